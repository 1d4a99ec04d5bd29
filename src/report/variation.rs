//! The error and the observed order of each method against a parameter.

use super::axis::PlotAxis;
use super::chart::{Figure, Panel};
use super::convergence::{add_species_columns, label_with_failures, skipped_lines};
use super::escape::plain;
use super::style;
use super::table::{Cell, Column, Table};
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
    /// This and the next five fields describe the run with the most steps.
    pub steps: usize,
    pub status: Status,
    pub error: Option<f64>,
    pub relative_error: Option<f64>,
    pub species_errors: Option<IndexMap<String, f64>>,
    pub near_reference: bool,
    pub fitted_order: Option<f64>,
    pub order_settled: Option<bool>,
    /// Whether the reference for this value of the parameter is certified.
    pub certified: bool,
}

impl VariationPoint {
    fn error_mark(&self, sign: f64) -> (f64, Option<f64>, bool) {
        (sign * self.value, self.error, self.near_reference || !self.certified)
    }

    fn order_mark(&self, sign: f64) -> (f64, Option<f64>, bool) {
        (sign * self.value, self.fitted_order, self.order_settled == Some(false) || !self.certified)
    }

    /// The table cell: the error, with `*` if near the reference's, and the order, with `~` if not settled.
    fn entry(&self, is_relative: bool) -> String {
        let Some(error) = (if is_relative { self.relative_error } else { self.error }) else {
            return self.status.to_string();
        };
        let near = if self.near_reference { "*" } else { "" };
        let unsettled = if self.order_settled == Some(false) { "~" } else { "" };
        let order = self.fitted_order.map_or(String::new(), |order| format!(" ({unsettled}{order:.2})"));
        let caveat = if self.certified { "" } else { " uncertified" };
        format!("{error:.2e}{near}{order}{caveat}")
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
                let Some(run) = study.runs_of(&info.name).max_by_key(|run| run.steps) else { continue };
                points.push(VariationPoint {
                    method: info.name.clone(),
                    value,
                    steps: run.steps,
                    status: run.status,
                    error: run.error,
                    relative_error: study.relative_error(run),
                    species_errors: run.species_errors.clone(),
                    near_reference: run.near_reference,
                    fitted_order: info.fitted_order,
                    order_settled: info.order_settled,
                    certified: study.reference.certified,
                });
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
        let columns: [Column<VariationPoint>; _] = [
            ("method", |point| Cell::text(&point.method)),
            ("value", |point| Cell::scientific(point.value, 3)),
            ("steps", |point| Cell::count(point.steps)),
            ("status", |point| Cell::text(point.status)),
            ("error", |point| Cell::scientific(point.error, 3)),
            ("near_reference", |point| Cell::text(point.near_reference)),
            ("fitted_order", |point| Cell::fixed(point.fitted_order, 2)),
            ("order_settled", |point| point.order_settled.map_or(Cell::text(""), Cell::text)),
            ("certified", |point| Cell::text(point.certified)),
            ("relative_error", |point| Cell::scientific(point.relative_error, 3)),
        ];
        let mut table = Table::of(&self.points, &columns);
        add_species_columns(&mut table, self.points.iter().map(|point| point.species_errors.as_ref()));
        table
    }

    /// A table with a row for each method and a column for each value of the parameter.
    pub fn summary(&self) -> String {
        let first = &self.studies[0];
        let is_relative = self.studies.iter().all(|study| study.error_unit().is_some());
        let titles: Vec<String> =
            self.values.iter().map(|value| format!("{} = {value:?}", self.parameter)).collect();
        let mut table = Table::of(self.methods(), &[("method", |info| Cell::text(&info.name))]);
        for (title, &value) in titles.iter().zip(&self.values) {
            let point = |info: &MethodInfo| self.points_of(&info.name).find(|point| point.value == value);
            let entry =
                |info| Cell::Text(point(info).map_or("skipped".into(), |point| point.entry(is_relative)));
            table.add_column(title, self.methods().into_iter().map(entry));
        }
        let mut text = format!(
            "{}: {}error in the {} with {} steps, and the fitted order in brackets\n\n{}",
            plain(&first.problem.name),
            if is_relative { "relative " } else { "" },
            first.problem.norm_label(),
            first.steps.iter().max().unwrap_or(&0),
            table.terminal()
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
            format!("error ({})", first.problem.norm_label()),
            self.points.iter().filter_map(|point| point.error),
        );
        let methods = self.methods();
        let declared = methods.iter().map(|info| info.order as f64);
        let orders = self.points.iter().filter_map(|point| point.fitted_order).chain(declared).chain([0.0]);
        let orders = PlotAxis::linear("order", orders);
        let looks = style::for_methods(methods.iter().map(|info| (info.family.as_str(), info.order)));
        let (mut panels, mut legend) = (Vec::new(), Vec::new());
        for heading in style::headings(&looks) {
            let panel = |title: &str, y: &PlotAxis| Panel::new(title, x.clone(), y.clone(), (380.0, 330.0));
            let mut left = panel(&format!("error with {steps} steps"), &errors);
            let mut right = panel(if heading.is_empty() { "observed order" } else { heading }, &orders);
            for (info, look) in methods.iter().zip(&looks).filter(|entry| entry.1.heading == heading) {
                let mut points: Vec<&VariationPoint> = self.points_of(&info.name).collect();
                points.sort_by(|a, b| a.value.total_cmp(&b.value));
                left.add_curve(points.iter().map(|point| point.error_mark(sign)), look.style);
                right.add_curve(points.iter().map(|point| point.order_mark(sign)), look.style);
                let label = label_with_failures(&info.name, points.iter().map(|point| point.status));
                let legend = if heading.is_empty() { &mut legend } else { &mut right.legend };
                legend.push((label, look.style));
            }
            panels.extend([left, right]);
        }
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
