//! How a problem is presented to a method, from what the one can do and the other needs.

use crate::method::Method;
use crate::method::family::Technique;
use crate::operator::Part;
use crate::problem::Problem;
use crate::step::{RunSetting, Splitting};

/// The error says why the method cannot run on this problem. `unsplit` gives even an IMEX method
/// all of `F0 + F1` as its implicit part.
pub fn run_setting(
    problem: &Problem,
    method: &Method,
    asked: Splitting,
    unsplit: bool,
) -> Result<RunSetting, &'static str> {
    let [implicit, whole] = [Part::Implicit, Part::Whole].map(|part| problem.model.abilities(part));
    let (needs, is_linearized) = (&method.needs, asked != Splitting::Imex);
    // A linearly implicit splitting gives a W-method the Jacobian of `F1` alone.
    let is_unsplit = unsplit || (needs.is_unsplit && !(is_linearized && method.verification.is_w_method()));
    // A linear `F1` is its own linearisation. A method that needs only its matrix lets a forcing stay too.
    let stays = if needs.technique == Technique::StageEquations { implicit.linear } else { implicit.affine };
    let splitting = if stays || is_unsplit { Splitting::Imex } else { asked };
    let lacks_matrix =
        !implicit.jacobian && (implicit.matrix_free || needs.technique != Technique::StageEquations);
    match needs.technique {
        Technique::Evaluations if is_linearized => {
            Err("it is explicit, so it has no linearly implicit variant")
        }
        Technique::Evaluations => Ok(()),
        Technique::Exponentials if !implicit.affine && asked != Splitting::FrozenJacobian => {
            Err("it needs an implicit part that is known to be linear, with coefficients that do not change \
             in time; the frozen-jacobian splitting makes one")
        }
        Technique::Jacobian if is_unsplit && is_linearized => {
            Err("it is no W-method: it would lose order with the Jacobian of the implicit part alone")
        }
        _ if is_unsplit && !whole.can_iterate() => {
            Err("it needs the Jacobian of the whole right-hand side, which this problem lacks")
        }
        _ if is_unsplit && is_linearized => {
            Err("it does not split the right-hand side, so it has no linearly implicit variant")
        }
        _ if !is_unsplit && needs.has_negative_shift && !implicit.can_iterate() => {
            Err("its negative diagonal entry needs the Jacobian of the implicit part")
        }
        _ if splitting != Splitting::Imex && lacks_matrix => {
            Err("a linearly implicit splitting needs a stored Jacobian, which this problem lacks")
        }
        _ => Ok(()),
    }?;
    Ok(RunSetting {
        splitting,
        order: method.order(),
        shifts: needs.shifts,
        has_negative_shift: needs.has_negative_shift,
        is_unsplit,
        is_linear: !is_unsplit && implicit.linear,
        constant_start: problem.study.constant_start,
    })
}
