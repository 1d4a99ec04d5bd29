//! Random fields that are the same on every machine: ChaCha8, and libm's functions.

use crate::formula::Noise;
use crate::linear::combine::largest;
use crate::linear::lines::Lines;
use crate::space::grid::Grid;
use num_complex::Complex64;
use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;

/// A standard normal value (Box and Muller, Ann. Math. Statist. 29, 1958).
fn normal(generator: &mut ChaCha8Rng) -> f64 {
    let mut uniform = || ((generator.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
    libm::sqrt(-2.0 * libm::log(uniform())) * libm::cos(TAU * uniform())
}

pub fn field(noise: Noise, grid: &Grid) -> Vec<f64> {
    let mut generator = ChaCha8Rng::seed_from_u64(noise.seed);
    match noise.wavelength {
        None => (0..grid.cells()).map(|_| normal(&mut generator)).collect(),
        Some(wavelength) => smooth(&mut generator, highest_frequencies(wavelength, grid), grid),
    }
}

fn highest_frequencies(wavelength: f64, grid: &Grid) -> [usize; 3] {
    let mut highest = [0; 3];
    for (highest, axis) in highest.iter_mut().zip(grid.axes()) {
        *highest = ((axis.end - axis.start) / wavelength).round() as usize;
    }
    highest
}

/// How many waves a field is drawn from.
pub fn count_waves(noise: Noise, grid: &Grid) -> f64 {
    let highest = noise.wavelength.map_or([0; 3], |wavelength| highest_frequencies(wavelength, grid));
    highest.iter().map(|&frequency| 2.0 * frequency as f64 + 1.0).product()
}

/// A Fourier series with normal coefficients within an ellipsoid of frequencies, scaled to a
/// largest magnitude of one (Filip, Javeed and Trefethen, SIAM Review 61, 2019).
fn smooth(generator: &mut ChaCha8Rng, highest: [usize; 3], grid: &Grid) -> Vec<f64> {
    let mut counts = highest.map(|frequency| 2 * frequency + 1);
    let frequency = |direction: usize, position: usize| position as f64 - highest[direction] as f64;
    let coefficient = |index: usize| {
        let relative =
            |k: usize| frequency(k, Lines::along(k, counts).position(index)) / highest[k].max(1) as f64;
        let is_inside = (0..3).map(|k| relative(k).powi(2)).sum::<f64>() <= 1.0 + 1e-12;
        if is_inside { Complex64::new(normal(generator), normal(generator)) } else { Complex64::ZERO }
    };
    let mut values: Vec<Complex64> = (0..counts.iter().product()).map(coefficient).collect();
    // The series is summed along one direction after the other.
    for (direction, axis) in grid.axes().enumerate() {
        let from = Lines::along(direction, counts);
        let to = from.with_len(axis.cells);
        let mut summed = vec![Complex64::ZERO; to.len * to.count()];
        for (cell, wave) in (0..to.len).flat_map(|cell| (0..from.len).map(move |wave| (cell, wave))) {
            let position = match axis.is_stretched() {
                true => (axis.point(cell) - axis.start) / axis.width(),
                false => cell as f64 + 0.5,
            };
            let (sin, cos) = libm::sincos(TAU * frequency(direction, wave) * position / to.len as f64);
            for line in 0..to.count() {
                summed[to.index(line, cell)] += values[from.index(line, wave)] * Complex64::new(cos, sin);
            }
        }
        (values, counts[direction]) = (summed, axis.cells);
    }
    let real: Vec<f64> = values.iter().map(|value| value.re).collect();
    let size = largest(&real);
    real.iter().map(|value| value / size).collect()
}
