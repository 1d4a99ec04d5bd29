//! Stability tables and figures.

use super::axis::PlotAxis;
use super::canvas::{Point, SUB};
use super::chart::{ChartItem, Figure, Panel};
use super::style::{self, BLACK, BLUE, GREEN, GREY, RED, Style};
use super::summary::Summary;
use super::table::{Cell, Table};
use crate::stability::Stability;
use crate::stability::region::Region;
use crate::stability::unsplit::UnsplitRegion;
use num_complex::Complex64;

const EXPLICIT: Style = Style::line(GREY, 0.7);
const JOINT: Style = Style::line(BLUE, 0.8);
const REAL_AXIS: Style = Style::line(RED, 1.2);
const WIDEST: Style = Style::line(BLACK, 1.4);
const UNSPLIT: Style = Style::line(GREEN, 1.4);
const UNSPLIT_FILL: &str = "#d5efe6";
const EXPLICIT_FILL: &str = "#efefef";
const WIDEST_FILL: &str = "#cfe4f3";

pub const SHORT_HEADER: [&str; 11] =
    ["method", "alpha", "damping", "|S_alpha|", "+-", "x_max", "|S_E|", "+-", "x_max", "c_im", "c_ex"];

pub const LATEX_HEADER: [&str; 11] = [
    "Method",
    r"$\alpha$ ($^\circ$)",
    r"$\rho(\infty)$",
    r"$|S_\alpha|$",
    r"$\pm$",
    r"$x_{\max}$",
    "$|S_E|$",
    r"$\pm$",
    r"$x_{\max}$",
    "$c_{im}$",
    "$c_{ex}$",
];

/// The paper's Table 2, with the damping and the areas' errors.
pub fn table(methods: &[Stability]) -> Table {
    let row = |method: &Stability| {
        vec![
            Cell::text(&method.name),
            Cell::fixed(method.alpha_deg, 2),
            Cell::fixed(method.damping_at_infinity, 3),
            Cell::fixed(method.area_alpha, 3),
            Cell::scientific(method.area_alpha_error, 0),
            Cell::fixed(method.x_max_alpha, 3),
            Cell::fixed(method.explicit.as_ref().map(|region| region.area), 3),
            Cell::scientific(method.explicit.as_ref().map(|region| region.area_error), 0),
            Cell::fixed(method.explicit.as_ref().map(|region| region.x_max), 3),
            Cell::scientific(method.c_im, 2),
            Cell::scientific(method.c_ex, 2),
        ]
    };
    let header = [
        "name",
        "alpha_deg",
        "damping",
        "area_alpha",
        "area_alpha_error",
        "x_max_alpha",
        "area_explicit",
        "area_explicit_error",
        "x_max_explicit",
        "c_im",
        "c_ex",
    ];
    Table::new(&header, methods.iter().map(row))
}

pub const PROPERTIES_HEADER: [&str; 10] = [
    "method",
    "imaginary",
    "HEVI",
    "to 1%",
    "stiff limit",
    "stiffly accurate",
    "SSP",
    "principal error",
    "explicit",
    "implicit",
];

/// The second table: imaginary and HEVI limits, stiff accuracy, SSP coefficients and principal errors.
pub fn properties_table(methods: &[Stability]) -> Table {
    let row = |method: &Stability| {
        let accuracy = match (method.stiffly_accurate, method.globally_stiffly_accurate) {
            (None, _) => Cell::Empty,
            (_, Some(true)) => Cell::text("globally"),
            (Some(is_accurate), _) => Cell::text(if is_accurate { "yes" } else { "no" }),
        };
        vec![
            Cell::text(&method.name),
            Cell::fixed(method.imaginary_limit, 3),
            Cell::fixed(method.hevi_limit, 3),
            Cell::fixed(method.hevi_limit_mild, 3),
            Cell::fixed(method.stiff_limit, 3),
            accuracy,
            Cell::fixed(method.ssp_coefficient, 3),
            Cell::scientific(method.principal_error, 2),
            Cell::scientific(method.principal_error_explicit, 2),
            Cell::scientific(method.principal_error_implicit, 2),
        ]
    };
    let header = [
        "name",
        "imaginary_limit",
        "hevi_limit",
        "hevi_limit_mild",
        "stiff_limit",
        "stiffly_accurate",
        "ssp_coefficient",
        "principal_error",
        "principal_error_explicit",
        "principal_error_implicit",
    ];
    Table::new(&header, methods.iter().map(row))
}

/// The regions and the other properties, under short titles.
pub fn summary(methods: &[Stability]) -> Summary {
    Summary::default()
        .table(table(methods).titled(&SHORT_HEADER))
        .table(properties_table(methods).titled(&PROPERTIES_HEADER))
}

