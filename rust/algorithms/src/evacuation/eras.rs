//! One vertex's steps, divided where earlier minimum cuts passed between them.

use sieve_blas::{NONE, memory};

/// Steps that have been on the same side of every cut. It lasts until the next one begins.
#[derive(Clone, Copy)]
pub struct Era {
    /// The lowest bit says whether it is settled, and the rest stand for the steps at which it was.
    pub history: u64,
    pub first: u32,
    /// The last search that came here.
    pub search: u32,
    /// That search has met the steps before this one; or, if it goes forwards, those from this one on.
    pub bound: u32,
}

/// No two have the same history.
pub struct Eras {
    earlier: Vec<Era>,
    /// Most questions are about this one, and it is kept where they need no other memory.
    latest: Era,
}

impl Eras {
    pub fn new(history: u64) -> Self {
        Self { earlier: Vec::new(), latest: Era { history, first: 0, search: 0, bound: 0 } }
    }

    #[inline(always)]
    fn place(&self, step: u32) -> usize {
        match step >= self.latest.first {
            true => self.earlier.len(),
            false => self.earlier.partition_point(|era| era.first <= step) - 1,
        }
    }

    #[inline(always)]
    fn get(&self, place: usize) -> &Era {
        self.earlier.get(place).unwrap_or(&self.latest)
    }

    #[inline(always)]
    fn end(&self, place: usize) -> u32 {
        if place < self.earlier.len() { self.get(place + 1).first } else { NONE }
    }

    #[inline(always)]
    pub fn at(&self, step: u32) -> &Era {
        self.get(self.place(step))
    }

    pub fn latest(&self) -> &Era {
        &self.latest
    }

    /// The era of a step, and where the next begins, or `NONE`.
    #[inline(always)]
    pub fn span(&self, step: u32) -> (&Era, u32) {
        let place = self.place(step);
        (self.get(place), self.end(place))
    }

    #[inline(always)]
    pub fn span_mut(&mut self, step: u32) -> (&mut Era, u32) {
        let place = self.place(step);
        let end = self.end(place);
        (self.earlier.get_mut(place).unwrap_or(&mut self.latest), end)
    }

    pub fn forget_searches(&mut self) {
        self.earlier.iter_mut().chain([&mut self.latest]).for_each(|era| era.search = 0);
    }

    /// Gives another history to the steps from `first` up to `end`, which lie in one era.
    pub fn rewrite(&mut self, first: u32, end: u32, history: u64) {
        let place = self.place(first);
        let (old, old_end) = (*self.get(place), self.end(place));
        let eras = &mut self.earlier;
        memory::reserve(eras, 3);
        eras.push(self.latest);
        let joins_before = first == old.first && place > 0 && eras[place - 1].history == history;
        let joins_after = end == old_end && eras.get(place + 1).is_some_and(|next| next.history == history);
        let parts = [
            (old.first < first).then_some(old),
            (!joins_before).then_some(Era { first, history, ..old }),
            (end < old_end).then_some(Era { first: end, ..old }),
        ];
        eras.splice(place..place + 1 + usize::from(joins_after), parts.into_iter().flatten());
        self.latest = eras.pop().expect("every step is in an era");
    }
}
