//! The coefficients for any number of stages `s`.
//!
//! With the Chebyshev polynomials `T_j` at `w0 = 1 + damping / s^2`, let `w1 = T_s' / T_s''` and
//! `b_j = T_j'' / T_j'^2`, where `b_0 = b_1 = b_2`. The increments `D_j = Y_j - u` are then
//!
//! ```text
//! D_1 = b_1 w1 dt F(u)
//! D_j = b_j (2 w0 D_j-1 + 2 w1 dt (F(Y_j-1) - (1 - b_j-1 T_j-1) F(u))) / b_j-1 - b_j D_j-2 / b_j-2
//! ```

#[derive(Debug, Clone, Copy)]
pub struct Chebyshev {
    pub damping: f64,
}

/// The weights in `D_j` of `D_j-1`, `D_j-2`, `dt F(Y_j-1)` and `dt F(u)`.
#[derive(Clone, Copy)]
pub struct ChebyshevStage {
    pub last: f64,
    pub before_last: f64,
    pub last_slope: f64,
    pub first_slope: f64,
}

/// A polynomial with its first two derivatives.
#[derive(Clone, Copy)]
struct Jet {
    value: f64,
    slope: f64,
    curvature: f64,
}

/// `T_0`, `T_1`, ... at `x`.
fn polynomials(x: f64) -> impl Iterator<Item = Jet> {
    let first = [(1.0, 0.0), (x, 1.0)].map(|(value, slope)| Jet { value, slope, curvature: 0.0 });
    let next = move |&[older, old]: &[Jet; 2]| {
        let value = 2.0 * x * old.value - older.value;
        let slope = 2.0 * (x * old.slope + old.value) - older.slope;
        let curvature = 2.0 * (x * old.curvature + 2.0 * old.slope) - older.curvature;
        Some([old, Jet { value, slope, curvature }])
    };
    std::iter::successors(Some(first), next).map(|pair| pair[0])
}

impl Chebyshev {
    /// The fewest stages that are stable up to `-reach`, as a real number.
    pub fn stages_for(self, reach: f64) -> f64 {
        let per_square = 2.0 / 3.0 * (1.0 - 2.0 / 15.0 * self.damping);
        (1.0 + reach / per_square).sqrt().ceil().max(2.0)
    }

    pub fn stages(self, count: usize) -> impl Iterator<Item = ChebyshevStage> {
        let w0 = 1.0 + self.damping / (count * count) as f64;
        let w1 = polynomials(w0).nth(count).map_or(f64::NAN, |top| top.slope / top.curvature);
        let b2 = 0.25 / (w0 * w0);
        let first = ChebyshevStage { last: 0.0, before_last: 0.0, last_slope: b2 * w1, first_slope: 0.0 };
        let (mut b, mut last_value) = ([b2; 2], w0);
        let later = polynomials(w0).take(count + 1).skip(2).map(move |jet| {
            let ([before_last_b, last_b], own_b) = (b, jet.curvature / (jet.slope * jet.slope));
            let last_slope = 2.0 * w1 * own_b / last_b;
            let first_slope = -last_slope * (1.0 - last_b * last_value);
            (b, last_value) = ([last_b, own_b], jet.value);
            ChebyshevStage {
                last: 2.0 * w0 * own_b / last_b,
                before_last: -own_b / before_last_b,
                last_slope,
                first_slope,
            }
        });
        [first].into_iter().chain(later)
    }
}
