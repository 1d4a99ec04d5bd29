//! The line styles of methods. The marker shows the order and the colour shows the family. In a figure with a
//! panel per family, each method has its own colour.

/// The Okabe-Ito colours, which stay distinct for most colour-blind readers.
pub const BLUE: &str = "#0072b2";
pub const RED: &str = "#d55e00";
pub const GREEN: &str = "#009e73";
pub const PINK: &str = "#cc79a7";
pub const ORANGE: &str = "#e69f00";
pub const SKY: &str = "#56b4e9";
pub const BLACK: &str = "#111111";
pub const GREY: &str = "#777777";
pub const FAINT: &str = "#dcdcdc";
/// Darker colours, for the families that the Okabe-Ito colours do not suffice for.
const WINE: &str = "#882255";
const OLIVE: &str = "#999933";
const INDIGO: &str = "#332288";
const BROWN: &str = "#7a4a12";

/// In a figure with more lines than this, each family gets its own panel.
const CROWDED: usize = 12;
/// A family with more lines than this is split into three panels by order.
const CROWDED_FAMILY: usize = 14;

pub const CYCLE: [&str; 7] = [BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK];
const DASHES: [&str; 6] = ["", "7 3", "2 3", "9 3 2 3", "13 4", "4 2 1 2 1 2"];

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Style {
    pub colour: &'static str,
    pub width: f64,
    pub dashes: &'static str,
    /// The order that the marker stands for.
    pub marker: Option<usize>,
    pub hollow: bool,
}

impl Style {
    pub const fn line(colour: &'static str, width: f64) -> Self {
        Self { colour, width, dashes: "", marker: None, hollow: false }
    }
}

/// A family's heading in a figure, and its colour. Anything else is a user's own solver.
fn family(name: &str) -> (&'static str, &'static str) {
    match name {
        "peer" => ("Peer", BLUE),
        "bdf" => ("BDF", RED),
        "dimsim" | "dimsim-extrapolated" => ("DIMSIM", GREEN),
        "ark" => ("Additive Runge-Kutta", PINK),
        "multistep" => ("Multistep", ORANGE),
        "sdc" => ("Deferred correction", WINE),
        "splitting" => ("Splitting", OLIVE),
        "exponential" => ("Exponential", INDIGO),
        "rosenbrock" => ("Rosenbrock", BROWN),
        "radau" | "dirk" => ("Fully implicit", SKY),
        "rkc" => ("Stabilised explicit", GREY),
        _ => ("Other solvers", BLACK),
    }
}

pub struct MethodStyle {
    /// The title of the line's panel; empty if all lines share one.
    pub heading: String,
    pub style: Style,
}

/// Chooses a panel and a style for each (family, order). Similar lines in one panel get different dashes.
pub fn for_methods<'a>(methods: impl IntoIterator<Item = (&'a str, usize)>) -> Vec<MethodStyle> {
    let methods = Vec::from_iter(methods);
    let mut looks: Vec<MethodStyle> = Vec::new();
    for &(name, order) in &methods {
        let (title, own_colour) = family(name);
        let relatives = methods.iter().filter(|other| family(other.0).0 == title).count();
        let heading = match () {
            _ if methods.len() <= CROWDED => String::new(),
            _ if relatives <= CROWDED_FAMILY => title.into(),
            _ if order <= 2 => format!("{title}, up to order 2"),
            _ if order == 3 => format!("{title}, order 3"),
            _ => format!("{title}, from order 4"),
        };
        let neighbours = looks.iter().filter(|look| look.heading == heading).map(|look| look.style);
        let colour =
            if heading.is_empty() { own_colour } else { CYCLE[neighbours.clone().count() % CYCLE.len()] };
        let is_alike =
            |other: &Style| other.colour == colour && (other.marker == Some(order) || !heading.is_empty());
        let dashes = DASHES[neighbours.filter(is_alike).count() % DASHES.len()];
        looks.push(MethodStyle {
            heading,
            style: Style { marker: Some(order), dashes, ..Style::line(colour, 1.5) },
        });
    }
    looks
}

/// The titles of the panels, each once.
pub fn headings(styles: &[MethodStyle]) -> indexmap::IndexSet<&str> {
    styles.iter().map(|style| &style.heading[..]).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_bundled_methods_look_alike_in_one_panel() {
        let methods = crate::testing::all_methods();
        let looks = super::for_methods(methods.iter().map(|method| (method.family(), method.order())));
        for look in &looks {
            let panel = looks.iter().filter(|other| other.heading == look.heading);
            assert!(panel.clone().count() <= super::CROWDED_FAMILY, "{}", look.heading);
            assert_eq!(panel.filter(|other| other.style == look.style).count(), 1, "{}", look.heading);
        }
    }
}
