//! The stage values from which a run of constant steps sets out.

use super::form::Recurrence;
use crate::base::error::RunFailure;
use crate::step::{Run, TimeGrid};

pub struct StartingValues {
    pub times: Vec<f64>,
    pub values: Vec<Vec<f64>>,
}

impl StartingValues {
    pub fn compute(
        run: &mut Run,
        recurrence: &Recurrence,
        time_grid: TimeGrid,
        u: &[f64],
    ) -> Result<Self, RunFailure> {
        let times: Vec<f64> =
            recurrence.starting_stages().map(|(_, position)| time_grid.time(position)).collect();
        let values = if run.setting.constant_start && recurrence.start_steps <= 1 {
            vec![u.to_vec(); times.len()]
        } else {
            run.accurate_states(time_grid.start, u, &times)?
        };
        Ok(Self { times, values })
    }
}
