//! The error and the observed order of each method against a parameter.

use super::axis::PlotAxis;
use super::chart::{ChartItem, Figure, Panel};
use super::convergence::skipped_lines;
use super::escape::plain;
use super::style::{self, Look, Style};
use super::table::{Cell, Table};
use crate::study::record::{MethodInfo, Results, Status};
use indexmap::{IndexMap, IndexSet};
use serde::Serialize;

/// Values that span this factor, and have one sign, get a logarithmic axis.
const WIDE_RANGE: f64 = 10.0;

/// One method at one value of the parameter.
#[derive(Serialize)]
pub struct VariationPoint {
    pub method: String,
    pub value: f64,
    /// This and the next three fields describe the run with the most steps.
    pub steps: usize,
    pub status: Status,
    pub error: Option<f64>,
    pub near_reference: bool,
    pub fitted_order: Option<f64>,
    pub order_settled: Option<bool>,
    /// Whether the reference for this value of the parameter is certified.
    pub certified: bool,
}

impl VariationPoint {
    fn has_doubtful_error(&self) -> bool {
        self.near_reference || !self.certified
    }

    fn has_doubtful_order(&self) -> bool {
        self.order_settled == Some(false) || !self.certified
    }

    /// The table cell: the error, with `*` if near the reference's, and the order, with `~` if not settled.
    fn entry(&self) -> String {
        let Some(error) = self.error else { return self.status.to_string() };
        let near = if self.near_reference { "*" } else { "" };
        let unsettled = if self.order_settled == Some(false) { "~" } else { "" };
        let order = self.fitted_order.map_or(String::new(), |order| format!(" ({unsettled}{order:.2})"));
        let standing = if self.certified { "" } else { " uncertified" };
        format!("{error:.2e}{near}{order}{standing}")
    }
}

/// One convergence study for each value of a parameter.
#[derive(Serialize)]
pub struct Variation {
    pub parameter: String,
    pub values: Vec<f64>,
    pub points: Vec<VariationPoint>,
    pub studies: Vec<Results>,
}

impl Variation {
    pub fn new(parameter: String, values: Vec<f64>, studies: Vec<Results>) -> Self {
        let mut points = Vec::new();
        for (&value, study) in values.iter().zip(&studies) {
            for info in &study.methods {
                points.extend(study.runs_of(&info.name).max_by_key(|run| run.steps).map(|run| {
                    VariationPoint {
                        method: info.name.clone(),
                        value,
                        steps: run.steps,
                        status: run.status,
                        error: run.error,
                        near_reference: run.near_reference,
                        fitted_order: info.fitted_order,
                        order_settled: info.order_settled,
                        certified: study.reference.certified,
                    }
                }));
            }
        }
        Self { parameter, values, points, studies }
    }

    /// The methods that ran for at least one value of the parameter.
    fn methods(&self) -> Vec<&MethodInfo> {
        let all = self.studies.iter().flat_map(|study| &study.methods);
        IndexMap::<_, _>::from_iter(all.map(|info| (&info.name, info))).into_values().collect()
    }

    fn points_of(&self, method: &str) -> impl Iterator<Item = &VariationPoint> {
        self.points.iter().filter(move |point| point.method == method)
    }

    pub fn full_table(&self) -> Table {
        let row = |point: &VariationPoint| {
            vec![
                Cell::text(&point.method),
                Cell::scientific(point.value, 3),
                Cell::count(point.steps),
                Cell::text(point.status),
                Cell::scientific(point.error, 3),
                Cell::text(point.near_reference),
                Cell::fixed(point.fitted_order, 2),
                Cell::text(point.order_settled.map_or(String::new(), |settled| settled.to_string())),
                Cell::text(point.certified),
            ]
        };
        let header = [
            "method",
            "value",
            "steps",
            "status",
            "error",
            "near_reference",
            "fitted_order",
            "order_settled",
            "certified",
        ];
        Table::new(&header, self.points.iter().map(row))
    }

    /// A table with a row for each method and a column for each value of the parameter.
    pub fn summary(&self) -> String {
        let first = &self.studies[0];
        let titles: Vec<String> =
            self.values.iter().map(|value| format!("{} = {value:?}", self.parameter)).collect();
        let header: Vec<&str> = ["method"].into_iter().chain(titles.iter().map(String::as_str)).collect();
        let row = |info: &MethodInfo| {
            let entry = |&value: &f64| {
                let point = self.points_of(&info.name).find(|point| point.value == value);
                Cell::Text(point.map_or("skipped".into(), VariationPoint::entry))
            };
            [Cell::text(&info.name)].into_iter().chain(self.values.iter().map(entry)).collect()
        };
        let mut text = format!(
            "{}: error in the {} norm with {} steps, and the fitted order in brackets\n\n{}",
            plain(&first.problem.name),
            first.problem.norm,
            first.steps.iter().max().unwrap_or(&0),
            Table::new(&header, self.methods().into_iter().map(row)).terminal()
        );
        if self.points.iter().any(|point| point.near_reference) {
            text += "* near the reference's own error; the order comes from coarser steps\n";
        }
        if self.points.iter().any(|point| point.order_settled == Some(false)) {
            text += "~ the slopes are still changing, so the order holds for these steps only\n";
        }
        for (title, study) in titles.iter().zip(&self.studies) {
            if let Some(doubt) = study.reference.doubt_and_advice() {
                text += &(plain(&format!("The reference for {title} is uncertified: {doubt}")) + "\n");
            }
        }
        text.extend(IndexSet::<String>::from_iter(self.studies.iter().map(skipped_lines)));
        text
    }

