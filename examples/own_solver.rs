//! A large system with a sparse Jacobian, or with a stage solver of its own.

use imexbench::{Method, Problem, RunOptions, SplitSystem, StageError, StageSolver, solve};

const CELLS: usize = 5000;

/// A ring of cells that mix slowly and decay at very different rates.
struct Ring {
    has_own_solver: bool,
}

fn decay_rate(cell: usize) -> f64 {
    10f64.powf(6.0 * cell as f64 / CELLS as f64)
}

impl SplitSystem for Ring {
    fn initial_state(&self) -> Vec<f64> {
        vec![0.0; CELLS]
    }

    fn end_time(&self) -> f64 {
        1.0
    }

    fn explicit(&self, t: f64, u: &[f64], out: &mut [f64]) {
        for cell in 0..CELLS {
            out[cell] = u[(cell + 1) % CELLS] - u[cell] + (5.0 * t).sin();
        }
    }

    fn implicit(&self, _t: f64, u: &[f64], out: &mut [f64]) {
        for cell in 0..CELLS {
            out[cell] = -decay_rate(cell) * u[cell];
        }
    }

    fn implicit_jacobian(&self, _t: f64, _u: &[f64]) -> Option<Vec<(usize, usize, f64)>> {
        Some((0..CELLS).map(|cell| (cell, cell, -decay_rate(cell))).collect())
    }

    fn stage_solver(&self) -> Option<Box<dyn StageSolver>> {
        self.has_own_solver.then(|| Box::new(Diagonal) as _)
    }
}

struct Diagonal;

impl StageSolver for Diagonal {
    fn solve(&mut self, _t: f64, g: f64, w: &mut [f64]) -> Result<(), StageError> {
        w.iter_mut().enumerate().for_each(|(cell, w)| *w /= 1.0 + g * decay_rate(cell));
        Ok(())
    }
}

fn main() -> imexbench::Result<()> {
    let (method, options) = (Method::load("peer3sv")?, RunOptions::tolerances(1e-6, 1e-8));
    for has_own_solver in [false, true] {
        let solution = solve(&Problem::from_system("ring", Ring { has_own_solver })?, &method, &options)?;
        println!("u[0] = {:.9} after {} steps; {:?}", solution.state[0], solution.steps, solution.counts);
    }
    Ok(())
}
