//! A field in up to three dimensions as a sum of waves.
//!
//! Between walls the waves are the cosines or sines that are even about a Neumann end and odd
//! about a Dirichlet end; on cell centres these are the transforms of types II and IV (Strang,
//! SIAM Review 41, 1999). In periodic directions they are exponentials. The field is real, so the
//! first periodic direction keeps only its frequencies from zero up.

use super::End;
use super::line_map::LineMap;
use super::lines::Lines;
use crate::base::threads::each_stretch;
use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustdct::{DctPlanner, TransformType2And3, TransformType4};
use rustfft::{Fft, FftPlanner};
use std::cell::RefCell;
use std::f64::consts::{PI, TAU};
use std::sync::{Arc, Weak};

/// The ends of the x, y and z directions.
pub type Ends = [[End; 2]; 3];

/// Real lines to their spectra and back, without normalisation.
#[derive(Clone)]
pub struct RealFft {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
}

/// The plans that are in use, each with its length.
type Plans<P> = RefCell<Vec<(usize, Weak<P>)>>;

/// One plan serves all transforms of a length. For a length with a large prime factor it is several
/// times the size of a line, and takes far longer to make than to run.
fn shared<P: ?Sized>(plans: &Plans<P>, len: usize, make: impl FnOnce() -> Arc<P>) -> Arc<P> {
    let mut plans = plans.borrow_mut();
    plans.retain(|entry| entry.1.strong_count() > 0);
    let known = plans.iter().find(|entry| entry.0 == len).and_then(|entry| entry.1.upgrade());
    known.unwrap_or_else(|| {
        let plan = make();
        plans.push((len, Arc::downgrade(&plan)));
        plan
    })
}

/// The most memory for the plans and the scratch of a transform of this length and its inverse.
///
/// An even length is done as a complex one of half the size. What is left of a length after its small
/// prime factors takes a convolution of twice that size or more (Bluestein's algorithm).
pub fn transform_bytes(len: usize) -> f64 {
    let mut rough = len.max(1);
    for factor in [2, 3, 5, 7, 11] {
        while rough.is_multiple_of(factor) {
            rough /= factor;
        }
    }
    (if len.is_multiple_of(2) { 64.0 } else { 128.0 }) * len as f64 + 352.0 * rough as f64
}

impl RealFft {
    /// From lines of one length, back to lines of another.
    pub fn new(from: usize, to: usize) -> Self {
        thread_local! {
            static FORWARD: Plans<dyn RealToComplex<f64>> = Plans::default();
            static INVERSE: Plans<dyn ComplexToReal<f64>> = Plans::default();
        }
        Self {
            forward: FORWARD
                .with(|plans| shared(plans, from, || RealFftPlanner::new().plan_fft_forward(from))),
            inverse: INVERSE.with(|plans| shared(plans, to, || RealFftPlanner::new().plan_fft_inverse(to))),
        }
    }

    pub fn scratch_len(&self) -> usize {
        self.forward.get_scratch_len().max(self.inverse.get_scratch_len())
    }

    /// `line` is used up.
    pub fn forward(&self, line: &mut [f64], spectrum: &mut [Complex64], scratch: &mut [Complex64]) {
        let outcome = self.forward.process_with_scratch(line, spectrum, scratch);
        debug_assert!(outcome.is_ok(), "the lengths are those of the plan");
    }

    /// `spectrum` is used up. The frequencies that are their own opposite count as real.
    pub fn inverse(&self, spectrum: &mut [Complex64], line: &mut [f64], scratch: &mut [Complex64]) {
        make_own_opposites_real(spectrum, line.len());
        let outcome = self.inverse.process_with_scratch(spectrum, line, scratch);
        debug_assert!(outcome.is_ok(), "the lengths are those of the plan");
    }
}

/// In the spectrum of a real line of `len` values, the frequencies that are their own opposite are real.
#[inline]
pub fn make_own_opposites_real(spectrum: &mut [Complex64], len: usize) {
    spectrum[0].im = 0.0;
    if len.is_multiple_of(2) {
        spectrum[len / 2].im = 0.0;
    }
}

enum WallPlan {
    LikeEnds(Arc<dyn TransformType2And3<f64>>),
    UnlikeEnds(Arc<dyn TransformType4<f64>>),
}

/// The transform along a direction between walls.
struct WallPass {
    plan: WallPlan,
    /// Sines start from a Dirichlet end, cosines from a Neumann end.
    sines: bool,
    lines: LineMap<f64, f64, f64>,
}

impl WallPass {
    fn new(lines: Lines, [low, high]: [End; 2]) -> Self {
        let mut planner = DctPlanner::new();
        let (plan, scratch) = if low == high {
            let plan = planner.plan_dct2(lines.len);
            (WallPlan::LikeEnds(plan.clone()), plan.get_scratch_len())
        } else {
            let plan = planner.plan_dct4(lines.len);
            (WallPlan::UnlikeEnds(plan.clone()), plan.get_scratch_len())
        };
        Self { plan, sines: low == End::Dirichlet, lines: LineMap::new(lines, lines.len, scratch) }
    }

