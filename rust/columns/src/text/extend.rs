//! Adds a few texts to many, without hashing the many into a table.

use super::{TextSet, Texts};
use crate::growth::{Gather, Grow};
use crate::strings::{Offsets, Strings};
use crate::{NONE, memory, parallel};

impl Texts {
    /// These distinct texts and then those of the distinct `others` that are new; and where each of `others` is.
    pub fn extended(&self, others: &Self) -> (Self, Vec<u32>) {
        let set = TextSet::new(others.clone());
        let found = parallel::fold(self.strings.tasks().into_iter(), Vec::new, |found, task| {
            self.each(task.clone(), |place, text| {
                found.put_all(set.position(text).map(|other| (other, (task.start + place) as u32)));
            });
        });
        let mut places = parallel::filled(others.len(), NONE);
        found.into_iter().flatten().for_each(|(other, place)| places[other as usize] = place);
        let new = (0..others.len() as u32).filter(|&other| places[other as usize] == NONE).gathered();
        (self.len() as u32..).zip(&new).for_each(|(place, &other)| places[other as usize] = place);
        (if new.is_empty() { self.clone() } else { self.followed_by(&others.take(&new, None)) }, places)
    }

    fn followed_by(&self, tail: &Self) -> Self {
        let [own, other] = [self, tail].map(|texts| texts.strings.span(0..texts.len()));
        let offsets =
            parallel::tabulate(self.len() + tail.len() + 1, |at| match at.checked_sub(self.len()) {
                None => (self.strings.start(at) - own.start) as u64,
                Some(at) => (own.len() + tail.strings.start(at) - other.start) as u64,
            });
        let mut bytes = memory::zeroed::<u8>(own.len() + other.len());
        let (front, back) = bytes.split_at_mut(own.len());
        back.copy_from_slice(&tail.strings.bytes[other]);
        let pieces = front.chunks_mut(1 << 20).zip(self.strings.bytes[own].chunks(1 << 20));
        parallel::each(pieces, |(to, from)| to.copy_from_slice(from));
        let strings = Strings { offsets: Offsets::Wide(offsets.into()), bytes: bytes.into() };
        let is_narrow = matches!(self.strings.offsets, Offsets::Narrow(_));
        Self {
            strings: if is_narrow { strings.narrowed() } else { strings },
            is_ascii: self.is_ascii && tail.is_ascii,
        }
    }
}