    /// The axis of the parameter, and the sign with which it is drawn.
    fn parameter_axis(&self) -> (PlotAxis, f64) {
        let sign = self.values[0].signum();
        let sizes = self.values.iter().map(|value| sign * value);
        let (low, high) = (sizes.clone().fold(f64::INFINITY, f64::min), sizes.clone().fold(0.0, f64::max));
        if low > 0.0 && high >= WIDE_RANGE * low {
            return (
                PlotAxis::log(format!("{}{}", if sign < 0.0 { "−" } else { "" }, self.parameter), sizes),
                sign,
            );
        }
        (PlotAxis::linear(&self.parameter, self.values.iter().copied()), 1.0)
    }

    pub fn figure(&self) -> Figure {
        let (first, (x, sign)) = (&self.studies[0], self.parameter_axis());
        let steps = first.steps.iter().max().unwrap_or(&0);
        let errors = PlotAxis::log(
            format!("error ({} norm)", first.problem.norm),
            self.points.iter().filter_map(|point| point.error),
        );
        let methods = self.methods();
        let declared = methods.iter().map(|info| info.order as f64);
        let orders = self.points.iter().filter_map(|point| point.fitted_order).chain(declared).chain([0.0]);
        let orders = PlotAxis::linear("order", orders);
        let looks = style::for_methods(&Vec::from_iter(
            methods.iter().map(|info| (info.family.as_str(), info.order)),
        ));
        let headings = IndexSet::<&str>::from_iter(looks.iter().map(|look| &look.heading[..]));
        let pair = |heading: &&str| {
            let title = if heading.is_empty() { "observed order" } else { heading };
            [
                Panel::new(format!("error with {steps} steps"), x.clone(), errors.clone(), (380.0, 330.0)),
                Panel::new(title, x.clone(), orders.clone(), (380.0, 330.0)),
            ]
        };
        let mut pairs: Vec<[Panel; 2]> = headings.iter().map(pair).collect();
        let mut legend = Vec::new();
        for (info, &Look { ref heading, style }) in methods.iter().zip(&looks) {
            let panels = &mut pairs[headings.get_index_of(&heading[..]).unwrap_or(0)];
            let mut points: Vec<&VariationPoint> = self.points_of(&info.name).collect();
            points.sort_by(|a, b| a.value.total_cmp(&b.value));
            let errors = points.iter().map(|point| (point.error, point.has_doubtful_error()));
            let orders = points.iter().map(|point| (point.fitted_order, point.has_doubtful_order()));
            let places = || points.iter().map(|point| sign * point.value);
            panels[0].items.extend(curve(places().zip(errors), style));
            panels[1].items.extend(curve(places().zip(orders), style));
            let failed = points.iter().filter(|point| point.status != Status::Ok).count();
            let legend = if heading.is_empty() { &mut legend } else { &mut panels[1].legend };
            legend.push((
                info.name.clone() + &if failed > 0 { format!(" ({failed} failed)") } else { String::new() },
                style,
            ));
        }
        let panels = pairs.concat();
        let meanings = [
            (self.points.iter().any(|point| point.near_reference), "an error near the reference's"),
            (self.points.iter().any(|point| point.order_settled == Some(false)), "an unsettled order"),
            (self.points.iter().any(|point| !point.certified), "an uncertified reference"),
        ];
        let meanings = Vec::from_iter(meanings.iter().filter(|entry| entry.0).map(|entry| entry.1));
        let subtitle = if meanings.is_empty() {
            String::new()
        } else {
            format!("hollow markers: {}", meanings.join(", or "))
        };
        Figure {
            legend,
            ..Figure::new(format!("{} against {}", first.problem.name, self.parameter), subtitle, 2, panels)
        }
    }
}

/// A line with a gap at each missing y value, and a hollow marker at each doubtful one.
fn curve(marks: impl Iterator<Item = (f64, (Option<f64>, bool))>, style: Style) -> Vec<ChartItem> {
    let (mut pieces, mut hollow) = (vec![Vec::new()], Vec::new());
    for (x, (height, is_doubtful)) in marks {
        match (height, pieces.last_mut()) {
            (Some(y), Some(piece)) => piece.push((x, y)),
            _ => pieces.push(Vec::new()),
        }
        let doubtful = height.filter(|_| is_doubtful);
        hollow.extend(doubtful.map(|y| ChartItem::Series(vec![(x, y)], Style { hollow: true, ..style })));
    }
    pieces.into_iter().map(|piece| ChartItem::Series(piece, style)).chain(hollow).collect()
}
