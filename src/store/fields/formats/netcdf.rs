//! What attributes say about an array's values and dimensions, by the netCDF User's Guide and the
//! CF conventions.

use crate::store::fields::request::Reading;
use crate::store::hdf5::{Dataset, StoredType};

/// netCDF keeps a dataset of zeros, so named, for a dimension that has no coordinates.
const PLACEHOLDER: &str = "This is a netCDF dimension but not a netCDF variable";
/// What netCDF puts before the name of a variable that shares it with a dimension.
const NAME_PREFIX: &str = "_nc4_non_coord_";
/// `NC_FILL_FLOAT` and `NC_FILL_DOUBLE`: what stands where no floating-point value was written.
const FLOAT_FILL: f64 = 9.969_209_968_386_869e36;

pub fn is_placeholder(dataset: &Dataset) -> bool {
    dataset.text("NAME").is_some_and(|name| name.starts_with(PLACEHOLDER))
}

/// The path that netCDF shows for a dataset.
pub fn variable_path(path: &str) -> String {
    path.replace(NAME_PREFIX, "")
}

/// What the dimension with this scale is called: `x`, `y`, `z` or `time` if its name or its
/// attributes say so, and otherwise its own name.
pub fn dimension_name(own: &str, scale: &Dataset) -> String {
    let has_time_units = scale.text("units").is_some_and(|units| units.contains(" since "));
    let mut names = [Some(own.into()), scale.text("NAME"), scale.text("axis"), scale.text("standard_name")]
        .into_iter()
        .flatten()
        .chain(has_time_units.then(|| "time".into()));
    let meaning = |name: String| match name.trim().to_lowercase().as_str() {
        "t" | "time" => Some("time".into()),
        axis @ ("x" | "y" | "z") => Some(axis.into()),
        "projection_x_coordinate" => Some("x".into()),
        "projection_y_coordinate" => Some("y".into()),
        _ => None,
    };
    names.find_map(meaning).unwrap_or(own.into())
}

/// The stored numbers of a variable, and the attributes that say what they mean.
struct Packing<'a> {
    dataset: &'a Dataset,
    stored: StoredType,
}

impl Packing<'_> {
    /// An attribute's numbers, which some programs write as text.
    fn numbers(&self, name: &str) -> Vec<f64> {
        let written = self.dataset.texts(name).into_iter().flat_map(|text| text.trim().parse());
        self.dataset.numbers(name).into_iter().chain(written).collect()
    }

    /// An attribute that, if it is there, must have `N` numbers.
    fn exactly<const N: usize>(&self, name: &str) -> Reading<Option<[f64; N]>> {
        match self.numbers(name).try_into() {
            Ok(numbers) => Ok(Some(numbers)),
            Err(_) if !self.dataset.has_attribute(name) => Ok(None),
            Err(_) if N == 1 => Err(format!("its `{name}` is not one number")),
            Err(_) => Err(format!("its `{name}` is not {N} numbers")),
        }
    }

    fn valid_range(&self) -> Reading<[f64; 2]> {
        let [least] = self.exactly("valid_min")?.unwrap_or([f64::NEG_INFINITY]);
        let [most] = self.exactly("valid_max")?.unwrap_or([f64::INFINITY]);
        Ok(self.exactly("valid_range")?.unwrap_or([least, most]))
    }

    /// The value that netCDF fills a variable with if it has no `_FillValue`. Bytes have too few
    /// values to spare one.
    fn default_fill(&self) -> Option<f64> {
        let default = match self.stored {
            StoredType::Float { .. } => return Some(FLOAT_FILL),
            StoredType::Integer { width: 2, signed: true } => -32_767.0,
            StoredType::Integer { width: 4, signed: true } => -2_147_483_647.0,
            StoredType::Integer { width: 8, signed: true } => -9_223_372_036_854_775_806.0,
            StoredType::Integer { width: 2, signed: false } => 65_535.0,
            StoredType::Integer { width: 4, signed: false } => 4_294_967_295.0,
            StoredType::Integer { width: 8, signed: false } => 18_446_744_073_709_551_614.0,
            StoredType::Integer { .. } => return None,
        };
        // In a file that was not filled, such as any plain HDF5 file, it is a number like the others.
        self.dataset.integer_fill().filter(|&fill| fill == default)
    }

    /// Turns a stored number, or one that an attribute gives, into the type that the variable is
    /// meant to have. Integers are unsigned if `_Unsigned` says so, or if only then they reach `most`.
    fn cast(&self, most: f64) -> impl Fn(f64) -> f64 + use<> {
        let said = self.dataset.text("_Unsigned").map(|text| text.eq_ignore_ascii_case("true"));
        let stored = self.stored;
        move |value| match stored {
            StoredType::Float { width: 4 } => f64::from(value as f32),
            StoredType::Float { .. } => value,
            StoredType::Integer { width, signed } => {
                let count = 256f64.powi(width as i32);
                match said.unwrap_or(!signed || (count / 2.0..count).contains(&most)) {
                    true if (-count / 2.0..0.0).contains(&value) => value + count,
                    false if (count / 2.0..count).contains(&value) => value - count,
                    _ => value,
                }
            }
        }
    }
}

/// Refuses missing values, and undoes the packing: a value is `stored * scale_factor + add_offset`.
pub fn unpack(values: &mut [f64], dataset: &Dataset) -> Reading<()> {
    let packing = Packing { dataset, stored: dataset.stored_type()? };
    let range = packing.valid_range()?;
    // The range is one of stored values. If its type is not theirs, it is that of the unpacked ones.
    let is_range_unpacked = matches!(packing.stored, StoredType::Integer { .. })
        && ["valid_range", "valid_min", "valid_max"].iter().any(|name| dataset.holds_floats(name));
    let cast = packing.cast(if is_range_unpacked { f64::INFINITY } else { range[1] });
    values.iter_mut().for_each(|value| *value = cast(*value));
    let marks = [packing.numbers("_FillValue"), packing.numbers("missing_value")].concat();
    let marks = Vec::from_iter(marks.into_iter().chain(packing.default_fill()).map(&cast));
    if let Some(value) = values.iter().find(|value| marks.contains(value)) {
        return Err(format!("some values are missing: they hold the fill value {value:?}"));
    }
    if !is_range_unpacked {
        check_range(values, range.map(&cast))?;
    }
    if let Some([scale]) = packing.exactly("scale_factor")? {
        values.iter_mut().for_each(|value| *value *= scale);
    }
    if let Some([offset]) = packing.exactly("add_offset")? {
        values.iter_mut().for_each(|value| *value += offset);
    }
    if is_range_unpacked { check_range(values, range) } else { Ok(()) }
}

fn check_range(values: &[f64], [least, most]: [f64; 2]) -> Reading<()> {
    match values.iter().find(|&&value| value < least || value > most) {
        Some(value) => Err(format!(
            "some values are missing: {value:?} is outside its valid range, {least:?} to {most:?}. If it is \
             a result, delete `valid_range`, `valid_min` and `valid_max`"
        )),
        None => Ok(()),
    }
}
