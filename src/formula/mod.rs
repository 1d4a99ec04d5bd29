//! Formulas: parsed into a shared graph, differentiated, and run over blocks of cells.

mod block;
mod bounds;
mod complex;
mod derivative;
mod graph;
mod interval;
mod jumps;
mod lexer;
mod limits;
mod noise;
mod operation;
mod parser;
mod pasted;
mod print;
mod program;
mod reduction;
mod rounding;
mod scalar;
mod segment;
mod structure;
mod surfaces;
mod switches;
#[cfg(test)]
mod tests;
mod token;

pub use bounds::Bounds;
pub use graph::{Expr, FIRST_SPECIES, Graph, Noise, Reduction, T, X, placeholder, species_of};
pub use interval::Interval;
pub use jumps::{Jump, TimeFeatures, is_same_moment};
pub use lexer::{FormulaError, names_in};
pub use operation::{Binary, Unary};
pub use parser::{Names, is_reserved, is_valid_name};
pub use program::{BLOCK, Program};
pub use reduction::SIDES;
pub use rounding::TermRounding;
pub use structure::Scaled;
pub use surfaces::Surface;
pub use switches::{Switch, SwitchKind, switches};

/// The value of a formula that has no variables.
pub fn constant(text: &str, scope: &Names) -> Result<f64, FormulaError> {
    let mut graph = Graph::default();
    let expr = graph.parse(text, scope)?;
    let fail = |message| FormulaError { offset: 0, message };
    let [real, imaginary] = graph.parts(expr).map_err(fail)?;
    if !graph.is_zero(imaginary) {
        return Err(fail(format!("`{text}` is not real; a complex constant belongs in `definitions`")));
    }
    graph
        .value(real)
        .filter(|value| value.is_finite())
        .ok_or_else(|| fail(format!("`{text}` is not a finite number")))
}
