//! Why our results differ from the paper's, as far as is known.
//!
//! Each number in these texts is either computed by the report and passed in, or is quoted with the command
//! that prints it. Commands go between backticks.

use crate::stability::optimize::Objective;

pub const UNKNOWN: &str = "Not investigated: this row agreed with the paper when the others were examined.";

pub const SMALL_GRID: &str =
    "This grid is not the paper's, so the row is no test of the paper. `imexbench reproduce` uses its grids.";

pub fn c0(objective: &Objective) -> String {
    let rounded: Vec<f64> = objective.start.iter().map(|entry| (entry * 1e4).round() / 1e4).collect();
    format!(
        "Likely rounding: only the fifth digit differs, and S2 rounded to four decimals, as MATLAB displays it, \
         gives {:.5e}. This is not confirmed: for s = 4 the printed value is that of the unrounded S2.",
        objective.score(&rounded).c_ex
    )
}

/// `defect` is the norm of the paper's `d_s`.
pub fn stage_order(s: usize, defect: f64) -> String {
    format!(
        "The paper's Section 2 assumes stage order s, but Section 3.2.2 takes a superconvergent method, which \
         reaches order {s} from stage order {}. Here d_{s} has norm {defect:.1e}, and does not accumulate. \
         Wrong coefficients on our side are unlikely: they give the alpha, c_im and c_ex of Table 2.",
        s - 1
    )
}

/// `rival` holds the parameters of a better `S2`.
pub fn not_minimal(objective: &Objective, rival: &[f64]) -> String {
    let (published, start) = (objective.score(&objective.given), objective.score(&objective.start));
    let off_target = 100.0 * (published.c_ex / objective.c0 - 1.0).abs();
    if start.objective < published.objective {
        return format!(
            "The printed objective cannot have led to the printed S2: the search's own starting point scores \
             {:.3}, which is better, and fminsearch returns nothing worse than its start. The penalty charges \
             {:.2} for a c_ex that is {off_target:.0}% from c0. Likely the search used another c0 or penalty; \
             we cannot tell which.",
            start.objective,
            published.objective + published.area
        );
    }
    let nearby: Vec<f64> =
        objective.given.iter().zip(rival).map(|(given, rival)| given + 0.1 * (rival - given)).collect();
    format!(
        "Likely the paper's search stopped early. Its c_ex is {off_target:.1}% from c0, where the penalty has a \
         crease on which a simplex can stall; ours restarts and follows the crease. A separate local minimum is \
         unlikely: a tenth of the way to our S2, the objective is already {:.3}.",
        objective.score(&nearby).objective
    )
}

pub fn peer4_area(at_printed_angle: f64) -> String {
    format!(
        "Likely the paper's local search missed the worst z1 on some rays, which can only enlarge a region. With \
         12, 25 and 50 values of z1 on each side of the sector, the area is 4.63, 4.53 and 4.51: \
         `python3 scripts/paper_causes.py area`. We cannot confirm this without the paper's code. \
         Ruled out: the rounding of alpha, as the printed angle gives {at_printed_angle:.3}."
    )
}

pub fn advection_spatial_error(on_600_nodes: f64) -> String {
    format!(
        "Not established. The paper names no norm, and may quote another grid: 600 nodes give {on_600_nodes:.2e}, \
         which could be chance. Ruled out on 400 nodes: the norm and the species, as the least of l1, l2 and max \
         of u, v and u + v is 2.5e-5; and the boundary, as fourth-order closures still leave 6.6e-5. Both are \
         measured against the exact solution for instant exchange: `python3 scripts/paper_causes.py closures`."
    )
}

pub const DIMSIM4_DIVERGES: &str = "Likely the paper used the other published beta; it does not say which. At \
    this step the advection's eigenvalues reach 0.37 i, outside the explicit region of dimsim4, where errors grow \
    by a factor 1.067 per step. They lie inside that of dimsim4-e: `python3 scripts/paper_causes.py growth`. That \
    method ends with an error of 1.3e-4 and shows order 4: \
    `imexbench convergence advection-reaction --methods dimsim4-e`. The paper may also have left the point out.";

pub const NO_ORDER_REDUCTION: &str = "Likely a floor in the paper's computation, and no property of the methods. \
    Two would do it. A reference from the formulas of ODE15S at tolerance 1e-13 is off by 6.6e-9, more than either \
    method at the two smallest steps. And the rounding of a sparse LU, in place of our closed-form stages, lowers \
    the last slope of bdf4 to 2.6. Ruled out: the starting values, as a tolerance of 1e-8 for them leaves it at \
    3.8. All three: `python3 scripts/paper_causes.py floor`.";

pub fn adsorption_spatial_error(against_twice_as_fine: f64) -> String {
    format!(
        "Likely the paper compared with a grid twice as fine; it does not say. That gives \
         {against_twice_as_fine:.2e}. Ours is four times as fine. At shocks the error falls slowly with the mesh \
         width, so the finer grid shares part of it, and both figures understate it."
    )
}

pub const BDF2_ENDS: &str = "Not established. Ruled out: the edge of stability, as bdf2 still ends with 1200 \
    steps in place of 2000, and diverges with 1100: \
    `imexbench convergence adsorption-desorption --methods bdf2 --steps 1100,1200,2000`. Nor does our closed-form \
    stage save it: plain Newton iteration from the last value gives the same error. With peer2 that iteration does \
    fail at this step, and not at the next, so the paper may mean peer2: `python3 scripts/paper_causes.py newton`.";

/// `overall` lists each method's slope from the largest step to the smallest.
pub fn unsettled_slopes(overall: &str) -> String {
    format!(
        "The paper's steps are not in the asymptotic range. On a small grid, slopes that are as low at 1600 steps \
         rise to 1.97 at 25600: \
         `imexbench convergence schnakenberg --grid 32 --methods peer2,bdf2,dimsim2 --steps 800,1600,12800,25600`. \
         Likely the paper judged the whole curve, whose slope from end to end is: {overall}."
    )
}