/// The joint regions at the requested angles.
pub fn joint_table(methods: &[Stability]) -> Table {
    let rows = methods.iter().flat_map(|method| {
        method.joint.iter().map(|region| {
            let numbers = [
                Cell::fixed(region.beta_deg, 2),
                Cell::fixed(region.area, 3),
                Cell::scientific(region.area_error, 0),
                Cell::fixed(region.x_max, 3),
            ];
            [&[Cell::text(&method.name)], &numbers[..]].concat()
        })
    });
    Table::new(&["name", "beta_deg", "area", "area_error", "x_max"], rows)
}

fn outline(boundary: &[Vec<Complex64>], fill: &'static str, style: Style) -> ChartItem {
    ChartItem::Shape(
        boundary.iter().map(|curve| curve.iter().map(|z| (z.re, z.im)).collect()).collect(),
        fill,
        style,
    )
}

fn shape(region: &Region, fill: &'static str, style: Style) -> ChartItem {
    outline(&region.boundary, fill, style)
}

fn columns_for(panels: usize) -> usize {
    match panels {
        ..=12 => 3,
        13..=40 => 5,
        _ => 8,
    }
}

fn unsplit_panel(title: String, region: &UnsplitRegion) -> Panel {
    let title = region.example_stages.map_or(title.clone(), |stages| format!("{title} with {stages} stages"));
    let around = |centre: f64| (centre - 0.5 * region.side, centre + 0.5 * region.side);
    let (x, y) = (PlotAxis::exact("Re z", around(region.centre)), PlotAxis::exact("Im z", around(0.0)));
    let mut panel = Panel::new(title, x, y, (250.0, 250.0));
    panel.items.push(outline(&region.boundary, UNSPLIT_FILL, UNSPLIT));
    panel.items.push(ChartItem::Series(vec![(0.0, -region.side), (0.0, region.side)], EXPLICIT));
    panel
}

/// A square panel with equal scales that holds the points.
fn plane<'a>(title: String, points: impl Iterator<Item = &'a Complex64>) -> Panel {
    let side = 1.1 * points.map(|z| (-z.re).max(2.0 * z.im.abs())).fold(1e-3, f64::max);
    let (x, y) = (
        PlotAxis::exact("Re z₀", (-0.96 * side, 0.04 * side)),
        PlotAxis::exact("Im z₀", (-0.5 * side, 0.5 * side)),
    );
    Panel::new(title, x, y, (250.0, 250.0))
}

/// The joint regions for angles up to the method's alpha. A wider sector contains unstable `z1`.
fn within_alpha(method: &Stability) -> impl Iterator<Item = &Region> + Clone {
    method.joint.iter().filter(|region| region.beta_deg < method.alpha_deg)
}

/// One panel per method, each on its own scale.
pub fn regions_figure(methods: &[Stability]) -> Figure {
    let panel = |method: &Stability| {
        let angle = method.alpha_deg.map_or(String::new(), |alpha| format!(", α = {alpha:.1}°"));
        let title = format!("{}{angle}", method.name);
        let Some(explicit) = &method.explicit else {
            return Some(unsplit_panel(title, method.unsplit.as_ref()?));
        };
        let mut panel = plane(title, explicit.boundary.iter().flatten());
        panel.items.push(shape(explicit, EXPLICIT_FILL, EXPLICIT));
        panel.items.extend(method.alpha.iter().map(|region| shape(region, WIDEST_FILL, WIDEST)));
        let style = |region: &Region| if region.beta_deg == Some(0.0) { REAL_AXIS } else { JOINT };
        panel.items.extend(within_alpha(method).map(|region| shape(region, "none", style(region))));
        panel.items.extend(method.alpha.iter().map(|region| shape(region, "none", WIDEST)));
        Some(panel)
    };
    let columns = columns_for(methods.len());
    let subtitle = if methods.len() > 1 { "each panel has its own scale" } else { "" };
    let mut figure =
        Figure::new("Stability regions", subtitle, columns, methods.iter().filter_map(panel).collect());
    let angles: Vec<f64> = methods
        .iter()
        .find(|method| method.explicit.is_some())
        .into_iter()
        .flat_map(|method| &method.joint)
        .filter_map(|region| region.beta_deg)
        .collect();
    let listed: Vec<String> =
        angles.iter().filter(|&&beta| beta > 0.0).map(|beta| format!("{beta}°")).collect();
    if methods.iter().any(|method| method.explicit.is_some()) {
        figure.legend = vec![(format!("S{SUB}E"), Style::line("#cccccc", 7.0)), (format!("S{SUB}α"), WIDEST)];
    }
    figure.legend.extend(angles.contains(&0.0).then(|| (format!("S{SUB}0"), REAL_AXIS)));
    figure
        .legend
        .extend((!listed.is_empty()).then(|| (format!("S{SUB}β{SUB}: {}", listed.join(", ")), JOINT)));
    let has_unsplit = methods.iter().any(|method| method.unsplit.is_some());
    figure
        .legend
        .extend(has_unsplit.then(|| ("stable, with z = z₀ + z₁".into(), Style::line(UNSPLIT_FILL, 7.0))));
    figure
}

