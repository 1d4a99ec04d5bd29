//! When further digits of a certified reference are not worth their cost, in modelled seconds.

/// What may go, in all, into digits that are not needed: usually, and where hardly any are left to gain.
const OPTIONAL_COSTS: [f64; 2] = [1.5, 0.2];
/// Near round-off, rounds that gain nothing may cost this many times all that came before, and so much more.
const PERSISTENCE: f64 = 3.0;
const ALLOWANCE: f64 = 1.5;

#[derive(Default)]
pub struct Spending {
    optional: f64,
    /// Up to the last round that halved the shortfall, and since.
    fruitful: f64,
    fruitless: f64,
    /// The shortfall after that round.
    reached: Option<f64>,
}

impl Spending {
    /// Takes note of the next round, before it is run.
    pub fn note(&mut self, shortfall: f64, cost: f64, is_optional: bool) {
        if self.reached.is_none_or(|reached| shortfall <= 0.5 * reached) {
            self.reached = Some(shortfall);
            self.fruitful += std::mem::take(&mut self.fruitless);
        }
        self.fruitless += cost;
        self.optional += if is_optional { cost } else { 0.0 };
    }

    pub fn is_excessive(&self, has_little_to_gain: bool, is_near_round_off: bool) -> bool {
        self.optional > OPTIONAL_COSTS[usize::from(has_little_to_gain)]
            || (is_near_round_off && self.fruitless > PERSISTENCE * self.fruitful + ALLOWANCE)
    }
}
