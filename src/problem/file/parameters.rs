//! The parameters of a problem file, which may be formulas of each other.

use super::check_name;
use super::table::TomlValue;
use crate::base::error::{Error, Result};
use crate::base::{limits, names};
use crate::formula::{self, Names};
use crate::problem::ProblemOptions;
use indexmap::IndexMap;

const NO_VALUE_YET: &str = "it has no value yet; do two parameters depend on each other?";

/// The parameters, and the initial and the final time, after the options' changes.
pub fn read(root: &TomlValue, options: &ProblemOptions) -> Result<(IndexMap<String, f64>, [f64; 2])> {
    let fields = root.get("parameters")?.map_or(Ok(Vec::new()), |table| table.entries())?;
    limits::check("number of parameters", fields.len() as u64, limits::PARAMETERS)?;
    fields.iter().try_for_each(|(name, field)| check_name(name, field))?;
    // A parameter may be called `t_start`; it is then the one that the options set.
    let hides_start = fields.iter().any(|entry| entry.0.eq_ignore_ascii_case("t_start"));
    let times = &["t_end", "t_start"][..2 - usize::from(hides_start)];
    let known: Vec<&str> = fields.iter().map(|entry| entry.0).chain(times.iter().copied()).collect();
    let mut changed = changes(options, &known)?;
    let set_t_end = changed.shift_remove("t_end");
    let set_t_start = if hides_start { None } else { changed.shift_remove("t_start") };
    let pending: IndexMap<&str, &TomlValue> = fields
        .iter()
        .filter(|(name, _)| !changed.contains_key(*name))
        .map(|(name, field)| (*name, field))
        .collect();
    let order = evaluation_order(&pending);
    let mut scope = Names { constants: changed.into_iter().collect(), ..Names::default() };
    scope.barred = order.iter().rev().map(|name| (name.to_string(), NO_VALUE_YET)).collect();
    for name in order {
        let value = pending[name].number(&scope)?;
        scope.barred.pop();
        scope.constants.push((name.into(), value));
    }
    let t_start = match (set_t_start, root.get("t_start")?) {
        (None, Some(field)) => field.number(&scope)?,
        _ => set_t_start.unwrap_or(0.0),
    };
    let t_end = end_time(&root.require("t_end")?, set_t_end, t_start, &scope)?;
    let mut values: IndexMap<String, f64> = scope.constants.into_iter().collect();
    values.sort_by_cached_key(|name, _| known.iter().position(|other| other == name));
    Ok((values, [t_start, t_end]))
}

/// The options' values, under the names that the file uses.
fn changes(options: &ProblemOptions, known: &[&str]) -> Result<IndexMap<String, f64>> {
    let mut values = IndexMap::new();
    for (given, value) in &options.parameters {
        let alike: Vec<_> = known.iter().filter(|name| name.eq_ignore_ascii_case(given)).collect();
        let name = match alike[..] {
            [only] => only.to_string(),
            _ if known.contains(&given.as_str()) => given.clone(),
            _ => return Err(names::unknown("parameter", given, known)),
        };
        if !value.is_finite() {
            let reason = format!("{value} is not finite; give a finite number");
            return Err(Error::argument(format!("set {given}"), reason));
        }
        values.insert(name, *value);
    }
    Ok(values)
}

/// Each parameter after those that its formula names, as far as no circle prevents it.
pub fn evaluation_order<'a>(fields: &IndexMap<&'a str, &TomlValue>) -> Vec<&'a str> {
    let used_by = |index: usize| {
        let words = formula::names_in(fields[index].string().unwrap_or("")).into_iter();
        words.filter_map(|word| fields.get_index_of(word))
    };
    let mut order = Vec::new();
    let mut visited = vec![false; fields.len()];
    let mut unfinished = Vec::new();
    while let Some(start) = visited.iter().position(|visited| !visited) {
        visited[start] = true;
        unfinished.push((start, used_by(start)));
        while let Some((index, used)) = unfinished.last_mut() {
            if let Some(next) = used.find(|&other| !visited[other]) {
                visited[next] = true;
                unfinished.push((next, used_by(next)));
            } else {
                order.push(fields.keys()[*index]);
                unfinished.pop();
            }
        }
    }
    order
}

fn end_time(field: &TomlValue, set: Option<f64>, t_start: f64, scope: &Names) -> Result<f64> {
    let t_end = set.map_or_else(|| field.number(scope), Ok)?;
    // A shorter interval than this leaves too few numbers in it for the times of the steps.
    let span = t_end - t_start;
    if span < 1e-200f64.max(1e-10 * t_start.abs()) || span.is_infinite() {
        let reason = match t_start {
            0.0 => format!("{t_end} is not positive"),
            _ => format!("{t_end} is not clearly after the initial time, {t_start}"),
        };
        return Err(if set.is_some() { Error::argument("set t_end", reason) } else { field.error(reason) });
    }
    Ok(t_end)
}
