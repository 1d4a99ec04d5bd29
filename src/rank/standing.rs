//! Computes the methods' scores and ranks from their cost ratios at each task.

use super::rules::{PENALTY, rounded};
use super::run_table::{RankedMethod, RunTable};
use crate::integrate::Control;
use indexmap::IndexMap;
use serde::Serialize;

/// The rank and the score of one method. A task is one accuracy on one problem.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Standing {
    /// The method's name.
    pub name: String,
    /// The best method has rank 1. Methods with equal scores share a rank.
    pub rank: usize,
    /// The geometric mean of its cost divided by the best cost, to four digits. If it applies to some tasks
    /// only, and all methods find those easier than the rest, the mean is raised to make up for that.
    pub score: f64,
    /// The number of tasks that it solves within 100 times the best cost.
    pub solved: usize,
    /// The number of tasks that it applies to.
    pub applicable: usize,
    pub(crate) family: String,
    pub(crate) order: usize,
    pub(crate) named: bool,
    pub(crate) adaptive: bool,
    /// What holds it back, as phrases that complete a sentence, such as "takes constant steps only".
    pub(crate) remarks: Vec<String>,
    /// Its rank and score in each class of problems that it applies to.
    pub(crate) classes: IndexMap<String, Placing>,
    pub(crate) in_order: Placing,
    pub(crate) in_family: Placing,
    pub(crate) in_order_and_family: Placing,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Placing {
    pub rank: usize,
    pub of: usize,
    pub score: f64,
}

/// Returns `None` if there are no values.
pub fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values.fold((0, 0.0), |(count, sum), value| (count + 1, sum + value.ln()));
    (count > 0).then(|| (sum / f64::from(count)).exp())
}

fn place(score: f64, all: impl Iterator<Item = f64> + Clone) -> Placing {
    Placing { rank: 1 + all.clone().filter(|&other| other < score).count(), of: all.count(), score }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum TaskStatus {
    Solved,
    /// The accuracy was not reached within `PENALTY` times the best cost.
    TooCostly,
    /// The accuracy was not reached, and the finest runs broke down or had an error above 1.
    Failed,
    NotApplicable,
}

/// One method at one task.
#[derive(Debug, Clone, Serialize)]
pub struct TaskOutcome {
    pub problem: String,
    pub accuracy: f64,
    pub method: String,
    pub status: TaskStatus,
    /// The cost divided by the best cost, or the penalty if unsolved. `None` if the method does not apply.
    pub ratio: Option<f64>,
    pub cost: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<Evidence>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// The run that reached the accuracy. The task's cost lies between this run's and the next coarser run's.
#[derive(Debug, Clone, Serialize)]
pub struct Evidence {
    #[serde(flatten, serialize_with = "control_fields")]
    pub control: Control,
    pub error: f64,
    pub cost: f64,
    /// The run's measured time on this machine, with `--timed`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
}

fn control_fields<S: serde::Serializer>(control: &Control, serializer: S) -> Result<S::Ok, S::Error> {
    match *control {
        Control::Steps(steps) => serializer.collect_map([("steps", steps)]),
        Control::Tolerance { rtol, atol } => serializer.collect_map([("rtol", rtol), ("atol", atol)]),
    }
}

/// One accuracy on one problem.
pub struct Task<'a> {
    pub class: &'a str,
    /// The outcome of each method, in the order of the [`RunTable`].
    pub outcomes: Vec<TaskOutcome>,
    /// The geometric mean of all methods' ratios at this task.
    pub difficulty: f64,
}

/// The geometric mean of a method's ratios; `None` if it applies to none of the tasks.
///
/// A method must not gain from missing the hard tasks. So the mean is multiplied by the mean difficulty of
/// all tasks over that of the method's own tasks, if this factor is above 1.
fn score<'a>(tasks: impl Iterator<Item = &'a Task<'a>> + Clone, method: usize) -> Option<f64> {
    let own = tasks.clone().filter(|task| task.outcomes[method].ratio.is_some());
    let mean = geometric_mean(own.clone().filter_map(|task| task.outcomes[method].ratio))?;
    let difficulty = |task: &Task| task.difficulty;
    let correction = geometric_mean(tasks.map(difficulty))? / geometric_mean(own.map(difficulty))?;
    Some(rounded((mean * correction.max(1.0)).min(PENALTY)))
}

pub fn standings(table: &RunTable, tasks: &[Task]) -> Vec<Standing> {
    let scores = |class: Option<&str>| -> Vec<Option<f64>> {
        let tasks = tasks.iter().filter(|task| class.is_none_or(|class| class == task.class));
        (0..table.methods.len()).map(|method| score(tasks.clone(), method)).collect()
    };
    let mut by_class = IndexMap::new();
    tasks.iter().for_each(|task| _ = by_class.entry(task.class).or_insert_with(|| scores(Some(task.class))));
    let overall = scores(None);
    let standing = |(index, method): (usize, &RankedMethod)| {
        let score = overall[index]?;
        let among = |same_order: bool, same_family: bool| {
            let rivals = table.methods.iter().zip(&overall).filter(move |(other, _)| {
                (!same_order || other.order == method.order)
                    && (!same_family || other.family == method.family)
            });
            place(score, rivals.filter_map(|rival| *rival.1))
        };
        let in_class = |(class, scores): (&&str, &Vec<Option<f64>>)| {
            Some((class.to_string(), place(scores[index]?, scores.iter().flatten().copied())))
        };
        let statuses = tasks.iter().map(|task| task.outcomes[index].status);
        Some(Standing {
            name: method.name.clone(),
            rank: among(false, false).rank,
            score,
            solved: statuses.clone().filter(|&status| status == TaskStatus::Solved).count(),
            applicable: statuses.filter(|&status| status != TaskStatus::NotApplicable).count(),
            family: method.family.clone(),
            order: method.order,
            named: method.named,
            adaptive: method.adaptive,
            remarks: method.remarks.clone(),
            classes: by_class.iter().filter_map(in_class).collect(),
            in_order: among(true, false),
            in_family: among(false, true),
            in_order_and_family: among(true, true),
        })
    };
    let mut standings: Vec<Standing> = table.methods.iter().enumerate().filter_map(standing).collect();
    standings.sort_by_key(|standing| standing.rank);
    standings
}
