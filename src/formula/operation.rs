//! The operators and functions of the formula language.

/// Defines an enum of operations with their spellings, on single values and on blocks.
macro_rules! operations {
    ($kind:ident($($x:ident),+) { $($variant:ident [$($name:literal),+] => $value:expr,)+ }) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum $kind { $($variant),+ }

        impl $kind {
            /// Every spelling; an operation's first is the one printed.
            pub const NAMES: &[(&str, Self)] = &[$($(($name, Self::$variant)),+),+];

            pub fn named(name: &str) -> Option<Self> {
                Self::NAMES.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => [$($name),+][0]),+ }
            }

            #[inline(always)]
            pub fn apply(self, $($x: f64),+) -> f64 {
                match self { $(Self::$variant => $value),+ }
            }
        }
    };
}

operations!(Unary(x) {
    Negate ["-"] => -x,
    Sin ["sin"] => x.sin(),
    Cos ["cos"] => x.cos(),
    Tan ["tan"] => x.tan(),
    Asin ["asin", "arcsin"] => x.asin(),
    Acos ["acos", "arccos"] => x.acos(),
    Atan ["atan", "arctan"] => x.atan(),
    Sinh ["sinh"] => x.sinh(),
    Cosh ["cosh"] => x.cosh(),
    Tanh ["tanh"] => x.tanh(),
    Sech ["sech"] => 1.0 / x.cosh(),
    Asinh ["asinh", "arsinh", "arcsinh"] => x.asinh(),
    Acosh ["acosh", "arcosh", "arccosh"] => x.acosh(),
    Atanh ["atanh", "artanh", "arctanh"] => x.atanh(),
    Exp ["exp"] => x.exp(),
    Expm1 ["expm1"] => x.exp_m1(),
    Log ["log", "ln"] => x.ln(),
    Log1p ["log1p"] => x.ln_1p(),
    Log10 ["log10"] => x.log10(),
    Log2 ["log2"] => x.log2(),
    Sqrt ["sqrt"] => x.sqrt(),
    Cbrt ["cbrt"] => x.cbrt(),
    Erf ["erf"] => libm::erf(x),
    Erfc ["erfc"] => libm::erfc(x),
    Abs ["abs"] => x.abs(),
    Sign ["sign"] => if x == 0.0 { 0.0 } else { x.signum() },
    Heaviside ["heaviside"] => if x == 0.0 { 0.5 } else { x.signum() / 2.0 + 0.5 },
    Floor ["floor"] => x.floor(),
    Ceil ["ceil"] => x.ceil(),
    // Derivatives in space. These are their values for a constant; the discretiser does the rest.
    Dx ["dx"] => 0.0 * x,
    Dy ["dy"] => 0.0 * x,
    Dz ["dz"] => 0.0 * x,
    // The radial part of a divergence, `dx(x^k f)/x^k`. It does not vanish for a constant.
    CylindricalDivergence ["divx"] => 0.0 * x,
    SphericalDivergence ["divx"] => 0.0 * x,
});

impl Unary {
    /// The direction of a derivative in space.
    pub fn direction(self) -> Option<usize> {
        DERIVATIVES.iter().position(|&known| known == self).or((self.radial_power() > 0).then_some(0))
    }

    /// The `k` of a radial divergence, and zero for all else.
    pub fn radial_power(self) -> i32 {
        match self {
            Self::CylindricalDivergence => 1,
            Self::SphericalDivergence => 2,
            _ => 0,
        }
    }
}

/// The derivatives along x, y and z.
pub const DERIVATIVES: [Unary; 3] = [Unary::Dx, Unary::Dy, Unary::Dz];
/// The highest derivative with a name of its own.
const LONGEST_DERIVATIVE: usize = 4;

/// The direction of each derivative in letters such as `xxy`.
pub fn directions(letters: &str) -> Option<Vec<usize>> {
    let directions: Vec<usize> = letters.chars().map(|letter| "xyz".find(letter)).collect::<Option<_>>()?;
    (1..=LONGEST_DERIVATIVE).contains(&directions.len()).then_some(directions)
}

operations!(Binary(x, y) {
    Add ["+"] => x + y,
    Subtract ["-"] => x - y,
    Multiply ["*"] => x * y,
    Divide ["/"] => x / y,
    Power ["^", "pow"] => power(x, y),
    Less ["<"] => truth(x < y, x, y),
    LessEqual ["<="] => truth(x <= y, x, y),
    Equal ["=="] => truth(x == y, x, y),
    NotEqual ["!="] => truth(x != y, x, y),
    And ["&&"] => select(x, truth(y != 0.0, y, y), 0.0),
    Or ["||"] => select(x, 1.0, truth(y != 0.0, y, y)),
    Min ["min"] => if x < y || x.is_nan() { x } else { y },
    Max ["max"] => if x > y || x.is_nan() { x } else { y },
    Atan2 ["atan2", "arctan2"] => x.atan2(y),
    Mod ["mod"] => x - y * (x / y).floor(),
});

/// A comparison as 1 or 0, that does not hide a NaN.
#[inline(always)]
fn truth(holds: bool, x: f64, y: f64) -> f64 {
    if x.is_nan() || y.is_nan() { f64::NAN } else { f64::from(holds) }
}

#[inline(always)]
pub fn select(condition: f64, yes: f64, no: f64) -> f64 {
    if condition.is_nan() {
        condition
    } else if condition != 0.0 {
        yes
    } else {
        no
    }
}

#[inline(always)]
pub fn power(x: f64, exponent: f64) -> f64 {
    match exponent {
        2.0 => x * x,
        3.0 => x * x * x,
        4.0 => (x * x) * (x * x),
        _ => x.powf(exponent),
    }
}
