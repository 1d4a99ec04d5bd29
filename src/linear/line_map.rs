//! Runs a transform on every line of a field, with the lines shared among threads.

use super::lines::Lines;
use crate::base::threads;
use std::ops::Range;

/// Lines copied at once: neighbouring lines share cache lines.
const BATCH: usize = 16;
/// A transform costs as much as moving each value so many times.
const PASSES: usize = 10;

/// One thread's lines of the output.
enum OutputLines<'a, T> {
    /// Whole slabs.
    Slabs(Lines, &'a mut [T]),
    /// Some neighbouring lines of the only slab, as a stretch for each position.
    Stretches(Vec<&'a mut [T]>),
}

impl<T: Copy> OutputLines<'_, T> {
    /// Visits the values of some lines, each with its place in a batch of lines of `len` values.
    #[inline(always)]
    fn visit(&mut self, lines: Range<usize>, batch: &mut [T], visit: impl Fn(&mut T, &mut T)) {
        let len = batch.len() / lines.len();
        match self {
            Self::Slabs(layout, field) => {
                for (line, values) in lines.zip(batch.chunks_exact_mut(len)) {
                    let own = field[layout.index(line, 0)..].iter_mut().step_by(layout.stride);
                    own.zip(values).for_each(|(own, value)| visit(own, value));
                }
            }
            Self::Stretches(stretches) => {
                for (position, stretch) in stretches.iter_mut().enumerate() {
                    let values = batch[position..].iter_mut().step_by(len);
                    stretch[lines.clone()].iter_mut().zip(values).for_each(|(own, value)| visit(own, value));
                }
            }
        }
    }
}

#[derive(Clone)]
struct Worker<A, B, C> {
    from: Vec<A>,
    to: Vec<B>,
    scratch: Vec<C>,
}

/// From lines of `A` to lines of `B`, with scratch memory of `C`.
#[derive(Clone)]
pub struct LineMap<A, B, C> {
    input: Lines,
    output: Lines,
    scratch: usize,
    /// Made on first use: a problem holds many maps that only their copies in a run ever use.
    workers: Vec<Worker<A, B, C>>,
}

/// Takes a copy of a line of the input, the line of the result, and the scratch memory.
pub type Transform<'a, A, B, C> = &'a (dyn Fn(&mut [A], &mut [B], &mut [C]) + Sync);

impl<A, B, C> LineMap<A, B, C>
where
    A: Copy + Default + Send + Sync,
    B: Copy + Default + Send + Sync,
    C: Copy + Default + Send,
{
    /// The result has lines of `outputs` values.
    pub fn new(input: Lines, outputs: usize, scratch: usize) -> Self {
        Self { input, output: input.with_len(outputs), scratch, workers: Vec::new() }
    }

    fn worker(&self) -> Worker<A, B, C> {
        let batch = if self.input.stride == 1 { 0 } else { self.input.count().min(BATCH) };
        Worker {
            from: vec![A::default(); self.input.len],
            to: vec![B::default(); batch * self.output.len],
            scratch: vec![C::default(); self.scratch],
        }
    }

    /// Without an input, each line of the result holds its old values on entry.
    pub fn run(&mut self, input: Option<&[A]>, out: &mut [B], transform: Transform<A, B, C>) {
        let Self { input: source, output: layout, .. } = *self;
        let unit = if layout.slabs > 1 { layout.stride } else { BATCH };
        let share = threads::part_len(layout.count(), unit, PASSES * out.len());
        while self.workers.len() * share < layout.count() {
            self.workers.push(self.worker());
        }
        let work = |((index, mut target), worker): ((usize, OutputLines<B>), &mut Worker<A, B, C>)| {
            let count = share.min(layout.count() - index * share);
            let mut do_line = |line: usize, result: &mut [B]| {
                match input.map(|input| &input[source.index(index * share + line, 0)..]) {
                    Some(values) if source.stride == 1 => worker.from.copy_from_slice(&values[..source.len]),
                    Some(values) => {
                        worker
                            .from
                            .iter_mut()
                            .zip(values.iter().step_by(source.stride))
                            .for_each(|(to, from)| *to = *from);
                    }
                    None => {}
                }
                transform(&mut worker.from, result, &mut worker.scratch);
            };
            if let OutputLines::Slabs(Lines { stride: 1, .. }, field) = target {
                return field
                    .chunks_exact_mut(layout.len)
                    .enumerate()
                    .for_each(|(line, result)| do_line(line, result));
            }
            for lines in (0..count).step_by(BATCH).map(|first| first..count.min(first + BATCH)) {
                let batch = &mut worker.to[..lines.len() * layout.len];
                if input.is_none() {
                    target.visit(lines.clone(), batch, |own, value| *value = *own);
                }
                lines
                    .clone()
                    .zip(batch.chunks_exact_mut(layout.len))
                    .for_each(|(line, result)| do_line(line, result));
                target.visit(lines, batch, |own, value| *own = *value);
            }
        };
        let (slabs, stretches) = match layout.slabs > 1 || share >= layout.count() {
            true => (out, Vec::new()),
            false => (&mut [][..], threads::split_columns(out, layout.stride, share)),
        };
        let targets = slabs.chunks_mut(share * layout.len).map(|slabs| OutputLines::Slabs(layout, slabs));
        let stretches = stretches.into_iter().map(OutputLines::Stretches);
        threads::each(targets.chain(stretches).enumerate().zip(&mut self.workers), work);
    }
}
