//! What is looked for in a file, and what is found.

use crate::space::grid::Axis;
use crate::store::hdf5::Container;

const COORDINATES: [&str; 3] = ["x", "y", "z"];
/// What the state's time may be called, the surest first.
pub const TIME_NAMES: [&str; 10] =
    ["time", "t", "Time", "t_final", "tfinal", "final_time", "t_end", "tend", "tf", "T"];

/// Errors are reasons; the caller adds the file's name.
pub type Reading<T> = Result<T, String>;

#[derive(Debug, Default)]
pub struct Found {
    /// One field after the other, with x running fastest.
    pub state: Vec<f64>,
    /// For each species that came from a complex array, its imaginary part. Empty for the others.
    pub imaginary: Vec<Vec<f64>>,
    /// For each species, the dataset or column.
    pub read_from: Vec<String>,
    pub steps: Option<usize>,
    /// What had to be assumed.
    pub warning: Option<String>,
    /// The attributes, if this program wrote the file and its checksum holds.
    pub own_header: Option<Container>,
}

/// What a user says about a file, where it does not speak for itself.
#[derive(Debug, Clone, Default)]
pub struct Choices {
    /// Fields are stored with x running slowest.
    pub transposed: bool,
    /// For each species, the dataset that holds it. Empty if none is given.
    pub datasets: Vec<Option<String>>,
    /// A name for each column of a table; or the label or number of each species' column.
    pub columns: Vec<String>,
}

impl From<bool> for Choices {
    fn from(transposed: bool) -> Self {
        Self { transposed, ..Self::default() }
    }
}

#[derive(Clone, Copy)]
pub struct EndTime {
    pub time: f64,
    /// The length of the interval that ends there.
    pub span: f64,
}

impl EndTime {
    /// Summed steps drift, and single precision rounds.
    pub fn is(self, time: f64) -> bool {
        let tolerance = 1e-9 * self.span + 4.0 * f64::EPSILON * self.time.abs();
        (time - self.time).abs() <= tolerance || time == f64::from(self.time as f32)
    }
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub species: &'a [String],
    /// So many of the species, the last ones, may be given by one number.
    pub scalars: usize,
    /// x first; none for a system of ODEs.
    pub axes: &'a [Axis],
    /// Without it, any time will do.
    pub end: Option<EndTime>,
    /// Present if the caller offers the flags that errors may then name.
    pub choices: Option<&'a Choices>,
}

impl Request<'_> {
    pub fn cells(&self) -> usize {
        self.axes.iter().map(|axis| axis.cells).product()
    }

    pub fn unknowns(&self) -> usize {
        self.cells() * self.species.len()
    }

    /// The names of the axes.
    pub fn coordinates(&self) -> &'static [&'static str] {
        &COORDINATES[..self.axes.len()]
    }

    /// The axis that a dimension's name stands for, such as `x`, `X`, `nx`, `xc` or `x_centre`.
    fn axis_named(&self, name: &str) -> Option<usize> {
        let name = name.to_lowercase();
        let letter = |word: &str| match *word.as_bytes() {
            [b'n', letter] | [letter] | [letter, b'a'..=b'z'] => Some(letter),
            _ => None,
        };
        let axis = |letter: u8| self.coordinates().iter().position(|axis| axis.as_bytes() == [letter]);
        name.split(['_', ' ']).filter_map(letter).find_map(axis)
    }

    /// For each dimension, the axis that its name and no other's stands for.
    pub fn named_axes(&self, names: &[String]) -> Vec<Option<usize>> {
        let axes = Vec::from_iter(names.iter().map(|name| self.axis_named(name)));
        let is_unique = |axis: &usize| axes.iter().filter(|other| **other == Some(*axis)).count() == 1;
        axes.iter().map(|axis| axis.filter(is_unique)).collect()
    }

    pub fn is_species(&self, name: &str) -> bool {
        self.species.iter().any(|species| species == name)
    }

    /// Whether `name` stands for `species` but for its case, and for nothing else.
    pub fn is_other_case(&self, name: &str, species: &str) -> bool {
        let has_own_meaning = self.is_species(name) || name == "t" || self.coordinates().contains(&name);
        !has_own_meaning && name.eq_ignore_ascii_case(species)
    }

    pub fn is_transposed(&self) -> bool {
        self.choices.is_some_and(|choices| choices.transposed)
    }

    /// The axes in the order in which a field is expected to be stored, the slowest first.
    pub fn axis_order(&self) -> Vec<usize> {
        let order = 0..self.axes.len();
        if self.is_transposed() { order.collect() } else { order.rev().collect() }
    }

    pub fn shape_in(&self, order: &[usize]) -> Vec<usize> {
        order.iter().map(|&axis| self.axes[axis].cells).collect()
    }

    /// A field that is stored with its axes in `order`, with x running fastest.
    pub fn oriented(&self, field: &[f64], order: &[usize]) -> Vec<f64> {
        let mut dimensions: Vec<usize> = (0..order.len()).collect();
        dimensions.sort_by_key(|&dimension| std::cmp::Reverse(order[dimension]));
        let stored = ndarray::ArrayView::from_shape(self.shape_in(order), field);
        stored.into_iter().flat_map(|stored| stored.permuted_axes(&dimensions[..])).copied().collect()
    }

    /// Reverses one axis of a field in which x runs fastest.
    pub fn reverse(&self, field: &mut [f64], axis: usize) {
        let slice: usize = self.axes[..axis].iter().map(|axis| axis.cells).product();
        for block in field.chunks_mut(slice * self.axes[axis].cells) {
            block.reverse();
            block.chunks_mut(slice).for_each(<[f64]>::reverse);
        }
    }

    pub fn dataset(&self, species: usize) -> Option<&str> {
        self.choices?.datasets.get(species)?.as_deref()
    }

    pub fn columns(&self) -> &[String] {
        self.choices.map_or(&[], |choices| &choices.columns)
    }

    /// The end of an error's text, if the caller has the flags that it names.
    pub fn advice(&self, advice: &str) -> String {
        self.choices.map_or(String::new(), |_| format!("; {advice}"))
    }

    pub fn is_end(&self, time: f64) -> bool {
        self.end.is_some_and(|end| end.is(time))
    }

    pub fn check_time(&self, time: f64) -> Reading<()> {
        match self.end {
            Some(end) if !end.is(time) => {
                Err(format!("the state is at time {time}, but the problem ends at time {}", end.time))
            }
            _ => Ok(()),
        }
    }

    /// In bytes: room for a whole state, or for a long history of one cell.
    pub fn longest_line(&self) -> usize {
        (1 << 20) + 100 * self.unknowns()
    }
}
