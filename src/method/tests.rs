use super::catalogue::{bundled, find};
use super::*;
use crate::Error;
use crate::testing::{all_methods, damaged, seeded};
use proptest::prelude::*;
use serde_json::{Value, json};

fn edited(name: &str, edit: impl FnOnce(&mut Value)) -> String {
    let mut document = find(name).unwrap().document;
    edit(&mut document);
    document.to_string()
}

fn failed_condition(text: &str) -> (String, f64) {
    match Method::from_json(text) {
        Err(Error::FailedCondition { condition, residual, .. }) => (condition, residual),
        other => panic!("expected a failed condition, got {:?}", other.map(|method| method.verification)),
    }
}

#[test]
fn every_bundled_method_has_exactly_its_declared_order() {
    for method in all_methods() {
        let found = &method.verification;
        assert!(found.require_all(method.name()).is_ok(), "{}: {found:?}", method.name());
        assert!(found.residual <= 1e-12 && found.zero_stable, "{}: {found:?}", method.name());
        assert_eq!(Some(found.order.value), found.declared_order, "{}", method.name());
        let undeclared = Method::from_json(&edited(method.name(), |it| it["order"] = Value::Null)).unwrap();
        assert_eq!(undeclared.order(), method.order());
    }
}

#[test]
fn a_derived_q_changes_the_fingerprint() {
    let fingerprint = |q: Value| {
        let text = edited("peer2s", |it| (it["Q"], it["order"]) = (q, json!(1)));
        Method::new(file::parse("method", &text).unwrap(), 10.0).unwrap().fingerprint()
    };
    assert_ne!(fingerprint(Value::Null), fingerprint(json!("from-order-conditions")));
}

#[test]
fn stage_orders_are_computed() {
    let expected =
        [("peer2", 2), ("peer3", 2), ("peer4", 3), ("bdf4", 4), ("dimsim4", 4), ("peer4sv", 4), ("ark4", 1)];
    for (name, stage_order) in expected {
        assert_eq!(bundled(name).verification.stage_order, stage_order, "{name}");
    }
    assert_eq!(bundled("ark4").verification.implicit_stage_order, 2);
}

#[test]
fn only_methods_that_keep_their_order_are_adaptive() {
    let names: Vec<String> =
        Method::group("adaptive").unwrap().iter().map(|method| method.name().into()).collect();
    assert_eq!(
        names.join(" "),
        "peer3sv peer4sv bdf2 bdf3 bdf4 bdf5 ark3 ark4 ark4b ark5 ark2 ark5-2003 cb4 ros2 ros34pw2 rodas3 rodas4 \
         rodas5p trbdf2 sdirk4 esdirk4 esdirk5 radau5 radau9 rkc2"
    );
}

#[test]
fn any_entry_of_r_moved_by_1e_8_is_refused() {
    for (name, stages) in [("peer3", 3), ("peer4", 4), ("peer3s", 3)] {
        for (i, j) in (0..stages).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let text = edited(name, |it| it["R"][i][j] = json!(it["R"][i][j].as_f64().unwrap() + 1e-8));
            let (condition, residual) = failed_condition(&text);
            assert!(condition.contains("superconvergence") && residual < 1e-6, "{name} {i} {j}: {condition}");
        }
    }
}

#[test]
fn a_typo_is_refused_in_every_family() {
    for (name, pointer, words) in [
        ("peer2", "/R/1/0", "d_1"),
        ("bdf3", "/a/2", "pre-consistency"),
        ("dimsim3", "/v/1", "pre-consistency"),
        ("dimsim3b", "/v/0", "pre-consistency"),
        ("ark4", "/explicit/A/3/1", "c_E = A_E e"),
        ("ark4", "/implicit/b/2", "b_I . e = 1"),
        ("sdirk4", "/b/2", "b . e = 1"),
        ("rodas4", "/gamma/3/1", "b . (a + g) = 1/2"),
        ("krogstad4", "/rows/3/2/phi/2", "the weight of N = 1"),
        ("strang", "/implicit/fractions/0", "b_I . e = 1"),
        ("adams3", "/b_explicit/1", "d_1 = 0 (explicit"),
    ] {
        let text = edited(name, |it| {
            let entry = it.pointer_mut(pointer).unwrap();
            *entry = json!(format!("{} + 1e-8", entry.to_string().trim_matches('"')));
        });
        let (condition, residual) = failed_condition(&text);
        assert!(
            condition.contains(words) && (1e-9..1e-7).contains(&residual),
            "{name}: {condition} {residual}"
        );
    }
}

#[test]
fn coupling_conditions_are_checked() {
    // Heun's and the implicit midpoint rule's nodes do not fit each other's weights.
    let pair = json!({
        "name": "pair", "family": "ark", "order": 2,
        "explicit": { "A": [[0, 0], [1, 0]], "b": [0.5, 0.5] },
        "implicit": { "A": [[0, 0], [0, 0.5]], "b": [0, 1] },
    });
    assert!(failed_condition(&pair.to_string()).0.starts_with("b_I . c_E = 1/2"));
}

#[test]
fn zero_instability_is_refused() {
    let multistep = |a: Value, b: f64| {
        json!({ "name": "m", "family": "multistep", "order": 1, "a": a, "b_explicit": [b, 0], "b_implicit": [0, b, 0] }).to_string()
    };
    assert!(failed_condition(&multistep(json!([3, -2]), -1.0)).0.contains("modulus 2.0"));
    assert!(failed_condition(&multistep(json!([2, -1]), 0.0)).0.contains("defective"));
    assert!(Method::from_json(&multistep(json!([0, 1]), 2.0)).is_ok());
}

