//! What the paper prints about its methods, for comparison only.

use super::causes;
use super::claim::Claim;
use crate::base::error::Result;
use crate::base::max_abs;
use crate::linear::dense::{Matrix, eigenvalues, euclidean_norm, inverse, largest_entry};
use crate::method::catalogue::bundled;
use crate::method::recurrence::defects::{DefectPart, defect};
use crate::method::recurrence::peer::Peer;
use crate::stability::optimize::Objective;
use crate::stability::{Stability, peer2};

const TABLE_1: [(&str, &[f64], &str); 3] = [
    ("3/2, -2, 1/2", &[1.5, -2.0, 0.5], "90.00"),
    ("11/6, -3, 3/2, -1/3", &[11.0 / 6.0, -3.0, 1.5, -1.0 / 3.0], "86.03"),
    ("25/12, -4, 3, -4/3, 1/4", &[25.0 / 12.0, -4.0, 3.0, -4.0 / 3.0, 0.25], "73.35"),
];

const TABLE_2: [(&str, [&str; 7]); 6] = [
    ("bdf2", ["90.0", "6.28", "-2.67", "6.98", "-2.67", "7.05e-2", "2.11e-1"]),
    ("bdf3", ["86.0", "7.27", "-2.86", "9.65", "-2.86", "8.93e-3", "3.57e-2"]),
    ("bdf4", ["73.4", "7.30", "-2.84", "9.92", "-2.84", "8.91e-4", "4.45e-3"]),
    ("peer2", ["90.0", "7.44", "-4.86", "8.53", "-5.22", "7.05e-2", "2.78e-1"]),
    ("peer3", ["86.1", "8.28", "-3.07", "10.68", "-3.07", "8.20e-3", "3.58e-2"]),
    ("peer4", ["83.2", "4.64", "-3.57", "9.36", "-3.57", "3.43e-4", "4.27e-3"]),
];

/// Example 3.1: P, R, Q-hat and R-hat of BDF3, with row `i` over `11^(i + 1)`.
const BDF3_NUMERATORS: [[i32; 9]; 4] = [
    [2, -9, 18, 36, -140, 225, 450, -1629, 2510],
    [2, 0, 0, 36, 22, 0, 450, 396, 242],
    [2, -6, 6, 36, -86, 42, 450, -954, 404],
    [0, 0, 0, 66, 0, 0, 462, 726, 0],
];

fn find<'a>(methods: &'a [Stability], name: &str) -> &'a Stability {
    methods.iter().find(|method| method.name == name).expect("the paper's methods are all analysed")
}

/// The coefficients that make `sum a_i u(-i) = u'(0)` exact for degree `s`.
fn bdf_coefficients(s: usize) -> Vec<f64> {
    inverse(&Matrix::from_shape_fn((s + 1, s + 1), |(power, i)| (-(i as f64)).powi(power as i32)))
        .column(1)
        .to_vec()
}

pub fn table_1(methods: &[Stability]) -> Vec<Claim> {
    let mut claims = Vec::new();
    for (s, (printed, values, alpha)) in (2..).zip(TABLE_1) {
        let (name, computed) = (format!("bdf{s}"), bdf_coefficients(s));
        let shown = computed.iter().map(|a| format!("{a:.4}")).collect::<Vec<_>>().join(", ");
        let agrees = max_abs(computed.iter().zip(values).map(|(a, b)| a - b)) < 1e-12;
        claims.push(Claim::new(&format!("{name}: a_0 ... a_{s}"), printed, shown, "within 1e-12", agrees));
        claims.push(Claim::digits(
            &format!("{name}: alpha"),
            alpha,
            find(methods, &name).alpha_deg.unwrap_or(f64::NAN),
        ));
    }
    let lags = Peer::from_bdf(&bdf_coefficients(3)).recurrence(1.0).lags;
    let ours = [&lags[1].values, &lags[0].implicit, &lags[1].explicit, &lags[0].explicit];
    let printed = BDF3_NUMERATORS.map(|entries| {
        Matrix::from_shape_fn((3, 3), |(i, j)| f64::from(entries[3 * i + j]) / 11f64.powi(i as i32 + 1))
    });
    let gap = max_abs(ours.iter().zip(printed).map(|(ours, printed)| largest_entry(&(printed - *ours))));
    claims.push(Claim::new(
        "bdf3 in Peer form",
        "the four matrices of Example 3.1",
        format!("largest difference {gap:.0e}"),
        "within 1e-12",
        gap < 1e-12,
    ));
    let root =
        eigenvalues(ours[0]).unwrap_or_default().into_iter().find(|root| root.im > 0.0).unwrap_or_default();
    let agrees = (root * 2662.0 - num_complex::Complex64::new(-119.0, 27.0 * 39f64.sqrt())).norm() < 1e-9;
    claims.push(Claim::new(
        "bdf3: eigenvalues of P",
        "1, (-119 ± 27 √39 i) / 2662",
        format!("1, {:.6} ± {:.6} i", root.re, root.im),
        "within 1e-12",
        agrees,
    ));
    claims
}

