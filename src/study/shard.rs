//! Splits a study between processes.

use crate::base::error::{Error, Result};
use crate::base::limits;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

/// The rank and size variables of Open MPI, of MPICH and its kin, and of `srun`.
const LAUNCHERS: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];
/// Slurm sets these for a batch script too, as its task 0, although the script starts no others.
const ALLOCATION: [&str; 2] = ["SLURM_PROCID", "SLURM_NTASKS"];

fn refuse(reason: String) -> Error {
    Error::argument("--shard", reason)
}

impl Shard {
    fn new(index: usize, count: usize) -> Result<Self> {
        limits::check("number of shards", count as u64, limits::SHARDS)?;
        if index >= count {
            return Err(refuse(format!(
                "there is no shard {index} of {count}; I/N counts I from 0 to N - 1"
            )));
        }
        Ok(Self { index, count })
    }

    /// `I/N`, or `auto` to ask the launcher's environment.
    pub fn parse(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        if text == "auto" {
            return Self::from_launcher(variable);
        }
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some((index.trim().parse().ok()?, count.trim().parse().ok()?)));
        let (index, count) =
            numbers.ok_or_else(|| refuse(format!("expected I/N, such as 0/4, or auto; found `{text}`")))?;
        Self::new(index, count)
    }

    /// In a job array that also starts several tasks, each task of each job is a shard.
    fn from_launcher(variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let number = |name: &str| {
            let parse = |value: String| {
                value
                    .trim()
                    .parse::<usize>()
                    .map_err(|_| refuse(format!("{name} is `{value}`, not a whole number")))
            };
            variable(name).map(parse).transpose()
        };
        let array = Self::in_job_array(number)?;
        let task_of = |[rank, size]: [&str; 2]| match (number(rank)?, number(size)?) {
            (Some(rank), Some(size)) => Self::new(rank, size).map(Some),
            _ => Ok(None),
        };
        let mut task = LAUNCHERS.into_iter().find_map(|names| task_of(names).transpose()).transpose()?;
        if array.is_none() && task.is_none() {
            task = task_of(ALLOCATION)?;
            if let Some(Self { index: 0, count: count @ 2.. }) = task {
                return Err(refuse(format!(
                    "this job has {count} tasks, but the batch script itself runs only one; put `srun` or \
                     `mpirun` before the command"
                )));
            }
        }
        match (array, task) {
            (Some(array), Some(task)) => {
                Self::new(array.index * task.count + task.index, array.count * task.count)
            }
            _ => array.or(task).ok_or_else(|| {
                refuse("`auto` found no mpirun, srun or Slurm job array; give I/N instead".into())
            }),
        }
    }

    /// The place of this job among those of its array, whose indices must be evenly spaced.
    fn in_job_array(number: impl Fn(&str) -> Result<Option<usize>>) -> Result<Option<Self>> {
        let number = |name: &str| number(&format!("SLURM_ARRAY_TASK_{name}"));
        let (Some(id), Some(count)) = (number("ID")?, number("COUNT")?) else { return Ok(None) };
        let (first, last) = (number("MIN")?.unwrap_or(0), number("MAX")?);
        let gaps = count.saturating_sub(1);
        // Slurm states the step of `0-4:2`, but gives 1 for the same indices as a list, `0,2,4`.
        let measured = last.and_then(|last| last.saturating_sub(first).checked_div(gaps));
        let step = number("STEP")?.filter(|&step| step > 1).or(measured).unwrap_or(1).max(1);
        let is_even = last.is_none_or(|last| last == first.saturating_add(step.saturating_mul(gaps)));
        match id.checked_sub(first) {
            Some(offset) if is_even && offset.is_multiple_of(step) => {
                Self::new(offset / step, count).map(Some)
            }
            _ => Err(refuse("the job array's indices are not evenly spaced; give I/N instead".into())),
        }
    }

    /// This shard's jobs. The costliest job goes to the least loaded shard, and so on.
    pub fn select(self, costs: &[f64]) -> Vec<usize> {
        let mut jobs: Vec<usize> = (0..costs.len()).collect();
        jobs.sort_by(|&a, &b| costs[b].total_cmp(&costs[a]));
        let mut loads = vec![0.0f64; self.count.min(costs.len())];
        jobs.retain(|&job| {
            let lightest = (0..loads.len()).min_by(|&a, &b| loads[a].total_cmp(&loads[b])).unwrap_or(0);
            loads[lightest] += costs[job];
            lightest == self.index
        });
        jobs.sort_unstable();
        jobs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn auto(environment: &str) -> Result<(usize, usize)> {
        let lookup = |name: &str| {
            environment
                .split(' ')
                .find_map(|entry| entry.strip_prefix(name)?.strip_prefix('='))
                .map(String::from)
        };
        Shard::parse("auto", lookup).map(|shard| (shard.index, shard.count))
    }

    #[test]
    fn auto_reads_each_launcher() {
        let array =
            "SLURM_ARRAY_TASK_ID=5 SLURM_ARRAY_TASK_COUNT=3 SLURM_ARRAY_TASK_MIN=1 SLURM_ARRAY_TASK_STEP=2";
        assert_eq!(
            auto("OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=2 SLURM_PROCID=0 SLURM_NTASKS=8").unwrap(),
            (1, 2)
        );
        assert_eq!(auto("SLURM_PROCID=3 SLURM_NTASKS=8").unwrap(), (3, 8));
        assert_eq!(auto(&format!("{array} SLURM_PROCID=0 SLURM_NTASKS=4")).unwrap(), (2, 3));
        assert_eq!(auto(&format!("{array} SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=4")).unwrap(), (9, 12));
        assert!(auto(&format!("{array} SLURM_ARRAY_TASK_MAX=9")).is_err());
        assert!(auto("").is_err());
    }

    #[test]
    fn a_batch_script_without_srun_is_refused() {
        assert!(auto("SLURM_PROCID=0 SLURM_NTASKS=8").unwrap_err().to_string().contains("`srun`"));
        assert_eq!(auto("SLURM_PROCID=0 SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=8").unwrap(), (0, 8));
        assert_eq!(auto("SLURM_PROCID=0 SLURM_NTASKS=1").unwrap(), (0, 1));
    }

    #[test]
    fn no_two_jobs_of_an_array_get_the_same_shard() {
        let shards = |ids: [usize; 3], step: usize| {
            let stated = [("COUNT", 3), ("MIN", ids[0]), ("MAX", ids[2]), ("STEP", step)];
            let stated = stated.map(|(name, value)| format!("SLURM_ARRAY_TASK_{name}={value}")).join(" ");
            ids.map(|id| auto(&format!("SLURM_ARRAY_TASK_ID={id} {stated}")).ok().map(|shard| shard.0))
        };
        for (ids, step) in [([0, 2, 4], 1), ([0, 2, 4], 2), ([1, 2, 3], 1), ([10, 20, 30], 1)] {
            assert_eq!(shards(ids, step), [0, 1, 2].map(Some), "{ids:?}");
        }
        assert_eq!(shards([0, 1, 4], 1), [Some(0), None, Some(2)]);
        assert_eq!(shards([0, 1, 3], 1), [None; 3]);
    }

    #[test]
    fn shards_share_out_every_job_evenly() {
        let costs: Vec<f64> = (0..45).map(|k| f64::from((2 + k % 3) << (k % 5))).collect();
        let parts: Vec<Vec<usize>> = (0..4).map(|index| Shard { index, count: 4 }.select(&costs)).collect();
        let mut all = parts.concat();
        all.sort_unstable();
        assert_eq!(all, Vec::from_iter(0..45));
        for part in parts {
            let share = part.iter().map(|&job| costs[job]).sum::<f64>() / costs.iter().sum::<f64>();
            assert!((share - 0.25).abs() < 0.01);
        }
    }
}
