//! Linear and logarithmic axes.

/// A request for this many ticks always yields at least two.
const ENOUGH_TICKS: usize = 6;

#[derive(Debug, Clone, serde::Serialize)]
pub struct PlotAxis {
    pub label: String,
    pub is_log: bool,
    pub range: (f64, f64),
    /// Replaces the automatic ticks.
    pub marks: Option<Vec<f64>>,
}

fn bounds(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values
        .filter(|value| value.is_finite())
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

fn power_label(mantissa: i32, exponent: i32) -> String {
    let raise =
        |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    let power: String = exponent.to_string().chars().map(raise).collect();
    if mantissa == 1 { format!("10{power}") } else { format!("{mantissa}·10{power}") }
}

impl PlotAxis {
    pub fn exact(label: impl Into<String>, range: (f64, f64)) -> Self {
        Self { label: label.into(), is_log: false, range, marks: None }
    }

    /// Covers the values with a small border.
    pub fn linear(label: impl Into<String>, values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = bounds(values).unwrap_or((0.0, 1.0));
        let border = (0.05 * (high - low)).max(1e-6 * high.abs()).max(1e-200);
        Self::exact(
            label,
            if low == 0.0 && high == 0.0 { (-1.0, 1.0) } else { (low - border, high + border) },
        )
    }

    pub fn log(label: impl Into<String>, values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = bounds(values.map(f64::log10)).unwrap_or((-1.0, 0.0));
        let border = (0.04 * (high - low)).max(0.5 * (0.8 - (high - low))).max(0.08);
        Self { is_log: true, ..Self::exact(label, (10f64.powf(low - border), 10f64.powf(high + border))) }
    }

    /// The position of a value along the axis, from 0 at the low end to 1 at the high end.
    pub fn fraction(&self, value: f64) -> f64 {
        let [value, low, high] =
            [value, self.range.0, self.range.1].map(|x| if self.is_log { x.log10() } else { x });
        (value - low) / (high - low)
    }

    /// About `count` labelled ticks, and on a log axis unlabelled ones between them.
    pub fn ticks(&self, count: usize) -> Vec<(f64, Option<String>)> {
        let mut ticks = match &self.marks {
            Some(marks) => marks.iter().map(|&mark| (mark, Some(mark.to_string()))).collect(),
            None if self.is_log => self.log_ticks(count),
            None => self.linear_ticks(count),
        };
        ticks.retain(|tick| (-1e-9..=1.0 + 1e-9).contains(&self.fraction(tick.0)));
        // A single tick does not show the scale, so ask for more.
        let is_bare = ticks.len() < 2 && self.marks.is_none() && !self.is_log;
        if is_bare && count < ENOUGH_TICKS { self.ticks(count + 1) } else { ticks }
    }

    fn log_ticks(&self, count: usize) -> Vec<(f64, Option<String>)> {
        let (low, high) = (self.range.0.log10().max(-320.0), self.range.1.log10().min(308.0));
        let every = ((high - low) / count as f64).ceil().max(1.0) as i32;
        let is_narrow = 3.0 * (high - low) <= count as f64 + 1.0;
        let decade = |exponent: i32| {
            (1..if every == 1 { 10 } else { 2 }).map(move |mantissa| {
                let labelled =
                    (mantissa == 1 && exponent % every == 0) || (is_narrow && [2, 5].contains(&mantissa));
                (
                    f64::from(mantissa) * 10f64.powi(exponent),
                    labelled.then(|| power_label(mantissa, exponent)),
                )
            })
        };
        (low.floor() as i32..=high.ceil() as i32).flat_map(decade).collect()
    }

    fn linear_ticks(&self, count: usize) -> Vec<(f64, Option<String>)> {
        let rough = (self.range.1 - self.range.0) / count as f64;
        let unit = 10f64.powf(rough.log10().floor());
        let step =
            unit * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * unit >= 0.999 * rough).unwrap_or(10.0);
        let size = self.range.0.abs().max(self.range.1.abs());
        let decimals =
            |scale: f64| (scale.log10().floor() - (1.001 * step).log10().floor()).clamp(0.0, 12.0) as usize;
        let label = |value: f64| match (1e-3..1e5).contains(&size) {
            _ if value == 0.0 => "0".into(),
            true => format!("{value:.*}", decimals(1.0)),
            false => format!("{value:.*e}", decimals(value.abs())),
        };
        let first = (self.range.0 / step - 1e-9).ceil();
        (0..=count + 1)
            .map(|k| (first + k as f64) * step)
            .map(|value| (value, Some(label(value).replace('-', "−"))))
            .collect()
    }
}
