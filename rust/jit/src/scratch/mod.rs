//! A thread's room for lists, sets and sorts, and the routines through which machine code fills it.
//!
//! Each place in a function that makes a collection has a buffer of its own, which every element uses again. Machine
//! code knows a buffer by its *state*: the length in the low half of a word, and in the high half a number that
//! changes whenever the buffer starts afresh. So equal states mean equal contents, and 0 is the empty collection.
//! Only a buffer's latest state, or 0, is ever added to or searched.

mod buffer;
mod exact_sum;
mod key_set;
mod sorted_sets;

use buffer::Buffer;
use key_set::KeySet;
pub use key_set::{DirectKeys, MOST_DIRECT_KEYS};
use sieve_blas::memory;
use sieve_blas::runtime::{self, checkpoint};
pub use sorted_sets::SetOperation;

/// What a routine gives when the job is to end.
pub const STOPPED: i64 = -1;
/// The bits of a state that are the length.
pub const LENGTH: i64 = u32::MAX as i64;
/// In place of a buffer, for vertices that lie in a graph's own rows.
pub const IN_ROWS: i64 = -1;
const LAST_GENERATION: i64 = i32::MAX as i64;
/// About how many steps pass between two looks for Ctrl-C.
pub const FUEL: i64 = 1 << 14;

/// The first argument is the result where a routine is not run. A *span* of rising vertices is four arguments: a
/// buffer or [`IN_ROWS`], an address in that case, and the two ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Routine {
    /// The state, and the words of an item. Gives the new state, as do all that write.
    Push,
    /// The same, unless the item is there.
    Insert,
    /// 0, the state, and the words of an item. Gives 1 if it is there.
    Has,
    /// The state. Orders the items by their words, as signed numbers.
    Sort,
    /// 0, and another buffer with its state, in which the second word of each item is a vertex. Makes a span of those.
    Rising,
    /// 0, and two spans. Makes a span.
    Combine(SetOperation),
    /// 0, a span and a vertex. Gives 1 if it is there.
    Search,
    /// 0, the address and length of some rows' offsets, and an entry. Gives its row.
    RowOf,
    /// The bits of a float, the state of a list of more, and the bits of another. Gives the bits of their exact sum.
    ExactSum,
}

pub type Entry = unsafe extern "C" fn(*mut Scratch, usize, *const i64, usize) -> i64;

macro_rules! entry {
    ($run:expr) => {{
        /// # Safety
        /// `scratch` must be this thread's own, `arguments` must point to `count` integers, and any address among
        /// them must be as [`Routine`] says.
        unsafe extern "C" fn entry(scratch: *mut Scratch, buffer: usize, arguments: *const i64, count: usize) -> i64 {
            // SAFETY: the caller vouches for both.
            let (scratch, arguments) = unsafe { (&mut *scratch, std::slice::from_raw_parts(arguments, count)) };
            let run: fn(&mut Scratch, usize, &[i64]) -> i64 = $run;
            runtime::deferring(|| run(scratch, buffer, arguments)).unwrap_or(STOPPED)
        }
        entry
    }};
}

impl Routine {
    pub fn writes(self) -> bool {
        matches!(self, Self::Push | Self::Insert | Self::Sort | Self::Rising | Self::Combine(_))
    }

    pub fn entry(self) -> Entry {
        use SetOperation::{Difference, Intersection, SymmetricDifference, Union};
        match self {
            Self::Push => entry!(|scratch, at, given| scratch.push(at, given[0], &given[1..])),
            Self::Insert => entry!(|scratch, at, given| scratch.insert(at, given[0], &given[1..])),
            Self::Has => {
                entry!(|scratch, at, given| (given[1] != 0 && scratch.sets[at].has(&given[2..])).into())
            }
            Self::Sort => entry!(|scratch, at, given| scratch.sort(at, length(given[0]))),
            Self::Rising => {
                entry!(|scratch, at, given| scratch.rising(at, given[1] as usize, length(given[2])))
            }
            Self::Combine(Intersection) => {
                entry!(|scratch, at, given| scratch.combine(at, Intersection, given))
            }
            Self::Combine(Union) => entry!(|scratch, at, given| scratch.combine(at, Union, given)),
            Self::Combine(Difference) => entry!(|scratch, at, given| scratch.combine(at, Difference, given)),
            Self::Combine(SymmetricDifference) => {
                entry!(|scratch, at, given| scratch.combine(at, SymmetricDifference, given))
            }
            Self::Search => entry!(|scratch, _, given| {
                scratch.span(&given[1..5]).binary_search(&(given[5] as u32)).is_ok().into()
            }),
            Self::RowOf => entry!(|_, _, given| {
                // SAFETY: the program's arguments hold an array of this many offsets at this address.
                let offsets =
                    unsafe { std::slice::from_raw_parts(given[1] as *const i64, given[2] as usize) };
                offsets.partition_point(|&offset| offset <= given[3]).saturating_sub(1) as i64
            }),
            Self::ExactSum => entry!(|scratch, at, given| {
                let words = scratch.buffers[at].items(length(given[1])).iter().chain([&given[0], &given[2]]);
                // One kind of NaN has the bits of `STOPPED`.
                let sum = exact_sum::of(words.map(|&bits| f64::from_bits(bits as u64)));
                if sum.is_nan() { f64::NAN } else { sum }.to_bits() as i64
            }),
        }
    }
}

