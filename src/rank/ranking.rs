//! The outcome of every method at every task, as `rank.json` holds it.

use super::ladder::{Ladder, LadderRuns, Reach, RunEnd};
use super::prices::{PriceList, UnitCosts};
use super::rules::{ACCURACIES, PENALTY, rounded};
use super::run_table::{ProblemRuns, RunEntry, RunTable};
use super::standing::{Evidence, Standing, Task, TaskOutcome, TaskStatus, geometric_mean, standings};
use crate::base::VERSION;
use crate::base::error::{Error, Result};
use crate::store::sealed;
use crate::study::record::{ProblemInfo, Skipped};
use serde::Serialize;

/// The methods in the order of their scores, with the results from which the scores were computed.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Ranking {
    /// The league's version, or `None` if the problems are not exactly the league's.
    pub league: Option<u32>,
    pub(crate) version: &'static str,
    pub(crate) accuracies: [f64; ACCURACIES.len()],
    pub(crate) penalty: f64,
    /// The ranked methods, best first.
    pub methods: Vec<Standing>,
    /// The methods that apply to none of the problems.
    pub(crate) skipped: Vec<Skipped>,
    pub(crate) problems: Vec<RankedProblem>,
    pub(crate) computed_searches: usize,
    pub(crate) reused_searches: usize,
    pub(crate) results: Vec<TaskOutcome>,
}

/// A problem of a ranking.
#[derive(Debug, Clone, Serialize)]
pub struct RankedProblem {
    #[serde(flatten)]
    pub info: ProblemInfo,
    pub class: String,
    pub unknowns: usize,
    /// The reference's error estimate, relative to the size of the solution.
    pub reference_error: f64,
    pub unit_costs: PriceList,
    /// The accuracies that are not ranked on this problem, each with its reason.
    pub left_out: Vec<LeftOut>,
    #[serde(skip)]
    pub curves: Vec<CostCurve>,
}

#[derive(Debug, Clone, Serialize)]
pub struct LeftOut {
    pub accuracy: f64,
    pub reason: String,
}

/// The costs and errors of a method's runs on one ladder.
#[derive(Debug, Clone, Serialize)]
pub struct CostCurve {
    pub method: String,
    pub adaptive: bool,
    pub points: Vec<[f64; 2]>,
}

impl ProblemRuns {
    fn trial(&self, method: usize) -> Option<(&LadderRuns, &UnitCosts)> {
        let RunEntry::Ran(trial) = self.entries.get(method)? else { return None };
        Some((trial, self.baseline.prices.get(&trial.kind)?))
    }

    /// The outcome of each method, in the table's order. `None` if no method reaches the accuracy.
    fn outcomes(&self, table: &RunTable, accuracy: f64) -> Option<Vec<TaskOutcome>> {
        let reach = |method| self.trial(method).and_then(|(trial, prices)| trial.reach(accuracy, prices));
        let reaches: Vec<Option<Reach>> = (0..table.methods.len()).map(reach).collect();
        let best = reaches.iter().flatten().map(|reach| reach.cost).reduce(f64::min)?;
        let outcome = |(method, found): (usize, Option<Reach>)| {
            let (trial, reach) = (self.trial(method), found.filter(|reach| reach.cost <= PENALTY * best));
            TaskOutcome {
                problem: self.problem.name.clone(),
                accuracy,
                method: table.methods[method].name.clone(),
                status: match trial {
                    None => TaskStatus::NotApplicable,
                    _ if reach.is_some() => TaskStatus::Solved,
                    Some((trial, _)) if found.is_none() && trial.has_broken_down() => TaskStatus::Failed,
                    Some(_) => TaskStatus::TooCostly,
                },
                ratio: trial.map(|_| reach.map_or(PENALTY, |reach| rounded(reach.cost / best))),
                cost: reach.map(|reach| rounded(reach.cost)),
                run: reach.zip(trial).map(|(Reach { ladder, run, .. }, (_, prices))| Evidence {
                    control: ladder.control(run.rung, self.baseline.atol_per_rtol),
                    error: run.error(),
                    cost: rounded(prices.of(&run.work)),
                    seconds: None,
                }),
                reason: match self.entries.get(method) {
                    Some(RunEntry::NotApplicable(reason)) => Some(reason.clone()),
                    _ => None,
                },
            }
        };
        Some(reaches.into_iter().enumerate().map(outcome).collect())
    }

