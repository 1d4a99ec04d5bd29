//! Numbers that depend on whole fields. Each is a variable, whose value the discretiser supplies.

use super::graph::{Expr, FIRST_REDUCTION, FIRST_SPECIES, Graph, Reduction};

/// The names of the low and the high side of each direction.
pub const SIDES: [[&str; 2]; 3] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

impl Reduction {
    fn argument(self) -> Option<Expr> {
        match self {
            Self::Scalar(_) => None,
            Self::Integral(argument) | Self::Mean(argument) | Self::At(argument, _) => Some(argument),
        }
    }
}

impl Graph {
    /// The variable that stands for a reduction.
    pub fn reduction(&mut self, reduction: Reduction) -> usize {
        let known = self.reductions.iter().position(|known| *known == reduction);
        FIRST_REDUCTION
            + known.unwrap_or_else(|| {
                self.reductions.push(reduction);
                self.reductions.len() - 1
            })
    }

    /// The reduction that a variable stands for, if it does.
    pub fn reduction_of(&self, variable: usize) -> Option<Reduction> {
        self.reductions.get(variable.checked_sub(FIRST_REDUCTION)?).copied()
    }

    pub fn count_reductions(&self) -> usize {
        self.reductions.len()
    }

    pub fn has_reduction(&self, expr: Expr) -> bool {
        self.uses(expr, |variable| variable >= FIRST_REDUCTION)
    }

    /// The formulas, and then those within their reductions at any depth.
    pub fn with_arguments(&self, mut formulas: Vec<Expr>) -> Vec<Expr> {
        let mut visited = 0;
        while let Some(&formula) = formulas.get(visited).filter(|_| !self.reductions.is_empty()) {
            visited += 1;
            for argument in
                self.variables(formula).into_iter().filter_map(|k| self.reduction_of(k)?.argument())
            {
                formulas.extend((!formulas.contains(&argument)).then_some(argument));
            }
        }
        formulas
    }

    /// A formula for one cell of a state, in which each scalar has a field that is filled with its value.
    pub fn with_scalars_as_species(&mut self, expr: Expr) -> Expr {
        self.rewrite(expr, |graph, _, part| {
            match graph.as_variable(part).and_then(|k| graph.reduction_of(k)) {
                Some(Reduction::Scalar(species)) => graph.variable(FIRST_SPECIES + species),
                _ => part,
            }
        })
    }
}
