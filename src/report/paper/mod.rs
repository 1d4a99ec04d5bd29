//! Recomputes the results of Lang and Hundsdorfer's paper, and compares them with the printed ones.

mod causes;
mod claim;
mod experiment_claims;
mod method_claims;
#[cfg(test)]
mod tests;

pub use claim::{Claim, table as claims_table};

use super::html::Page;
use super::{Figure, convergence, stability};
use crate::base::error::Result;
use crate::method::catalogue::{self, bundled};
use crate::problem::norm::Norm;
use crate::problem::{Problem, ProblemOptions};
use crate::stability::peer2;
use crate::study::record::{Environment, Results};
use crate::study::{Observer, Study, spatial};
use serde::Serialize;
use std::path::Path;

struct PaperSetup {
    problem: &'static str,
    /// For `--quick`: the number of cells, and the divisor of the step counts that keeps the CFL number.
    quick: (usize, usize),
    /// How much finer the grid for the spatial error is.
    refinement: usize,
    /// Steps on both grids for the spatial error, as multiples of the study's fewest.
    spatial_steps: [usize; 2],
    spatial_norm: Norm,
    printed_error: Option<PrintedError>,
    claims: fn(&Results) -> Vec<Claim>,
}

/// A spatial error that the paper prints.
struct PrintedError {
    value: &'static str,
    /// The cell counts of a coarse and a fine grid whose difference is closer to `value` than ours is.
    matching_grids: [usize; 2],
    /// Explains the disagreement with the paper, given the spatial error on those grids.
    cause: fn(f64) -> String,
}

const EXPERIMENTS: [PaperSetup; 3] = [
    PaperSetup {
        problem: "advection-reaction",
        quick: (100, 4),
        refinement: 8,
        spatial_steps: [8, 8],
        spatial_norm: Norm::TotalL1,
        printed_error: Some(PrintedError {
            value: "1.5e-5",
            matching_grids: [600, 4800],
            cause: causes::advection_spatial_error,
        }),
        claims: experiment_claims::advection_reaction,
    },
    PaperSetup {
        problem: "adsorption-desorption",
        quick: (200, 4),
        refinement: 4,
        spatial_steps: [4, 8],
        spatial_norm: Norm::TotalL1,
        printed_error: Some(PrintedError {
            value: "1.2e-3",
            matching_grids: [800, 1600],
            cause: causes::adsorption_spatial_error,
        }),
        claims: experiment_claims::adsorption_desorption,
    },
    // Equal steps on both grids, so that the errors in time cancel.
    PaperSetup {
        problem: "schnakenberg",
        quick: (48, 1),
        refinement: 3,
        spatial_steps: [4, 4],
        spatial_norm: Norm::MeshL2,
        printed_error: None,
        claims: experiment_claims::schnakenberg,
    },
];

#[derive(Default, Serialize)]
pub struct Section {
    pub title: String,
    pub claims: Vec<Claim>,
    #[serde(skip)]
    notes: Vec<String>,
    #[serde(skip)]
    table: Option<super::table::Table>,
    /// File stem, caption and figure.
    #[serde(skip)]
    pub figures: Vec<(String, String, Figure)>,
}

#[derive(Serialize)]
pub struct SpatialError {
    problem: String,
    grid: String,
    against: String,
    norm: &'static str,
    error: f64,
}

#[derive(Serialize)]
pub struct Reproduction {
    pub quick: bool,
    pub sections: Vec<Section>,
    spatial_errors: Vec<SpatialError>,
    environment: Environment,
}

impl Section {
    fn new(title: &str, claims: Vec<Claim>) -> Self {
        Self { title: title.into(), claims, ..Self::default() }
    }

    fn with_figure(mut self, stem: &str, caption: &str, figure: Figure) -> Self {
        self.figures.push((stem.into(), caption.into(), figure));
        self
    }
}

fn method_sections() -> Result<Vec<Section>> {
    let methods = stability::analyse(&catalogue::PAPER.map(bundled), &[]);
    let optimum = peer2::optimum();
    let regions = [("μ = μ*", optimum.mu), ("μ = μ* + 1/10", optimum.mu + 0.1)]
        .map(|(label, mu)| (label.to_string(), peer2::explicit_region(mu)));
    let pinched = stability::explicit_figure("Explicit regions of the two-stage family", &regions);
    let table_2 = Section {
        table: Some(stability::table(&methods, stability::Titles::Short)),
        ..Section::new("Table 2: regions and error constants", method_claims::table_2(&methods)?)
    };
    Ok(vec![
        Section::new("Table 1: the BDF methods", method_claims::table_1(&methods)),
        Section::new("Construction of the Peer methods", method_claims::construction(&optimum)?).with_figure(
            "peer2-explicit",
            "Figure 1. At μ* the region pinches off on the real axis.",
            pinched,
        ),
        table_2,
        Section::new("Stability compared", method_claims::comparison(&methods))
            .with_figure(
                "stability-regions",
                "Figure 2. The joint regions of the nine methods.",
                stability::regions_figure(&methods),
            )
            .with_figure(
                "stability-sizes",
                "Figure 3. Their areas, and their reach along the real axis.",
                stability::sizes_figure(&methods),
            ),
    ])
}

impl PaperSetup {
    fn on_grid(&self, cells: usize) -> Result<Problem> {
        Problem::load_with(self.problem, &ProblemOptions::default().grid(&[cells]))
    }

