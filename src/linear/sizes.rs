//! The memory of a stored Jacobian and its factors, from a symbolic analysis of its pattern.

use super::elimination::Elimination;
use super::pivoted::analyse;
use super::sparse::{Triplets, assemble};
use crate::base::error::StageError;
use crate::base::simd::Line;

/// A matrix that is given as a list of entries, in which a position may repeat.
#[derive(Debug, Clone, Copy)]
pub struct JacobianSize {
    unknowns: f64,
    listed: f64,
    stored: f64,
    fill: Fill,
}

#[derive(Debug, Clone, Copy)]
enum Fill {
    /// The entries of factors with the diagonal as pivots.
    Planned(f64),
    /// The size of one real factor with row exchanges.
    Pivoted(FactorBytes),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct FactorBytes {
    pub kept: f64,
    /// More while it is being computed.
    pub passing: f64,
}

impl FactorBytes {
    /// For so many, computed one after the other.
    pub fn times(self, count: usize) -> f64 {
        count as f64 * self.kept + self.passing
    }
}

/// The bytes of a list of entries.
pub fn list_bytes(entries: f64) -> f64 {
    entries * size_of::<<Triplets as IntoIterator>::Item>() as f64
}

/// The most that it takes to assemble and order a matrix, beside the list of its entries.
pub fn assembly_bytes(unknowns: f64, listed: f64) -> f64 {
    48.0 * listed + 96.0 * unknowns
}

impl JacobianSize {
    pub fn analyse(unknowns: usize, entries: Triplets) -> Result<Self, StageError> {
        let (listed, matrix) = (entries.len() as f64, assemble(unknowns, &entries));
        drop(entries);
        let fill = match Elimination::entries(&matrix) {
            Some(entries) => Fill::Planned(entries as f64),
            None => Fill::Pivoted(analyse(&matrix)?.factor_bytes::<f64>(&matrix)),
        };
        Ok(Self { unknowns: unknowns as f64, listed, stored: matrix.nnz() as f64, fill })
    }

    /// With no analysis: as if the factors had so many entries.
    pub fn assuming(unknowns: usize, listed: f64, fill: f64) -> Self {
        let unknowns = unknowns as f64;
        Self { unknowns, listed, stored: listed.min(fill) + unknowns, fill: Fill::Planned(fill) }
    }

    /// The list, the gaps that its growth leaves in the heap, its positions, and the matrix with its scales.
    fn matrix_bytes(self) -> f64 {
        3.0 * list_bytes(self.listed) + 16.0 * (self.stored + self.unknowns)
    }

    /// With planned factors that hold so many bytes for each entry, or so many real ones with row exchanges.
    fn bytes(self, per_entry: usize, pivoted: usize) -> f64 {
        let Self { unknowns, listed, .. } = self;
        let assembly = 8.0 * listed + 40.0 * unknowns;
        self.matrix_bytes()
            + match self.fill {
                Fill::Planned(entries) => {
                    let factors = per_entry as f64 * (entries + 2.0 * unknowns);
                    Elimination::bytes(unknowns, entries) + factors.max(assembly)
                }
                Fill::Pivoted(factor) => factor.times(pivoted).max(assembly),
            }
    }

    /// The Jacobian with the factors for so many real shifts.
    pub fn with_real_factors(self, shifts: usize) -> f64 {
        self.bytes(shifts * size_of::<f64>(), shifts)
    }

    /// The Jacobian with the factors for so many coupled stages: one real, and a complex one for each pair.
    pub fn with_complex_factors(self, stages: usize) -> f64 {
        // A complex factor also takes twice as much while it is being computed.
        self.bytes(size_of::<Line>(), stages + 1)
    }
}
