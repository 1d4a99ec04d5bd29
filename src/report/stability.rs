//! Stability tables and figures.

use super::axis::PlotAxis;
use super::canvas::{Point, SUB};
use super::chart::{ChartItem, Figure, Panel};
use super::style::{self, BLACK, BLUE, GREEN, GREY, RED, Style};
use super::summary::Summary;
use super::table::{Cell, Column, Table};
use crate::method::Method;
use crate::stability::region::Region;
use crate::stability::unsplit::UnsplitRegion;
use crate::stability::{PAPER_ANGLES, Scope, Stability};
use num_complex::Complex64;
use rayon::prelude::*;

const EXPLICIT: Style = Style::line(GREY, 0.7);
const JOINT: Style = Style::line(BLUE, 0.8);
const REAL_AXIS: Style = Style::line(RED, 1.2);
const WIDEST: Style = Style::line(BLACK, 1.4);
const UNSPLIT: Style = Style::line(GREEN, 1.4);
const UNSPLIT_FILL: &str = "#d5efe6";
const EXPLICIT_FILL: &str = "#efefef";
const WIDEST_FILL: &str = "#cfe4f3";

/// Which title of each column a table gets.
#[derive(Clone, Copy)]
pub enum Titles {
    Csv,
    Short,
    Latex,
}

