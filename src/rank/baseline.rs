//! What is fixed for a problem before any method is ranked on it: the reference solution, the unit costs, and
//! the cost limit for each accuracy.

use super::ladder::LadderRuns;
use super::prices::{PriceClass, PriceList};
use super::rules::{ACCURACIES, ByAccuracy, PENALTY, obstacle, rounded};
use super::{calibrate, search};
use crate::base::error::{Error, Result};
use crate::base::{VERSION, sha256};
use crate::method::{Method, catalogue};
use crate::problem::Problem;
use crate::store::sealed;
use crate::study::cache::Cache;
use crate::study::{Observer, ReferenceRequest, heed};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// An accuracy is ranked only if the reference's error is smaller by the first factor. A new reference aims
/// to be smaller than the finest accuracy by the second factor.
const MARGINS: [f64; 2] = [10.0, 100.0];
/// These methods run first, to estimate the best cost. On any problem, one of them should be near the best.
const STRONG_METHODS: [&str; 10] =
    ["rodas5p", "radau5", "radau9", "bdf3", "bdf5", "ars343", "ark4", "peer4sv", "etdrk4", "rkc2"];
/// The cost limit of [`STRONG_METHODS`] in each round, in units of a typical stage. An accuracy that none of
/// them reaches in the last round is left out.
const ROUNDS: [f64; 6] = [250.0, 1e3, 4e3, 16e3, 64e3, 256e3];

/// A certified solution at the final time.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LeagueReference {
    pub state: Vec<f64>,
    /// The estimated error of `state`, in the problem's headline norm.
    pub error_estimate: f64,
    /// Describes the two computations whose agreement certifies the reference.
    pub computations: [String; 2],
}

impl LeagueReference {
    pub fn compute(problem: &Problem, budget: Option<f64>, observer: &dyn Observer) -> Result<Self> {
        let accuracy = ACCURACIES[ACCURACIES.len() - 1] / MARGINS[1];
        let request =
            ReferenceRequest::of_states(problem, Vec::new()).with_budget(budget).with_accuracy(accuracy);
        let reference = request.obtain(observer)?;
        if let Some(doubt) = reference.info.doubt_and_advice() {
            let reason = format!("a ranking needs a certified one. {doubt}");
            return Err(Error::NoReference { problem: problem.name.clone(), reason });
        }
        let (error_estimate, computations) = (reference.info.error_estimate, reference.info.computations());
        Ok(Self { state: reference.state, error_estimate, computations })
    }
}

/// A problem with its reference.
pub struct RankCase<'a> {
    pub problem: &'a Problem,
    pub target: LeagueReference,
    /// The headline norm of `|u|` at the final time. Errors are divided by it.
    size: f64,
    /// The power of ten nearest to the solution's mean magnitude.
    pub atol_per_rtol: f64,
}

impl<'a> RankCase<'a> {
    pub fn new(problem: &'a Problem, target: LeagueReference) -> Result<Self> {
        let magnitudes: Vec<f64> = target.state.iter().map(|value| value.abs()).collect();
        let size = problem.distance(&magnitudes, &vec![0.0; magnitudes.len()]);
        let mean = magnitudes.iter().sum::<f64>() / magnitudes.len() as f64;
        if mean < 1e-200 || MARGINS[0] * target.error_estimate > ACCURACIES[0] * size {
            let reason =
                "its solution vanishes at the final time, so no error can be relative to it; end earlier";
            return Err(Error::argument(format!("problem {}", problem.name), reason));
        }
        Ok(Self { problem, target, size, atol_per_rtol: rounded(10f64.powf(mean.log10().round())) })
    }

