//! Additive Runge-Kutta methods.

use super::recurrence::{Lag, Recurrence};
use crate::linear::dense::{Matrix, Vector};

#[derive(Debug, Clone)]
pub struct Tableau {
    pub a: Matrix,
    pub b: Vector,
    pub b_embedded: Option<Vector>,
    pub c: Vector,
}

#[derive(Debug, Clone)]
pub struct Ark {
    pub explicit: Tableau,
    pub implicit: Tableau,
}

impl Ark {
    fn both(&self, holds: impl Fn(&Tableau) -> bool) -> bool {
        holds(&self.explicit) && holds(&self.implicit)
    }

    /// 1 if the first stage is just the previous step's solution, else 0.
    fn skipped(&self) -> usize {
        usize::from(self.both(|part| part.a[(0, 0)] == 0.0 && part.c[0] == 0.0))
    }

    /// Where a stage of the tableau stands in the recurrence, as (lag, stage).
    pub fn position(&self, stage: usize, stages: usize) -> (usize, usize) {
        stage.checked_sub(self.skipped()).map_or((1, stages - 1), |stage| (0, stage))
    }

    /// The final combination is one more explicit stage, unless the last stage equals it.
    pub fn recurrence(&self) -> Recurrence {
        let s = self.explicit.b.len();
        let ends_at_last_stage = s > self.skipped() && self.both(|part| part.a.row(s - 1) == part.b);
        let rows = self.skipped()..s + usize::from(!ends_at_last_stage);
        let stages = rows.len();
        let mut lags = vec![Lag::zeros(stages); 2];
        lags[1].values.column_mut(stages - 1).fill(1.0);
        for (target, row) in rows.clone().enumerate() {
            for column in 0..s {
                let entry = |part: &Tableau| if row < s { part.a[(row, column)] } else { part.b[column] };
                let (lag, source) = self.position(column, stages);
                lags[lag].explicit[(target, source)] = entry(&self.explicit);
                lags[lag].implicit[(target, source)] = entry(&self.implicit);
            }
        }
        let nodes = |part: &Tableau| {
            rows.clone().map(|row| if row + 1 < rows.end { part.c[row] } else { 1.0 }).collect()
        };
        Recurrence {
            explicit_nodes: nodes(&self.explicit),
            implicit_nodes: nodes(&self.implicit),
            lags,
            first_explicit: None,
            start_stages: 1,
            start_steps: 0,
        }
    }
}
