//! Scalars, integrals and means, as weighted sums of a field.
//!
//! A scalar fills a whole field of the state, so that all species have one length. Formulas read only the
//! first of those cells. The others get the same rate, and so cannot drift away from it.

use super::{Location, Lowered, Lowering, Substitutions};
use crate::equation::network::FieldId;
use crate::equation::system::species_in;
use crate::formula::{Expr, Reduction, SIDES};

impl Lowering<'_> {
    /// The reduction that a variable stands for, at every point of a place.
    pub(super) fn reduction_at(
        &mut self,
        variable: usize,
        reduction: Reduction,
        place: Location,
    ) -> Lowered<Expr> {
        if self.enclosing.contains(&variable) {
            return Err(
                "a boundary condition holds a reduction that needs this very condition; in a `flux` or a \
                        `gradient`, the name of a species stands for its value on the wall"
                    .into(),
            );
        }
        let number = match self.network.reduction(variable) {
            Some(known) => known,
            None => {
                let mut inner = Lowering::new(self.graph, self.pde, self.equations, self.network, self.own);
                inner.enclosing = [&self.enclosing[..], &[variable]].concat();
                let (field, weights) = inner.summands(reduction)?;
                self.network.reduce(variable, field, weights)
            }
        };
        let field = self.network.broadcast(number, self.points(place).counts());
        Ok(self.symbol(field))
    }

    /// The field that a reduction sums, and the weights of its first values.
    fn summands(&mut self, reduction: Reduction) -> Lowered<(FieldId, Vec<f64>)> {
        let grid = &self.pde.grid;
        let (argument, place, weights) = match reduction {
            Reduction::Scalar(species) => return Ok((species, vec![1.0])),
            Reduction::Integral(argument) => (argument, Location::Cells, grid.volumes()),
            Reduction::Mean(argument) => (argument, Location::Cells, shares(grid.volumes())),
            Reduction::At(argument, [direction, side]) => {
                self.check_side(argument, direction, side)?;
                (argument, Location::Edge(direction, side), shares(grid.cross_sections(direction)))
            }
        };
        // Derivatives follow the boundaries of the species in them, whichever equation holds the reduction.
        let mut species =
            self.differentiated_species(argument).into_iter().chain(species_in(self.graph, argument));
        self.own = species.find(|&one| self.pde.species[one].boundary.is_some()).unwrap_or(self.own);
        let given = match reduction {
            // An exchange between a wall and a scalar conserves their sum only if both see the same values.
            Reduction::At(_, wall) if self.conditions_see_species(wall) => {
                self.wall_values(argument, wall)?
            }
            _ => Substitutions::new(),
        };
        let formula = self.at_given(argument, place, &given)?;
        Ok((self.store(formula, place), weights))
    }

    fn conditions_see_species(&self, [direction, side]: [usize; 2]) -> bool {
        let mut data = self.pde.species.iter().filter_map(|one| one.side(direction, side)?.data());
        data.any(|data| !species_in(self.graph, data).is_empty())
    }

    fn check_side(&self, argument: Expr, direction: usize, side: usize) -> Lowered<()> {
        let name = SIDES[direction][side];
        if species_in(self.graph, argument)
            .into_iter()
            .any(|one| self.pde.species[one].is_periodic(direction))
        {
            return Err(format!("`at(..., {name})` needs a wall, but that side is periodic"));
        }
        if self.graph.derivative_order(argument, |_| true) > 1 {
            return Err(format!("`at(..., {name})` takes first derivatives, and no higher ones"));
        }
        Ok(())
    }
}

fn shares(parts: Vec<f64>) -> Vec<f64> {
    let whole: f64 = parts.iter().sum();
    parts.into_iter().map(|part| part / whole).collect()
}
