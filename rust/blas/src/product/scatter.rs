//! Products that add runs of entries into dense slots (Gustavson, 1978): SpMSpV and SpGEMM.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{FAULTED, FILLED, Fault, Kernel, Loop, Mask, Matrix, Positions, Semiring, Task, checked, dots};
use crate::bitmap::{ones, set_bit};
use crate::fork::Shared;
use crate::growth::{Grow, with_room};
use crate::rows::Rows;
use crate::runtime::{advance, expect_steps, workers};
use crate::{Buffer, Csr, memory, parallel, simd, tuning};

/// Entries of a result, in rising order within each row.
#[derive(Default)]
pub struct Entries {
    pub indices: Vec<u32>,
    pub lanes: Vec<Vec<u64>>,
}

/// A slot for each column of the result. It is left clean after each use and kept for the next, so that a
/// small product costs nothing in its width.
#[derive(Default)]
struct Accumulator {
    states: Vec<u8>,
    lanes: Vec<Vec<u64>>,
    touched: Vec<u32>,
    gate: Vec<u64>,
    runs: Vec<[u64; 3]>,
}

static SPARE: Shared<Vec<Accumulator>> = Shared::new(Vec::new());

impl Accumulator {
    fn take(width: usize, lanes: usize) -> Self {
        let spare = SPARE.lock().pop();
        let mut spare = spare.filter(|spare| spare.states.len() >= width).unwrap_or_else(|| Self {
            states: memory::zeroed(width.next_multiple_of(64)),
            touched: memory::zeroed(width.next_multiple_of(64) + 1),
            gate: memory::zeroed(width.div_ceil(64)),
            ..Self::default()
        });
        let slots = spare.states.len();
        spare.lanes.resize_with(lanes, || memory::zeroed(slots));
        spare
    }

    fn release(self) {
        let mut spare = SPARE.lock();
        if spare.len() < crate::runtime::threads() {
            spare.push(self);
        }
    }

    /// Adds up `self.runs`, whose neighbours lie in `slots`, and appends the totals to `out`.
    /// `listed` is a mask's positions, and `gate` its bits if it has them. Returns a slot that faulted.
    fn total(
        &mut self,
        kernel: &Kernel,
        rows: &Rows,
        slots: Range<usize>,
        gate: Gate,
        out: &mut Entries,
    ) -> Option<usize> {
        gate.listed.iter().for_each(|&at| set_bit(&mut self.gate, at as usize));
        let lanes: Vec<*mut u64> = self.lanes.iter_mut().map(|lane| lane.as_mut_ptr()).collect();
        let words = Some((gate.words.unwrap_or(&self.gate), gate.closed));
        let task = Task {
            touched: self.touched.as_mut_ptr(),
            ..Task::new(rows, &self.runs, words, self.states.as_mut_ptr(), &lanes)
        };
        // SAFETY: the runs are entries of `rows`, with outer positions inside the checked columns. There is a
        // slot and a gate bit for every neighbour, and `touched` has a place for each slot and one more.
        let count = unsafe { (kernel.entry)(kernel.slots.as_ptr(), &task) };
        crate::runtime::resume();
        gate.listed.iter().for_each(|&at| self.gate[at as usize / 64] = 0);

        let touched = &mut self.touched[..count];
        if count * 128 > slots.len() {
            let first = slots.start / 64 * 64;
            let mut places = touched.iter_mut();
            for (start, states) in
                (first..).step_by(64).zip(self.states[first..slots.end.next_multiple_of(64)].chunks_exact(64))
            {
                ones(simd::flags(states, FILLED | FAULTED))
                    .zip(&mut places)
                    .for_each(|(at, place)| *place = (start + at) as u32);
            }
        } else {
            touched.sort_unstable();
        }
        out.indices.put_slice(touched);
        out.lanes.resize(self.lanes.len(), Vec::new());
        for (out, lane) in out.lanes.iter_mut().zip(&self.lanes) {
            out.put_all(touched.iter().map(|&slot| lane[slot as usize]));
        }
        let mut fault = None;
        for &slot in touched.iter().rev() {
            if std::mem::take(&mut self.states[slot as usize]) & FAULTED != 0 {
                fault = Some(slot as usize);
            }
        }
        fault
    }
}

