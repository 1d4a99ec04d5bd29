//! The summary of a ranking that the command prints.

use super::tables::{COLUMNS, heading};
use crate::base::names::listed;
use crate::rank::ranking::{LeftOut, Ranking};
use crate::rank::standing::{Placing, Standing, TaskStatus, geometric_mean};
use crate::report::escape::{plain, plain_lines};
use crate::report::summary::Summary;
use crate::report::table::{Cell, Table};
use indexmap::IndexSet;

/// How many to show of the top methods, a method's neighbours on each side, and its best and worst problems.
const SHOWN: usize = 3;
const MOST_LISTED: usize = 6;

pub fn summary(ranking: &Ranking) -> Summary {
    let named: Vec<usize> =
        (0..ranking.methods.len()).filter(|&index| ranking.methods[index].named).collect();
    let is_shown = |index: usize| {
        named.is_empty() || index < SHOWN || named.iter().any(|own| own.abs_diff(index) <= SHOWN)
    };
    let shown = ranking.methods.iter().enumerate().filter(|entry| is_shown(entry.0)).map(|entry| entry.1);
    let mut summary = Summary::default()
        .lines(heading(ranking) + ".\n")
        .table(Table::of(shown, &COLUMNS))
        .lines(legend(ranking) + "\n");
    for method in named.iter().map(|&index| &ranking.methods[index]) {
        let sentences = plain_lines(sentences(ranking, method));
        summary =
            summary.lines(plain(&verdict(ranking, method)) + "\n").table(places(method)).lines(sentences);
    }
    caveats(ranking).iter().fold(summary, |summary, caveat| summary.lines(plain(caveat) + "\n"))
}

pub fn legend(ranking: &Ranking) -> String {
    format!(
        "A task is one accuracy on one problem. The score is the geometric mean of cost over the best cost.\n\
         A failure counts as {0} times the best, and so does any higher cost. A method that applies to some tasks\n\
         only is scored on those, and its score is raised by as much as they are easier for the whole field.",
        ranking.penalty
    )
}

pub fn verdict(ranking: &Ranking, method: &Standing) -> String {
    let Standing { name, rank, score, .. } = method;
    let level = ranking.methods.iter().filter(|other| other.rank == *rank && other.name != *name);
    let level: Vec<&str> = level.map(|other| &other.name[..]).collect();
    let tie = if level.is_empty() {
        String::new()
    } else {
        format!(", level with {}", listed(&level, MOST_LISTED))
    };
    format!("{name} ranks {rank} of {}{tie}, with a score of {score:.2}.", ranking.methods.len())
}

pub fn places(method: &Standing) -> Table {
    let Standing { order, family, .. } = method;
    let classes = method.classes.iter().map(|(class, place)| (format!("on {class}"), *place));
    let groups = [
        (format!("among order {order}"), method.in_order),
        (format!("among {family}"), method.in_family),
        (format!("among {family} of order {order}"), method.in_order_and_family),
    ];
    let row = |(label, place): (String, Placing)| {
        vec![Cell::text(label), Cell::count(place.rank), Cell::count(place.of), Cell::fixed(place.score, 2)]
    };
    Table::new(&["place", "rank", "of", "score"], classes.chain(groups).map(row))
}

/// Where a method is best and worst, what it does not solve, and what holds it back.
pub fn sentences(ranking: &Ranking, method: &Standing) -> Vec<String> {
    let outcomes = ranking.outcomes_of(&method.name);
    let score_on = |problem: &str| {
        geometric_mean(outcomes.clone().filter(|own| own.problem == problem).filter_map(|own| own.ratio))
    };
    let names = ranking.problems.iter().map(|problem| &problem.info.name);
    let mut scores: Vec<(f64, &String)> = names.filter_map(|name| Some((score_on(name)?, name))).collect();
    scores.sort_by(|a, b| a.0.total_cmp(&b.0));
    let scored = |(score, name): &(f64, &String)| format!("{name} ({score:.2})");
    let differ = scores.iter().any(|entry| entry.0 != scores[0].0);
    let count = if differ { SHOWN.min(scores.len() / 2) } else { 0 };
    let best = scores.iter().take(count).filter(|entry| entry.0 < ranking.penalty).map(scored).collect();
    let worst = scores.iter().rev().take(count).map(scored).collect();
    let with_status = |status: TaskStatus| {
        let all = ranking.results.iter().filter(|own| own.method == method.name && own.status == status);
        Vec::from_iter(all.map(|own| own.problem.clone()).collect::<IndexSet<_>>())
    };
    let too_costly = format!("Over {} times the best cost, for some accuracy, on", ranking.penalty);
    let lists: [(&str, Vec<String>); 5] = [
        ("Best on", best),
        ("Worst on", worst),
        ("Fails on", with_status(TaskStatus::Failed)),
        (&too_costly, with_status(TaskStatus::TooCostly)),
        ("Does not apply to", with_status(TaskStatus::NotApplicable)),
    ];
    let sentence = |(start, items): &(&str, Vec<String>)| format!("{start} {}.", listed(items, MOST_LISTED));
    let remarks = method.remarks.iter().map(|remark| format!("It {remark}."));
    lists.iter().filter(|list| !list.1.is_empty()).map(sentence).chain(remarks).collect()
}

/// The accuracies and methods that were left out.
pub fn caveats(ranking: &Ranking) -> Vec<String> {
    let mut caveats = Vec::new();
    for problem in &ranking.problems {
        for LeftOut { accuracy, reason } in &problem.left_out {
            caveats.push(format!("{accuracy:e} on {} is left out: {reason}.", problem.info.name));
        }
    }
    for alike in ranking.skipped.chunk_by(|a, b| a.reason == b.reason) {
        let names: Vec<&str> = alike.iter().map(|skipped| &skipped.method[..]).collect();
        caveats.push(format!("Not ranked: {}; {}.", names.join(", "), alike[0].reason));
    }
    caveats
}
