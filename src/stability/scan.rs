//! Searches along a line for the places where a stability margin is not positive.

/// The first unstable point along `samples`, with the stable sample before it. Every dip of
/// the margin between samples is followed down until it is clearly safe or reaches zero.
pub fn first_unstable(samples: &[f64], margin: impl Fn(f64) -> f64) -> Option<(f64, f64)> {
    let mut window = [(samples[0], f64::NEG_INFINITY); 3];
    for &at in samples {
        window = [window[1], window[2], (at, margin(at))];
        if window[2].1 <= 0.0 {
            return Some((window[1].0, at));
        }
        let is_dip = window[1].1 <= window[0].1.min(window[2].1) && window[1].1 > 0.0;
        if is_dip && let Some(found) = descend(window, &margin) {
            return Some((window[0].0, found));
        }
    }
    None
}

/// Golden-section search in a bracket `[outer, lowest, outer]` of (position, margin).
fn descend([mut a, mut lowest, mut b]: [(f64, f64); 3], margin: impl Fn(f64) -> f64) -> Option<f64> {
    for _ in 0..40 {
        if a.1.max(b.1) < 1.2 * lowest.1 {
            return None;
        }
        if (a.0 - lowest.0).abs() > (b.0 - lowest.0).abs() {
            std::mem::swap(&mut a, &mut b);
        }
        let at = lowest.0 + 0.382 * (b.0 - lowest.0);
        let probe = (at, margin(at));
        if probe.1 <= 0.0 {
            return Some(at);
        }
        if probe.1 < lowest.1 {
            (a, lowest) = (lowest, probe);
        } else {
            b = probe;
        }
    }
    None
}
