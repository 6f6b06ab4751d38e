//! Replaces keys by codes, and lists the distinct ones.
//!
//! Rows go in rounds. First all threads look their rows up, with nobody writing. Then the rows that were not
//! found are added, each shard of the table by one thread. So there are no locks, and the codes do not depend
//! on the number of threads.

use std::hash::Hasher;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::growth::Grow;
use crate::memory::{self, Buffer};
use crate::random::mix;
use crate::runtime::{Stop, advance, checkpoint, expect_steps};
use crate::strings::{Offsets, Strings};
use crate::text::equal;
use crate::{parallel, simd, sort, tuning};

const SHARDS: usize = 16;
/// Rows whose cache misses overlap.
const BATCH: usize = 64;
const MOST_TASKS_IN_A_ROUND: usize = 256;
/// A view holds a string up to this long in itself.
const INLINE: usize = 12;

pub enum Keys {
    Strings(Strings),
    /// Arrow's string views, and the buffers that they point into.
    Views(Buffer<[u32; 4]>, Vec<Buffer<u8>>),
}

/// Consecutive rows of a column.
pub struct Chunk {
    pub keys: Keys,
    /// Arrow's validity bits, and the one that belongs to the first row.
    pub valid: Option<(Buffer<u8>, usize)>,
}

impl Chunk {
    pub fn rows(&self) -> usize {
        match &self.keys {
            Keys::Strings(strings) => strings.len(),
            Keys::Views(views, _) => views.len(),
        }
    }

    pub(crate) fn tasks(chunks: &[Self]) -> impl Iterator<Item = (&Self, Range<usize>)> + Send {
        chunks.iter().flat_map(|chunk| {
            parallel::ranges(chunk.rows(), parallel::grain()).map(move |rows| (chunk, rows))
        })
    }

    /// Whether `test` holds for each key that is not missing.
    pub fn all(chunks: &[Self], test: impl Fn(&[u8]) -> bool + Sync) -> bool {
        let fails = |(chunk, rows): (&Self, Range<usize>)| !rows.filter_map(|row| chunk.key(row)).all(&test);
        parallel::sum(Self::tasks(chunks), |task| usize::from(fails(task))) == 0
    }

    #[inline(always)]
    pub(crate) fn key(&self, row: usize) -> Option<&[u8]> {
        if let Some((bits, first)) = &self.valid
            && bits[(first + row) / 8] >> ((first + row) % 8) & 1 == 0
        {
            return None;
        }
        Some(match &self.keys {
            Keys::Strings(strings) => strings.get(row),
            Keys::Views(views, buffers) => match views[row].map(|field| field as usize) {
                [len @ ..=INLINE, ..] => &bytemuck::bytes_of(&views[row])[4..4 + len],
                [len, _, buffer, start] => &buffers[buffer][start..start + len],
            },
        })
    }
}

#[inline(always)]
pub(crate) fn hash(key: &[u8]) -> u64 {
    let word = |at: usize| bytemuck::pod_read_unaligned::<u64>(&key[at..at + 8]);
    let folded = |a: u64, b: u64| {
        let product = u128::from(a ^ 0x243f_6a88_85a3_08d3) * u128::from(b ^ 0x1319_8a2e_0370_7344);
        product as u64 ^ (product >> 64) as u64
    };
    // Most ids have these lengths, and four words that may overlap cover any of them without a branch.
    if let len @ 8..=32 = key.len() {
        let inner = (len - 8).min(8);
        let (front, back) =
            (folded(word(0), word(inner).rotate_left(32)), folded(word(len - 8), word(len - 8 - inner)));
        return mix(front ^ back.rotate_left(21) ^ len as u64);
    }
    let mut hasher = foldhash::quality::FoldHasher::with_seed(0, foldhash::SharedSeed::global_fixed());
    hasher.write(key);
    hasher.finish()
}

#[inline(always)]
fn shard_of(hash: u64) -> usize {
    hash as usize % SHARDS
}

