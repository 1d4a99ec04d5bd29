//! A recurrence turned inside out: what each stage adds to the stages after it.

use crate::method::STRICT_TOLERANCE;
use crate::method::recurrence::Recurrence;

/// Weights below this are what is left of exact zeros after the matrix algebra.
const ZERO: f64 = 1e-13;

#[derive(Clone, Copy)]
pub struct Share {
    /// How many stages later the receiver comes.
    pub distance: usize,
    /// The weight of the difference between this stage's value and the one before.
    pub increment: f64,
    pub explicit: f64,
    pub implicit: f64,
}

pub fn uses_implicit(shares: &[Share]) -> bool {
    shares.iter().any(|share| share.implicit != 0.0)
}

/// The shares of each stage, nearest first.
pub fn shares(recurrence: &Recurrence) -> Vec<Vec<Share>> {
    let mut by_source = vec![Vec::new(); recurrence.stages()];
    let clean = |weight: f64| if weight.abs() < ZERO { 0.0 } else { weight };
    for target in 0..recurrence.stages() {
        let (mut older, mut received) = (0.0, Vec::new());
        for (lag, stage, distance) in Vec::from_iter(recurrence.sources(target)).into_iter().rev() {
            let (lag, entry) = (&recurrence.lags[lag], (target, stage));
            let [increment, explicit, implicit] =
                [-older, lag.explicit[entry], lag.implicit[entry]].map(clean);
            if [increment, explicit, implicit] != [0.0; 3] {
                received.push((stage, Share { distance, increment, explicit, implicit }));
            }
            older += lag.values[entry];
        }
        polish(recurrence, target, &mut received);
        received.into_iter().for_each(|(stage, share)| by_source[stage].push(share));
    }
    by_source.iter_mut().for_each(|shares| shares.sort_by_key(|share| share.distance));
    by_source
}

/// Removes the rounding error of the first-order condition for `F0`. Derived weights miss it
/// by about 1e-14, which acts like a wrong wave speed and is the floor of advective problems.
fn polish(recurrence: &Recurrence, target: usize, received: &mut [(usize, Share)]) {
    let nodes = &recurrence.explicit_nodes;
    let gap = |stage: usize| nodes[stage] - if stage == 0 { 0.0 } else { nodes[stage - 1] };
    let terms = received.iter().flat_map(|&(stage, share)| {
        let product = share.increment * gap(stage);
        [product, share.increment.mul_add(gap(stage), -product), share.explicit]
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
