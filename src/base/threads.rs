//! Shares the passes of one large run among threads.
//!
//! The threads of the current rayon pool are divided equally among the runs that are in progress.
//! A pass does the same arithmetic on each value however it is cut, so results do not depend on that.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A thread is worth waking only if it gets about this many values to read or write.
const LEAST_SHARE: usize = 100_000;

/// Stretches are cut at multiples of this, so that each value meets the same vector code.
const STRETCH_UNIT: usize = 512;

static RUNS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The threads that the work on this one may use, where that has been settled.
    static SHARE: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Counts as a run for as long as it lives.
pub struct Running(());

impl Running {
    pub fn begin() -> Self {
        RUNS.fetch_add(1, Ordering::Relaxed);
        Self(())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        RUNS.fetch_sub(1, Ordering::Relaxed);
    }
}

fn share() -> usize {
    SHARE.get().unwrap_or_else(|| rayon::current_num_threads() / RUNS.load(Ordering::Relaxed).max(1)).max(1)
}

/// The number of threads for a pass. Its `cost` is the number of values that it reads or writes.
#[inline]
pub fn team(cost: usize) -> usize {
    if cost < 2 * LEAST_SHARE { 1 } else { share().min(cost / LEAST_SHARE) }
}

/// The length of the parts, a multiple of `unit`, into which such a pass over `len` items is cut.
#[inline]
pub fn part_len(len: usize, unit: usize, cost: usize) -> usize {
    match team(cost) {
        1 => len.max(1),
        team => len.div_ceil(team).next_multiple_of(unit),
    }
}

/// Runs `work` with passes on at most so many threads, whatever else is running.
pub fn limited_to<T>(threads: usize, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<usize>);
    impl Drop for Restore {
        fn drop(&mut self) {
            SHARE.set(self.0);
        }
    }
    let _restore = Restore(SHARE.replace(Some(threads)));
    work()
}

/// Does each part on a thread of its own, the first on this one. Returns whether `work` held for all.
#[inline]
pub fn all<T: Send>(mut parts: impl Iterator<Item = T>, work: &(dyn Fn(T) -> bool + Sync)) -> bool {
    let Some(first) = parts.next() else { return true };
    let Some(second) = parts.next() else { return work(first) };
    let mut waiting = vec![Mutex::new(Some(first)), Mutex::new(Some(second))];
    parts.for_each(|part| waiting.push(Mutex::new(Some(part))));
    let take = |index: usize| waiting[index].lock().ok()?.take();
    side_by_side(waiting.len(), &|index| take(index).is_some_and(work))
}

/// Like [`all`], for work that returns nothing.
pub fn each<T: Send>(parts: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
    all(parts, &|part| {
        work(part);
        true
    });
}

fn side_by_side(count: usize, work: &(dyn Fn(usize) -> bool + Sync)) -> bool {
    let (threads, failures) = (share() / count, AtomicUsize::new(0));
    let run =
        &|index| _ = failures.fetch_add(usize::from(!limited_to(threads, || work(index))), Ordering::Relaxed);
    rayon::in_place_scope(|scope| {
        (1..count).for_each(|index| scope.spawn(move |_| run(index)));
        run(0);
    });
    failures.into_inner() == 0
}

/// Does independent tasks of like size, side by side as far as that keeps all threads busy.
/// `cost` is that of all. Returns the first error.
pub fn try_each<T: Send, E: Send>(
    tasks: &mut [T],
    cost: usize,
    work: impl Fn(&mut T) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let team = team(cost);
    if team == 1 {
        return tasks.iter_mut().try_for_each(work);
    }
    let groups =
        (1..=team).rfind(|&groups| team.is_multiple_of(groups) && tasks.len().is_multiple_of(groups));
    let groups = tasks.chunks_mut((tasks.len() / groups.unwrap_or(1)).max(1));
    let mut outcomes = Vec::from_iter((0..groups.len()).map(|_| Ok(())));
    each(groups.zip(&mut outcomes), |(group, outcome)| *outcome = group.iter_mut().try_for_each(&work));
    outcomes.into_iter().collect()
}

/// Clones the first worker until there are `count`, one for each part of a pass.
pub fn enough<W: Clone>(workers: &mut Vec<W>, count: usize) -> &mut [W] {
    while workers.len() < count {
        workers.push(workers[0].clone());
    }
    workers
}

/// Runs `work(first, stretch)` on stretches of `out` that cover it. It moves each value `passes` times.
#[inline]
pub fn each_stretch<T: Send>(out: &mut [T], passes: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    match part_len(out.len(), STRETCH_UNIT, passes * out.len()) {
        len if len >= out.len() => work(0, out),
        len => each(out.chunks_mut(len).enumerate(), |(index, stretch)| work(index * len, stretch)),
    }
}

/// Cuts rows of `row_len` values into groups of `width` columns. A group lists its part of each row.
pub fn split_columns<T>(rows: &mut [T], row_len: usize, width: usize) -> Vec<Vec<&mut [T]>> {
    let mut groups = Vec::from_iter((0..row_len).step_by(width).map(|_| Vec::new()));
    for row in rows.chunks_mut(row_len) {
        groups.iter_mut().zip(row.chunks_mut(width)).for_each(|(group, part)| group.push(part));
    }
    groups
}

/// Some cells of a state, in all of its fields.
pub struct CellRange<'a> {
    pub cells: Range<usize>,
    /// The state, if these are all its cells. Otherwise there is a stretch of each field.
    whole: &'a mut [f64],
    stretches: Vec<&'a mut [f64]>,
}

impl<'a> CellRange<'a> {
    /// Cuts a state with fields of `cells` values into ranges of `len` cells.
    #[inline]
    pub fn cut(state: &'a mut [f64], cells: usize, len: usize) -> impl Iterator<Item = Self> {
        let (whole, columns) = match len >= cells {
            true => (Some(Self { cells: 0..cells, whole: state, stretches: Vec::new() }), Vec::new()),
            false => (None, split_columns(state, cells, len)),
        };
        whole.into_iter().chain(columns.into_iter().enumerate().map(move |(index, stretches)| Self {
            cells: index * len..cells.min((index + 1) * len),
            whole: &mut [],
            stretches,
        }))
    }

    /// `cells` are counted in the whole grid.
    #[inline]
    pub fn get(&self, field: usize, cells: Range<usize>) -> &[f64] {
        let stretch = match self.stretches.get(field) {
            Some(own) => &own[..],
            None => &self.whole[field * self.cells.len()..],
        };
        &stretch[cells.start - self.cells.start..][..cells.len()]
    }

    #[inline]
    pub fn get_mut(&mut self, field: usize, cells: Range<usize>) -> &mut [f64] {
        let stretch = match self.stretches.get_mut(field) {
            Some(own) => &mut own[..],
            None => &mut self.whole[field * self.cells.len()..],
        };
        &mut stretch[cells.start - self.cells.start..][..cells.len()]
    }

    /// Its cells in blocks of at most `len`.
    #[inline]
    pub fn blocks(&self, len: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let end = self.cells.end;
        self.cells.clone().step_by(len).map(move |start| start..end.min(start + len))
    }
}
