//! Factorisations kept by their shift `g`, so that none is ever stale.

pub struct ShiftCache<T, Shift = f64> {
    /// Least recently used first.
    entries: Vec<(Shift, T)>,
    /// An outdated one, whose memory may serve again.
    spare: Option<T>,
    capacity: usize,
    built: u64,
}

impl<T, Shift> Default for ShiftCache<T, Shift> {
    fn default() -> Self {
        Self { entries: Vec::new(), spare: None, capacity: 1, built: 0 }
    }
}

impl<T, Shift: PartialEq> ShiftCache<T, Shift> {
    pub fn set_capacity(&mut self, capacity: usize) {
        self.capacity = capacity.max(1);
    }

    /// Forgets everything: the matrix has changed.
    pub fn clear(&mut self) {
        self.spare = self.entries.pop().map(|entry| entry.1).or(self.spare.take());
        self.entries.clear();
    }

    pub fn contains(&self, shift: &Shift) -> bool {
        self.entries.iter().any(|entry| entry.0 == *shift)
    }

    /// How many factorisations were built so far.
    pub fn built(&self) -> u64 {
        self.built
    }

    pub fn get_or_build<E>(
        &mut self,
        shift: Shift,
        build: impl FnOnce() -> Result<T, E>,
    ) -> Result<&mut T, E> {
        self.get_or_rebuild(shift, |spare| {
            drop(spare);
            build()
        })
    }

    /// `build` gets an outdated factorisation, if there is one.
    pub fn get_or_rebuild<E>(
        &mut self,
        shift: Shift,
        build: impl FnOnce(Option<T>) -> Result<T, E>,
    ) -> Result<&mut T, E> {
        if let Some(index) = self.entries.iter().position(|entry| entry.0 == shift) {
            self.entries[index..].rotate_left(1);
        } else {
            let excess = (self.entries.len() + 1).saturating_sub(self.capacity);
            let spare = self.entries.drain(..excess).next().map(|entry| entry.1).or(self.spare.take());
            self.entries.push((shift, build(spare)?));
            self.built += 1;
        }
        let newest = self.entries.len() - 1;
        Ok(&mut self.entries[newest].1)
    }
}