/// A column with one title for each kind of [`Titles`].
type TitledColumn<const N: usize> = ([&'static str; N], fn(&Stability) -> Cell);

fn titled<const N: usize>(methods: &[Stability], columns: &[TitledColumn<N>], titles: Titles) -> Table {
    let columns = columns.iter().map(|&(all, cell)| (all[titles as usize], cell));
    Table::of(methods, &columns.collect::<Vec<Column<_>>>())
}

/// The paper's Table 2, with the damping and the areas' errors.
pub fn table(methods: &[Stability], titles: Titles) -> Table {
    let columns: [TitledColumn<3>; _] = [
        (["name", "method", "Method"], |it| Cell::text(&it.name)),
        (["alpha_deg", "alpha", r"$\alpha$ ($^\circ$)"], |it| Cell::angle(it.alpha_deg)),
        (["damping", "damping", r"$\rho(\infty)$"], |it| Cell::growth(it.damping_at_infinity, 3)),
        (["area_alpha", "|S_alpha|", r"$|S_\alpha|$"], |it| Cell::limit(it.area_alpha, 3)),
        (["area_alpha_error", "+-", r"$\pm$"], |it| Cell::scientific(it.area_alpha_error, 0)),
        (["x_max_alpha", "x_max", r"$x_{\max}$"], |it| Cell::limit(it.x_max_alpha, 3)),
        (["area_explicit", "|S_E|", "$|S_E|$"], |it| Cell::limit(it.explicit.as_ref().map(|s| s.area), 3)),
        (["area_explicit_error", "+-", r"$\pm$"], |it| {
            Cell::scientific(it.explicit.as_ref().map(|s| s.area_error), 0)
        }),
        (["x_max_explicit", "x_max", r"$x_{\max}$"], |it| {
            Cell::limit(it.explicit.as_ref().map(|s| s.x_max), 3)
        }),
        (["c_im", "c_im", "$c_{im}$"], |it| Cell::scientific(it.c_im, 2)),
        (["c_ex", "c_ex", "$c_{ex}$"], |it| Cell::scientific(it.c_ex, 2)),
    ];
    titled(methods, &columns, titles)
}

/// The second table: imaginary and HEVI limits, stiff accuracy, SSP coefficients and principal errors.
/// It has no titles for LaTeX.
pub fn properties_table(methods: &[Stability], titles: Titles) -> Table {
    let accuracy = |it: &Stability| match (it.stiffly_accurate, it.globally_stiffly_accurate) {
        (None, _) => Cell::Empty,
        (_, Some(true)) => Cell::text("globally"),
        (Some(is_accurate), _) => Cell::text(if is_accurate { "yes" } else { "no" }),
    };
    let columns: [TitledColumn<2>; _] = [
        (["name", "method"], |it| Cell::text(&it.name)),
        (["imaginary_limit", "imaginary"], |it| Cell::limit(it.imaginary_limit, 3)),
        (["hevi_limit", "HEVI"], |it| Cell::limit(it.hevi_limit, 3)),
        (["hevi_limit_mild", "to 1%"], |it| Cell::limit(it.hevi_limit_mild, 3)),
        (["stiff_limit", "stiff limit"], |it| Cell::growth(it.stiff_limit, 3)),
        (["stiffly_accurate", "stiffly accurate"], accuracy),
        (["ssp_coefficient", "SSP"], |it| Cell::limit(it.ssp_coefficient, 3)),
        (["principal_error", "principal error"], |it| Cell::scientific(it.principal_error, 2)),
        (["principal_error_explicit", "explicit"], |it| Cell::scientific(it.principal_error_explicit, 2)),
        (["principal_error_implicit", "implicit"], |it| Cell::scientific(it.principal_error_implicit, 2)),
    ];
    titled(methods, &columns, titles)
}

/// Analyses each method, with the joint regions at the paper's angles unless others are given.
pub fn analyse(methods: &[Method], angles: &[f64]) -> Vec<Stability> {
    let angles = if angles.is_empty() { &PAPER_ANGLES } else { angles };
    methods.par_iter().map(|method| Stability::within(Scope::ALL, method, angles)).collect()
}

/// The regions and the other properties, and the joint regions if any angles were asked for.
pub fn summary(methods: &[Stability], angles: &[f64]) -> Summary {
    let summary = Summary::default()
        .table(table(methods, Titles::Short))
        .table(properties_table(methods, Titles::Short));
    if angles.is_empty() { summary } else { summary.table(joint_table(methods)) }
}

/// The figures by name. One that applies to none of the methods has no panels.
pub fn figures(methods: &[Stability]) -> [(&'static str, Figure); 3] {
    [("regions", regions_figure(methods)), ("sizes", sizes_figure(methods)), ("hevi", hevi_figure(methods))]
}

/// The joint regions at the requested angles.
pub fn joint_table(methods: &[Stability]) -> Table {
    let rows = methods.iter().flat_map(|method| {
        method.joint.iter().map(|region| {
            vec![
                Cell::text(&method.name),
                Cell::fixed(region.beta_deg, 2),
                Cell::limit(region.area, 3),
                Cell::scientific(region.area_error, 0),
                Cell::limit(region.x_max, 3),
            ]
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
    panel.add_line([(0.0, -region.side), (0.0, region.side)], EXPLICIT);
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
        let angle =
            method.alpha_deg.map_or(String::new(), |alpha| format!(", α = {}°", Cell::angle(alpha).shown()));
        let title = format!("{}{angle}", method.name);
        let Some(explicit) = &method.explicit else {
            return Some(unsplit_panel(title, method.unsplit.as_ref()?));
        };
        let mut panel = plane(title, explicit.boundary.iter().flatten());
        panel.items.push(outline(&explicit.boundary, EXPLICIT_FILL, EXPLICIT));
        panel.items.extend(method.alpha.iter().map(|region| outline(&region.boundary, WIDEST_FILL, WIDEST)));
        let style = |region: &Region| if region.beta_deg == Some(0.0) { REAL_AXIS } else { JOINT };
        panel
            .items
            .extend(within_alpha(method).map(|region| outline(&region.boundary, "none", style(region))));
        panel.items.extend(method.alpha.iter().map(|region| outline(&region.boundary, "none", WIDEST)));
        Some(panel)
    };
    let columns = columns_for(methods.len());
    let subtitle = if methods.len() > 1 { "each panel has its own scale" } else { "" };
    let mut figure =
        Figure::new("Stability regions", subtitle, columns, methods.iter().filter_map(panel).collect());
    let legend = &mut figure.legend;
    if let Some(method) = methods.iter().find(|method| method.explicit.is_some()) {
        let angles: Vec<f64> = method.joint.iter().filter_map(|region| region.beta_deg).collect();
        let listed = Vec::from_iter(angles.iter().filter(|&&beta| beta > 0.0).map(|beta| format!("{beta}°")));
        legend.extend([(format!("S{SUB}E"), Style::line("#cccccc", 7.0)), (format!("S{SUB}α"), WIDEST)]);
        legend.extend(angles.contains(&0.0).then(|| (format!("S{SUB}0"), REAL_AXIS)));
        legend.extend((!listed.is_empty()).then(|| (format!("S{SUB}β{SUB}: {}", listed.join(", ")), JOINT)));
    }
    if methods.iter().any(|method| method.unsplit.is_some()) {
        legend.push(("stable, with z = z₀ + z₁".into(), Style::line(UNSPLIT_FILL, 7.0)));
    }
    figure
}

/// For each method that splits, the imaginary `z0` and `z1` that are stable together.
fn hevi_figure(methods: &[Stability]) -> Figure {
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
    let methods = methods.iter().filter(|method| method.explicit.is_some());
    let looks = style::for_methods(methods.clone().map(|method| (method.family.as_str(), method.order)));
    let area: fn(&Region) -> f64 = |region| region.area;
    let mut panels = Vec::new();
    for title in style::headings(&looks) {
        let members = methods.clone().zip(&looks).filter(|entry| entry.1.heading == title);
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
            for (method, look) in members.clone() {
                panel.add_line(points(method), look.style);
                panel.legend.extend((panels.len() % 2 == 1).then(|| (method.name.clone(), look.style)));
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
        panel.items.push(outline(&region.boundary, WIDEST_FILL, WIDEST));
        panel
    };
    Figure::new(title, "", regions.len(), regions.iter().map(panel).collect())
}