#[derive(Clone, Copy, Default)]
struct Gate<'a> {
    words: Option<&'a [u64]>,
    listed: &'a [u32],
    closed: bool,
}

fn joined(parts: Vec<Entries>, lanes: usize) -> Entries {
    if let [only] = &parts[..]
        && only.lanes.len() == lanes
    {
        return parts.into_iter().next().unwrap_or_default();
    }
    let (indices, mut part_lanes): (Vec<_>, Vec<_>) =
        parts.into_iter().map(|part| (part.indices, part.lanes.into_iter())).unzip();
    let lane =
        |_| parallel::concat(part_lanes.iter_mut().map(|part| part.next().unwrap_or_default()).collect());
    Entries { lanes: (0..lanes).map(lane).collect(), indices: parallel::concat(indices) }
}

/// `matrix` times a vector whose elements stand at `indices`, in time that follows the entries it meets.
pub fn push(
    semiring: &dyn Semiring,
    matrix: Matrix,
    indices: &[u32],
    mask: Option<&Mask>,
) -> Result<Entries, Fault> {
    let height = matrix.shape().0;
    let (columns, inner) = matrix.transposed().prepared(semiring.columns(0), false);
    let kernel = semiring.kernel(
        Loop::over(&columns, true, mask.is_some()),
        [inner, checked(&semiring.columns(1), indices.len())],
    );
    let gate = mask.map_or(Gate::default(), |Mask { positions, complement }| match positions {
        Positions::Bits(bits) => {
            assert_eq!(bits.len(), height);
            Gate { words: Some(bits.words()), listed: &[], closed: *complement }
        }
        Positions::List(listed) => Gate { words: None, listed, closed: *complement },
    });
    // Each thread takes a band of the result, so terms are added in one order for any number of threads.
    let work: usize = indices.iter().map(|&j| columns.csr.degree(j as usize)).sum();
    let bands = if work > tuning::grain(1 << 14) { workers() } else { 1 };
    let parts = parallel::map(parallel::ranges(height, height.div_ceil(bands).max(1)), |band| {
        let mut accumulator = Accumulator::take(height, semiring.lanes());
        accumulator.runs.clear();
        accumulator.runs.put_all((0..).zip(indices).map(|(outer, &j)| {
            let (start, column) = (columns.csr.offsets[j as usize], columns.csr.row(j as usize));
            let before = |bound: usize| match bound {
                0 => 0,
                _ if bound == height => column.len() as u64,
                _ => column.partition_point(|&i| (i as usize) < bound) as u64,
            };
            [start + before(band.start), start + before(band.end), outer]
        }));
        let mut part = Entries::default();
        let fault = accumulator.total(&kernel, &columns, band, gate, &mut part);
        accumulator.release();
        fault.map_or(Ok(part), |row| Err(Fault(row)))
    });
    Ok(joined(parts.into_iter().collect::<Result<_, _>>()?, semiring.lanes()))
}

/// `left` times `right`, row by row. The mask's flag complements it.
pub fn multiply(
    semiring: &dyn Semiring,
    left: Matrix,
    right: Matrix,
    mask: Option<(Matrix, bool)>,
) -> Product {
    let (height, width) = (left.shape().0, right.shape().1);
    assert!(
        left.shape().1 == right.shape().0 && mask.is_none_or(|(mask, _)| mask.shape() == (height, width))
    );
    let (left, outer) = left.prepared(semiring.columns(1), true);
    match mask.map(|(mask, complement)| (mask.view.compacted(mask.direction), complement)) {
        Some((mask, false)) if dots::are_cheaper(&left.csr, right, &mask) => {
            by_dots(semiring, &left.csr, outer, right, &mask)
        }
        mask => by_rows(semiring, &left.csr, outer, right, mask),
    }
}

type Product = Result<(Csr, Vec<Vec<u64>>), Fault>;