struct Shard {
    /// The high half of a key's hash, and its place in `entries`. Zero is empty.
    slots: Vec<u64>,
    /// After one unused word, each key's code, its length, and its bytes in whole words.
    entries: Vec<u32>,
    /// The row where each key was first met.
    first_rows: Vec<u32>,
    bytes: usize,
}

impl Shard {
    fn new() -> Self {
        Self { slots: vec![0; 16], entries: vec![0], first_rows: Vec::new(), bytes: 0 }
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        (hash >> 32) as usize & (self.slots.len() - 1)
    }

    /// From `slot` on, the first that is empty or has this hash.
    #[inline(always)]
    fn candidate(&self, hash: u64, mut slot: usize) -> usize {
        loop {
            slot &= self.slots.len() - 1;
            if self.slots[slot] == 0 || self.slots[slot] >> 32 == hash >> 32 {
                return slot;
            }
            slot += 1;
        }
    }

    #[inline(always)]
    fn key(&self, place: usize) -> &[u8] {
        &bytemuck::cast_slice(&self.entries[place + 2..])[..self.entries[place + 1] as usize]
    }

    /// The key's code, or the empty slot where it belongs. `slot` is a candidate.
    #[inline(always)]
    fn find(&self, key: &[u8], hash: u64, mut slot: usize) -> Result<u32, usize> {
        loop {
            match self.slots[slot] as u32 as usize {
                0 => return Err(slot),
                place if equal(self.key(place), key) => return Ok(self.entries[place]),
                _ => slot = self.candidate(hash, slot + 1),
            }
        }
    }

    fn insert(&mut self, &Miss { key, hash, row, .. }: &Miss) -> u32 {
        let slot = match self.find(key, hash, self.candidate(hash, self.home(hash))) {
            Ok(code) => return code,
            Err(slot) => slot,
        };
        let (place, code) = (self.entries.len(), self.first_rows.len() * SHARDS + shard_of(hash));
        if place.max(code).max(key.len()) >= u32::MAX as usize {
            Stop::OutOfMemory { bytes: (4 * SHARDS * place + key.len()) as u128 }.raise();
        }
        let words = 2 + key.len().div_ceil(4);
        memory::reserve(&mut self.entries, words);
        self.entries.resize(place + words, 0);
        (self.entries[place], self.entries[place + 1]) = (code as u32, key.len() as u32);
        bytemuck::cast_slice_mut(&mut self.entries[place + 2..])[..key.len()].copy_from_slice(key);
        self.slots[slot] = hash >> 32 << 32 | place as u64;
        memory::reserve(&mut self.first_rows, 1);
        self.first_rows.push(row);
        self.bytes += key.len();
        if 2 * self.first_rows.len() > self.slots.len() {
            self.grow();
        }
        code as u32
    }

    fn grow(&mut self) {
        let larger = memory::zeroed(2 * self.slots.len());
        for filled in std::mem::replace(&mut self.slots, larger).into_iter().filter(|&slot| slot != 0) {
            let mut slot = self.home(filled);
            while self.slots[slot] != 0 {
                slot = (slot + 1) & (self.slots.len() - 1);
            }
            self.slots[slot] = filled;
        }
    }
}

struct Task<'a> {
    chunk: &'a Chunk,
    rows: Range<usize>,
    /// The rows of all the chunks before this one.
    rows_before: usize,
    codes: &'a [AtomicU32],
}

/// A row whose key was not in the table.
struct Miss<'a> {
    key: &'a [u8],
    hash: u64,
    row: u32,
    code: &'a AtomicU32,
}

