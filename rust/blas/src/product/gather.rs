//! Products that total each row where it lies: SpMV with a full vector, and reductions.

use super::{FAULTED, FILLED, Fault, Loop, Matrix, Semiring, Shortcut, Task, checked};
use crate::bitmap::{block, low_bits, ones};
use crate::growth::Grow;
use crate::rows::Rows;
use crate::{Bitmap, Buffer, Csr, memory, parallel, simd, tuning};

/// A value for each row that had a term.
pub struct Totals {
    pub present: Bitmap,
    pub lanes: Vec<Vec<u64>>,
}

/// `matrix` times a vector that has a slot for each column, of which `present` are filled.
pub fn pull(
    semiring: &dyn Semiring,
    matrix: Matrix,
    present: Option<&Bitmap>,
    wanted: Option<&Bitmap>,
) -> Result<Totals, Fault> {
    let (height, width) = matrix.shape();
    assert!(present.is_none_or(|bits| bits.len() == width) && wanted.is_none_or(|bits| bits.len() == height));
    let everything =
        semiring.shortcut() == Shortcut::None && wanted.is_none_or(|wanted| wanted.count() * 16 > height);
    let (rows, inner) = match semiring.columns(0) {
        columns if columns.is_empty() && !everything => (matrix.view.rows(matrix.direction), Vec::new()),
        columns => matrix.prepared(columns, everything),
    };
    let columns = [inner, checked(&semiring.columns(1), width)];
    totals(semiring, Loop::over(&rows, false, present.is_some()), &rows, columns, present, wanted)
}

/// Totals the visible ones of `len` elements, in runs of a fixed length so that threads change nothing.
pub fn fold(semiring: &dyn Semiring, len: usize, visible: Option<&Bitmap>) -> Result<Totals, Fault> {
    assert!(visible.is_none_or(|bits| bits.len() == len) && semiring.columns(1).is_empty());
    let run = (len / 256).max(1 << 15);
    let offsets: Vec<u64> = (0..len).step_by(run).chain([len]).map(|offset| offset as u64).collect();
    let rows = Rows { csr: Csr::new(offsets, Vec::new()), mask: visible.cloned(), edge_numbers: None };
    let shape = Loop { has_neighbors: false, ..Loop::over(&rows, false, false) };
    totals(semiring, shape, &rows, [checked(&semiring.columns(0), len), Vec::new()], None, None)
}

fn totals(
    semiring: &dyn Semiring,
    shape: Loop,
    rows: &Rows,
    columns: [Vec<Buffer<u8>>; 2],
    present: Option<&Bitmap>,
    wanted: Option<&Bitmap>,
) -> Result<Totals, Fault> {
    let (kernel, height) = (semiring.kernel(shape, columns), rows.csr.rows());
    let mut states = memory::zeroed::<u8>(height);
    let mut lanes: Vec<Vec<u64>> = (0..semiring.lanes()).map(|_| memory::zeroed(height)).collect();
    // Addresses, because raw pointers cannot be shared with threads.
    let (states_at, lanes_at) = (
        states.as_mut_ptr() as usize,
        lanes.iter_mut().map(|lane| lane.as_mut_ptr() as usize).collect::<Vec<_>>(),
    );
    let size = if shape.has_neighbors { tuning::grain(1024) } else { 1 };
    parallel::fold(parallel::ranges(height, size), Vec::new, |listed: &mut Vec<u32>, range| {
        listed.clear();
        for first in range.clone().step_by(64) {
            let offsets = &rows.csr.offsets[first..=range.end.min(first + 64)];
            let nonempty = offsets
                .windows(2)
                .enumerate()
                .fold(0, |bits, (at, ends)| bits | u64::from(ends[0] != ends[1]) << at);
            let chosen = wanted.map_or(low_bits(64), |wanted| wanted.words()[first / 64] >> (first % 64));
            listed.put_all(ones(nonempty & chosen).map(|at| (first + at) as u32));
        }
        if semiring.shortcut() != Shortcut::None && shape.has_neighbors {
            let back = usize::from(semiring.shortcut() == Shortcut::Last);
            listed
                .iter()
                .for_each(|&row| rows.prefetch(rows.csr.offsets[row as usize + back] as usize - back));
        }
        let lanes: Vec<*mut u64> = lanes_at.iter().map(|&lane| lane as *mut u64).collect();
        let task = Task::new(
            rows,
            listed,
            present.map(|bits| (&**bits.words(), false)),
            states_at as *mut u8,
            &lanes,
        );
        // SAFETY: the callers checked the columns and the gate against the matrix's shape. The kernel writes
        // only the slots of the listed rows, which exist and which no other task lists.
        unsafe { (kernel.entry)(kernel.slots.as_ptr(), &task) };
        crate::runtime::resume();
    });
    let flags = |flag: u8| {
        Bitmap::from_words(
            height,
            #[inline(always)]
            |word| simd::flags(block(&states, word), flag),
        )
    };
    let fault = flags(FAULTED).iter().next();
    fault.map_or_else(|| Ok(Totals { present: flags(FILLED), lanes }), |row| Err(Fault(row)))
}