fn by_rows(
    semiring: &dyn Semiring,
    left: &Csr,
    outer: Vec<Buffer<u8>>,
    right: Matrix,
    mask: Option<(Csr, bool)>,
) -> Product {
    let (width, (right, inner)) = (right.shape().1, right.prepared(semiring.columns(0), true));
    let kernel = semiring.kernel(Loop::over(&right, true, mask.is_some()), [inner, outer]);
    let lengths = |row: usize| left.row(row).iter().map(|&j| right.csr.degree(j as usize));
    let is_shut =
        |row: usize| mask.as_ref().is_some_and(|(mask, complement)| !complement && mask.degree(row) == 0);
    let work = parallel::offsets(left.rows(), |row| if is_shut(row) { 0 } else { lengths(row).sum() });
    if mask.as_ref().is_none_or(|(_, complement)| *complement) {
        let longest = left.map_rows(|row| lengths(row).max().unwrap_or(0).min(width) as u32);
        require_room(longest.iter().map(|&length| length as usize).sum(), semiring.lanes());
    }
    each_row(
        semiring,
        &work,
        width,
        || (),
        |(), row, accumulator, part| {
            let run = |entry: usize| {
                let j = left.neighbors[entry] as usize;
                [right.csr.offsets[j], right.csr.offsets[j + 1], entry as u64]
            };
            accumulator.runs.put_all(left.span(row).map(run));
            let gate = mask.as_ref().map_or(Gate::default(), |(mask, closed)| Gate {
                words: None,
                listed: mask.row(row),
                closed: *closed,
            });
            accumulator.total(&kernel, &right, 0..width, gate, part)
        },
    )
}

fn by_dots(
    semiring: &dyn Semiring,
    left: &Csr,
    outer: Vec<Buffer<u8>>,
    right: Matrix,
    mask: &Csr,
) -> Product {
    let ((depth, width), (columns, inner)) =
        (right.shape(), right.transposed().prepared(semiring.columns(0), true));
    let columns = columns.csr;
    // The loop adds an entry into the slot that its neighbour names, which here must be its column.
    let entries = Rows::all(&Csr::new(columns.offsets.clone(), columns.expand_rows()));
    let kernel = semiring.kernel(Loop::over(&entries, true, false), [inner, outer]);
    let work = parallel::offsets(left.rows(), |row| {
        let cost = |&j: &u32| dots::pair_cost(left.degree(row), columns.degree(j as usize));
        if left.degree(row) == 0 { 0 } else { mask.row(row).iter().map(cost).sum() }
    });
    each_row(
        semiring,
        &work,
        width,
        || dots::Spread::new(depth),
        |spread, row, accumulator, part| {
            simd::vectorized(
                #[inline(always)]
                || spread.meet(left, row, &columns, mask.row(row), &mut accumulator.runs),
            );
            accumulator.total(&kernel, &entries, 0..width, Gate::default(), part)
        },
    )
}

/// The parts and the whole are both in memory for a moment.
fn require_room(entries: usize, lanes: usize) {
    memory::require(entries as u128 * (4 + 8 * lanes as u128) * 2);
}

/// Lets `append` add each row that has `work` to a part of the result. It gives a slot if that faulted.
fn each_row<S: Send>(
    semiring: &dyn Semiring,
    work: &[u64],
    width: usize,
    scratch: impl Fn() -> S + Sync,
    append: impl Fn(&mut S, usize, &mut Accumulator, &mut Entries) -> Option<usize> + Sync,
) -> Product {
    let (height, lanes, found) = (work.len() - 1, semiring.lanes(), AtomicUsize::new(0));
    expect_steps(work[height] as usize);
    let parts = parallel::map_with(crate::csr::row_tasks(work, 16), scratch, |scratch, rows| {
        let mut accumulator = Accumulator::take(width, lanes);
        let (mut part, mut counts) = (Entries::default(), with_room(rows.len()));
        for row in rows.clone() {
            let before = part.indices.len();
            accumulator.runs.clear();
            if work[row] < work[row + 1] && append(scratch, row, &mut accumulator, &mut part).is_some() {
                return Err(Fault(row));
            }
            counts.push((part.indices.len() - before) as u32);
        }
        accumulator.release();
        require_room(found.fetch_add(part.indices.len(), Relaxed) + part.indices.len(), lanes);
        advance((work[rows.end] - work[rows.start]) as usize);
        Ok((part, counts))
    });
    let (parts, counts): (Vec<_>, Vec<_>) = parts.into_iter().collect::<Result<_, _>>()?;
    let (counts, entries) = (parallel::concat(counts), joined(parts, lanes));
    Ok((Csr::new(parallel::offsets(height, |row| counts[row] as usize), entries.indices), entries.lanes))
}