fn length(state: i64) -> usize {
    (state & LENGTH) as usize
}

/// Gives 1 if the job is to end.
pub extern "C" fn poll() -> i64 {
    runtime::deferring(checkpoint).is_none().into()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Format {
    /// The words of the longest item.
    pub width: usize,
    pub direct: Option<DirectKeys>,
}

/// What machine code knows of a buffer, or of the set that is in its place.
#[repr(C)]
pub struct Extent {
    pub words: *mut i64,
    /// Never 0, and neither is the number of items that fit.
    pub word_count: usize,
    pub room: usize,
    pub stamps: *mut u32,
    pub stamp_count: usize,
}

impl Extent {
    fn of(buffer: &mut Buffer, set: &mut KeySet) -> Self {
        let (words, word_count, room) = buffer.extent();
        Self { words, word_count, room, stamps: set.stamps.as_mut_ptr(), stamp_count: set.stamps.len() }
    }
}

/// Machine code reads the first two fields.
#[repr(C)]
pub struct Scratch {
    first_extent: *const Extent,
    /// The runs that loops remember.
    remembered: *mut u64,
    extents: Vec<Extent>,
    runs: Vec<u64>,
    buffers: Vec<Buffer>,
    sets: Vec<KeySet>,
    generation: i64,
    fuel: i64,
}

// SAFETY: the pointers are into vectors that it owns.
unsafe impl Send for Scratch {}

impl Scratch {
    /// With a buffer of each of these `formats`, and this many words for loops to remember.
    pub fn new(formats: &[Format], remembered: usize) -> Self {
        let (mut buffers, mut sets): (Vec<_>, Vec<_>) = formats
            .iter()
            .map(|&Format { width, direct }| (Buffer::new(width), KeySet::new(width, direct)))
            .unzip();
        let extents: Vec<_> =
            buffers.iter_mut().zip(&mut sets).map(|(buffer, set)| Extent::of(buffer, set)).collect();
        let mut runs = memory::zeroed(remembered);
        Self {
            first_extent: extents.as_ptr(),
            remembered: runs.as_mut_ptr(),
            extents,
            runs,
            buffers,
            sets,
            generation: 0,
            fuel: FUEL,
        }
    }

    fn next_generation(&mut self) -> i64 {
        if self.generation == LAST_GENERATION {
            // A remembered run might have an old state among its inputs.
            self.runs.fill(0);
            self.generation = 0;
        }
        self.generation += 1;
        self.generation << 32
    }

    fn spend(&mut self, steps: usize) {
        self.fuel -= steps as i64;
        if self.fuel < 0 {
            self.fuel = FUEL;
            checkpoint();
        }
    }

    #[inline(always)]
    fn update_extent(&mut self, at: usize) {
        self.extents[at] = Extent::of(&mut self.buffers[at], &mut self.sets[at]);
    }

    fn push(&mut self, at: usize, state: i64, item: &[i64]) -> i64 {
        let state = if state == 0 { self.next_generation() } else { state };
        self.buffers[at].push(length(state), item);
        self.update_extent(at);
        state + 1
    }

    #[inline(always)]
    fn insert(&mut self, at: usize, mut state: i64, key: &[i64]) -> i64 {
        if state == 0 {
            state = self.next_generation();
            self.sets[at].restart((state >> 32) as u32);
        }
        let is_new = self.sets[at].insert(key);
        self.update_extent(at);
        state + i64::from(is_new)
    }

    fn sort(&mut self, at: usize, len: usize) -> i64 {
        if len == 0 {
            return 0;
        }
        self.spend(len);
        self.buffers[at].sort(len);
        self.next_generation() | len as i64
    }

    /// Makes a span of up to `most` vertices. `fill` says how many it wrote.
    fn make_span(&mut self, at: usize, most: usize, fill: impl FnOnce(&Self, &mut [u32]) -> usize) -> i64 {
        let mut buffer = std::mem::take(&mut self.buffers[at]);
        let len = fill(self, buffer.room_for_vertices(most));
        self.buffers[at] = buffer;
        self.update_extent(at);
        self.next_generation() | len as i64
    }

    fn rising(&mut self, at: usize, set: usize, len: usize) -> i64 {
        self.spend(len);
        self.make_span(at, len, |this, out| {
            let set = &this.buffers[set];
            out.iter_mut()
                .zip(set.items(len).chunks(set.width()))
                .for_each(|(slot, item)| *slot = item[1] as u32);
            out.sort_unstable();
            len
        })
    }

    fn combine(&mut self, at: usize, operation: SetOperation, given: &[i64]) -> i64 {
        let [left, right] = [&given[1..5], &given[5..9]];
        let sizes = [left, right].map(|span| self.span(span).len());
        self.spend(sizes[0] + sizes[1]);
        self.make_span(at, operation.most(sizes), |this, out| {
            operation.apply(this.span(left), this.span(right), out)
        })
    }

    fn span(&self, given: &[i64]) -> &[u32] {
        let (start, end) = (given[2] as usize, given[3] as usize);
        if given[0] != IN_ROWS {
            return self.buffers[given[0] as usize].vertices().get(start..end).unwrap_or_default();
        } else if start >= end {
            return &[];
        }
        // SAFETY: the program's arguments hold the array at this address, and it clamps `end` to that one's length.
        unsafe { std::slice::from_raw_parts((given[1] as *const u32).add(start), end - start) }
    }
}
