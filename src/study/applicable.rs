//! The methods of a study that apply to its problem.
//!
//! One that was named and does not apply is an error. One that came with a group is skipped.

use super::Study;
use super::record::{Results, RunRecord, Skipped};
use super::reference::Reference;
use crate::base::error::{Error, Result};
use crate::integrate::{run_setting, unsplit_factor_len};
use crate::method::Method;

/// With more numbers than this in each factorisation, a fully implicit method takes hours.
pub const LARGEST_FACTOR: f64 = 1e7;

impl Study {
    fn reason_to_skip(&self, method: &Method) -> Option<String> {
        if method.is_named {
            return None;
        }
        // Without steps, a study has only tolerances.
        if self.steps.is_empty() && !method.is_adaptive() {
            return Some(format!("it {}", method.lack_of_control()));
        }
        let setting = run_setting(&self.problem, method, self.splitting, false);
        let is_too_large = setting.is_ok_and(|setting| setting.is_unsplit)
            && unsplit_factor_len(&self.problem) > LARGEST_FACTOR;
        let size = || {
            format!(
                "it would factor the Jacobian of all {} unknowns; name it to run it all the same",
                self.problem.size()
            )
        };
        setting.err().map(String::from).or(is_too_large.then(size))
    }

    pub(super) fn applicable_methods(&self) -> Result<Vec<&Method>> {
        let applicable: Vec<&Method> =
            self.methods.iter().filter(|method| self.reason_to_skip(method).is_none()).collect();
        match self.methods.first().filter(|_| applicable.is_empty()) {
            Some(first) => {
                let reason = format!(
                    "none applies; as to {}, {}",
                    first.name(),
                    self.reason_to_skip(first).unwrap_or_default()
                );
                Err(Error::argument("methods", reason))
            }
            None => Ok(applicable),
        }
    }

    pub(super) fn results(&self, reference: &Reference, runs: Vec<RunRecord>) -> Result<Results> {
        let mut results =
            Results::new(&self.problem, &self.applicable_methods()?, self.splitting, reference, runs);
        let skipped = |method: &Method| {
            Some(Skipped { method: method.name().into(), reason: self.reason_to_skip(method)? })
        };
        results.skipped = self.methods.iter().filter_map(skipped).collect();
        results.steps = self.steps.clone();
        self.add_external(reference, &mut results);
        Ok(results)
    }
}