impl<'a> Task<'a> {
    /// Each step starts the loads that the next one needs, for a whole batch.
    fn look_up(&self, shards: &[Shard; SHARDS]) -> [Vec<Miss<'a>>; SHARDS] {
        let mut misses: [Vec<Miss>; SHARDS] = Default::default();
        let (mut keys, mut hashes, mut slots) = ([None; BATCH], [0; BATCH], [0; BATCH]);
        for (first, codes) in self.rows.clone().step_by(BATCH).zip(self.codes.chunks(BATCH)) {
            let mut bytes = 0;
            for (row, key) in (first..).zip(&mut keys[..codes.len()]) {
                *key = self.chunk.key(row);
                simd::prefetch(key.unwrap_or_default(), 0);
                simd::prefetch(key.unwrap_or_default(), key.map_or(0, <[u8]>::len).saturating_sub(1));
                bytes += key.map_or(0, <[u8]>::len);
            }
            if bytes > 1 << 16 {
                checkpoint();
            }
            for at in 0..codes.len() {
                hashes[at] = hash(keys[at].unwrap_or_default());
                let shard = &shards[shard_of(hashes[at])];
                simd::prefetch(&shard.slots, shard.home(hashes[at]));
            }
            for at in 0..codes.len() {
                let shard = &shards[shard_of(hashes[at])];
                slots[at] = shard.candidate(hashes[at], shard.home(hashes[at]));
                let place = shard.slots[slots[at]] as u32 as usize;
                simd::prefetch(&shard.entries, place);
                simd::prefetch(&shard.entries, place + 7);
            }
            for (at, code) in codes.iter().enumerate() {
                let (Some(key), hash) = (keys[at], hashes[at]) else { continue };
                match shards[shard_of(hash)].find(key, hash, slots[at]) {
                    Ok(found) => code.store(found, Relaxed),
                    Err(_) => {
                        let row = (self.rows_before + first + at) as u32;
                        misses[shard_of(hash)].put(Miss { key, hash, row, code });
                    }
                }
            }
        }
        advance(self.rows.len());
        misses
    }
}

pub struct Encoded {
    pub distinct: Strings,
    /// For each column, every row's position in `distinct`. A missing row's means nothing.
    pub codes: Vec<Vec<u32>>,
}

/// The distinct keys are in the order that they are met. There must be fewer than 2^32 rows.
pub fn encode(columns: &[Vec<Chunk>]) -> Encoded {
    encode_as(columns, false)
}

/// The distinct keys are in rising order.
pub fn encode_sorted(columns: &[Vec<Chunk>]) -> Encoded {
    encode_as(columns, true)
}

fn encode_as(columns: &[Vec<Chunk>], sorted: bool) -> Encoded {
    let mut codes: Vec<Vec<u32>> =
        columns.iter().map(|chunks| memory::zeroed(chunks.iter().map(Chunk::rows).sum())).collect();
    expect_steps(codes.iter().map(Vec::len).sum());
    let (mut tasks, mut rows_before) = (Vec::new(), 0);
    for (chunks, codes) in columns.iter().zip(&mut codes) {
        let mut rest = memory::atomic32(codes);
        for chunk in chunks {
            for rows in parallel::ranges(chunk.rows(), tuning::grain(1 << 12)) {
                let codes = rest.split_off(..rows.len()).expect("there is a code for each row");
                tasks.push(Task { chunk, rows, rows_before, codes });
            }
            rows_before += chunk.rows();
        }
    }
    let mut shards = filled(&tasks);
    let counts = shards.each_ref().map(|shard| shard.first_rows.len());
    let first_rows =
        parallel::concat(shards.iter_mut().map(|shard| std::mem::take(&mut shard.first_rows)).collect());
    let (distinct, firsts) = listed(shards, counts);
    let position = |code: usize| firsts[code % SHARDS] as usize + code / SHARDS;

    let order = if sorted {
        sort::order(&distinct)
    } else {
        assert!(rows_before <= u32::MAX as usize, "a column has too many rows");
        sort::by_distinct_keys(&parallel::tabulate(first_rows.len(), |at| at as u32), &first_rows)
    };
    let ranks = sort::ranks(order.len(), order.len().max(1), |rank| order[rank]);
    parallel::each(codes.iter_mut().flat_map(|codes| codes.chunks_mut(parallel::grain())), |codes| {
        codes.iter_mut().for_each(|code| *code = ranks[position(*code as usize)]);
    });
    Encoded { distinct: distinct.take(&order, None), codes }
}

