//! Switches and narrow features that depend on a species or on space, against closed forms.

use super::solvers::*;
use crate::method::catalogue::bundled;
use crate::{RunOptions, solve};

/// Every adaptive method must end with `expected` in one unknown, to within so many tolerances of 1e-8.
fn assert_ends(problem: &str, unknown: usize, expected: f64, tolerances: f64) {
    let (problem, mut wrong) = (typed(&format!("name = 'p'\n{problem}")), Vec::new());
    for method in adaptive_methods().into_iter().chain([bundled("rkc2")]) {
        let mut options = RunOptions::tolerances(1e-8, 1e-8 * expected.abs().clamp(1e-6, 1.0));
        options.budget.attempts = 200_000;
        let outcome = solve(&problem, &method, &options).map(|solution| solution.state[unknown]);
        if !outcome
            .as_ref()
            .is_ok_and(|found| (found - expected).abs() <= 1e-8 * tolerances * expected.abs().max(1e-6))
        {
            wrong.push(format!("{}: {:?}", method.name(), outcome.map_err(|error| error.to_string())));
        }
    }
    assert!(wrong.is_empty(), "not {expected}: {wrong:#?}");
}

#[test]
fn a_latent_heat_delays_the_cooling_however_narrow_it_is() {
    for w in [5.0f64, 0.02] {
        let delay = 400.0 / w * ((633.0 + w / 2.0) / (633.0 - w / 2.0)).ln();
        let rate = format!("-(T - 300)/(1 + 400/{w}*(abs(T - 933) < {w}/2))");
        for part in ["explicit", "implicit"] {
            let problem = format!("t_end = 2\nspecies.T = {{ initial = 1100, {part} = '{rate}' }}");
            // An error in T within the zone is an error in heat, and is 1 + 400/w times as large after it.
            assert_ends(&problem, 0, 300.0 + 800.0 * (delay - 2.0).exp(), 20.0 + 400.0 / w);
        }
    }
}

#[test]
fn a_smooth_pulse_in_a_species_is_resolved() {
    let pi = std::f64::consts::PI;
    for (pulse, area) in [
        ("exp(-((s - 0.618)/1e-5)^2)/1e-5", pi.sqrt()),
        ("(tanh((s - 0.618)/1e-6) - tanh((s - 0.6181)/1e-6))/1e-4", 2.0),
        ("1e-18/(1e-12 + (s - 0.618)^2)^2", pi / 2.0),
    ] {
        let species = format!(
            "species.s = {{ initial = 0, explicit = '1' }}\nspecies.u = {{ initial = 1, explicit = '{pulse}' }}"
        );
        assert_ends(&format!("t_end = 1\n{species}"), 1, 1.0 + area, 1000.0);
    }
}

#[test]
fn a_flash_that_sweeps_along_a_rod_reaches_every_cell() {
    for (cells, tolerances) in [(8, 1.0), (40, 1e4)] {
        let species = "species.u = { initial = 1, reaction = '(abs(t - 0.3 - x/250) < 5e-6)/1e-5' }";
        assert_ends(
            &format!("t_end = 1\ndomain = {{ x = [0, 1], cells = {cells} }}\n{species}"),
            5,
            2.0,
            tolerances,
        );
    }
}

#[test]
fn a_limit_that_is_only_grazed_is_seen() {
    // Three crests of sin t lie above c, each for the time 2 acos(c).
    let species = "species.u = { initial = 0, implicit = 'v' }\nspecies.v = { initial = 1, implicit = '-u' }
                   species.d = { initial = 0, implicit = 'u > 0.9999' }";
    // The time above the limit changes 10,000 times as fast as the amplitude.
    assert_ends(&format!("t_end = 16\n{species}"), 2, 6.0 * 0.9999f64.acos(), 1e6);
}

#[test]
fn a_solution_slides_along_a_jump_and_leaves_it_again() {
    for part in ["explicit", "implicit"] {
        let thermostat = |t_end: f64, heater: &str| {
            format!("t_end = {t_end}\nspecies.T = {{ initial = 5, {part} = '-T + {heater}*(T < 20)' }}")
        };
        assert_ends(&thermostat(3.0, "50"), 0, 20.0, 1.0);
        // From t = 3 on the heater is too weak, and T' = 50 - 10 t - T.
        assert_ends(&thermostat(4.0, "(50 - 10*t)"), 0, 20.0 - 10.0 * (-1f64).exp(), 100.0);
        let dry = format!(
            "species.a = {{ initial = 0.4, {part} = '0.01 - 0.05*(a > 0)' }}\nspecies.b = {{ initial = 0, {part} = '0.05*(a > 0)' }}"
        );
        assert_ends(&format!("t_end = 12\n{dry}"), 1, 0.52, 10.0);
    }
}

#[test]
fn a_solution_slides_only_along_a_surface_that_it_lies_on() {
    for (t_end, rate, expected) in [
        (1.2, "-u + 2*(u < if(t <= 1, 1, 1.5))", 2.0 - (-0.2f64).exp()),
        (1.2, "-u + 2*(u < if(clock < 1, 1, 1.5))", 2.0 - (-0.2f64).exp()),
        (3.3, "-sign(u - 5*sign(sin(pi*t)))", 0.7),
        (2.2, "-2*sign(u - mod(t, 1))", 0.6),
    ] {
        let clock = "species.clock = { initial = 0, explicit = '1' }";
        let problem = format!("t_end = {t_end}\nspecies.u = {{ initial = 0, explicit = '{rate}' }}\n{clock}");
        assert_ends(&problem, 0, expected, 100.0);
    }
}

