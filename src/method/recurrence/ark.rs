//! Additive Runge-Kutta methods.

use super::form::{Lag, Recurrence, SlopeWeights};
use crate::base::error::Result;
use crate::base::limits;
use crate::method::condition::Condition;
use crate::method::family::{Amplification, Aspect};
use crate::method::json::{Fields, Shape};
use crate::method::tableau::Tableau;
use crate::method::trees::{self, TreeEdge, TreeTable};
use num_complex::Complex64;

#[derive(Debug, Clone)]
pub struct Ark {
    pub explicit: Tableau,
    pub implicit: Tableau,
}

fn read_part(fields: &Fields, key: &str, shape: Shape) -> Result<Tableau> {
    let part = fields.object(key)?;
    part.allow(&Tableau::KEYS)?;
    Tableau::read(&part, shape)
}

/// Where the zeros go that make two tables of these sizes equal.
fn padding_advice([explicit, implicit]: [usize; 2]) -> &'static str {
    if explicit == implicit + 1 {
        "The explicit first stage is usually left out of the implicit table: give `implicit.A` a first row \
         and a first column of zeros, and put a zero in front of `implicit.b` and of any `c` or `b_embedded`"
    } else {
        "Stage i of one table must be stage i of the other: for each stage that the smaller one leaves out, \
         insert a row and a column of zeros in its `A`, and a zero in its `b`, at that stage's place"
    }
}

impl Ark {
    pub fn read(fields: &Fields) -> Result<Self> {
        let explicit = read_part(fields, "explicit", Shape::StrictlyLower)?;
        let implicit = read_part(fields, "implicit", Shape::Lower)?;
        let stages = [explicit.b.len(), implicit.b.len()];
        if stages[0] != stages[1] {
            let advice = padding_advice(stages);
            let reason = format!("it has {} stages, but `explicit` has {}. {advice}", stages[1], stages[0]);
            return Err(fields.error("implicit", reason));
        }
        if explicit.b_embedded.is_some() != implicit.b_embedded.is_some() {
            return Err(
                fields.error("b_embedded", "give it in both `explicit` and `implicit`, or in neither")
            );
        }
        Ok(Self { explicit, implicit })
    }

    /// A diagonally implicit method, as a pair whose explicit part does nothing.
    pub fn read_dirk(fields: &Fields) -> Result<Self> {
        let implicit = Tableau::read(fields, Shape::Lower)?;
        let explicit =
            Tableau { c: implicit.c.clone(), ..Tableau::new(0.0 * &implicit.a, 0.0 * &implicit.b) };
        Ok(Self { explicit, implicit })
    }

    /// `c = A e` and the trees, for a pair.
    pub fn conditions(&self, aspect: Aspect, order: usize) -> Option<Vec<Condition>> {
        let both = [
            table(&self.explicit, ["A_E", "c_E", "b_E", "b_embedded_E"], aspect),
            table(&self.implicit, ["A_I", "c_I", "b_I", "b_embedded_I"], aspect),
        ];
        Some(match aspect {
            Aspect::Whole => {
                let nodes = [("c_E = A_E e", &self.explicit), ("c_I = A_I e", &self.implicit)]
                    .map(|(name, part)| part.node_condition(name));
                [nodes.into(), trees::conditions(&both, order, |_| true)].concat()
            }
            Aspect::Explicit => trees::conditions(&both[..1], order, |_| true),
            Aspect::Implicit => trees::conditions(&both[1..], order, |_| true),
            Aspect::Coupling => trees::conditions(&both, order, |tree| tree.is_mixed),
            Aspect::Embedded if self.has_embedded() => trees::conditions(&both, order, |_| true),
            Aspect::Embedded | Aspect::InexactJacobian => return None,
        })
    }

