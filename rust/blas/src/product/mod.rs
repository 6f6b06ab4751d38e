//! Sparse products over any semiring. The semiring supplies whole inner loops; this drives them.

mod dots;
mod gather;
mod scatter;

use std::any::Any;

pub use gather::{fold, pull};
pub use scatter::{multiply, push};

use crate::rows::Rows;
use crate::tuning::{self, Step};
use crate::{Bitmap, Buffer, Direction, View, parallel};

/// The bits of a slot's state.
pub const FILLED: u8 = 1;
pub const FAULTED: u8 = 2;

/// When a row's total is known before its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shortcut {
    None,
    First,
    Last,
    UntilTrue,
}

/// One of the inner loops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Loop {
    /// Adds runs of entries into the slots of their neighbours. Otherwise it totals rows into their own slots.
    pub scatters: bool,
    pub has_neighbors: bool,
    /// An entry's element is at its origin, not at the entry.
    pub indirect: bool,
    /// Skips the entries whose elements are not `visible`.
    pub masked: bool,
    /// Skips the entries whose neighbour's bit in `gate` equals `closed`.
    pub gated: bool,
}

/// What a loop is called with. The pointers that its [`Loop`] does not use may be null.
#[repr(C)]
pub struct Task {
    /// Rows as `u32`; or, to scatter, each run's start, end and outer position as `u64`.
    items: *const u8,
    count: usize,
    offsets: *const u64,
    neighbors: *const u32,
    origins: *const u32,
    visible: *const u64,
    gate: *const u64,
    closed: u64,
    states: *mut u8,
    /// Receives each slot that stops being empty, and needs one place to spare. The loop returns their number.
    touched: *mut u32,
    lanes: *const *mut u64,
}

pub type Entry = unsafe extern "C" fn(*const u64, &Task) -> usize;

pub struct Kernel {
    pub entry: Entry,
    pub slots: Vec<u64>,
    pub owner: Box<dyn Any + Send + Sync>,
}

/// Cursor 0 walks the elements of the inner loop. Cursor 1 is a run's outer position, or else the neighbour.
///
/// # Safety
/// A kernel may touch only what its [`Task`] describes, and its columns at the cursors.
pub unsafe trait Semiring: Sync {
    /// The number of 64-bit words in a value.
    fn lanes(&self) -> usize;
    fn shortcut(&self) -> Shortcut;
    /// The arrays read at a cursor, each with the bits of an element.
    fn columns(&self, cursor: u8) -> Vec<(Buffer<u8>, usize)>;
    /// A loop that reads these arrays in place of each cursor's columns.
    fn kernel(&self, shape: Loop, columns: [Vec<Buffer<u8>>; 2]) -> Kernel;
}

/// A matrix: the rows of one direction of a view.
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    pub view: &'a View,
    pub direction: Direction,
}

impl Matrix<'_> {
    pub fn transposed(self) -> Self {
        Self { direction: self.direction.reversed(), ..self }
    }

    /// The numbers of rows and columns.
    pub fn shape(self) -> (usize, usize) {
        let (rows, columns) = (self.view.order(), self.view.topology().width());
        if self.direction == Direction::In { (columns, rows) } else { (rows, columns) }
    }

    /// Whether its rows exist, and need not be sorted out of its columns.
    pub fn has_rows(self) -> bool {
        self.view.topology().has_side(self.direction)
    }

    fn elements(self) -> usize {
        self.view.topology().edges().entries()
    }

    /// Rows for a loop over `columns`, and the arrays for it to read. A loop that reads `everything` gets
    /// copies in its own order, which are kept; one that reads a little looks its elements up.
    fn prepared(self, columns: Vec<(Buffer<u8>, usize)>, everything: bool) -> (Rows, Vec<Buffer<u8>>) {
        let in_place = checked(&columns, self.elements());
        match (columns.is_empty(), everything) {
            (true, true) => (Rows::all(&self.view.compacted(self.direction)), in_place),
            (true, false) => (self.view.rows_at_hand(self.direction), in_place),
            (false, true) => {
                let (csr, copies) = self.view.aligned(self.direction, &columns);
                (Rows::all(&csr), copies)
            }
            (false, false) => (self.view.stored_rows(self.direction), in_place),
        }
    }
}

/// The arrays of `columns`, which must hold `len` elements.
fn checked(columns: &[(Buffer<u8>, usize)], len: usize) -> Vec<Buffer<u8>> {
    assert!(columns.iter().all(|(bytes, bits)| bytes.len() * 8 >= len * bits), "an operand is too short");
    columns.iter().map(|(bytes, _)| bytes.clone()).collect()
}

/// Some positions of a vector.
pub enum Positions {
    Bits(Bitmap),
    /// Rising.
    List(Buffer<u32>),
}

/// Where results are wanted.
pub struct Mask {
    pub positions: Positions,
    pub complement: bool,
}

/// Some operation faulted while computing this row of the result.
pub struct Fault(pub usize);

impl Loop {
    fn over(rows: &Rows, scatters: bool, gated: bool) -> Self {
        Self {
            scatters,
            has_neighbors: true,
            indirect: rows.edge_numbers.is_some(),
            masked: rows.mask.is_some(),
            gated,
        }
    }
}

impl Task {
    fn new<T>(
        rows: &Rows,
        items: &[T],
        gate: Option<(&[u64], bool)>,
        states: *mut u8,
        lanes: &[*mut u64],
    ) -> Self {
        Self {
            items: items.as_ptr().cast(),
            count: items.len(),
            offsets: rows.csr.offsets.as_ptr(),
            neighbors: rows.csr.neighbors.as_ptr(),
            origins: rows.edge_numbers.as_ref().map_or(std::ptr::null(), |origins| origins.as_ptr()),
            visible: rows.mask.as_ref().map_or(std::ptr::null(), |mask| mask.words().as_ptr()),
            gate: gate.map_or(std::ptr::null(), |(words, _)| words.as_ptr()),
            closed: gate.is_some_and(|(_, closed)| closed).into(),
            states,
            touched: std::ptr::null_mut(),
            lanes: lanes.as_ptr(),
        }
    }
}

/// Whether `matrix` times a vector with entries at `indices` is quicker row by row, for `wanted` rows.
pub fn prefers_pull(semiring: &dyn Semiring, matrix: Matrix, indices: &[u32], wanted: usize) -> bool {
    tuning::step().map_or_else(
        || {
            let columns = matrix.view.rows_at_hand(matrix.direction.reversed()).csr;
            let pushed = parallel::sum(indices.chunks(parallel::grain()), |part| {
                part.iter().map(|&j| columns.degree(j as usize)).sum()
            });
            let (rows, leaves_early) = (matrix.shape().0, semiring.shortcut() != Shortcut::None);
            let pulled = columns.entries() as f64 * wanted as f64
                / rows.max(1) as f64
                / if leaves_early { 4.0 } else { 1.0 };
            4 * pushed > pulled as usize + rows
        },
        |step| step == Step::Pull,
    )
}
