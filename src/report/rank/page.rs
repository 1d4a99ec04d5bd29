//! Builds `rank.html`: the summary as text, and the data from which `page.js` draws the table and diagrams.

use super::tables::{heading, table};
use super::{profile::profiles, summary};
use crate::rank::ranking::{RankedProblem, Ranking};
use crate::rank::standing::TaskOutcome;
use crate::report::html::Page;
use serde_json::{Value, json};

fn problem_data(ranking: &Ranking, problem: &RankedProblem) -> Value {
    let own: Vec<&TaskOutcome> =
        ranking.results.iter().filter(|outcome| outcome.problem == problem.info.name).collect();
    let task = |outcomes: &[&TaskOutcome]| {
        let by_method = ranking.methods.iter().map(|method| {
            let outcome = outcomes.iter().find(|outcome| outcome.method == method.name);
            outcome.map(|outcome| json!([outcome.status, outcome.ratio]))
        });
        json!({ "accuracy": outcomes[0].accuracy, "outcomes": by_method.collect::<Vec<_>>() })
    };
    json!({
        "name": problem.info.name,
        "class": problem.class,
        "about": format!("{} unknowns, to t = {}", problem.unknowns, problem.info.t_end),
        "tasks": own.chunk_by(|a, b| a.accuracy == b.accuracy).map(task).collect::<Vec<_>>(),
        "curves": problem.curves,
    })
}

pub fn html(ranking: &Ranking) -> String {
    let mut page = Page::new("Ranking of time integrators");
    page.paragraph(&format!("{}. {}", heading(ranking), summary::legend(ranking).replace('\n', " ")));
    summary::caveats(ranking).iter().for_each(|caveat| page.warning(caveat));
    for method in ranking.methods.iter().filter(|method| method.named) {
        page.heading(&summary::verdict(ranking, method));
        page.table(&summary::places(method));
        page.paragraph(&summary::sentences(ranking, method).join(" "));
    }
    let methods = ranking.methods.iter().map(
        |method| json!({ "name": method.name, "family": method.family, "order": method.order, "named": method.named }),
    );
    let data = json!({
        "accuracies": ranking.accuracies,
        "penalty": ranking.penalty,
        "methods": methods.collect::<Vec<_>>(),
        "problems": ranking.problems.iter().map(|problem| problem_data(ranking, problem)).collect::<Vec<_>>(),
    });
    page.markup(&format!("<noscript>{}</noscript>\n", table(ranking).html(|_| "")));
    page.markup(include_str!("page.html"));
    page.heading("Performance profiles");
    page.figure(
        &profiles(ranking),
        "The share of its tasks that each method solves within a factor of the best cost.",
    );
    page.paragraph(&format!("Made by imexbench {}.", ranking.version));
    // In JSON a `<` can stand only inside a string, where this escape keeps it from ending the script.
    let data = data.to_string().replace('<', "\\u003c");
    page.markup(&format!("<script id=\"data\" type=\"application/json\">{data}</script>\n"));
    page.markup(concat!("<script>\n", include_str!("page.js"), "</script>\n"));
    page.finish()
}