pub fn table_2(methods: &[Stability]) -> Result<Vec<Claim>> {
    let columns = ["alpha", "|S_alpha|", "x_max of S_alpha", "|S_E|", "x_max of S_E", "c_im", "c_ex"];
    let row = |(name, printed): (&'static str, [&'static str; 7])| {
        let it = find(methods, name);
        let ours = [
            it.alpha_deg,
            it.area_alpha,
            it.x_max_alpha,
            Some(it.area_explicit),
            Some(it.x_max_explicit),
            it.c_im,
            it.c_ex,
        ];
        (0..7).map(move |k| {
            Claim::within(&format!("{name}: {}", columns[k]), printed[k], ours[k].unwrap_or(f64::NAN), 1.0)
        })
    };
    let (at_printed_angle, _) = Stability::joint_area(&bundled("peer4"), 83.2)?;
    let explained = |claim: Claim| match claim.subject.as_str() {
        "peer4: |S_alpha|" => claim.because(causes::peer4_area(at_printed_angle)),
        _ => claim,
    };
    Ok(TABLE_2.into_iter().flat_map(row).map(explained).collect())
}

pub fn construction(optimum: &peer2::Optimum) -> Result<Vec<Claim>> {
    let mut claims = vec![
        Claim::digits("s = 2: mu* = 10 - 4 √5", "1.0557", optimum.mu),
        Claim::digits("s = 2: real stability boundary at mu*", "5.38", optimum.interval),
        Claim::digits("s = 2: pinch point at mu*", "-2.54", optimum.pinch),
    ];
    for (s, c0) in [(3, "4.1082e-2"), (4, "4.2632e-3")] {
        let method = bundled(&format!("peer{s}"));
        let objective = Objective::new(&method, None, None)?;
        let constant = Claim::digits(&format!("s = {s}: c0"), c0, objective.c0);
        claims.push(if s == 3 { constant.because(causes::c0(&objective)) } else { constant });
        let (order, stage_order) = (method.order(), method.verification.stage_order);
        let equal = |what: &str, note: &str, found: usize| {
            Claim::new(
                &format!("peer{s}: {what}"),
                &format!("{s}{note}"),
                found.to_string(),
                "equal",
                found == s,
            )
        };
        claims.push(equal("order", "", order));
        let block = method.definition.block().expect("a Peer method is a block method");
        let d_s = euclidean_norm(&defect(&block.recurrence, DefectPart::Implicit, s, 1.0));
        claims.push(
            equal("stage order", ", assumed in Section 2", stage_order).because(causes::stage_order(s, d_s)),
        );
        let rival = bundled(&format!("peer{s}-opt"));
        let better = Objective::new(&rival, None, None)?.given;
        let [published, found] =
            [&objective.given, &better].map(|parameters| objective.score(parameters).objective);
        let computed = format!("objective {published:.3}; {} reaches {found:.3}", rival.name());
        claims.push(
            Claim::new(
                &format!("peer{s}: S2"),
                "minimises the objective",
                computed,
                "no bundled S2 is 0.01 better",
                published <= found + 0.01,
            )
            .because(causes::not_minimal(&objective, &better)),
        );
    }
    Ok(claims)
}

pub fn comparison(methods: &[Stability]) -> Vec<Claim> {
    let ratios = |top: &str, bottom: &str, measure: fn(&Stability) -> f64| {
        [2, 3, 4].map(|s| {
            measure(find(methods, &format!("{top}{s}"))) / measure(find(methods, &format!("{bottom}{s}")))
        })
    };
    let claim = |subject: &str, paper: &str, [two, three, four]: [f64; 3], criterion: &str, agrees| {
        let computed = format!("ratios {two:.2}, {three:.2}, {four:.2} for s = 2, 3, 4");
        Claim::new(subject, paper, computed, criterion, agrees)
    };
    let constants = ratios("peer", "bdf", |it| it.c_ex.unwrap_or(f64::NAN));
    let areas = ratios("peer", "bdf", |it| it.area_alpha.unwrap_or(f64::NAN));
    let intervals = ratios("peer", "bdf", |it| it.x_max_explicit);
    let dimsims = ratios("dimsim", "peer", |it| it.area_alpha.unwrap_or(f64::NAN));
    let close = |subject, paper, ratios: [f64; 3]| {
        let agrees = ratios.iter().all(|ratio| (0.5..=2.0).contains(ratio));
        claim(subject, paper, ratios, "within a factor 2", agrees)
    };
    let longer = intervals.iter().all(|&ratio| ratio > 1.0) && intervals[0] > 1.8;
    let small = dimsims[0] > 0.5 && dimsims[1].max(dimsims[2]) < 0.25;
    vec![
        close("c_ex, Peer over BDF", "comparable", constants),
        close("|S_alpha|, Peer over BDF", "moderately different", areas),
        claim(
            "real interval, Peer over BDF",
            "longer; nearly twice for s = 2",
            intervals,
            "above 1; above 1.8 for s = 2",
            longer,
        ),
        claim(
            "|S_alpha|, DIMSIM over Peer",
            "competitive for s = 2, small beyond",
            dimsims,
            "above 1/2; then below 1/4",
            small,
        ),
    ]
}