    /// The error of a final state, relative to the size of the solution.
    pub fn error(&self, state: &[f64]) -> f64 {
        self.problem.distance(state, &self.target.state) / self.size
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    pub prices: PriceList,
    /// For each accuracy, the cost at which a search gives up: [`PENALTY`] times the best cost among the
    /// strong methods. A higher cost would score as the penalty anyway. `None` if the accuracy is left out.
    pub limits: ByAccuracy,
    /// The reference's error estimate, relative to the size of the solution.
    pub reference_error: f64,
    pub atol_per_rtol: f64,
}

#[derive(Serialize, Deserialize)]
struct Cached {
    key: String,
    #[serde(rename = "course")]
    baseline: Baseline,
}

/// A hash of everything in a problem that affects its runs. `None` for a user's system written in Rust.
pub fn key(problem: &Problem) -> Option<String> {
    let Problem { stepping, study, linear_solver, .. } = problem;
    let settings = serde_json::json!([
        stepping.stops,
        stepping.atol,
        stepping.nonnegative,
        study.divergence_limit,
        study.constant_start,
        linear_solver,
        problem.model.stage_solver(),
    ]);
    Some(sha256([problem.fingerprint()?, settings.to_string()]))
}

impl Baseline {
    /// Reads the baseline from its cache file beside the reference, or measures it and writes that file.
    pub fn obtain(case: &RankCase, fresh: bool, workers: usize, observer: &dyn Observer) -> Result<Self> {
        let cache = Cache::open(case.problem, observer);
        let state = bytemuck::cast_slice(&case.target.state);
        let key = sha256([VERSION.as_bytes(), key(case.problem).unwrap_or_default().as_bytes(), state]);
        let path = cache.as_ref().map(|cache| cache.path.with_extension("unit-costs.json"));
        let cached = path.as_ref().and_then(|path| sealed::read::<Cached>(path).ok());
        if let Some(cached) = cached.filter(|cached| cached.key == key && !fresh) {
            return Ok(cached.baseline);
        }
        observer.note(&format!("Measuring the unit costs of {}.", case.problem.name));
        let prices = calibrate::measure(case, observer);
        heed(observer)?;
        let reference_error = rounded(case.target.error_estimate / case.size);
        let limits = cost_limits(case, &prices, reference_error, workers, observer)?
            .map(|best| best.map(|best| rounded(PENALTY * best)));
        heed(observer)?;
        let baseline = Self { prices, limits, reference_error, atol_per_rtol: case.atol_per_rtol };
        let cached = Cached { key, baseline };
        if let Some(Err(error)) = path.map(|path| sealed::write(&path, &cached)) {
            observer.note(&format!("The unit costs are not cached: {error}"));
        }
        Ok(cached.baseline)
    }

    /// Explains to the user why an accuracy is left out of the ranking.
    pub fn reason_to_leave_out(&self, accuracy: f64) -> String {
        match MARGINS[0] * self.reference_error > accuracy {
            true => format!("the reference is certified to {:.1e} only", self.reference_error),
            false => format!("the leading methods take the work of over {} stages", ROUNDS[ROUNDS.len() - 1]),
        }
    }
}

/// For each accuracy, the least cost among [`STRONG_METHODS`], or `None` if the accuracy is left out.
fn cost_limits(
    case: &RankCase,
    prices: &PriceList,
    reference_error: f64,
    workers: usize,
    observer: &dyn Observer,
) -> Result<ByAccuracy> {
    let mut methods = Vec::from(STRONG_METHODS.map(catalogue::bundled));
    methods.retain(|method| obstacle(case.problem, method).is_none());
    let mut best: ByAccuracy = Default::default();
    for stages in ROUNDS {
        let limit = stages * prices[&PriceClass::Split].typical_stage();
        let is_open = |k: usize| best[k].is_none() && MARGINS[0] * reference_error <= ACCURACIES[k];
        let limits: ByAccuracy = std::array::from_fn(|k| is_open(k).then_some(limit));
        let run = |method: &Method| search::trial(case, method, prices, limits, observer);
        let methods = methods.par_iter().with_min_len(search::batch(methods.len(), workers));
        let trials: Vec<LadderRuns> = methods.map(run).collect::<Result<_>>()?;
        for k in (0..ACCURACIES.len()).filter(|&k| limits[k].is_some()) {
            let reaches = trials.iter().filter_map(|trial| trial.reach(ACCURACIES[k], &prices[&trial.kind]));
            best[k] = reaches.map(|reach| rounded(reach.cost)).filter(|&cost| cost <= limit).reduce(f64::min);
        }
    }
    Ok(best)
}
