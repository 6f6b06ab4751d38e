//! A set of texts that knows each one's position.

use hashbrown::HashTable;

use super::Texts;
use crate::dictionary::hash;
use crate::runtime::Stop;

pub struct TextSet {
    texts: Texts,
    positions: HashTable<u32>,
}

impl TextSet {
    pub fn new(texts: Texts) -> Self {
        let hash_at = |&at: &u32| hash(texts.get(at as usize).as_bytes());
        let mut positions = HashTable::new();
        // Most look-ups miss, and a miss ends sooner in a table with room to spare.
        if positions.try_reserve(2 * texts.len(), hash_at).is_err() {
            Stop::OutOfMemory { bytes: 10 * texts.len() as u128 }.raise();
        }
        (0..texts.len() as u32).for_each(|at| _ = positions.insert_unique(hash_at(&at), at, hash_at));
        Self { texts, positions }
    }

    #[inline]
    pub fn position(&self, text: &str) -> Option<u32> {
        self.positions.find(hash(text.as_bytes()), |&at| self.texts.get(at as usize) == text).copied()
    }
}