    fn run(&mut self, field: &mut [f64], forwards: bool) {
        self.lines.run(None, field, &|_, line, scratch| match (&self.plan, self.sines, forwards) {
            (WallPlan::LikeEnds(plan), false, true) => plan.process_dct2_with_scratch(line, scratch),
            (WallPlan::LikeEnds(plan), false, false) => plan.process_dct3_with_scratch(line, scratch),
            (WallPlan::LikeEnds(plan), true, true) => plan.process_dst2_with_scratch(line, scratch),
            (WallPlan::LikeEnds(plan), true, false) => plan.process_dst3_with_scratch(line, scratch),
            (WallPlan::UnlikeEnds(plan), false, _) => plan.process_dct4_with_scratch(line, scratch),
            (WallPlan::UnlikeEnds(plan), true, _) => plan.process_dst4_with_scratch(line, scratch),
        });
    }
}

/// The transform along the first periodic direction.
struct RealPass {
    fft: RealFft,
    forward: LineMap<f64, Complex64, Complex64>,
    inverse: LineMap<Complex64, f64, Complex64>,
}

/// The transform along a further periodic direction.
struct ComplexPass {
    /// Forward and inverse.
    plans: [Arc<dyn Fft<f64>>; 2],
    lines: LineMap<Complex64, Complex64, Complex64>,
}

impl ComplexPass {
    fn new(lines: Lines) -> Self {
        let mut planner = FftPlanner::new();
        let plans = [planner.plan_fft_forward(lines.len), planner.plan_fft_inverse(lines.len)];
        let scratch = plans[0].get_inplace_scratch_len().max(plans[1].get_inplace_scratch_len());
        Self { plans, lines: LineMap::new(lines, lines.len, scratch) }
    }

    fn run(&mut self, modes: &mut [Complex64], forwards: bool) {
        let plan = &self.plans[usize::from(!forwards)];
        self.lines.run(None, modes, &|_, line, scratch| plan.process_with_scratch(line, scratch));
    }
}

pub struct Modes {
    /// For each direction, the phase by which each of its waves advances from cell to cell.
    pub angles: [Vec<f64>; 3],
    walls: Vec<WallPass>,
    real: Option<RealPass>,
    further: Vec<ComplexPass>,
    normalisation: f64,
    /// The calls of [`Self::forward`] and [`Self::inverse`] so far.
    pub transforms: u64,
}

impl Modes {
    pub fn new(cells: [usize; 3], ends: Ends) -> Self {
        let (mut walls, mut real, mut further) = (Vec::new(), None, Vec::new());
        let (mut counts, mut normalisation) = (cells, 1.0);
        let mut angles = [vec![0.0], vec![0.0], vec![0.0]];
        for direction in (0..3).filter(|&direction| cells[direction] > 1) {
            let (lines, n) = (Lines::along(direction, cells), cells[direction]);
            if ends[direction][0] != End::Periodic {
                let odd_ends = ends[direction].iter().filter(|&&end| end == End::Dirichlet).count();
                let lowest = 0.5 * odd_ends as f64;
                angles[direction] = (0..n).map(|k| PI * (k as f64 + lowest) / n as f64).collect();
                walls.push(WallPass::new(lines, ends[direction]));
                normalisation *= 2.0 / n as f64;
                continue;
            }
            if real.is_none() {
                counts[direction] = n / 2 + 1;
                let fft = RealFft::new(n, n);
                let forward = LineMap::new(lines, n / 2 + 1, fft.scratch_len());
                let inverse = LineMap::new(lines.with_len(n / 2 + 1), n, fft.scratch_len());
                real = Some(RealPass { fft, forward, inverse });
            } else {
                further.push(ComplexPass::new(Lines::along(direction, counts)));
            }
            let frequency = |k: usize| if 2 * k <= n { k as f64 } else { k as f64 - n as f64 };
            angles[direction] = (0..counts[direction]).map(|k| TAU * frequency(k) / n as f64).collect();
            normalisation /= n as f64;
        }
        Self { angles, walls, real, further, normalisation, transforms: 0 }
    }

    pub fn count(&self) -> usize {
        self.angles.iter().map(Vec::len).product()
    }

    /// Whether every amplitude is real, as it is without a periodic direction.
    pub fn are_real(&self) -> bool {
        self.real.is_none()
    }

    /// For each mode in its order, which wave of each direction it is made of.
    pub fn waves(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [nx, ny, nz] = self.angles.each_ref().map(Vec::len);
        (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
    }

    /// `field` is used up.
    pub fn forward(&mut self, field: &mut [f64], modes: &mut [Complex64]) {
        self.transforms += 1;
        self.walls.iter_mut().for_each(|pass| pass.run(field, true));
        match &mut self.real {
            None => modes.iter_mut().zip(&*field).for_each(|(mode, &value)| *mode = value.into()),
            Some(RealPass { fft, forward, .. }) => {
                forward
                    .run(Some(field), modes, &|line, spectrum, scratch| fft.forward(line, spectrum, scratch));
            }
        }
        self.further.iter_mut().for_each(|pass| pass.run(modes, true));
    }

    /// Undoes [`Self::forward`]; `modes` is used up.
    pub fn inverse(&mut self, modes: &mut [Complex64], field: &mut [f64]) {
        self.transforms += 1;
        self.further.iter_mut().for_each(|pass| pass.run(modes, false));
        match &mut self.real {
            None => field.iter_mut().zip(&*modes).for_each(|(value, mode)| *value = mode.re),
            Some(RealPass { fft, inverse, .. }) => {
                inverse
                    .run(Some(modes), field, &|spectrum, line, scratch| fft.inverse(spectrum, line, scratch));
            }
        }
        self.walls.iter_mut().for_each(|pass| pass.run(field, false));
        let normalisation = self.normalisation;
        each_stretch(field, 2, &|_, values| values.iter_mut().for_each(|value| *value *= normalisation));
    }
}
