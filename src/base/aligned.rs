//! Vectors that start on a cache line, and on huge pages if they are long.

use super::memory;
use super::simd::{LANES, Line};
use memmap2::MmapMut;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};

const HUGE_PAGE: usize = 2 << 20;
/// Vectors that start at one offset in their pages would compete for the same cache sets.
const STAGGER: usize = 69 * size_of::<Line>();
const STAGGER_STEPS: usize = 32;

enum Storage {
    Heap(Vec<Line>),
    /// With the byte at which the values start.
    Mapped(MmapMut, usize),
}

/// A vector of `f64` with a fixed length.
pub struct Aligned {
    storage: Storage,
    len: usize,
}

fn map(bytes: usize) -> Option<Storage> {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    let map = MmapMut::map_anon(bytes + STAGGER_STEPS * STAGGER + 2 * HUGE_PAGE).ok()?;
    // A hint only: without it the vector is merely slower to sweep.
    #[cfg(target_os = "linux")]
    map.advise(memmap2::Advice::HugePage).ok();
    let page = map.as_ptr().addr().next_multiple_of(HUGE_PAGE) - map.as_ptr().addr();
    Some(Storage::Mapped(map, page + NEXT.fetch_add(1, Ordering::Relaxed) % STAGGER_STEPS * STAGGER))
}

impl Aligned {
    /// Starting on a huge page wastes address space, so that is not done where it is limited.
    fn is_mapped(len: usize) -> bool {
        8 * len >= HUGE_PAGE && !memory::has_address_limit()
    }

    /// The most bytes by which huge pages enlarge a vector of this length.
    pub(crate) fn padding(len: usize) -> f64 {
        let padded = (8 * len + STAGGER_STEPS * STAGGER).next_multiple_of(HUGE_PAGE);
        if Self::is_mapped(len) { (padded - 8 * len) as f64 } else { 0.0 }
    }

    /// A vector of zeros.
    pub fn zeros(len: usize) -> Self {
        let mapped = Self::is_mapped(len).then(|| map(8 * len)).flatten();
        Self {
            storage: mapped.unwrap_or_else(|| Storage::Heap(vec![Line::default(); len.div_ceil(LANES)])),
            len,
        }
    }

    /// A vector of the given values.
    pub fn copy_of(values: &[f64]) -> Self {
        let mut copy = Self::zeros(values.len());
        copy.copy_from_slice(values);
        copy
    }
}

impl Default for Aligned {
    fn default() -> Self {
        Self { storage: Storage::Heap(Vec::new()), len: 0 }
    }
}

impl Clone for Aligned {
    fn clone(&self) -> Self {
        Self::copy_of(self)
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        match &self.storage {
            Storage::Heap(lines) => &bytemuck::cast_slice(lines)[..self.len],
            Storage::Mapped(map, start) => bytemuck::cast_slice(&map[*start..][..8 * self.len]),
        }
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        match &mut self.storage {
            Storage::Heap(lines) => &mut bytemuck::cast_slice_mut(lines)[..self.len],
            Storage::Mapped(map, start) => bytemuck::cast_slice_mut(&mut map[*start..][..8 * self.len]),
        }
    }
}
