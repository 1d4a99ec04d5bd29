//! Makes the runs that a search asks for, each with its tolerances and its budget, and takes in the results.

use super::measure::{self, Distance};
use super::refinement::{self, Level, Refinement, RefinementStatus};
use super::sensitivity::Sensitivity;
use super::{CHEAP_WORK, FailedRun, ReferenceSearch};
use crate::base::error::{FailureCause, Result, RunFailure};
use crate::integrate::RunOptions;
use crate::linear::combine::field_sizes;
use crate::problem::Problem;
use crate::study::job::{self, Job};
use crate::study::reference::computation;
use std::collections::BTreeSet;
use std::time::Duration;

/// Digits that are not needed are not sought at so many times the steps of the run before, as no smooth solution needs them.
const CHEAP_GROWTH: f64 = 30.0;
/// The overhead of a solve or an evaluation, in unknowns.
const OVERHEAD: usize = 20;
/// A perturbed run may attempt so many times the steps of the run that it repeats, and of one that samples time finely.
const PERTURBED_STEPS: u64 = 10;
/// A tolerance for a smaller species than this would underflow.
const VANISHED: f64 = 1e-280;
/// A search that has run for so many seconds tells of each round.
const QUIET_SECONDS: f64 = 3.0;

impl ReferenceSearch<'_> {
    /// Gives up a refinement that does not fit into memory. Only now is its Jacobian worth analysing.
    pub(super) fn fits(&mut self, index: usize, level: Level) -> bool {
        let refinement = &mut self.refinements[index];
        let job = Job::new(self.problem, &refinement.method, &refinement.options(self.problem, level));
        let Ok(Err(shortage)) = job.map(|job| job::side_by_side(&[job])) else { return true };
        refinement.status = RefinementStatus::GivenUp;
        self.shortage.get_or_insert(shortage);
        false
    }

    /// Repeats the leader's run with perturbations, unless the last measurement will do.
    pub(super) fn measure_sensitivity(&mut self, target: &Distance) -> Result<()> {
        while let Some(refinement) = self.leader().map(|index| &self.refinements[index])
            && let Some(run) = refinement.latest.as_ref().filter(|_| refinement.rtol() < self.perturbed_rtol)
            && self.underflow().is_none()
            && !self.sensitivity.as_ref().is_some_and(|it| {
                it.holds_for(self.problem, run) && (it.is_confirmed || it.distance.over(target) <= 1.0)
            })
        {
            let mut problem = self.with_atol(run.atol.clone(), refinement.rtol());
            problem.model = problem.model.with_rounded_terms().unwrap_or(problem.model);
            let mut options = RunOptions { perturbed: true, ..self.options(refinement, run.level) };
            options.budget.attempts =
                PERTURBED_STEPS * (run.solution.steps as u64 + refinement::MOST_SAMPLES as u64);
            let job = Job::new(&problem, &refinement.method, &options)?;
            self.observer.begin("reference: sensitivity to rounding");
            let rtol = refinement.rtol();
            match job::run_all(&[job], self.observer, |_, outcome| Ok(outcome))?.remove(0) {
                Ok(solution) => {
                    let new = Sensitivity::new(self.problem, run, &solution, self.sensitivity.as_ref());
                    tracing::debug!(
                        rtol,
                        "a few roundings change the solution by {:.1e}",
                        new.distance.relative()
                    );
                    self.sensitivity = Some(new);
                }
                Err(RunFailure { regrown: Some(field), .. }) => {
                    self.follow_regrowth(field as usize);
                    continue;
                }
                Err(failure) => tracing::debug!(rtol, "in a perturbed run {failure}"),
            }
            self.perturbed_rtol = rtol;
        }
        Ok(())
    }

    fn follow_regrowth(&mut self, field: usize) {
        tracing::debug!("`{}` has fallen below its atol and grown back", self.problem.field_name(field));
        self.regrowths[field] += 1;
    }

    /// A species that grows back from below the least `atol` that there is.
    pub(super) fn underflow(&self) -> Option<usize> {
        self.regrowths.iter().position(|&count| count > 2)
    }

    /// The problem with these absolute tolerances. A species that has grown back once gets that of
    /// the tightest run, which rounding still allows. After that it goes without.
    fn with_atol(&self, atol: Vec<(usize, f64)>, rtol: f64) -> Problem {
        let lowered = |(field, atol): (usize, f64)| {
            (field, [atol, atol * refinement::LEAST_RTOL / rtol, VANISHED][self.regrowths[field].min(2)])
        };
        let mut problem = self.problem.clone();
        problem.stepping.atol = atol.into_iter().map(lowered).collect();
        problem
    }

    fn options(&self, refinement: &Refinement, level: Level) -> RunOptions {
        let mut options = refinement.options(self.problem, level);
        options.normwise = self.regrowths.iter().all(|&count| count == 0);
        let budget = Duration::try_from_secs_f64(self.goal.budget).ok();
        options.budget.deadline = budget.and_then(|budget| self.began.checked_add(budget));
        options
    }

    pub(super) fn carry_out(&mut self, runs: &[(usize, Level)], is_optional: bool) -> Result<()> {
        let guessed = measure::guessed_scales(self.problem, self.goal.rough_state);
        let known = self.finest().map_or(&guessed, |run| &run.scales);
        let initial = self.problem.initial_state();
        let scale = |((&known, &guessed), initial): ((&f64, &f64), f64)| {
            let scale = if known > VANISHED { known } else { guessed };
            // A species that grows must be followed while it is still small.
            if initial > VANISHED { scale.min(initial) } else { scale }
        };
        let initial_sizes = field_sizes(&initial, self.problem.field_len());
        let scales: Vec<f64> = known.iter().zip(&guessed).zip(initial_sizes).map(scale).collect();
        let with_tolerances = |&(_, level): &(usize, Level)| {
            let rtol = level.rtol.unwrap_or(1.0);
            self.with_atol(scales.iter().map(|scale| scale * rtol).enumerate().collect(), rtol)
        };
        let problems: Vec<Problem> = runs.iter().map(with_tolerances).collect();
        let (mut jobs, pass) = (Vec::new(), (self.problem.size() + OVERHEAD) as f64);
        for (&(index, level), problem) in runs.iter().zip(&problems) {
            let refinement = &self.refinements[index];
            let mut options = self.options(refinement, level);
            if is_optional {
                let steps = refinement.latest.as_ref().map_or(level.steps, |run| run.solution.steps as f64);
                let cheap =
                    (CHEAP_WORK / pass / 2.0).min(CHEAP_GROWTH * steps.max(refinement::LEAST_SAMPLES));
                options.budget.attempts = options.budget.attempts.min(cheap as u64);
            }
            jobs.push(Job::new(problem, &refinement.method, &options)?);
        }
        self.announce(runs);
        let outcomes = job::run_all(&jobs, self.observer, |_, outcome| Ok(outcome))?;
        let counts = outcomes.iter().flatten().map(|solution| solution.counts);
        let passes: u64 =
            counts.map(|it| it.implicit_solves + it.newton_iterations + it.explicit_evaluations).sum();
        let is_cut_short = |it: &RunFailure| it.cause == FailureCause::Interrupted && it.regrown.is_none();
        let failures = || outcomes.iter().filter_map(|outcome| outcome.as_ref().err());
        self.work = if failures().any(is_cut_short) { f64::INFINITY } else { passes as f64 * pass };
        // Such a run is made again in the next round.
        let regrown: BTreeSet<u16> = failures().filter_map(|failure| failure.regrown).collect();
        regrown.into_iter().for_each(|field| self.follow_regrowth(field as usize));
        for ((&(index, level), problem), outcome) in runs.iter().zip(&problems).zip(outcomes) {
            if outcome.as_ref().is_err_and(|failure| failure.regrown.is_some()) {
                continue;
            }
            let failure = self.refinements[index].record(problem, level, outcome).zip(level.rtol);
            self.failures.extend(failure.map(|(failure, rtol)| FailedRun {
                refinement: index,
                rtol,
                failure,
            }));
            if self.contradicts(&self.refinements[index]) == Some(true) {
                tracing::debug!("a finer run contradicts the certificate, which is withdrawn");
                self.certified = None;
            }
        }
        Ok(())
    }

    fn announce(&self, runs: &[(usize, Level)]) {
        let label = |&(index, level): &(usize, Level)| {
            computation(self.refinements[index].method.name(), level.steps as usize, level.rtol)
        };
        let labels: Vec<String> = runs.iter().map(label).collect();
        let (task, seconds) = (labels.join(" and "), self.began.elapsed().as_secs_f64());
        let error = self.certified.as_ref().map(|best| best.1.relative());
        tracing::debug!(certified_error = error, "the reference is not yet good enough: adding {task}");
        if seconds > QUIET_SECONDS {
            let so_far = self
                .closest()
                .map_or("no result yet".into(), |found| format!("error {:.1e}", found.estimate.norms[0]));
            self.observer.note(&format!(
                "Reference after {seconds:.0} of {} s: {so_far}; now {task}.",
                self.goal.budget
            ));
        }
        self.observer.begin(&format!("reference: {task}"));
    }
}
