//! Each kernel beside a limit measured in the same run: the time to move its bytes through a
//! buffer of its own size, or to do its arithmetic at peak, whichever is longer.

mod common;

use common::{least_seconds, run_parts};
use fearless_simd::{dispatch, f64x8, prelude::*};
use imexbench::unstable::*;
use std::hint::black_box;

/// The work of one call, in numbers and scalar operations.
#[derive(Default)]
struct Work {
    /// The numbers that the kernel touches.
    footprint: usize,
    /// How often it must read and write them all.
    updates: f64,
    /// How often it must only read them all.
    reads: f64,
    flops: f64,
    divisions: f64,
    square_roots: f64,
}

const CHAIN_LENGTH: usize = 1000;
/// Independent vectors, enough to fill every pipeline.
const CHAINS: usize = 12;

macro_rules! peak {
    (|$x:ident| $next:expr) => {
        || dispatch!(*LEVEL, simd => {
            let mut chains = black_box([f64x8::splat(simd, 1.5); CHAINS]);
            for _ in 0..CHAIN_LENGTH {
                for chain in &mut chains {
                    let $x = *chain;
                    *chain = $next;
                }
            }
            black_box(chains);
        })
    };
}

fn report(name: &str, work: Work, kernel: &mut dyn FnMut()) {
    let [mut updated, source] = [0; 2].map(|_| Aligned::copy_of(&vec![1.0; work.footprint]));
    let mut update =
        || dispatch!(*LEVEL, _ => for value in black_box(&mut updated[..]) { *value = 2.0 - *value });
    let mut read = || {
        dispatch!(*LEVEL, _ => {
            let mut bits = 0;
            for value in black_box(&source[..]) {
                bits ^= value.to_bits();
            }
            black_box(bits);
        })
    };
    let (mut fused, mut divide, mut root) =
        (peak!(|x| x.mul_add(0.3, 1.1)), peak!(|x| x / 1.000001), peak!(|x| x.sqrt() + 1.0));
    let [kernel, update, read, fused, divide, root] =
        least_seconds(30, [kernel, &mut update, &mut read, &mut fused, &mut divide, &mut root]);
    let memory = work.updates * update + work.reads * read;
    let arithmetic = (work.flops / 2.0 * fused).max(work.divisions * divide + work.square_roots * root)
        / (8 * CHAINS * CHAIN_LENGTH) as f64;
    let [kernel, memory, arithmetic] = [kernel, memory, arithmetic].map(|seconds| 1e6 * seconds);
    println!(
        "| {name} | {kernel:.2} | {memory:.2} | {arithmetic:.2} | {:.1} |",
        kernel / memory.max(arithmetic)
    );
}

fn wavy(len: usize) -> Aligned {
    Aligned::copy_of(&Vec::from_iter((0..len).map(|i| 0.5 + 0.4 * (0.01 * i as f64).sin())))
}

fn diffusion(name: &str, m: usize, choice: Choice) {
    let axis = Axis::centred(0.0, 1.0, m);
    let operator = Diffusion::uniform(Grid::new(&[axis.clone(), axis]), [[End::Neumann; 2]; 3], 1.0);
    let (mut solver, mut field, cells) =
        (DiffusionSolver::new(&operator, choice), wavy(m * m), (m * m) as f64);
    solver.solve(1e-4, &mut field).unwrap();
    let work = match &solver {
        // The factor is read forwards and backwards.
        DiffusionSolver::Sparse(solver) => {
            let footprint = solver.sparse.cholesky_len().unwrap();
            Work { footprint, reads: 2.0, flops: 4.0 * footprint as f64, ..Work::default() }
        }
        // Two sweeps, each with a real FFT of 2.5 log2(m) flops per cell, 7 to form modes, 3 to eliminate.
        _ => Work {
            footprint: m * m,
            updates: 2.0,
            flops: 2.0 * cells * (2.5 * (m as f64).log2() + 10.0),
            ..Work::default()
        },
    };
    report(name, work, &mut || {
        // A solve smooths the field; a new spike keeps it from becoming constant.
        field[m * m / 2 + 7] += 1.0;
        solver.solve(1e-4, &mut field).unwrap();
    });
}

fn weno() {
    let (padded, mut faces) = (wavy(806), Aligned::zeros(801));
    let work =
        Work { footprint: 1607, updates: 0.5, flops: 801.0 * 50.0, divisions: 801.0, ..Work::default() };
    report("WENO5, 801 faces", work, &mut || weno_faces(black_box(&padded), true, &mut faces));
}

fn relaxation() {
    let (relaxation, mut state) = (Relaxation { kappa: 1e6, k1: 50.0, k2: 100.0 }, wavy(1600));
    let work = Work {
        footprint: 1600,
        updates: 1.0,
        flops: 800.0 * 15.0,
        divisions: 800.0,
        square_roots: 800.0,
        ..Work::default()
    };
    report("relaxation solve, 800 cells", work, &mut || relaxation.solve(1e-4, black_box(&mut state)));
}

/// A middle stage of Peer4: it completes one sum and adds to five.
fn combination(len: usize) {
    let stride = len.next_multiple_of(512) + 40;
    let update = |slot: usize| Update { at: slot * stride, continues: true, weights: [0.0, 1e-9, 0.0] };
    let pass = Pass {
        own: None,
        next: update(0),
        keeps_next: false,
        later: (1..6).map(update).collect(),
        limit: 1e6,
        sums_ahead: (len > 100_000).then_some(256),
    };
    let (value, explicit, mut previous, mut sums) = (wavy(len), wavy(len), wavy(len), wavy(6 * stride));
    let work = Work {
        footprint: 9 * len,
        updates: 6.0 / 9.0,
        reads: 3.0 / 9.0,
        flops: 26.0 * len as f64,
        ..Work::default()
    };
    report(&format!("stage combination, {len} unknowns"), work, &mut || {
        black_box(
            pass.apply(Stretch { value: &value, explicit: &explicit, previous: &mut previous }, &mut sums),
        );
    });
}

fn main() {
    println!(
        "| Kernel | Time, µs | Memory limit, µs | Arithmetic limit, µs | Time over limit |\n| --- | --- | --- | --- | --- |"
    );
    run_parts(&[
        ("transform", || diffusion("transform solve, 400 x 400", 400, Choice::Transform)),
        ("prime", || diffusion("transform solve, 401 x 401", 401, Choice::Transform)),
        ("sparse", || diffusion("sparse solve, 400 x 400", 400, Choice::Sparse)),
        ("weno", weno),
        ("relaxation", relaxation),
        ("combination", || [1600, 320_000].into_iter().for_each(combination)),
    ]);
}