    /// The same for the implicit table alone.
    pub fn dirk_conditions(&self, aspect: Aspect, order: usize) -> Option<Vec<Condition>> {
        let table = table(&self.implicit, ["A", "c", "b", "b_embedded"], aspect);
        let trees = || trees::conditions(&[table], order, |_| true);
        match aspect {
            Aspect::Whole => Some([vec![self.implicit.node_condition("c = A e")], trees()].concat()),
            Aspect::Implicit => Some(trees()),
            Aspect::Embedded => self.has_embedded().then(trees),
            _ => None,
        }
    }

    fn has_embedded(&self) -> bool {
        !self.both(|part| part.embedded() == part.b)
    }

    /// Whether the embedded difference is zero on linear problems, in each part by itself.
    pub fn has_blind_estimate(&self, allowed: f64) -> bool {
        self.both(|part| trees::is_blind_to_linear_problems(&part.a, &(&part.b - part.embedded()), allowed))
    }

    /// The growth factor, stage by stage. With many stages its polynomial would lose all digits.
    pub fn amplification(&self) -> Amplification<'static> {
        let stages = self.explicit.b.len();
        let has_last_row = !self.both(|part| part.is_stiffly_accurate(0.0));
        let row = |i: usize| -> Vec<(usize, [f64; 2])> {
            let entry = |part: &Tableau, j: usize| if i < stages { part.a[(i, j)] } else { part.b[j] };
            let entries = (0..i).map(|j| (j, [entry(&self.explicit, j), entry(&self.implicit, j)]));
            entries.filter(|entry| entry.1 != [0.0; 2]).collect()
        };
        let rows: Vec<_> = (0..stages + usize::from(has_last_row)).map(row).collect();
        let diagonal = self.implicit.a.diag().to_vec();
        Amplification {
            diagonal: diagonal.iter().copied().filter(|&entry| entry != 0.0).collect(),
            oscillates: false,
            value: Box::new(move |z0, z1| {
                let mut values = [Complex64::ZERO; limits::STAGES as usize + 1];
                for (i, row) in rows.iter().enumerate() {
                    let mut sums = [Complex64::ZERO; 2];
                    for &(j, [explicit, implicit]) in row {
                        sums = [sums[0] + explicit * values[j], sums[1] + implicit * values[j]];
                    }
                    let own = diagonal.get(i).copied().unwrap_or(0.0);
                    values[i] = (1.0 + z0 * sums[0] + z1 * sums[1]) * (1.0 - own * z1).inv();
                }
                values[rows.len() - 1]
            }),
        }
    }

    /// The weights `b - b_embedded`, placed as in a recurrence of so many stages.
    pub fn estimator(&self, stages: usize) -> Vec<SlopeWeights> {
        let weights = |column: usize| {
            let (lag, stage) = self.position(column, stages);
            let [explicit, implicit] =
                [&self.explicit, &self.implicit].map(|part| part.b[column] - part.embedded()[column]);
            SlopeWeights { lag, stage, explicit, implicit }
        };
        (0..self.explicit.b.len()).map(weights).collect()
    }

    fn both(&self, holds: impl Fn(&Tableau) -> bool) -> bool {
        holds(&self.explicit) && holds(&self.implicit)
    }

    /// 1 if the first stage is just the previous step's solution, else 0.
    fn skipped(&self) -> usize {
        usize::from(self.both(|part| part.a[(0, 0)] == 0.0 && part.c[0] == 0.0))
    }

    /// Where a stage of the tableau stands in the recurrence, as (lag, stage).
    fn position(&self, stage: usize, stages: usize) -> (usize, usize) {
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

/// `names` are those of the matrix, the nodes, the weights and the embedded weights.
fn table<'a>(part: &'a Tableau, [a, c, b, b_embedded]: [&'a str; 4], aspect: Aspect) -> TreeTable<'a> {
    let (b, b_name) = if aspect == Aspect::Embedded { (part.embedded(), b_embedded) } else { (&part.b, b) };
    TreeTable { a: TreeEdge { matrix: &part.a, names: [a, c] }, b, b_name }
}
