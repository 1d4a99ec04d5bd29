//! The methods of a study that apply to its problem.
//!
//! One that was named and does not apply is an error. One that came with a group is skipped.

use super::Study;
use super::record::{Environment, MethodInfo, ProblemInfo, Results, RunRecord, Skipped};
use super::reference::Reference;
use crate::base::error::{Error, Result};
use crate::integrate::{run_setting, unsplit_factor_len};
use crate::method::Method;
use crate::problem::Problem;
use crate::step::RunSetting;

/// With more numbers than this in each factorisation, a fully implicit method takes hours.
pub const LARGEST_FACTOR: f64 = 1e7;

/// Whether a method that runs in this setting would exceed [`LARGEST_FACTOR`].
pub fn is_too_large(problem: &Problem, setting: Result<RunSetting, &str>) -> bool {
    setting.is_ok_and(|setting| setting.is_unsplit) && unsplit_factor_len(problem) > LARGEST_FACTOR
}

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
        let all = self.problem.size();
        let size =
            || format!("it would factor the Jacobian of all {all} unknowns; name it to run it all the same");
        setting.err().map(String::from).or(is_too_large(&self.problem, setting).then(size))
    }

    pub(super) fn applicable_methods(&self) -> Result<Vec<&Method>> {
        let applicable: Vec<&Method> =
            self.methods.iter().filter(|method| self.reason_to_skip(method).is_none()).collect();
        if applicable.is_empty()
            && let Some(first) = self.methods.first()
        {
            let reason = self.reason_to_skip(first).unwrap_or_default();
            return Err(Error::argument(
                "methods",
                format!("none applies; as to {}, {reason}", first.name()),
            ));
        }
        Ok(applicable)
    }

    pub(super) fn results(&self, reference: &Reference, runs: Vec<RunRecord>) -> Result<Results> {
        let skipped = |method: &Method| {
            Some(Skipped { method: method.name().into(), reason: self.reason_to_skip(method)? })
        };
        let exact = self.problem.model.exact(self.problem.t_end);
        let mut results = Results {
            problem: ProblemInfo::of(&self.problem),
            splitting: self.splitting,
            reference: reference.info.clone(),
            spatial_error: exact.map(|exact| self.problem.distance(&exact, &reference.state)),
            solution_norm: Some(self.problem.magnitude(&reference.state)),
            methods: self.applicable_methods()?.into_iter().map(MethodInfo::of).collect(),
            skipped: self.methods.iter().filter_map(skipped).collect(),
            steps: self.steps.clone(),
            runs,
            reused_runs: 0,
            shard: None,
            environment: Environment::current(),
        };
        self.add_external(reference, &mut results);
        Ok(results)
    }
}
