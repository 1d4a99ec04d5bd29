//! The Rust API, from outside.

use imexbench::{
    Error, Method, Problem, ProblemOptions, RunOptions, SplitSystem, StageError, StageSolver, Status, Study,
    solve,
};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[derive(Clone, Copy, PartialEq)]
enum Help {
    None,
    Jacobian,
    Solver,
}

/// `u_i' = u_{i+1} cos t - 30 u_i`, around a ring.
struct Ring(usize, Help);

impl SplitSystem for Ring {
    fn initial_state(&self) -> Vec<f64> {
        vec![1.0; self.0]
    }

    fn end_time(&self) -> f64 {
        0.1
    }

    fn explicit(&self, t: f64, u: &[f64], out: &mut [f64]) {
        (0..self.0).for_each(|i| out[i] = u[(i + 1) % self.0] * t.cos());
    }

    fn implicit(&self, _t: f64, u: &[f64], out: &mut [f64]) {
        (0..self.0).for_each(|i| out[i] = -30.0 * u[i]);
    }

    fn implicit_jacobian(&self, _t: f64, _u: &[f64]) -> Option<Vec<(usize, usize, f64)>> {
        (self.1 == Help::Jacobian).then(|| (0..self.0).map(|i| (i, i, -30.0)).collect())
    }

    fn stage_solver(&self) -> Option<Box<dyn StageSolver>> {
        (self.1 == Help::Solver).then(|| Box::new(Ring(0, Help::None)) as _)
    }
}

impl StageSolver for Ring {
    fn solve(&mut self, _t: f64, g: f64, w: &mut [f64]) -> Result<(), StageError> {
        w.iter_mut().for_each(|w| *w /= 1.0 + 30.0 * g);
        Ok(())
    }
}

#[test]
fn a_system_runs_with_a_solver_a_jacobian_or_neither() {
    for (size, help) in [(5, Help::None), (3000, Help::Jacobian), (3000, Help::Solver)] {
        let problem = Problem::from_system("ring", Ring(size, help)).unwrap();
        let solution = solve(&problem, &Method::load("bdf5").unwrap(), &RunOptions::steps(100)).unwrap();
        assert!((solution.state[3] - (0.1f64.sin() - 3.0).exp()).abs() < 1e-11);
        assert_eq!(solution.counts.newton_iterations == 0, help == Help::Solver);
    }
    assert!(matches!(Problem::from_system("ring", Ring(3000, Help::None)), Err(Error::LimitExceeded { .. })));
}

#[test]
fn a_whole_study_runs_on_a_system() {
    let results = Study::new(Problem::from_system("ring", Ring(3, Help::None)).unwrap())
        .steps(&[100, 200])
        .run()
        .unwrap();
    assert!(results.runs.len() == 18 && results.runs.iter().all(|run| run.status == Status::Ok));
    for method in Method::group("paper").unwrap() {
        assert!(
            (results.fitted_order(method.name()).unwrap() - method.order() as f64).abs() < 0.35,
            "{}",
            method.name()
        );
    }
}

#[test]
fn errors_are_typed() {
    assert!(matches!(Method::load("peer9"), Err(Error::UnknownName { kind: "method", .. })));
    assert!(matches!(Method::from_json("{"), Err(Error::InvalidFile { .. })));
    let problem = Problem::load("advection-reaction").unwrap();
    let unstable = solve(&problem, &Method::load("bdf2").unwrap(), &RunOptions::steps(10));
    assert!(
        matches!(unstable, Err(Error::Run(failure)) if failure.time < 1.0 && failure.counts.implicit_solves > 0)
    );
    assert!(matches!(Study::new(problem).steps(&[]).run(), Err(Error::InvalidArgument { .. })));
}

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn nothing_is_allocated_inside_a_step() {
    for (name, cells) in [
        ("advection-reaction", 20),
        ("adsorption-desorption", 20),
        ("schnakenberg", 20),
        ("schnakenberg", 13),
        ("driven-boundary", 20),
    ] {
        for method in ["peer4", "bdf3", "dimsim3", "ark4", "tvb33"].map(|name| Method::load(name).unwrap()) {
            // The same steps for twice as long.
            let [short, long] = [1, 2].map(|length| {
                let options = ProblemOptions::default().grid(&[cells]).set("t_end", length as f64 / 16.0);
                let (problem, before) = (Problem::load_with(name, &options).unwrap(), ALLOCATIONS.get());
                solve(&problem, &method, &RunOptions::steps(256 * length)).unwrap();
                ALLOCATIONS.get() - before
            });
            assert!(long.abs_diff(short) < 20, "{name} {}: {short} and {long}", method.name());
        }
    }
}