/// For each method that splits, the imaginary `z0` and `z1` that are stable together.
pub fn hevi_figure(methods: &[Stability]) -> Figure {
    let panel = |method: &Stability| {
        let diagram = method.hevi.as_ref()?;
        let x = PlotAxis::exact("explicit |Im z₀|", (0.0, diagram.width));
        let y = PlotAxis { is_log: true, ..PlotAxis::exact("implicit |Im z₁|", diagram.range) };
        let mut panel = Panel::new(&method.name, x, y, (250.0, 250.0));
        let filled = |curves: &[Vec<Point>], fill, style| ChartItem::Shape(curves.to_vec(), fill, style);
        panel.items =
            vec![filled(&diagram.mild, EXPLICIT_FILL, EXPLICIT), filled(&diagram.stable, WIDEST_FILL, JOINT)];
        Some(panel)
    };
    let panels: Vec<Panel> = methods.iter().filter_map(panel).collect();
    let subtitle = "for waves that travel the same way or opposite ways";
    let mut figure =
        Figure::new("Stability for two imaginary parts (HEVI)", subtitle, columns_for(panels.len()), panels);
    figure.legend = vec![
        ("stable".into(), Style::line(WIDEST_FILL, 7.0)),
        ("growth below 1% a step".into(), Style::line("#dddddd", 7.0)),
    ];
    figure
}

/// Area and real extent against the angle.
pub fn sizes_figure(methods: &[Stability]) -> Figure {
    let methods: Vec<Stability> =
        methods.iter().filter(|method| method.explicit.is_some()).cloned().collect();
    let looks = style::for_methods(&Vec::from_iter(
        methods.iter().map(|method| (method.family.as_str(), method.order)),
    ));
    let area: fn(&Region) -> f64 = |region| region.area;
    let mut panels = Vec::new();
    for title in indexmap::IndexSet::<_>::from_iter(looks.iter().map(|look| &look.heading)) {
        let members = methods
            .iter()
            .zip(&looks)
            .filter(|entry| entry.1.heading == *title)
            .map(|(method, look)| (method, &look.style));
        for (label, measure) in [
            (format!("area of S{SUB}β"), area),
            (format!("|x{SUB}max{SUB}| of S{SUB}β"), |region| -region.x_max),
        ] {
            let points = |method: &Stability| {
                let mut points: Vec<_> = within_alpha(method)
                    .chain(&method.alpha)
                    .filter_map(|region| Some((region.beta_deg?, measure(region))))
                    .collect();
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                points
            };
            let x = PlotAxis {
                marks: Some((0..=6).map(|k| 15.0 * f64::from(k)).collect()),
                ..PlotAxis::exact("β in degrees", (-4.0, 94.0))
            };
            let values = members.clone().flat_map(|entry| points(entry.0)).map(|point| point.1).chain([0.0]);
            let mut panel = Panel::new(title, x, PlotAxis::linear(label, values), (340.0, 300.0));
            panel
                .items
                .extend(members.clone().map(|(method, &style)| ChartItem::Series(points(method), style)));
            if panels.len() % 2 == 1 {
                panel.legend.extend(members.clone().map(|(method, &style)| (method.name.clone(), style)));
            }
            panels.push(panel);
        }
    }
    Figure::new(
        "Size of the joint regions",
        "each line ends at the method's own angle α",
        if panels.len() > 8 { 4 } else { 2 },
        panels,
    )
}

/// Explicit regions side by side, on one scale.
pub fn explicit_figure(title: &str, regions: &[(String, Region)]) -> Figure {
    let panel = |(label, region): &(String, Region)| {
        let mut panel = plane(label.clone(), regions.iter().flat_map(|entry| &entry.1.boundary).flatten());
        panel.size = (320.0, 320.0);
        panel.items.push(shape(region, WIDEST_FILL, WIDEST));
        panel
    };
    Figure::new(title, "", regions.len(), regions.iter().map(panel).collect())
}
