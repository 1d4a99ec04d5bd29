//! `stability` and `optimize`.

use super::console::{Console, Passed};
use super::options::{CoefficientTolerance, MethodList, count, number};
use crate::base::error::{Error, Result};
use crate::base::{limits, names};
use crate::method::Method;
use crate::report::stability::{self as report, Titles};
use crate::report::table::{Cell, Table};
use crate::stability::check_angle;
use crate::stability::optimize::{Objective, ObjectiveValue};
use crate::store::atomic;
use crate::study::Observer;
use clap::Args;
use rayon::prelude::*;
use serde_json::json;
use std::path::PathBuf;

#[derive(Args)]
pub struct StabilityCommand {
    #[command(flatten)]
    methods: MethodList,
    /// Angles of further joint regions, in degrees [default: 75,60,45,30,15,0]
    #[arg(long, visible_alias = "beta", value_name = "B,B", value_delimiter = ',', value_parser = number, allow_negative_numbers = true)]
    angles: Vec<f64>,
}

impl StabilityCommand {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let methods = self.methods.load_or("paper")?;
        self.angles.iter().try_for_each(|&angle| check_angle(angle))?;
        console.check_out()?;
        let analyses = report::analyse(&methods, &self.angles);
        let (stem, answer) = (console.out.join("stability"), json!({ "methods": analyses }));
        console.write_data(&stem, &answer, &report::table(&analyses, Titles::Csv))?;
        console.write(stem.with_extension("tex"), report::table(&analyses, Titles::Latex).latex())?;
        console.write(console.out.join("stability-angles.csv"), report::joint_table(&analyses).csv())?;
        let properties = report::properties_table(&analyses, Titles::Csv);
        console.write(console.out.join("stability-properties.csv"), properties.csv())?;
        report::figures(&analyses)
            .par_iter()
            .filter(|(_, figure)| !figure.panels.is_empty())
            .try_for_each(|(name, figure)| console.write_figure(&console.stem("stability-", name), figure))?;
        console.answer(&answer, &report::summary(&analyses, &self.angles).text()).map(|()| true)
    }
}

#[derive(Args)]
pub struct Optimize {
    /// A peer, bdf or dimsim-extrapolated method, by name or as a file
    method: String,
    #[command(flatten)]
    tolerance: CoefficientTolerance,
    /// The method file to write [default: in the --out folder]
    #[arg(long, value_name = "F.json")]
    output: Option<PathBuf>,
    /// The new method's name [default: the old one with "-optimized"]
    #[arg(long)]
    name: Option<String>,
    /// The angle of the joint region to enlarge, in degrees [default: the method's alpha]
    #[arg(long, value_name = "B", value_parser = number, allow_negative_numbers = true)]
    angle: Option<f64>,
    /// The weight of |c_ex - c0| in the objective [default: 1.5 * 10^s]
    #[arg(long, value_name = "X", value_parser = number, allow_negative_numbers = true)]
    penalty: Option<f64>,
    /// Searches to run in parallel; all but the first start at random
    #[arg(long, value_name = "N", value_parser = count, default_value = "1")]
    starts: usize,
    /// The seed of the random starts
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u64,
}

impl Optimize {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let method = self.tolerance.load(&self.method)?;
        let objective = Objective::new(&method, self.angle, self.penalty)?;
        limits::check("number of starts", self.starts as u64, 100_000)?;
        let name = self.name.unwrap_or_else(|| format!("{}-optimized", method.name()));
        names::check_label(&name).map_err(|reason| Error::argument("--name", reason))?;
        let output = self.output.unwrap_or_else(|| console.stem(&name, ".json"));
        atomic::check_file(&output)?;
        console.begin("searching");
        let after = objective.search(self.starts, self.seed, &|fraction| console.advance(fraction));
        let options = [
            self.angle.map(|angle| format!(" --angle {angle}")),
            self.penalty.map(|weight| format!(" --penalty {weight}")),
        ];
        let provenance = format!(
            "Extrapolation matrix found by `imexbench optimize {} --starts {} --seed {}{}`. The other coefficients are those of {0}: {}",
            method.name(),
            self.starts,
            self.seed,
            String::from_iter(options.into_iter().flatten()),
            method.definition.provenance
        );
        let definition = method.definition.with_extrapolation(
            &name,
            &objective.matrix(&after.parameters),
            provenance.trim_end_matches([':', ' ']),
        )?;
        console.write(output.clone(), Method::new(definition, self.tolerance.value)?.definition.to_json())?;
        let (before, start) = (objective.score(&objective.given), objective.score(&objective.start));
        let row = |(label, score): (&str, &ObjectiveValue)| {
            let numbers =
                [Cell::fixed(score.objective, 3), Cell::limit(score.area, 3), Cell::limit(score.x_max, 3)];
            [&[Cell::text(label)], &numbers[..], &[Cell::scientific(score.c_ex, 4)]].concat()
        };
        let rows = [
            ("before: the method as given", &before),
            ("start: most recent values", &start),
            ("after", &after),
        ];
        let Objective { angle_deg, weight, c0, .. } = objective;
        let text = format!(
            "Objective: -|S_beta| + {weight} |c_ex - c0|, with beta = {} degrees and c0 = {c0:.4e}\n\n{}{}",
            Cell::angle(angle_deg).shown(),
            Table::new(&["", "objective", "|S_beta|", "x_max", "c_ex"], rows.map(row)).terminal(),
            if after.objective > before.objective {
                "\nThe search did not beat the given method; more --starts may.\n"
            } else {
                ""
            }
        );
        let answer = json!({
            "method": method.name(), "name": name, "output": output.display().to_string(), "angle_deg": angle_deg,
            "penalty": weight, "c0": c0, "before": before, "start": start, "after": after,
        });
        console.answer(&answer, &text).map(|()| true)
    }
}
