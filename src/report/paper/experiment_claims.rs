//! What the paper says about its three experiments, for comparison only.

use super::causes;
use super::claim::Claim;
use crate::study::order::{BAND, slope};
use crate::study::record::{Results, RunRecord, Status};

struct Experiment<'a>(&'a Results);

impl Experiment<'_> {
    fn runs<'a>(&'a self, method: &'a str) -> Vec<&'a RunRecord> {
        self.0.runs_of(method).collect()
    }

    fn last_order(&self, method: &str) -> f64 {
        self.0
            .runs_of(method)
            .filter(|run| !run.near_reference)
            .last()
            .and_then(|run| run.order)
            .unwrap_or(f64::NAN)
    }

    /// The slope from the largest step to the smallest.
    fn overall_order(&self, method: &str) -> f64 {
        let runs = self.runs(method);
        slope(&[runs[0], runs[runs.len() - 1]].map(|run| (run.dt, run.error.unwrap_or(f64::NAN))))
    }

    fn finest_error(&self, method: &str) -> f64 {
        self.runs(method).last().and_then(|run| run.error).unwrap_or(f64::INFINITY)
    }

    fn list(methods: &[&str], value: impl Fn(&str) -> String) -> String {
        methods.iter().map(|method| format!("{method} {}", value(method))).collect::<Vec<_>>().join(", ")
    }

    /// A claim that agrees if `holds` accepts each method's last observed order minus its nominal order.
    fn orders(
        &self,
        subject: &str,
        paper: &str,
        methods: &[&str],
        criterion: &str,
        holds: fn(f64) -> bool,
    ) -> Claim {
        let nominal = |method: &str| {
            self.0.methods.iter().find(|info| info.name == method).map_or(f64::NAN, |info| info.order as f64)
        };
        let agrees = methods.iter().all(|method| holds(self.last_order(method) - nominal(method)));
        Claim::new(
            subject,
            paper,
            Self::list(methods, |method| format!("{:.2}", self.last_order(method))),
            criterion,
            agrees,
        )
    }

    fn classical(&self, subject: &str, methods: &[&str]) -> Claim {
        self.orders(subject, "classical order", methods, &format!("last slope within {BAND} of it"), |gap| {
            gap.abs() <= BAND
        })
    }

    fn reduced(&self) -> Claim {
        let criterion = format!("last slope more than {BAND} below 4");
        self.orders("peer4 and bdf4", "order reduction", &["peer4", "bdf4"], &criterion, |gap| gap < -BAND)
    }

    fn alike(&self, subject: &str, groups: &[&[&str]]) -> Claim {
        let spread = |group: &&[&str]| {
            let errors = group.iter().map(|method| self.finest_error(method));
            errors.clone().fold(0.0, f64::max) / errors.fold(f64::INFINITY, f64::min)
        };
        let worst = groups.iter().map(spread).fold(1.0, f64::max);
        Claim::new(
            subject,
            "nearly the same errors",
            format!("up to a factor {worst:.1} at the smallest step"),
            "within a factor 3",
            worst <= 3.0,
        )
    }

    fn at_largest_step(&self, method: &str, should_fail: bool, paper: &str) -> Claim {
        let runs = self.runs(method);
        let computed = runs[0].error.map_or(runs[0].status.to_string(), |error| format!("error {error:.2e}"));
        let criterion = if should_fail { "the run fails" } else { "the run ends" };
        Claim::new(
            &format!("{method} at the largest step"),
            paper,
            computed,
            criterion,
            (runs[0].status != Status::Ok) == should_fail,
        )
    }

    fn ranking(&self, subject: &str, paper: &str, better: &[&str], worse: &[&str]) -> Claim {
        let agrees = better.iter().all(|a| worse.iter().all(|b| self.finest_error(a) < self.finest_error(b)));
        let computed =
            Self::list(&[better, worse].concat(), |method| format!("{:.1e}", self.finest_error(method)));
        Claim::new(subject, paper, computed, "errors at the smallest step", agrees)
    }

    fn erratic(&self, methods: &[&str]) -> Claim {
        let slope = |[a, b]: &[&RunRecord; 2]| Some((a.error? / b.error?).ln() / (a.dt / b.dt).ln());
        let mut all = Vec::new();
        methods.iter().for_each(|method| all.extend(self.runs(method).array_windows().filter_map(slope)));
        let (low, high) =
            (all.iter().copied().fold(f64::INFINITY, f64::min), all.iter().copied().fold(0.0, f64::max));
        Claim::new(
            "Peer and BDF of order 3 and 4",
            "irregular at larger steps",
            format!("slopes from {low:.1} to {high:.1}"),
            "some slope below 2",
            low < 2.0,
        )
    }
}

const SECOND: [&str; 3] = ["peer2", "bdf2", "dimsim2"];
const THIRD: [&str; 3] = ["peer3", "bdf3", "dimsim3"];
const FOURTH: [&str; 2] = ["peer4", "bdf4"];

pub fn advection_reaction(results: &Results) -> Vec<Claim> {
    let it = Experiment(results);
    vec![
        it.classical("second-order methods", &SECOND),
        it.classical("third-order methods", &THIRD),
        it.alike("methods of order 2, and of order 3", &[&SECOND, &THIRD]),
        it.classical("dimsim4", &["dimsim4"]),
        it.at_largest_step("dimsim4", false, "no failure is reported").because(causes::DIMSIM4_DIVERGES),
        it.ranking("dimsim4", "a larger error constant", &FOURTH, &["dimsim4"]),
        it.reduced().because(causes::NO_ORDER_REDUCTION),
    ]
}

pub fn adsorption_desorption(results: &Results) -> Vec<Claim> {
    let it = Experiment(results);
    vec![
        it.alike("methods of order 2, and of order 3", &[&SECOND, &THIRD]),
        it.at_largest_step("bdf2", true, "fails").because(causes::BDF2_ENDS),
        it.at_largest_step("dimsim3", true, "fails"),
        it.at_largest_step("dimsim4", true, "needs small steps"),
        it.ranking("dimsim4", "behind the other fourth-order methods", &FOURTH, &["dimsim4"]),
        it.alike("peer4 and bdf4", &[&FOURTH]),
        it.reduced(),
    ]
}

pub fn schnakenberg(results: &Results) -> Vec<Claim> {
    let it = Experiment(results);
    let overall = Experiment::list(&SECOND, |method| format!("{:.2}", it.overall_order(method)));
    vec![
        it.classical("second-order methods", &SECOND).because(causes::unsettled_slopes(&overall)),
        it.ranking("dimsim2", "the best of order 2", &["dimsim2"], &SECOND[..2]),
        it.at_largest_step("dimsim3", true, "fails"),
        it.at_largest_step("dimsim4", true, "fails"),
        it.alike("Peer and BDF of equal order", &[&SECOND[..2], &THIRD[..2], &FOURTH]),
        it.erratic(&["peer3", "bdf3", "peer4", "bdf4"]),
        it.ranking("order 3", "Peer and BDF beat DIMSIM", &THIRD[..2], &["dimsim3"]),
        it.ranking("order 4", "Peer and BDF beat DIMSIM", &FOURTH, &["dimsim4"]),
    ]
}
