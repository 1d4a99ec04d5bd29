//! A reference solution, and its file.

use super::state_file;
use crate::base::error::{Error, Result};
use crate::base::sha256;
use crate::base::spelling;
use crate::problem::{Problem, catalogue};
use crate::store::hdf5::Attribute;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// An error within this factor of the reference's own is not to be trusted.
const NEAR: f64 = 10.0;

const EMBEDDED: [&[u8]; 3] = [
    include_bytes!("../../reference/advection-reaction.h5"),
    include_bytes!("../../reference/adsorption-desorption.h5"),
    include_bytes!("../../reference/schnakenberg.h5"),
];

/// What a certificate claims. That of a stored file counts only if it has this version.
pub const PROCEDURE: u32 = 2;

/// How a reference solution was computed, and how accurate it is.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReferenceInfo {
    /// Its error in the headline norm: at least its distance from a solution by a method of another family.
    pub error_estimate: f64,
    /// Whether two independent computations have converged to it. If not, the estimate is a guess.
    pub certified: bool,
    /// By norm.
    pub(crate) error_estimates: IndexMap<String, f64>,
    /// By species, each relative to its own size.
    pub(crate) species_errors: IndexMap<String, f64>,
    /// Those sizes.
    pub(crate) species_scales: IndexMap<String, f64>,
    /// Why it is not certified.
    pub(crate) cause: Option<String>,
    /// The seconds that did not suffice, if that is the cause.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) exhausted_budget: Option<f64>,
    /// What could hold a short pulse that the certificate does not cover.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) outside: Option<String>,
    pub(crate) method: String,
    pub(crate) steps: usize,
    pub(crate) rtol: Option<f64>,
    pub(crate) check_method: String,
    pub(crate) check_steps: usize,
    pub(crate) check_rtol: Option<f64>,
    /// `embedded`, `cache`, `file` or `computed`.
    pub(crate) origin: String,
    pub(crate) state_checksum: String,
    /// The checksums of earlier references that this one has shown to be wrong.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) refutes: Vec<String>,
}

/// What follows the cause in a message, if that is a spent budget. It is not stored, since each front end spells it.
pub fn budget_advice(is_spent: bool) -> String {
    if is_spent {
        format!(". {} raises it", spelling::argument("reference_budget", "SECONDS"))
    } else {
        String::new()
    }
}

/// Such as "bdf5 with 3200 steps".
pub fn computation(method: &str, steps: usize, rtol: Option<f64>) -> String {
    match rtol {
        Some(rtol) => format!("{method} at rtol {rtol:.0e}"),
        None => format!("{method} with {steps} steps"),
    }
}

impl ReferenceInfo {
    /// Why the reference is not certified, if it is not.
    pub fn doubt(&self) -> Option<&str> {
        (!self.certified)
            .then(|| self.cause.as_deref().unwrap_or("an earlier release computed it, without a certificate"))
    }

    /// The same, with what the user can do about it.
    pub(crate) fn doubt_and_advice(&self) -> Option<String> {
        Some(self.doubt()?.to_string() + &budget_advice(self.exhausted_budget.is_some()))
    }

    /// Errors up to this cannot be told from the reference's own, whose estimate is given.
    pub(crate) fn reach(&self, estimate: f64) -> f64 {
        estimate * if self.certified { NEAR } else { NEAR * NEAR }
    }

    /// The two computations, in words.
    pub(crate) fn computations(&self) -> [String; 2] {
        [
            computation(&self.method, self.steps, self.rtol),
            computation(&self.check_method, self.check_steps, self.check_rtol),
        ]
    }
}

#[derive(Debug, Clone)]
pub struct Reference {
    pub state: Vec<f64>,
    pub info: ReferenceInfo,
    /// Whether smaller steps have stopped making it better.
    pub at_floor: bool,
}

impl Reference {
    pub fn new(state: Vec<f64>, mut info: ReferenceInfo, at_floor: bool) -> Self {
        info.state_checksum = sha256(state.iter().map(|value| value.to_le_bytes()));
        Self { state, info, at_floor }
    }

    pub fn write(&self, problem: &Problem, path: &Path) -> Result<()> {
        let mut file = state_file::describe(problem, "reference", problem.t_end, &self.state);
        file.set("error_estimate", Attribute::Number(self.info.error_estimate));
        file.set_text("norm", problem.study.norm.name());
        file.set_text("certificate", serde_json::json!(self.info));
        file.set_text("method", &self.info.method);
        file.set_text("check_method", &self.info.check_method);
        for (name, value) in [
            ("steps", self.info.steps),
            ("check_steps", self.info.check_steps),
            ("at_floor", self.at_floor.into()),
            ("certified", self.info.certified.into()),
            ("procedure", PROCEDURE as usize),
        ] {
            file.set(name, Attribute::Integer(value as i64));
        }
        file.write(path)
    }

    /// Reads a reference, which must be whole and belong to exactly this problem.
    pub fn read(problem: &Problem, path: &Path, origin: &str) -> Result<Self> {
        let (file, state) = state_file::read(path, problem)?;
        // Only the present procedure's certificate counts.
        let certificate =
            file.text("certificate").filter(|_| file.number("procedure") == Some(PROCEDURE.into()));
        let certificate: ReferenceInfo =
            certificate.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        let describe = || {
            Some(ReferenceInfo {
                error_estimate: file.number("error_estimate")?,
                method: file.text("method")?.into(),
                steps: file.number("steps")? as usize,
                check_method: file.text("check_method")?.into(),
                check_steps: file.number("check_steps")? as usize,
                origin: origin.into(),
                ..certificate
            })
        };
        let info = describe()
            .ok_or_else(|| Error::file(path.display(), "it is not a reference: it has no measured error"))?;
        Ok(Self::new(state, info, file.number("at_floor") == Some(1.0)))
    }

    /// The reference inside the binary, if the problem is one of the paper's, unchanged but for the
    /// species that its norm covers.
    pub fn embedded(problem: &Problem, spare_folder: Option<&Path>) -> Result<Option<Self>> {
        let equations = problem.definition.as_ref().map(|definition| &definition["equations"]);
        let Some(index) =
            catalogue::PAPER.iter().position(|name| equations.is_some_and(|equations| equations == name))
        else {
            return Ok(None);
        };
        let whole = problem.clone().with_headline_species(&problem.species)?;
        if Problem::load(catalogue::PAPER[index])?.definition != whole.definition {
            return Ok(None);
        }
        // The HDF5 library reads from files only.
        let unpack = |folder: &Path| {
            std::fs::create_dir_all(folder)?;
            let file = tempfile::NamedTempFile::new_in(folder)?;
            std::fs::write(&file, EMBEDDED[index]).map(|()| file)
        };
        let temporary = std::env::temp_dir();
        let file = unpack(&temporary).or_else(|error| spare_folder.map_or(Err(error), unpack));
        Self::read(&whole, file.map_err(Error::io("write to the folder", &temporary))?.path(), "embedded")
            .map(|reference| Some(reference.narrowed_to(problem)))
    }
}
