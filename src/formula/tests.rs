use super::operation::{Binary, Unary};
use super::*;
use crate::testing::seeded;
use proptest::prelude::*;
use proptest::sample::select;

fn scope() -> Names {
    let variables = [("t", T), ("x", X), ("u", FIRST_SPECIES)];
    Names {
        constants: vec![("kappa".into(), 100.0)],
        variables: variables.map(|(name, index)| (name.to_string(), index)).into(),
        dimensions: 3,
        ..Names::default()
    }
}

/// The value at t = 0.25 and x = 0.5.
fn evaluate(graph: &Graph, expr: Expr, u: f64) -> f64 {
    let (mut program, u) = (Program::new(graph, &[expr]), [u]);
    program.run(0.25, 1, |variable| if variable == X { &[0.5] } else { &u });
    program.output(0)[0]
}

#[test]
fn formulas_mean_what_mathematics_says() {
    for (text, expected) in [
        ("-u^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1*u", 1.5),
        ("1e-3 + .5E1", 5.001),
        ("12/u/2 - 1 - 1", 0.0),
        ("min(u, 2, 5) + max(-u, x) + abs(-t)", 2.75),
        ("if(x < 0.4, 1, 2) + (u >= 3 ? 10 : 20)", 12.0),
        ("0.6 < x < 2", 0.0),
        ("x > 0 and not u == 3 or t != 0.25", 0.0),
        ("−u² · kappa", -900.0),
        ("if(u > 0, u, sqrt(-u)) + mod(-1, u)", 5.0),
        ("ln(e) + cos(pi) + (u - 5)^3", -8.0),
    ] {
        let mut graph = Graph::default();
        let expr = graph.parse(text, &scope()).unwrap();
        assert_eq!(evaluate(&graph, expr, 3.0), expected, "{text}");
    }
}

#[test]
fn pasted_formulas_and_derivatives_mean_their_plain_spelling() {
    for (pasted, plain) in [
        ("u.^2.*x./(1 + 2.*u.^-1) ...\n - 0.5.*u", "u^2*x/(1 + 2*u^-1) - 0.5*u"),
        ("-u.^2", "-(u^2)"),
        ("(x > 0 & x ~= 1) | u < 2", "(x > 0 and x != 1) or u < 2"),
        ("np.exp(u)*numpy.pi + math.e", "exp(u)*pi + e"),
        (
            "np.where((x > 0) & (u < 1), np.maximum(u, 0), np.power(u, 3))",
            "if(x > 0 and u < 1, max(u, 0), u^3)",
        ),
        ("np.clip(np.square(u), 0, 1)", "min(max(u*u, 0), 1)"),
        ("1d-3*dexp(u) + 2.5D0*u**2 - 1.0_dp", "0.001*exp(u) + 2.5*u^2 - 1"),
        ("1.lt.x .AND. u.ge.0.5.or..not.t /= 1", "1 < x and u >= 0.5 or not t != 1"),
        ("dxxx(u) + dxy(u)", "dx(dx(dx(u))) + dx(dy(u))"),
        ("lap(u) + dx(kappa)", "dx(dx(u)) + dy(dy(u)) + dz(dz(u))"),
    ] {
        let mut graph = Graph::default();
        assert_eq!(graph.parse(pasted, &scope()), Ok(graph.parse(plain, &scope()).unwrap()), "{pasted}");
    }
}

#[test]
fn errors_point_at_the_cause() {
    for (text, offset, words) in [
        ("1 + kapa*u", 4, "did you mean `kappa`"),
        ("sinn(u)", 0, "did you mean `sin`"),
        ("2u", 1, "needs its `*`"),
        ("u(1 - u)", 0, "u*(...)"),
        ("(1 + u", 6, "expected `)`"),
        ("0,5", 1, "point"),
        ("max(u)", 0, "two arguments"),
        ("1e999", 0, "finite"),
        ("u % 2", 2, "mod(a, b)"),
        ("u // 2", 2, "floor(a/b)"),
        ("2*u_xx", 2, "`dxx(u)`"),
        ("u[0]", 1, "by its name"),
        ("u &\n + x", 2, "continuation"),
        ("u.^2.^3", 4, "brackets"),
        ("np.max(u, 0)", 0, "max(a, b)"),
        ("EXP(u)", 0, "did you mean `exp`"),
        ("del2(u)", 0, "lap(u)"),
        ("noise(x)", 0, "whole number"),
        ("", 0, "formula ends"),
        (&"(".repeat(5000), 101, "nested deeper"),
        (&"u+".repeat(5001), 0, "longer than"),
    ] {
        let error = Graph::default().parse(text, &scope()).unwrap_err();
        assert!(error.offset == offset && error.message.contains(words), "{error:?}");
    }
}

#[test]
fn a_long_sum_needs_no_deep_recursion() {
    let mut graph = Graph::default();
    let sum = graph.parse(&vec!["u"; 4000].join("+"), &scope()).unwrap();
    let slope = graph.derivative(sum, FIRST_SPECIES);
    assert_eq!((evaluate(&graph, sum, 2.0), graph.value(slope)), (8000.0, Some(4000.0)));
}

fn formulas() -> impl Strategy<Value = String> {
    let leaves = select(&["u", "u", "u", "x", "t", "2", "3", "0.7", "-1.5"][..]).prop_map(String::from);
    leaves.prop_recursive(4, 16, 3, |inner| {
        let binary = |((name, _), a, b): ((&str, Binary), String, String)| match is_valid_name(name) {
            true => format!("{name}({a}, {b})"),
            false => format!("({a}) {name} ({b})"),
        };
        prop_oneof![
            3 => (select(Unary::NAMES), inner.clone()).prop_map(|((name, _), a)| format!("{name}({a})")),
            5 => (select(Binary::NAMES), inner.clone(), inner.clone()).prop_map(binary),
            1 => [inner.clone(), inner.clone(), inner].prop_map(|[a, b, c]| format!("if({a} > 1, {b}, {c})")),
        ]
    })
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn printing_and_parsing_agree(text in formulas()) {
        let mut graph = Graph::default();
        let expr = graph.parse(&text, &scope()).unwrap();
        let printed = graph.print(expr, &scope());
        let again = graph.parse(&printed, &scope()).unwrap();
        // A NaN constant comes back with other bits.
        prop_assert!(again == expr || printed.contains("0/0"), "{printed}");
        prop_assert_eq!(graph.print(again, &scope()), printed);
    }

    #[test]
    fn derivatives_match_finite_differences(text in formulas(), u in 0.1..2.0) {
        let mut graph = Graph::default();
        let expr = graph.parse(&text, &scope()).unwrap();
        let slope = graph.derivative(expr, FIRST_SPECIES);
        let at = |u: f64| evaluate(&graph, expr, u);
        let difference = |h: f64| (at(u + h) - at(u - h)) / (2.0 * h);
        let (fine, coarse, exact) = (difference(1e-6), difference(1e-5), evaluate(&graph, slope, u));
        let scale = 1.0 + fine.abs() + at(u).abs();
        // Compare where the function is smooth and the chain rule meets no infinite slope.
        if (fine - coarse).abs() < 1e-7 * scale && exact.is_finite() {
            prop_assert!((fine - exact).abs() < 1e-6 * scale, "{fine} against {exact}");
        }
    }

    #[test]
    fn any_text_is_read_or_refused_in_place(text in "[-+*/^(),.<=?: 0-9a-fuxé²]{0,24}") {
        if let Err(error) = Graph::default().parse(&text, &scope()) {
            prop_assert!(text.is_char_boundary(error.offset));
        }
    }
}
