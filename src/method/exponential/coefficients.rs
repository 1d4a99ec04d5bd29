//! The rows of an exponential method, as its file gives them.

use crate::base::error::Result;
use crate::base::limits;
use crate::linear::phi::{PHIS, phis};
use crate::method::json::Fields;
use num_complex::Complex64;

const MAX_STAGES: usize = limits::NODES as usize;

/// The vectors of a step in the order `U_1, N_1, U_2, N_2, ...`; the result comes last.
pub type VectorIndex = usize;

pub fn is_slope(source: VectorIndex) -> bool {
    source % 2 == 1
}

#[derive(Debug, Clone, Copy)]
pub struct PhiTerm {
    pub source: VectorIndex,
    /// Its place among the method's fractions.
    pub fraction: usize,
    pub weights: [f64; PHIS],
}

impl PhiTerm {
    /// With the factor `dt` of a slope.
    pub fn scaled_weights(&self, dt: f64) -> [f64; PHIS] {
        self.weights.map(|weight| if is_slope(self.source) { dt * weight } else { weight })
    }
}

#[derive(Debug)]
pub struct Exponential {
    pub rows: Vec<Vec<PhiTerm>>,
    /// The different values of `at`.
    pub fractions: Vec<f64>,
}

impl Exponential {
    pub fn read(fields: &Fields) -> Result<Self> {
        let rows = fields.rows_of_objects("rows")?;
        if !(1..=MAX_STAGES).contains(&rows.len()) {
            return Err(fields.error("rows", format!("expected 1 to {MAX_STAGES} rows")));
        }
        let mut method = Self { rows: Vec::new(), fractions: Vec::new() };
        for row in rows {
            let terms = row.iter().map(|term| method.read_term(term)).collect::<Result<_>>()?;
            method.rows.push(terms);
        }
        Ok(method)
    }

    fn read_term(&mut self, fields: &Fields) -> Result<PhiTerm> {
        fields.allow(&["of", "at", "phi"])?;
        let known = self.rows.len() + 1;
        let name =
            |source: VectorIndex| format!("{}{}", if is_slope(source) { 'N' } else { 'U' }, source / 2 + 1);
        let of = fields.text("of")?.trim();
        let source = (0..2 * known).find(|&source| name(source) == of);
        let source = source
            .ok_or_else(|| fields.error("of", format!("expected U or N with a stage from 1 to {known}")))?;
        let at = fields.number("at")?;
        if !(0.0..=1.0).contains(&at) {
            return Err(fields.error("at", format!("{at} is not between 0 and 1")));
        }
        if !self.fractions.contains(&at) {
            if self.fractions.len() == MAX_STAGES {
                return Err(fields.error("at", format!("a method may have {MAX_STAGES} different values")));
            }
            self.fractions.push(at);
        }
        let given = fields.leading_vector("phi", PHIS as u64)?;
        Ok(PhiTerm {
            source,
            fraction: self.fractions.iter().take_while(|&&fraction| fraction != at).count(),
            weights: std::array::from_fn(|k| given.get(k).copied().unwrap_or(0.0)),
        })
    }

    pub fn growth_factor(&self, z0: Complex64, z1: Complex64) -> Complex64 {
        let mut functions = [[Complex64::ZERO; PHIS]; MAX_STAGES];
        functions.iter_mut().zip(&self.fractions).for_each(|(values, at)| *values = phis(at * z1));
        let mut stages = [Complex64::ONE; MAX_STAGES + 1];
        for (index, row) in self.rows.iter().enumerate() {
            let value = |term: &PhiTerm| {
                let factor: Complex64 =
                    term.weights.iter().zip(functions[term.fraction]).map(|(w, phi)| w * phi).sum();
                factor * stages[term.source / 2] * if is_slope(term.source) { z0 } else { Complex64::ONE }
            };
            stages[index + 1] = row.iter().map(value).sum();
        }
        stages[self.rows.len()]
    }
}