fn round(value: &mut Value, scale: f64) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| round(item, scale)),
        Value::Object(fields) => fields.values_mut().for_each(|field| round(field, scale)),
        Value::Number(number) if number.is_f64() => {
            *value = json!((number.as_f64().unwrap() * scale).round() / scale)
        }
        _ => {}
    }
}

#[test]
fn eight_digit_coefficients_run_under_a_tolerance() {
    for name in ["peer4", "peer4s", "ark5"] {
        let definition = file::parse(name, &edited(name, |it| round(it, 1e8))).unwrap();
        let refusal = Method::new(definition.clone(), STRICT_TOLERANCE).unwrap_err().to_string();
        assert!(refusal.contains("digits") && refusal.contains("`coefficient_tolerance` 1e-"), "{refusal}");
        let method = Method::new(definition, 1e-7).unwrap();
        assert_eq!(method.order(), bundled(name).order());
        assert!((7..=9).contains(&method.verification.digits), "{name}");
    }
}

#[test]
fn six_digit_coefficients_without_an_order_are_not_taken_for_a_lower_one() {
    let text = edited("ars343", |it| {
        round(it, 1e6);
        it["order"] = Value::Null;
    });
    assert!(Method::from_json(&text).unwrap_err().to_string().contains("hold about 6 digits"));
    assert_eq!(Method::new(file::parse("ars", &text).unwrap(), 1e-5).unwrap().order(), 3);
}

#[test]
fn a_typo_in_embedded_weights_is_reported_and_constant_steps_still_run() {
    for (name, pointer) in
        [("ark4", "/implicit/b_embedded"), ("rodas4", "/b_embedded"), ("sdirk4", "/b_embedded")]
    {
        let with = |edit: fn(&mut Vec<Value>)| {
            let text = edited(name, |it| edit(it.pointer_mut(pointer).unwrap().as_array_mut().unwrap()));
            Method::from_json(&text).unwrap()
        };
        let (mistyped, exchanged) =
            (with(|weights| weights[0] = json!(0.3)), with(|weights| weights.swap(0, 2)));
        assert!(!mistyped.is_adaptive() && mistyped.lack_of_control().contains("embedded weights fail"));
        for method in [mistyped, exchanged] {
            assert!(method.verification.require_all(name).unwrap_err().to_string().contains("`b_embedded`"));
        }
    }
    let lower =
        edited("sdirk4", |it| (it["b_embedded"], it["embedded_order"]) = (json!([0, 0, 0, 0, 1]), json!(1)));
    assert!(Method::from_json(&lower).unwrap().verification.require_all("lower").is_ok());
}

#[test]
fn tables_of_different_sizes_are_told_where_the_zeros_go() {
    let text = edited("ars111", |it| it["implicit"] = json!({ "A": [[1]], "b": [1] }));
    assert!(
        Method::from_json(&text).unwrap_err().to_string().contains("a first row and a first column of zeros")
    );
}

#[test]
fn the_orders_of_the_parts_are_those_in_the_names_of_the_ssp_pairs() {
    for (name, expected) in
        [("ssp3-332", [3, 2, 2]), ("ssp433", [3, 3, 3]), ("lie", [3, 2, 1]), ("strang", [3, 2, 2])]
    {
        let method = bundled(name);
        let it = accuracy::Accuracy::of(method.coefficients(), &method.verification);
        assert_eq!(
            [it.order_explicit, it.order_implicit, it.order_coupling].map(|order| order.unwrap().value),
            expected,
            "{name}"
        );
    }
}

#[test]
fn malformed_files_name_the_field() {
    for (pointer, value, words) in [
        ("/R/1", json!([1, 2]), "field `R`: row 2: expected 3 entries"),
        ("/c/1", json!(1), "field `c`: nodes 2 and 3"),
        ("/R/0/2", json!(0.5), "field `R`: row 1, column 3"),
        ("/S2/1/1", json!(0.5), "strictly lower"),
        ("/R/0/0", json!("1/0"), "not a finite number"),
        ("/family", json!("pear"), "did you mean `peer`"),
        ("/format", json!(2), "upgrade"),
    ] {
        let message =
            file::parse("my.json", &edited("peer3", |it| *it.pointer_mut(pointer).unwrap() = value))
                .unwrap_err()
                .to_string();
        assert!(message.starts_with("my.json: ") && message.contains(words), "{message}");
    }
    let text = find("peer3").unwrap().to_json();
    for (from, to, words) in [
        ("\"S2\"", "\"s2\"", "did you mean `S2`"),
        ("\"family\"", "\"famly\"", "did you mean `family`"),
        ("\"S2\"", "\"R\"", "twice"),
    ] {
        assert!(Method::from_json(&text.replace(from, to)).unwrap_err().to_string().contains(words));
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn damaged_files_are_refused_or_verified(
        bytes in prop::sample::select(&["peer2", "peer3sv", "bdf3", "dimsim2", "dimsim3b", "ark3", "tvb33", "ros2", "trbdf2", "etdrk2", "strang", "sdc3", "rkc2"][..])
            .prop_flat_map(|name| damaged(find(name).unwrap().to_json().into_bytes()))
    ) {
        match Method::from_json(&String::from_utf8_lossy(&bytes)) {
            Ok(method) => prop_assert!(method.order() >= 1 && method.verification.backward_error < 1e-9),
            Err(error) => prop_assert!(error.to_string().contains("method")),
        }
    }
}
