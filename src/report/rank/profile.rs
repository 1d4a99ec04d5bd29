//! Performance profiles (Dolan and Moré, Mathematical Programming 91, 2002): the share of its tasks that a
//! method solves within a factor of the best cost.

use super::tables::{classes, heading};
use crate::rank::ranking::Ranking;
use crate::rank::standing::{Standing, TaskStatus};
use crate::report::axis::PlotAxis;
use crate::report::canvas::Point;
use crate::report::chart::{Figure, Panel};
use crate::report::style::{BLACK, BLUE, FAINT, GREEN, ORANGE, PINK, RED, SKY, Style};

const COLOURS: [&str; 6] = [BLUE, RED, GREEN, PINK, ORANGE, SKY];
const DASHES: [&str; 4] = ["", "7 3", "2 3", "9 3 2 3"];

/// The corners of one method's profile on the given problems. It is empty if the method applies to none.
fn staircase(ranking: &Ranking, method: &Standing, problems: &[&str]) -> Vec<Point> {
    let outcomes =
        ranking.outcomes_of(&method.name).filter(|outcome| problems.contains(&&outcome.problem[..]));
    let tasks = outcomes.clone().count() as f64;
    let solved = outcomes.filter(|outcome| outcome.status == TaskStatus::Solved);
    let mut ratios: Vec<f64> = solved.filter_map(|outcome| outcome.ratio).collect();
    ratios.sort_by(f64::total_cmp);
    let stair =
        |(below, &ratio): (usize, &f64)| [below, below + 1].map(|count| (ratio, count as f64 / tasks));
    let (stairs, end) =
        (ratios.iter().enumerate().flat_map(stair), (ranking.penalty, ratios.len() as f64 / tasks));
    [(1.0, 0.0)].into_iter().chain(stairs).chain([end]).filter(|_| tasks > 0.0).collect()
}

/// The lines to emphasise: the best method of each leading family in colour, and the user's methods in black.
fn highlights(ranking: &Ranking) -> Vec<(&Standing, Style)> {
    let leaders = ranking.methods.iter().filter(|method| method.in_family.rank == 1 && !method.named);
    let named = ranking.methods.iter().filter(|method| method.named);
    let black = DASHES.map(|dashes| Style { dashes, ..Style::line(BLACK, 2.6) });
    leaders.zip(COLOURS.map(|colour| Style::line(colour, 1.7))).chain(named.zip(black)).collect()
}

pub fn profiles(ranking: &Ranking) -> Figure {
    let (highlights, classes) = (highlights(ranking), classes(ranking));
    let faint = Style::line(FAINT, 0.8);
    let panel = |class: Option<&str>| {
        let members =
            ranking.problems.iter().filter(|problem| class.is_none_or(|class| problem.class == class));
        let problems: Vec<&str> = members.map(|problem| &problem.info.name[..]).collect();
        let x = PlotAxis {
            is_log: true,
            marks: Some(vec![1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0]),
            ..PlotAxis::exact("cost over the best cost", (1.0, ranking.penalty))
        };
        let y = PlotAxis {
            marks: Some(vec![0.0, 0.25, 0.5, 0.75, 1.0]),
            ..PlotAxis::exact("share of tasks solved", (-0.02, 1.02))
        };
        let mut panel = Panel::new(class.unwrap_or("all problems"), x, y, (290.0, 230.0));
        let lines = ranking.methods.iter().map(|method| (method, faint)).chain(highlights.iter().copied());
        lines.for_each(|(method, style)| panel.add_line(staircase(ranking, method, &problems), style));
        panel
    };
    let by_class = classes.iter().filter(|_| classes.len() > 1).map(|&class| Some(class));
    let panels = [None].into_iter().chain(by_class).map(panel).collect();
    let mut figure = Figure::new("Performance profiles", heading(ranking), 3, panels);
    let tasks = ranking.methods.iter().map(|method| method.applicable).max().unwrap_or(0);
    let label = |(Standing { rank, name, applicable, .. }, style): &(&Standing, Style)| {
        let part =
            if *applicable < tasks { format!(" ({applicable} of {tasks} tasks)") } else { String::new() };
        (format!("{rank}. {name}{part}"), *style)
    };
    let others = match ranking.methods.iter().filter(|method| method.named).skip(DASHES.len()).count() {
        0 => "the others".into(),
        hidden => format!("the others, {hidden} of yours among them"),
    };
    figure.legend = highlights.iter().map(label).chain([(others, faint)]).collect();
    figure
}
