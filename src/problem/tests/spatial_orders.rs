//! Each stencil and boundary kind on a manufactured solution.

use super::*;
use crate::formula::{self, Graph, Names};
use crate::testing::final_state;

fn derivative(text: &str, variable: usize) -> String {
    let variables = [("t", formula::T), ("x", formula::X), ("y", formula::X + 1)]
        .map(|(name, index)| (name.to_string(), index));
    let (scope, mut graph) = (Names { variables: variables.into(), ..Names::default() }, Graph::default());
    let expr = graph.parse(text, &scope).unwrap();
    let slope = graph.derivative(expr, variable);
    format!("({})", graph.print(slope, &scope))
}

struct OrderCase<'a> {
    exact: &'a str,
    diffusion: &'a str,
    velocity: &'a [&'a str],
    /// For left, right, bottom and top.
    boundaries: &'a [&'a str],
    stencil: &'a str,
}

impl OrderCase<'_> {
    fn problem(&self, cells: usize) -> Problem {
        let Self { exact, diffusion, velocity, stencil, .. } = self;
        let flux = |k: usize| {
            format!("({})*({exact}) - ({diffusion})*{}", velocity[k], derivative(exact, formula::X + k))
        };
        let divergence = (0..velocity.len()).map(|k| derivative(&flux(k), formula::X + k));
        let source = divergence.chain([derivative(exact, formula::T)]).collect::<Vec<_>>().join(" + ");
        let sides = self.boundaries.iter().zip(["left", "right", "bottom", "top"]).enumerate().map(
            |(index, (kind, side))| match *kind {
                "value" => format!("{side} = {{ value = '{exact}' }}"),
                "flux" => format!("{side} = {{ flux = '{}({})' }}", ["", "-"][index % 2], flux(index / 2)),
                word => format!("{side} = '{word}'"),
            },
        );
        let domain = if velocity.len() == 1 {
            format!("cells = {cells}")
        } else {
            format!("y = [0, 0.5], cells = [{cells}, {}]", cells * 3 / 4)
        };
        from_text(&format!(
            "name = 'made'\nt_end = 0.3\ndomain = {{ x = [0, 1], {domain} }}\nscheme = {{ advection = '{stencil}' }}\n[species.u]\n\
             exact = '{exact}'\ndiffusion = '{diffusion}'\nvelocity = {velocity:?}\nreaction = '{source}'\nboundary = {{ {} }}",
            sides.collect::<Vec<_>>().join(", ")
        ))
    }

    fn assert_order(&self, expected: usize) {
        let coarse = if self.velocity.len() == 1 { 80 } else { 32 };
        let [coarse, fine] = [coarse, 2 * coarse].map(|cells| {
            let problem = self.problem(cells);
            let state = final_state(&problem, "bdf5", cells);
            problem.norms(&state, &problem.model.exact(problem.t_end).unwrap()).l1
        });
        let order = (coarse / fine).log2();
        let Self { stencil, boundaries, velocity, diffusion, .. } = self;
        assert!(
            (order - expected as f64).abs() < 0.35,
            "{stencil} {boundaries:?} {velocity:?} {diffusion}: {order:.2} ({fine:.1e})"
        );
    }
}

const STENCILS: [(&str, usize); 3] = [("upwind3", 3), ("central4", 4), ("weno5", 5)];
const WAVE: &str = "2 + sin(2*pi*x - 3*t)";
const WAVE_2D: &str = "2 + sin(2*pi*x + 4*pi*y - 3*t)";
const RAMP: &str = "exp(2*x - 3*t)";
const RAMP_2D: &str = "exp(2*x + 3*y - 3*t)";

#[test]
fn advection_in_1d() {
    for (stencil, order) in STENCILS {
        for (exact, velocity, boundaries) in [
            (WAVE, "1", ["periodic", "periodic"]),
            (WAVE, "-1 - t", ["periodic", "periodic"]),
            (RAMP, "1 + x*t", ["value", "outflow"]),
            (RAMP, "-1", ["value", "value"]),
        ] {
            OrderCase { exact, diffusion: "0", velocity: &[velocity], boundaries: &boundaries, stencil }
                .assert_order(order);
        }
    }
}

#[test]
fn advection_on_a_non_square_grid() {
    for (stencil, order) in STENCILS {
        OrderCase {
            exact: WAVE_2D,
            diffusion: "0",
            velocity: &["1", "-0.5"],
            boundaries: &["periodic"; 4],
            stencil,
        }
        .assert_order(order);
        let boundaries = ["value", "outflow", "outflow", "value"];
        OrderCase {
            exact: RAMP_2D,
            diffusion: "0",
            velocity: &["1 + y", "-0.5 - t*x"],
            boundaries: &boundaries,
            stencil,
        }
        .assert_order(order);
    }
}

#[test]
fn diffusion_in_1d() {
    for diffusion in ["0.3", "0.3 + 0.1*sin(2*pi*x + t)"] {
        for (exact, boundaries) in [
            (WAVE, ["periodic", "periodic"]),
            (WAVE, ["value", "flux"]),
            (WAVE, ["flux", "value"]),
            ("cos(pi*x)*exp(t)", ["no-flux", "outflow"]),
        ] {
            OrderCase { exact, diffusion, velocity: &["0"], boundaries: &boundaries, stencil: "weno5" }
                .assert_order(2);
        }
    }
}

#[test]
fn diffusion_on_a_non_square_grid() {
    for (exact, diffusion, boundaries) in [
        (WAVE_2D, "0.3", ["periodic"; 4]),
        (WAVE_2D, "0.3 + t", ["value", "value", "flux", "value"]),
        (WAVE_2D, "0.3", ["flux", "flux", "value", "flux"]),
        (WAVE_2D, "0.3 + x*y", ["value", "flux", "flux", "value"]),
        ("cos(pi*x)*cos(2*pi*y)*exp(t)", "0.3", ["no-flux"; 4]),
    ] {
        OrderCase { exact, diffusion, velocity: &["0", "0"], boundaries: &boundaries, stencil: "weno5" }
            .assert_order(2);
    }
}

#[test]
fn a_prescribed_total_flux_is_second_order_under_advection() {
    for (stencil, _) in STENCILS {
        OrderCase { exact: RAMP, diffusion: "0.2", velocity: &["1"], boundaries: &["flux", "flux"], stencil }
            .assert_order(2);
    }
    OrderCase {
        exact: RAMP,
        diffusion: "0",
        velocity: &["1"],
        boundaries: &["flux", "outflow"],
        stencil: "upwind3",
    }
    .assert_order(2);
    OrderCase {
        exact: RAMP_2D,
        diffusion: "0.2",
        velocity: &["1", "-1"],
        boundaries: &["flux"; 4],
        stencil: "upwind3",
    }
    .assert_order(2);
}

#[test]
fn walls_conserve_mass() {
    let problem = from_text(
        "name = 'box'\nt_end = 1\ndomain = { x = [0, 1], y = [0, 1], cells = [20, 12] }\n\
         species.u = { initial = '1 + x', diffusion = '0.05 + x*y', velocity = ['y', 'sin(5*x)'], boundary = 'no-flux' }",
    );
    assert!((final_state(&problem, "peer3", 100).iter().sum::<f64>() / 240.0 - 1.5).abs() < 1e-12);
}