#[test]
fn a_solution_that_chatters_reaches_the_final_time() {
    let problem = typed("name = 'p'\nt_end = 1.5\nspecies.u = { initial = 0, explicit = '1 - 2*floor(u)' }");
    let mut options = RunOptions::tolerances(1e-4, 1e-4);
    options.budget.attempts = 1_000_000;
    assert!((solve(&problem, &bundled("ark4"), &options).unwrap().state[0] - 1.0).abs() < 1e-2);
}

#[test]
fn dry_friction_stops_two_oscillators_where_their_springs_are_too_weak() {
    // Each swing takes twice the friction off the amplitude: 1.1, -0.7, 0.3, 0.1, and 1, -0.4, -0.2.
    let species = "species.p = { initial = 1.1, explicit = 'v' }\nspecies.v = { initial = 0, implicit = '-p - 0.2*sign(v)' }
                   species.q = { initial = 1, explicit = 'w' }\nspecies.w = { initial = 0, explicit = '-2*q - 0.6*sign(w)' }";
    assert_ends(&format!("t_end = 15\n{species}"), 0, 0.1, 1000.0);
    assert_ends(&format!("t_end = 15\n{species}"), 2, -0.2, 1000.0);
}

#[test]
fn a_comparison_that_only_rounding_decides_is_no_jump() {
    let ramp = "definitions.ramp = '(max(0, t - 0.1) - max(0, t - 0.3))/0.2'";
    let problem = format!(
        "t_end = 1\n{ramp}\nspecies.T = {{ initial = 0, explicit = 'min(1, ramp)', implicit = '-T' }}"
    );
    assert_ends(&problem, 0, 1.0 - 5.0 * ((-0.7f64).exp() - (-0.9f64).exp()), 100.0);
}

#[test]
fn a_species_runs_dry_and_stays_at_zero() {
    let uptake = |rate: &str| {
        format!(
            "t_end = 1\nspecies.a = {{ initial = 1, implicit = '-{rate}', nonnegative = true }}\nspecies.b = {{ initial = 0, implicit = '{rate}' }}"
        )
    };
    for rate in ["3*(a > 0)", "10*a^0.5", "4*sqrt(a)*(1 + b)"] {
        assert_ends(&uptake(rate), 1, 1.0, 10.0);
    }
}

#[test]
fn cells_of_a_grid_slide_and_cease_to() {
    // In each cell the heater is too weak from t = 3 - x on, and T' = 50 - 10 (t + x) - T.
    let heater = "species.T = { initial = 5, implicit = '-T + (50 - 10*(t + x))*(T < 20)' }";
    let since = 0.5 + 0.375;
    let expected = 20.0 - 10.0 * (since + f64::exp_m1(-since));
    assert_ends(&format!("t_end = 3.5\ndomain = {{ x = [0, 1], cells = 4 }}\n{heater}"), 1, expected, 100.0);
    // It is too weak only around each trough of the sine, which a long step must not pass. From
    // t = pi on, T' = 10 sin t + 20 - T.
    let heater = "species.T = { initial = 20, implicit = '-T + (20 + 10*sin(t))*(T < 20)' }";
    let expected = 20.0 + 5.0 * (5f64.sin() - 5f64.cos() - (std::f64::consts::PI - 5.0).exp());
    assert_ends(&format!("t_end = 5\ndomain = {{ x = [0, 1], cells = 2 }}\n{heater}"), 1, expected, 100.0);
}

#[test]
fn uptake_of_order_zero_leaves_a_dry_zone_behind_a_diffusing_supply() {
    // At rest the flux of 2.5 feeds the cells one by one, each of which takes 8 h = 1. So the fluxes
    // between them are 1.5 and 0.5, and the first lies 2 h above the third, which is dry.
    for part in ["explicit", "implicit"] {
        let species = format!(
            "species.u = {{ initial = '0.5*x', diffusion = 1, {part} = '-8*(u > 0)', boundary = {{ left = {{ flux = 2.5 }}, right = 'no-flux' }} }}"
        );
        assert_ends(&format!("t_end = 3\ndomain = {{ x = [0, 1], cells = 8 }}\n{species}"), 0, 0.25, 100.0);
    }
}

#[test]
fn a_flash_that_sweeps_along_a_wall_delivers_its_heat() {
    // Without diffusion along the wall, each row of cells gets the heat 1.
    let species = "species.u = { initial = 0, implicit = '20*dxx(u)', boundary = { left = { flux = '(abs(t - 0.1 - y/50) < 5e-6)/1e-5' }, right = 'no-flux', y = 'no-flux' } }";
    assert_ends(
        &format!("t_end = 1\ndomain = {{ x = [0, 1], y = [0, 1], cells = 3 }}\n{species}"),
        4,
        1.0,
        1000.0,
    );
}

#[test]
fn all_spellings_of_one_jump_change_together() {
    // All that is supplied is used, however the meter asks whether something is left.
    for meter in ["a/2 > 0", "-a < 0", "heaviside(3*a)", "a + 273.15 > 273.15"] {
        let species = format!(
            "species.a = {{ initial = 1, implicit = '0.2 - (a > 0)' }}\nspecies.c = {{ initial = 0, implicit = '{meter}' }}"
        );
        assert_ends(&format!("t_end = 3\n{species}"), 1, 1.6, 10.0);
    }
}
