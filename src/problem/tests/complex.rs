//! Complex species.

use super::*;
use crate::operator::{Part, jacobian};
use crate::testing::final_state;
use num_complex::Complex64;

fn ode(keys: &str) -> String {
    format!("name = 'a'\nt_end = 1\nspecies.z = {{ complex = true, {keys} }}")
}

fn error(problem: &Problem, method: &str, steps: usize) -> f64 {
    problem.norms(&final_state(problem, method, steps), &problem.model.exact(problem.t_end).unwrap()).max
}

#[test]
fn functions_agree_with_complex_arithmetic() {
    let (z, i) = (Complex64::new(-0.7, 0.4), Complex64::I);
    for (formula, right) in [
        ("z^3/(2i - z) - z^-2", z.powi(3) / (2.0 * i - z) - z.powi(-2)),
        ("exp(z) + 2*log(z) + 3*sqrt(z)", z.exp() + 2.0 * z.ln() + 3.0 * z.sqrt()),
        ("sin(z) + 2*cos(z) + 3*tan(z)", z.sin() + 2.0 * z.cos() + 3.0 * z.tan()),
        (
            "sinh(z) + 2*cosh(z) + 3*tanh(z) + 4*sech(z)",
            z.sinh() + 2.0 * z.cosh() + 3.0 * z.tanh() + 4.0 / z.cosh(),
        ),
        ("z^1.5 + z^z + 2^z", z.powf(1.5) + z.powc(z) + z.expf(2.0)),
        ("conj(z)*abs(z)^3 + 1e-1j*arg(z)", z.conj() * z.norm().powi(3) + 0.1 * i * z.arg()),
        ("if(real(z) < imag(z), -z, 1) + max(1j*1j, -2)", -z - 1.0),
    ] {
        let problem = from_text(&ode(&format!("initial = '-0.7 + 0.4j', explicit = '{formula}'")));
        let mut rate = [0.0; 2];
        problem.operator(Part::Whole).evaluate(0.0, &problem.initial_state(), &mut rate).unwrap();
        assert!((Complex64::new(rate[0], rate[1]) - right).norm() < 1e-14, "{formula}");
    }
}

#[test]
fn a_squared_modulus_has_a_slope_at_zero() {
    let problem = from_text(&ode("initial = 0, implicit = 'abs(z)^2*z'"));
    let entries = jacobian(&mut *problem.operator(Part::Whole), 0.0, &[0.0; 2]).unwrap();
    assert!(entries.iter().all(|entry| entry.2 == 0.0), "{entries:?}");
}

#[test]
fn the_plane_wave_is_exact_by_a_transform() {
    let problem = Problem::load("ginzburg-landau").unwrap();
    assert_eq!(problem.model.stage_solver(), "transform");
    for method in ["ark5", "etdrk4", "radau5", "rodas5p"] {
        assert!(error(&problem, method, 100) < 1e-7, "{method}");
    }
}

#[test]
fn errors_are_moduli() {
    let norms = from_text(&ode("initial = 0")).norms(&[3.0, 4.0], &[0.0; 2]);
    assert_eq!([norms.l1, norms.l2, norms.max], [5.0; 3]);
}

#[test]
fn a_complex_species_is_chosen_and_reported_as_a_whole() {
    let problem = from_text(&(ode("initial = 0") + "\nspecies.u.initial = 0\nstudy.species = ['z']"));
    let (a, b) = ([3.0, 4.0, 7.0], [0.0; 3]);
    assert_eq!((problem.distance(&a, &b), problem.headline_species()), (5.0, vec!["z".into()]));
    assert_eq!(Vec::from_iter(problem.species_errors(&a, &b)), [("z".into(), 5.0), ("u".into(), 7.0)]);
}

#[test]
fn a_complex_diffusivity_in_a_ball_with_complex_data_and_a_scalar_has_order_two() {
    let text = "name = 'a'\nt_end = 0.2\ndomain = { x = [0, 1], cells = 8, geometry = 'spherical' }\n\
        definitions = { D = '0.5 + 1j', w = 'exp(-D*t)' }\n\
        species.u = { complex = true, exact = 'w*sin(x)/x', diffusion = 'D', boundary = { left = 'no-flux', right.value = 'b' } }\n\
        scalars.b = { complex = true, exact = 'w*sin(1)', implicit = '-D*at(u, right)' }\n\
        species.heat = { exact = '(1 - exp(-t))*(sin(x)/x)^2', explicit = 'abs(u)^2' }";
    let [coarse, fine] = [16, 32].map(|cells| {
        error(&Problem::from_toml(text, &ProblemOptions::default().grid(&[cells])).unwrap(), "radau5", 100)
    });
    assert!(coarse / fine > 3.5 && fine < 1e-3, "{coarse} {fine}");
}

#[test]
fn no_imaginary_part_is_dropped() {
    let line = "initial = 1, velocity = '1j', boundary = 'periodic'";
    for (text, words) in [
        ("name = 'a'\nt_end = 1\nspecies.u = { initial = 1, explicit = '1j*u' }".into(), "must be real"),
        (ode(line) + "\ndomain = { x = [0, 1], cells = 8 }", "must be real"),
        (ode("initial = 1, explicit = 'max(z, 0)'"), "`max` takes no complex"),
        (ode("initial = 1, explicit = 'z < 1'"), "takes no complex"),
        (ode("initial = 1, explicit = 'if(z, 1, 0)'"), "condition"),
        (ode("initial = 1, nonnegative = true"), "no sign"),
        (ode("initial = 1") + "\nparameters.c = '2j'", "`definitions`"),
        (ode("initial = '2j'") + "\nparameters.j = 3", "is a name here"),
        (ode("initial = 1") + "\nstudy.norm = 'total-l1'", "needs real ones"),
    ] {
        assert!(refusal(&text).contains(words), "{}", refusal(&text));
    }
}