    fn ranked_problem(&self, table: &RunTable, left_out: Vec<LeftOut>) -> RankedProblem {
        let mut curves = Vec::new();
        for (index, method) in table.methods.iter().enumerate() {
            let Some((trial, prices)) = self.trial(index) else { continue };
            for (ladder, points) in trial.ladders() {
                let ended = points.iter().filter(|point| matches!(point.end, RunEnd::Error(_)));
                let points = ended.map(|point| [rounded(prices.of(&point.work)), point.error()]).collect();
                curves.push(CostCurve {
                    method: method.name.clone(),
                    adaptive: ladder == Ladder::Tolerances,
                    points,
                });
            }
        }
        curves.retain(|curve| !curve.points.is_empty());
        RankedProblem {
            info: self.problem.clone(),
            class: self.class.clone(),
            unknowns: self.unknowns,
            reference_error: self.baseline.reference_error,
            unit_costs: self.baseline.prices.clone(),
            left_out,
            curves,
        }
    }
}

impl Ranking {
    pub(crate) fn new(table: &RunTable) -> Result<Self> {
        let (mut tasks, mut problems) = (Vec::<Task>::new(), Vec::new());
        for row in &table.rows {
            let mut left_out = Vec::new();
            for (accuracy, limit) in ACCURACIES.into_iter().zip(row.baseline.limits) {
                match limit.and_then(|_| row.outcomes(table, accuracy)) {
                    Some(outcomes) => {
                        let difficulty =
                            geometric_mean(outcomes.iter().filter_map(|own| own.ratio)).unwrap_or(1.0);
                        tasks.push(Task { class: &row.class, outcomes, difficulty });
                    }
                    None => left_out
                        .push(LeftOut { accuracy, reason: row.baseline.reason_to_leave_out(accuracy) }),
                }
            }
            problems.push(row.ranked_problem(table, left_out));
        }
        let Some(first) = tasks.first() else {
            let reason =
                problems.iter().flat_map(|problem| &problem.left_out).next().map(|left| &left.reason[..]);
            return Err(Error::argument(
                "problems",
                format!("no accuracy is reached: {}", reason.unwrap_or("")),
            ));
        };
        let methods = standings(table, &tasks);
        let unranked =
            first.outcomes.iter().filter(|outcome| methods.iter().all(|own| own.name != outcome.method));
        let skipped = unranked
            .map(|outcome| Skipped {
                method: outcome.method.clone(),
                reason: outcome.reason.clone().unwrap_or_default(),
            })
            .collect();
        Ok(Self {
            league: table.league,
            version: VERSION,
            accuracies: ACCURACIES,
            penalty: PENALTY,
            methods,
            skipped,
            problems,
            computed_searches: table.computed,
            reused_searches: table.reused,
            results: tasks.into_iter().flat_map(|task| task.outcomes).collect(),
        })
    }

    /// A method's rank and score. `None` if it was not ranked, or applies to none of the problems.
    pub fn standing(&self, method: &str) -> Option<&Standing> {
        self.methods.iter().find(|standing| standing.name == method)
    }

    /// The text of `rank.json`.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", sealed::seal(self))
    }

    /// A method's outcomes at the tasks that it applies to.
    pub(crate) fn outcomes_of<'a>(
        &'a self,
        method: &'a str,
    ) -> impl Iterator<Item = &'a TaskOutcome> + Clone {
        self.results.iter().filter(move |outcome| outcome.method == method && outcome.ratio.is_some())
    }
}
