//! One set of kinetics through every stage solver, and one method of every family.

use crate::method::catalogue::bundled;
use crate::operator::Part;
use crate::testing::ode;
use crate::{Error, Method, Problem, ProblemOptions, RunFailure, RunOptions, Solution, solve};

pub fn typed(text: &str) -> Problem {
    Problem::from_toml(text, &ProblemOptions::default()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A file of `tests/fixtures/cases`, with some parameters changed.
pub fn case(name: &str, changes: &[(&str, f64)]) -> Problem {
    let options =
        changes.iter().fold(ProblemOptions::default(), |options, (name, value)| options.set(name, *value));
    Problem::load_with(&format!("{}/tests/fixtures/cases/{name}.toml", env!("CARGO_MANIFEST_DIR")), &options)
        .unwrap()
}

/// Of those that solve nonlinear stage equations.
pub fn one_of_each_iterating_family() -> Vec<Method> {
    ["peer3", "bdf4", "dimsim2", "dimsim3b", "ark4", "adams3", "radau5", "sdc3", "esdirk4", "strang"]
        .map(bundled)
        .into()
}

pub fn one_of_each_family() -> Vec<Method> {
    let methods = [one_of_each_iterating_family(), ["rodas4", "etdrk4", "rkc2"].map(bundled).into()].concat();
    let families = crate::method::file::family_names();
    assert!(families.iter().all(|&family| methods.iter().any(|method| method.family() == family)));
    methods
}

/// The adaptive methods for stiff problems, but for near relatives and those with an estimate of first order.
pub fn adaptive_methods() -> Vec<Method> {
    let left_out = ["ark2", "ark5-2003", "cb4", "ros2", "rodas3", "esdirk5", "rkc2"];
    let mut methods = Method::group("adaptive").unwrap();
    methods.retain(|method| !left_out.contains(&method.name()));
    methods
}

/// Implicit kinetics that are the same in every cell: each species' name, initial value and rate.
pub struct Kinetics<'a> {
    pub t_end: f64,
    pub species: &'a [(&'a str, f64, &'a str)],
}

impl Kinetics<'_> {
    fn on(&self, domain: &str, transport: &str) -> Problem {
        let species = |(name, initial, rate): &(&str, f64, &str)| {
            format!("species.{name} = {{ initial = {initial:e}, reaction = '{rate}'{transport} }}\n")
        };
        let scheme = "scheme.implicit = ['diffusion', 'reaction']";
        let species: String = self.species.iter().map(species).collect();
        typed(&format!(
            "name = 'kinetics'\nt_end = {:e}\ndomain = {{ x = [0, 1], {domain} }}\n{scheme}\n{species}",
            self.t_end
        ))
    }

    /// For Newton's method in each cell.
    pub fn per_cell(&self) -> Problem {
        self.on("cells = 2", "")
    }

    fn diffusing(&self, domain: &str) -> Problem {
        self.on(domain, &format!(", diffusion = {:e}, boundary = 'periodic'", 1e-3 / self.t_end))
    }

    /// For Newton's method with a band matrix.
    pub fn banded(&self) -> Problem {
        self.diffusing("cells = 9")
    }

    /// For Newton's method with a sparse matrix.
    pub fn sparse(&self) -> Problem {
        self.diffusing("y = [0, 1], cells = 28")
    }

    /// As a system in Rust, whose Jacobian comes from finite differences.
    pub fn in_rust(&self) -> Problem {
        let problem = self.per_cell();
        let initial: Vec<f64> = self.species.iter().map(|species| species.1).collect();
        let implicit = move |t: f64, u: &[f64], out: &mut [f64]| {
            let doubled: Vec<f64> = u.iter().flat_map(|&value| [value; 2]).collect();
            let mut rates = doubled.clone();
            problem.operator(Part::Whole).evaluate(t, &doubled, &mut rates).unwrap();
            out.iter_mut().zip(rates.iter().step_by(2)).for_each(|(out, rate)| *out = *rate);
        };
        ode(&initial, self.t_end, |_, _, _| {}, implicit)
    }

    /// Runs every method with the small solvers, and the first with the sparse one too. `holds`
    /// judges the final value of each species.
    pub fn assert_all(&self, methods: &[Method], options: &RunOptions, holds: impl Fn(&[f64]) -> bool) {
        self.assert_on(&[self.per_cell(), self.banded(), self.in_rust()], methods, options, &holds);
        self.assert_on(&[self.sparse()], &methods[..1], options, &holds);
    }

    pub fn assert_on(
        &self,
        problems: &[Problem],
        methods: &[Method],
        options: &RunOptions,
        holds: impl Fn(&[f64]) -> bool,
    ) {
        let mut wrong = Vec::new();
        for (problem, method) in
            problems.iter().flat_map(|problem| methods.iter().map(move |method| (problem, method)))
        {
            let outcome = solve(problem, method, options).map(|solution| self.values(&solution));
            if !outcome.as_ref().is_ok_and(|values| holds(values)) {
                wrong.push(format!(
                    "{} on {problem:?}: {:?}",
                    method.name(),
                    outcome.map_err(|error| error.to_string())
                ));
            }
        }
        assert!(wrong.is_empty(), "{wrong:#?}");
    }

    pub fn values(&self, solution: &Solution) -> Vec<f64> {
        solution.state.iter().copied().step_by(solution.state.len() / self.species.len()).collect()
    }
}

pub fn failure(problem: &Problem, method: &Method, options: &RunOptions) -> RunFailure {
    match solve(problem, method, options) {
        Err(Error::Run(failure)) => failure,
        other => panic!("{}: expected a failed run, got {other:?}", method.name()),
    }
}

pub fn is_near(value: f64, expected: f64, relative: f64) -> bool {
    (value - expected).abs() <= relative * expected.abs()
}
