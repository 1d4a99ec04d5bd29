//! `methods` and `methods check`.

use super::console::{Console, Passed};
use super::options::{CoefficientTolerance, number};
use crate::base::error::Result;
use crate::method::Method;
use crate::method::check::MethodCheck;
use crate::report::escape::plain_lines;
use crate::report::table::{Cell, Column, Table};
use crate::stability::alpha_of;
use clap::{Args, Subcommand};
use rayon::prelude::*;
use serde_json::json;

#[derive(Args)]
pub struct Methods {
    #[command(subcommand)]
    action: Option<Action>,
    /// Only this family or group
    #[arg(long, visible_alias = "group", value_name = "NAME", default_value = "all")]
    family: String,
    /// Only this order
    #[arg(long, value_name = "P")]
    order: Option<usize>,
    /// Only methods whose implicit part has at least this angle, in degrees
    #[arg(long, value_name = "B", value_parser = number)]
    min_angle: Option<f64>,
    /// Only methods that can take a tolerance
    #[arg(long)]
    adaptive: bool,
}

#[derive(Subcommand)]
enum Action {
    /// Compute a method's order from its coefficients; exit with 1 if a condition fails
    Check {
        /// A bundled method or a method file
        method: String,
        #[command(flatten)]
        tolerance: CoefficientTolerance,
    },
}

/// The authors and year of the first source.
fn short_source(source: &str) -> String {
    let first = source.split(';').next().unwrap_or("");
    let after_authors = first.find(" & ").unwrap_or(0);
    match (first[after_authors..].find(", "), first.rfind(" (")) {
        (Some(title), Some(year)) => format!("{}{}", &first[..after_authors + title], &first[year..]),
        _ => first.into(),
    }
}

impl Methods {
    pub fn run(self, console: &Console) -> Result<Passed> {
        if let Some(Action::Check { method, tolerance }) = self.action {
            let check = MethodCheck::load(&method, tolerance.value)?;
            return console
                .answer(&check.document(), &plain_lines(check.lines()))
                .map(|()| check.outcome().is_ok());
        }
        let mut methods = Method::group(&self.family)?;
        methods.retain(|method| {
            self.order.is_none_or(|order| order == method.order()) && (method.is_adaptive() || !self.adaptive)
        });
        let listed: Vec<(&Method, Option<f64>)> = methods
            .par_iter()
            .map(|method| (method, alpha_of(method)))
            .filter(|entry| entry.1 >= self.min_angle)
            .collect();
        let columns: [Column<(&Method, Option<f64>)>; _] = [
            ("name", |(method, _)| Cell::text(method.name())),
            ("family", |(method, _)| Cell::text(method.family())),
            ("order", |(method, _)| Cell::count(method.order())),
            ("stage order", |(method, _)| Cell::count(method.verification.stage_order)),
            ("stages", |(method, _)| Cell::count(method.needs.stages)),
            ("solves", |(method, _)| Cell::count(method.solves_per_step())),
            ("alpha", |(_, alpha)| Cell::angle(*alpha)),
            ("adaptive", |(method, _)| Cell::text(if method.is_adaptive() { "yes" } else { "no" })),
            ("source", |(method, _)| Cell::Text(short_source(&method.definition.source))),
        ];
        let entry = |&(method, alpha): &(&Method, Option<f64>)| {
            json!({
                "name": method.name(), "family": method.family(), "order": method.order(), "stage_order": method.verification.stage_order,
                "stages": method.needs.stages, "solves_per_step": method.solves_per_step(), "alpha_deg": alpha, "adaptive": method.is_adaptive(),
                "source": method.definition.source, "provenance": method.definition.provenance, "definition": method.definition.document,
            })
        };
        let answer = json!({ "methods": Vec::from_iter(listed.iter().map(entry)) });
        console.answer(&answer, &Table::of(&listed, &columns).terminal()).map(|()| true)
    }
}
