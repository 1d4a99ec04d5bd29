//! A split system in a few lines, and a whole study on it.

use imexbench::{Method, Problem, SplitSystem, Study};

/// Van der Pol's oscillator, with its fast variable implicit.
struct VanDerPol {
    epsilon: f64,
}

impl SplitSystem for VanDerPol {
    fn initial_state(&self) -> Vec<f64> {
        vec![2.0, -2.0 / 3.0 + 10.0 / 81.0 * self.epsilon]
    }
    fn end_time(&self) -> f64 {
        0.5
    }
    fn explicit(&self, _t: f64, u: &[f64], out: &mut [f64]) {
        out[0] = u[1];
    }
    fn implicit(&self, _t: f64, u: &[f64], out: &mut [f64]) {
        out[1] = ((1.0 - u[0] * u[0]) * u[1] - u[0]) / self.epsilon;
    }
}

fn main() -> imexbench::Result<()> {
    let problem = Problem::from_system("van-der-pol", VanDerPol { epsilon: 1e-6 })?;
    let methods = [Method::load("peer3")?, Method::load("bdf3")?, Method::load("ark3")?];
    let results = Study::new(problem).methods(methods).steps(&[20, 40, 80, 160]).run()?;
    for run in &results.runs {
        let [error, order] = [run.error, run.order].map(|value| value.unwrap_or(f64::NAN));
        println!("{:6} {:4} steps: error {error:.2e}, order {order:.2}", run.method, run.steps);
    }
    Ok(())
}
