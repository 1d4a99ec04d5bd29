//! The data that ships with the program: the league's problems, their references, and the runs of all bundled
//! methods on them.

use super::baseline::{self, Baseline, LeagueReference};
use super::ladder::LadderRuns;
use crate::base::error::{Error, Result};
use crate::base::{names, sha256};
use crate::method::Method;
use crate::problem::{Problem, ProblemOptions, catalogue};
use crate::store::atomic;
use crate::study::reference::PROCEDURE;
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, LazyLock};

const FORMAT: u32 = 1;
const FILES: [&str; 3] = ["league.toml", "references.json.gz", "field.json.gz"];
const EMBEDDED: [&[u8]; 3] = [
    include_bytes!("../../reference/league/league.toml"),
    include_bytes!("../../reference/league/references.json.gz"),
    include_bytes!("../../reference/league/field.json.gz"),
];

/// How the league's version of a problem differs from the bundled one: `grid`, `t_end` and parameters.
type Overrides = IndexMap<String, f64>;

#[derive(Debug, Clone, Deserialize)]
struct LeagueFile {
    version: u32,
    /// The overrides, keyed by class and then by problem name.
    classes: IndexMap<String, IndexMap<String, Overrides>>,
}

/// The shipped baseline of one problem, and the runs of the bundled methods on it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record {
    #[serde(rename = "course")]
    pub baseline: Baseline,
    /// Each method's runs, keyed by [`method_key`].
    pub trials: IndexMap<String, LadderRuns>,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    problems: T,
}

#[derive(Debug, Clone)]
pub struct ShippedLeague {
    league_file: LeagueFile,
    /// Each problem's reference solution, keyed by [`target_key`].
    pub targets: IndexMap<String, LeagueReference>,
    /// Each problem's baseline and runs, keyed by [`baseline::key`].
    pub records: IndexMap<String, Record>,
}

pub static SHIPPED: LazyLock<Arc<ShippedLeague>> =
    LazyLock::new(|| ShippedLeague::parse(EMBEDDED).expect("the shipped league is read by the tests").into());

/// A hash of what determines a method's runs. A renamed copy of a method has the same key.
pub fn method_key(method: &Method) -> String {
    let estimator = method.verification.estimator_order.unwrap_or(0);
    sha256([method.fingerprint(), estimator.to_string()])[..20].into()
}

pub fn target_key(problem: &Problem) -> Option<String> {
    Some(sha256([problem.fingerprint()?, PROCEDURE.to_string()]))
}

fn unpack<T: DeserializeOwned>(name: &str, bytes: &[u8]) -> Result<T> {
    let mut text = String::new();
    GzDecoder::new(bytes).read_to_string(&mut text).map_err(|error| Error::file(name, error))?;
    match serde_json::from_str(&text).map_err(|error| Error::file(name, error))? {
        Versioned { format: FORMAT, problems } => Ok(problems),
        _ => Err(Error::file(name, format!("this release reads format {FORMAT}"))),
    }
}

fn pack(path: &Path, problems: impl Serialize) -> Result<()> {
    atomic::replace(path, |temporary| {
        let mut file = GzEncoder::new(std::fs::File::create(temporary)?, Compression::best());
        std::io::Write::write_all(&mut file, &serde_json::to_vec(&Versioned { format: FORMAT, problems })?)?;
        file.finish().map(drop)
    })
}

impl ShippedLeague {
    fn parse([league_file, targets, records]: [&[u8]; 3]) -> Result<Self> {
        Ok(Self {
            league_file: toml::from_slice(league_file).map_err(|error| Error::file(FILES[0], error))?,
            targets: unpack(FILES[1], targets)?,
            records: unpack(FILES[2], records)?,
        })
    }

    pub fn read(folder: &Path) -> Result<Self> {
        let [league_file, targets, records] = FILES
            .map(|name| folder.join(name))
            .map(|path| std::fs::read(&path).map_err(Error::io("read", &path)));
        Self::parse([&league_file?, &targets?, &records?])
    }

    /// Writes the references and records of the league's problems, in the league's order, and no others.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let problems = self.problems("league", &ProblemOptions::default())?;
        let targets = problems.iter().filter_map(|problem| self.targets.get_key_value(&target_key(problem)?));
        let records =
            problems.iter().filter_map(|problem| self.records.get_key_value(&baseline::key(problem)?));
        pack(&folder.join(FILES[1]), targets.collect::<IndexMap<_, _>>())?;
        pack(&folder.join(FILES[2]), records.collect::<IndexMap<_, _>>())
    }

    pub fn version(&self) -> u32 {
        self.league_file.version
    }

    fn members(&self) -> impl Iterator<Item = (&str, &str, &Overrides)> {
        let classes = self.league_file.classes.iter();
        classes.flat_map(|(class, members)| {
            members.iter().map(|(name, changes)| (&class[..], &name[..], changes))
        })
    }

    /// The problem's class, or `None` if it is not in the league or differs from the league's version.
    pub fn class_of(&self, problem: &Problem) -> Option<&str> {
        let (class, name, changes) = self.members().find(|member| member.1 == problem.name)?;
        let member = load(name, changes, &ProblemOptions::default()).ok()?;
        (member.definition == problem.definition).then_some(class)
    }

    /// `word` is `league`, a class, a problem's name or a file. `options` override the league's own changes.
    pub fn problems(&self, word: &str, options: &ProblemOptions) -> Result<Vec<Problem>> {
        let members = self.members().filter(|(class, name, _)| ["league", class, name].contains(&word));
        let problems: Vec<_> = members.map(|(_, name, changes)| load(name, changes, options)).collect();
        if !problems.is_empty() {
            return problems.into_iter().collect();
        }
        let groups = self.league_file.classes.keys().map(String::as_str).chain(["league"]);
        let known: Vec<&str> = groups.chain(catalogue::names()).collect();
        if !known.contains(&word) && !names::is_path(word) {
            return Err(names::unknown("problem", word, &known));
        }
        Ok(vec![load(word, &Overrides::new(), options)?])
    }
}

/// Loads a problem with the league's changes and then `options`. A system of ODEs ignores a grid there.
fn load(name: &str, changes: &Overrides, options: &ProblemOptions) -> Result<Problem> {
    let mut own = ProblemOptions { linear_solver: options.linear_solver, ..ProblemOptions::default() };
    for (key, &value) in
        changes.iter().filter(|change| options.parameters.iter().all(|set| set.0 != *change.0))
    {
        own = if key == "grid" { own.grid(&[value as usize]) } else { own.set(key, value) };
    }
    own.parameters.extend(options.parameters.iter().cloned());
    let problem = Problem::load_with(name, &own).map_err(|error| match error {
        Error::UnknownName { kind: kind @ "parameter", name: parameter, hint } => {
            Error::UnknownName { kind, name: parameter, hint: format!("in {name}, {hint}") }
        }
        other => other,
    })?;
    match &options.cells {
        Some(cells) if problem.grid.dimensions() > 0 => Problem::load_with(name, &own.grid(cells)),
        _ => Ok(problem),
    }
}