    fn spatial_error(
        &self,
        cells: [usize; 2],
        fewest_steps: usize,
        observer: &dyn Observer,
    ) -> Result<SpatialError> {
        let (coarse, fine) = (self.on_grid(cells[0])?, self.on_grid(cells[1])?);
        let steps = self.spatial_steps.map(|factor| factor * fewest_steps);
        Ok(SpatialError {
            problem: self.problem.into(),
            grid: coarse.grid.label(),
            against: fine.grid.label(),
            norm: self.spatial_norm.name(),
            error: spatial::against_finer_grid(
                [&coarse, &fine],
                &bundled("bdf4"),
                steps,
                self.spatial_norm,
                observer,
            )?,
        })
    }

    fn run(
        &self,
        figure_number: usize,
        quick: bool,
        runs: (&Path, bool),
        observer: &dyn Observer,
    ) -> Result<(Section, SpatialError)> {
        let full = Problem::load(self.problem)?;
        let (cells, divisor) = if quick { self.quick } else { (full.grid.axis(0).cells, 1) };
        let steps: Vec<usize> = full.study.steps.iter().map(|steps| steps / divisor).collect();
        let study = Study {
            runs_folder: Some(runs.0.into()),
            fresh: runs.1,
            ..Study::new(self.on_grid(cells)?).steps(&steps)
        };
        let results = study.run_observed(observer)?;
        let spatial_error = self.spatial_error([cells, self.refinement * cells], steps[0], observer)?;
        let SpatialError { grid, against, norm, error, .. } = &spatial_error;
        let mut claims = (self.claims)(&results);
        if let Some(printed) = &self.printed_error {
            let mut claim = Claim::within("spatial error (l1 of u + v)", printed.value, *error, 20.0);
            if !quick {
                let matching = self.spatial_error(printed.matching_grids, steps[0], observer)?;
                claim = claim.because((printed.cause)(matching.error));
            }
            claims.insert(0, claim);
        }
        if quick {
            claims = claims.into_iter().map(|claim| claim.because(causes::SMALL_GRID)).collect();
        }
        let notes = vec![
            format!(
                "Errors at the final time in the {} norm, with the observed order in brackets; {}.",
                results.problem.norm,
                convergence::subtitle(&results)
            ),
            format!("Spatial error: {error:.2e} in the {norm} norm, on {grid} cells against {against}."),
        ];
        let section = Section {
            notes,
            table: Some(convergence::summary_table(&results)),
            ..Section::new(self.problem, claims)
        };
        let caption = format!("Figure {figure_number}. Error against the step size per implicit solve.");
        Ok((section.with_figure(self.problem, &caption, convergence::figure(&results)), spatial_error))
    }
}

pub const QUICK_NOTICE: &str = "Quick run on small grids: the three experiments are not the paper's, and their verdicts are only indicative.";

impl Reproduction {
    /// Finished runs are kept in `runs_folder`, and reused unless `fresh`.
    pub fn compute(quick: bool, runs_folder: &Path, fresh: bool, observer: &dyn Observer) -> Result<Self> {
        let (mut sections, mut spatial_errors) = (method_sections()?, Vec::new());
        for (figure_number, setup) in (4..).zip(&EXPERIMENTS) {
            let (section, spatial_error) = setup.run(figure_number, quick, (runs_folder, fresh), observer)?;
            sections.push(section);
            spatial_errors.push(spatial_error);
        }
        Ok(Self { quick, sections, spatial_errors, environment: Environment::current() })
    }

    /// The claims that disagree with the paper. A claim about an experiment is prefixed with its problem.
    pub fn differences(&self) -> Vec<Claim> {
        let mut differences = Vec::new();
        for Section { title, claims, .. } in &self.sections {
            let is_experiment = EXPERIMENTS.iter().any(|setup| setup.problem == title);
            let prefix = if is_experiment { format!("{title}: ") } else { String::new() };
            for claim in claims.iter().filter(|claim| !claim.agrees) {
                differences.push(Claim { subject: format!("{prefix}{}", claim.subject), ..claim.clone() });
            }
        }
        differences
    }

    pub fn tally(&self) -> String {
        let total: usize = self.sections.iter().map(|section| section.claims.len()).sum();
        format!(
            "{} of {total} values and claims agree with the paper. These differ:",
            total - self.differences().len()
        )
    }

    pub fn html(&self) -> String {
        let mut page = Page::new("IMEX-Peer methods: the paper, recomputed");
        page.paragraph(
            "J. Lang and W. Hundsdorfer, Extrapolation-based implicit-explicit Peer methods with optimised stability regions (2017). \
             The column \"Paper\" holds what it prints or claims. Everything else is computed, and each verdict follows from the criterion beside it.",
        );
        page.paragraph(
            "The paper prints neither the DIMSIM coefficients nor c and R of peer3 and peer4. Ours were partly recalled by a language model \
             and then verified numerically; the command \"imexbench methods check\" gives each method's provenance.",
        );
        if self.quick {
            page.warning(QUICK_NOTICE);
        }
        page.heading("Summary");
        page.paragraph(&self.tally());
        let differences = self.differences();
        page.table(&claim::verdicts(&differences));
        page.heading("Why they differ");
        for claim in &differences {
            page.entry(&claim.subject, &claim.contrast(), claim.cause.as_deref().unwrap_or_default());
        }
        for section in &self.sections {
            page.heading(&section.title);
            section.figures.iter().for_each(|(_, caption, figure)| page.figure(figure, caption));
            section.notes.iter().for_each(|note| page.paragraph(note));
            section.table.iter().for_each(|table| page.table(table));
            page.table(&claim::verdicts(&section.claims));
        }
        let Environment { version, cpu, threads, .. } = &self.environment;
        page.paragraph(&format!("Computed by imexbench {version} on {cpu} with {threads} threads."));
        page.finish()
    }
}
