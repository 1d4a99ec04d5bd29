//! A recurrence listed by source: what each stage adds to the stages after it.

use super::form::Recurrence;
use crate::method::condition::STRICT_TOLERANCE;

/// Weights below this are what is left of exact zeros after the matrix algebra.
const ZERO: f64 = 1e-13;

#[derive(Clone, Copy)]
pub struct Contribution {
    /// How many stages later the receiver comes.
    pub distance: usize,
    /// The weight of the difference between this stage's value and the one before.
    pub increment: f64,
    pub explicit: f64,
    pub implicit: f64,
}

pub fn uses_implicit(contributions: &[Contribution]) -> bool {
    contributions.iter().any(|contribution| contribution.implicit != 0.0)
}

/// The contributions of each stage, nearest first.
pub fn contributions(recurrence: &Recurrence) -> Vec<Vec<Contribution>> {
    let mut by_source = vec![Vec::new(); recurrence.stages()];
    let clean = |weight: f64| if weight.abs() < ZERO { 0.0 } else { weight };
    for target in 0..recurrence.stages() {
        let (mut older, mut received) = (0.0, Vec::new());
        for (lag, stage, distance) in Vec::from_iter(recurrence.sources(target)).into_iter().rev() {
            let (lag, entry) = (&recurrence.lags[lag], (target, stage));
            let [increment, explicit, implicit] =
                [-older, lag.explicit[entry], lag.implicit[entry]].map(clean);
            if [increment, explicit, implicit] != [0.0; 3] {
                received.push((stage, Contribution { distance, increment, explicit, implicit }));
            }
            older += lag.values[entry];
        }
        remove_first_order_defect(recurrence, target, &mut received);
        received.into_iter().for_each(|(stage, contribution)| by_source[stage].push(contribution));
    }
    by_source
        .iter_mut()
        .for_each(|contributions| contributions.sort_by_key(|contribution| contribution.distance));
    by_source
}

/// Removes the rounding error of the first-order condition for `F0`. Derived weights miss it
/// by about 1e-14, which acts like a wrong wave speed and is the floor of advective problems.
fn remove_first_order_defect(recurrence: &Recurrence, target: usize, received: &mut [(usize, Contribution)]) {
    let nodes = &recurrence.explicit_nodes;
    let gap = |stage: usize| nodes[stage] - if stage == 0 { 0.0 } else { nodes[stage - 1] };
    let terms = received.iter().flat_map(|&(stage, contribution)| {
        let product = contribution.increment * gap(stage);
        [product, contribution.increment.mul_add(gap(stage), -product), contribution.explicit]
    });
    let (mut defect, mut lost) = (gap(target), 0.0);
    for term in terms {
        let next = defect - term;
        let taken = defect - next;
        lost += (defect - (next + taken)) + (taken - term);
        defect = next;
    }
    let weights = received.iter_mut().map(|entry| &mut entry.1.explicit).filter(|weight| **weight != 0.0);
    if let Some(smallest) = weights.min_by(|a, b| a.abs().total_cmp(&b.abs()))
        && defect.abs() < STRICT_TOLERANCE
    {
        *smallest += defect + lost;
    }
}