fn filled(mut tasks: &[Task]) -> [Shard; SHARDS] {
    let mut shards = std::array::from_fn(|_| Shard::new());
    // Early rounds are short, because the common keys are not known yet.
    let mut size = 2;
    while !tasks.is_empty() {
        let round;
        (round, tasks) = tasks.split_at(size.min(tasks.len()));
        size = MOST_TASKS_IN_A_ROUND.min(2 * size);
        let misses = parallel::map(round.iter(), |task| task.look_up(&shards));
        parallel::each(shards.iter_mut().enumerate(), |(number, shard)| {
            for batch in misses.iter().flat_map(|task| task[number].chunks(BATCH)) {
                for miss in batch {
                    simd::prefetch(&shard.slots, shard.home(miss.hash));
                    simd::prefetch(miss.key, 0);
                    simd::prefetch(std::slice::from_ref(miss.code), 0);
                }
                batch.iter().for_each(|miss| miss.code.store(shard.insert(miss), Relaxed));
            }
        });
    }
    shards
}

/// The keys shard after shard, and the position of each shard's first.
fn listed(shards: [Shard; SHARDS], counts: [usize; SHARDS]) -> (Strings, Vec<u64>) {
    let sizes = shards.each_ref().map(|shard| shard.bytes);
    let (firsts, bases) =
        (parallel::offsets(SHARDS, |at| counts[at]), parallel::offsets(SHARDS, |at| sizes[at]));
    let mut offsets = memory::zeroed::<u64>(firsts[SHARDS] as usize + 1);
    let mut bytes = memory::zeroed::<u8>(bases[SHARDS] as usize);
    let pieces = parallel::split(&mut offsets[1..], counts.into_iter())
        .zip(parallel::split(&mut bytes, sizes.into_iter()));
    parallel::each(shards.into_iter().zip(bases).zip(pieces), |((shard, base), (ends, bytes))| {
        let (mut place, mut filled) = (1, 0);
        for end in ends {
            let key = shard.key(place);
            bytes[filled..filled + key.len()].copy_from_slice(key);
            (place, filled) = (place + 2 + key.len().div_ceil(4), filled + key.len());
            *end = base + filled as u64;
        }
    });
    (Strings { offsets: Offsets::Wide(offsets.into()), bytes: bytes.into() }, firsts)
}

impl From<Strings> for Chunk {
    fn from(strings: Strings) -> Self {
        Self { keys: Keys::Strings(strings), valid: None }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::random::Stream;
    use crate::runtime;

    #[test]
    fn codes_give_the_keys_back_and_rise_as_keys_are_met() {
        let keys: Vec<String> = (0..300_000)
            .map(|at| "7".repeat(at as usize % 3) + &Stream::new(1).below(at, 50_000).to_string())
            .collect();
        let columns: Vec<Vec<Chunk>> = (keys.chunks(200_000))
            .map(|column| column.chunks(7001).map(|chunk| chunk.iter().collect::<Strings>().into()).collect())
            .collect();
        let sorted = runtime::run(|| encode_sorted(&columns), |_| true).unwrap();
        let expected: BTreeSet<&[u8]> = keys.iter().map(String::as_bytes).collect();
        assert!((0..sorted.distinct.len()).map(|at| sorted.distinct.get(at)).eq(expected));
        let plain = runtime::run(|| encode(&columns), |_| true).unwrap();
        assert_eq!(
            plain.codes[0].iter().fold(0, |next, &code| next + u32::from(code == next)),
            1 + plain.codes[0].iter().max().unwrap()
        );
        for found in [sorted, plain] {
            let decoded = found.codes.iter().flatten().map(|&code| found.distinct.get(code as usize));
            assert!(decoded.eq(keys.iter().map(String::as_bytes)));
        }
    }
}
