//! Work ends soon after it is cancelled, wherever it is. The clock here is the count of evaluations.

use imexbench::{Error, League, Method, Observer, Problem, RunOptions, SplitSystem, solve_observed};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// `u' = sin(40 t) - u`, which counts the evaluations of its explicit part.
struct Counted(Arc<AtomicUsize>);

impl SplitSystem for Counted {
    fn initial_state(&self) -> Vec<f64> {
        vec![1.0]
    }

    fn end_time(&self) -> f64 {
        1.0
    }

    fn explicit(&self, t: f64, _u: &[f64], out: &mut [f64]) {
        self.0.fetch_add(1, Relaxed);
        out[0] = (40.0 * t).sin();
    }

    fn implicit(&self, _t: f64, u: &[f64], out: &mut [f64]) {
        out[0] = -u[0];
    }
}

/// Cancels so many evaluations after it has heard some words.
struct Stopper {
    words: &'static str,
    delay: usize,
    evaluations: Arc<AtomicUsize>,
    stops_at: AtomicUsize,
}

impl Observer for Stopper {
    fn note(&self, message: &str) {
        if message.contains(self.words) {
            self.stops_at.fetch_min(self.evaluations.load(Relaxed) + self.delay, Relaxed);
        }
    }

    fn begin(&self, task: &str) {
        self.note(task);
    }

    fn is_cancelled(&self) -> bool {
        self.evaluations.load(Relaxed) >= self.stops_at.load(Relaxed)
    }
}

/// The evaluations that `work` makes after it has been cancelled.
fn overrun(
    words: &'static str,
    delay: usize,
    work: impl Fn(Problem, &Stopper) -> Option<Error> + Sync,
) -> usize {
    let stopper = Stopper { words, delay, evaluations: Arc::default(), stops_at: usize::MAX.into() };
    let run =
        || work(Problem::from_system("counted", Counted(stopper.evaluations.clone())).unwrap(), &stopper);
    let error = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(run);
    assert!(matches!(error, Some(Error::Cancelled)), "{words}: {error:?}");
    stopper.evaluations.load(Relaxed) - stopper.stops_at.load(Relaxed)
}

#[test]
fn a_start_and_a_snapshot_end_with_the_solve_in_hand() {
    for (name, options) in [("peer4", RunOptions::steps(2)), ("ars222", RunOptions::steps(1).save_at(&[0.9]))]
    {
        let method = Method::load(name).unwrap();
        let solve =
            |problem: Problem, stopper: &Stopper| solve_observed(&problem, &method, &options, stopper).err();
        assert!(overrun(name, 20, solve) <= 1, "{name}");
    }
}

#[test]
fn a_ranking_starts_no_run_once_it_is_cancelled() {
    for words in ["Measuring the unit costs", "searches"] {
        let rank = |problem, stopper: &Stopper| League::new().problems([problem]).run_observed(stopper).err();
        assert_eq!(overrun(words, 0, rank), 0, "{words}");
    }
}
