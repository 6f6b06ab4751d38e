//! Compressed sparse rows.

use std::ops::Range;

use bytemuck::Pod;

use crate::growth::Grow;
use crate::memory::{self, Buffer};
use crate::{Bitmap, parallel};

/// Each row lists its neighbours in rising order; parallel edges are adjacent.
#[derive(Clone)]
pub struct Csr {
    pub offsets: Buffer<u64>,
    pub neighbors: Buffer<u32>,
}

impl Csr {
    pub fn new(offsets: impl Into<Buffer<u64>>, neighbors: impl Into<Buffer<u32>>) -> Self {
        Self { offsets: offsets.into(), neighbors: neighbors.into() }
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub fn entries(&self) -> usize {
        self.neighbors.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.offsets) + size_of_val(&*self.neighbors)
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.offsets[row] as usize..self.offsets[row + 1] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.neighbors[self.span(row)]
    }

    #[inline(always)]
    pub fn degree(&self, row: usize) -> usize {
        (self.offsets[row + 1] - self.offsets[row]) as usize
    }

    /// Whether these are the sorted rows of a square matrix of this order, as everything else assumes.
    pub fn is_sound(&self, order: usize) -> bool {
        let has_shape = self.offsets.len() == order + 1
            && self.offsets[0] == 0
            && self.offsets[order] == self.entries() as u64;
        let is_faulty = |rows: Range<usize>| {
            let entries = &self.neighbors[self.offsets[rows.start] as usize..self.offsets[rows.end] as usize];
            let descents: u32 =
                entries.iter().zip(entries.get(1..).unwrap_or_default()).map(|(a, b)| u32::from(a > b)).sum();
            // The only descents may be from the end of one row to the start of the next.
            let inner = &self.offsets[rows.start..rows.end];
            let seams = inner
                .windows(2)
                .filter(|ends| ends[0] < ends[1] && ends[1] < self.offsets[rows.end])
                .map(|ends| ends[1] as usize);
            let allowed = seams.filter(|&at| self.neighbors[at - 1] > self.neighbors[at]).count();
            descents as usize != allowed
                || !entries.is_empty() && entries.iter().fold(0, |most, &v| v.max(most)) as usize >= order
        };
        has_shape
            && self.offsets.is_sorted()
            && parallel::sum(self.tasks(), |rows| is_faulty(rows).into()) == 0
    }

    /// The row that holds an entry.
    pub fn row_of(&self, entry: usize) -> usize {
        self.offsets.partition_point(|&offset| offset <= entry as u64) - 1
    }

    /// As [`Self::row_of`], for an entry that is in `row` or not long after it.
    #[inline(always)]
    pub fn row_from(&self, mut row: usize, entry: usize) -> usize {
        if let Some(ends) = self.offsets[row + 1..].first_chunk::<16>()
            && ends[15] > entry as u64
        {
            return row + ends.iter().map(|&end| usize::from(end <= entry as u64)).sum::<usize>();
        }
        let mut reach = 32;
        loop {
            let ends = &self.offsets[row + 1..self.offsets.len().min(row + 1 + reach)];
            let is_before = |end: &u64| *end <= entry as u64;
            // Counting a few waits for memory once, and bisecting them at every step.
            let passed = if reach == 32 {
                ends.iter().filter(|end| is_before(end)).count()
            } else {
                ends.partition_point(is_before)
            };
            row += passed;
            if passed < reach {
                return row;
            }
            reach *= 2;
        }
    }

    /// The entries of `row` that lead to `neighbor`.
    pub fn find(&self, row: usize, neighbor: u32) -> Range<usize> {
        let (start, neighbors) = (self.offsets[row] as usize, self.row(row));
        start + neighbors.partition_point(|&v| v < neighbor)
            ..start + neighbors.partition_point(|&v| v <= neighbor)
    }

    /// Each row that `entries` overlaps, with the overlap.
    pub fn overlaps(&self, entries: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let (start, end) = (entries.start, entries.end);
        (self.row_of(start)..self.rows())
            .map(|row| (row, self.span(row)))
            .take_while(move |(_, span)| span.start < end)
            .map(move |(row, span)| (row, span.start.max(start)..span.end.min(end)))
    }

    /// The row of every entry.
    pub fn expand_rows(&self) -> Vec<u32> {
        crate::places::all(self)
    }

    /// The entries whose bits are set.
    pub fn select(&self, keep: &Bitmap) -> Self {
        let rank = keep.ranks();
        let offsets = &*self.offsets;
        Self::new(
            parallel::tabulate(offsets.len(), |row| rank(offsets[row] as usize) as u64),
            keep.select(&self.neighbors),
        )
    }

    /// The distinct neighbours of `row`, other than itself.
    #[inline(always)]
    pub fn simple_row(&self, row: usize) -> impl Iterator<Item = u32> {
        self.row(row).chunk_by(u32::eq).map(|run| run[0]).filter(move |&v| v as usize != row)
    }

    /// The length of [`Self::simple_row`].
    pub fn simple_degree(&self, row: usize) -> usize {
        let neighbors = self.row(row);
        let Some(rest) = neighbors.get(1..) else { return 0 };
        let own = row as u32;
        let changes: u32 = neighbors.iter().zip(rest).map(|(a, b)| u32::from((a != b) & (*b != own))).sum();
        changes as usize + usize::from(neighbors[0] != own)
    }

    /// Whether the row of a typical entry is far longer than a typical row.
    pub fn has_hubs(&self) -> bool {
        let squares = |offsets: &[u64]| {
            offsets.windows(2).map(|ends| ((ends[1] - ends[0]).min(1 << 24) as usize).pow(2)).sum()
        };
        let tasks = parallel::ranges(self.rows(), 4 * parallel::grain());
        let total = parallel::sum(tasks, |rows| squares(&self.offsets[rows.start..=rows.end]));
        total / self.entries().max(1) > 3 * self.entries() / self.rows().max(1) + 8
    }

    /// Up to `count` runs of rows that have about equal numbers of entries: where each starts, and the last one's end.
    /// They start at multiples of 64.
    pub fn bounds(&self, count: usize) -> Vec<usize> {
        let start = |part: usize| {
            self.offsets.partition_point(|&at| (at as usize) < self.entries() / count * part) / 64 * 64
        };
        (0..count).map(start).chain([self.rows()]).collect()
    }

    /// Runs of rows with about equal work.
    pub fn tasks(&self) -> std::vec::IntoIter<Range<usize>> {
        row_tasks(&self.offsets, 4)
    }

    /// One value per row, in tasks balanced by the rows' lengths.
    pub fn map_rows<T: Pod + Send>(&self, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let mut values = memory::zeroed(self.rows());
        let tasks = self.tasks();
        let pieces = parallel::split(&mut values, tasks.clone().map(|rows| rows.len()));
        parallel::each(tasks.zip(pieces), |(rows, piece)| {
            piece.iter_mut().zip(rows).for_each(|(slot, row)| *slot = value(row));
        });
        values
    }
}

/// Runs of rows that span about `grains` grains of the offsets each.
pub fn row_tasks(offsets: &[u64], grains: u64) -> std::vec::IntoIter<Range<usize>> {
    let (rows, size) = (offsets.len() - 1, parallel::grain());
    let mut tasks = Vec::new();
    let mut start = 0;
    while start < rows {
        let candidates = &offsets[start + 1..=rows.min(start + size)];
        let end = start
            + candidates.partition_point(|&offset| offset <= offsets[start] + grains * size as u64).max(1);
        tasks.put(start..end);
        start = end;
    }
    tasks.into_iter()
}

/// Each row with its part of `values`, in runs of about equal work.
pub fn rows_mut<'a, T: Send>(
    offsets: &'a [u64],
    values: &'a mut [T],
) -> impl Iterator<Item = impl Iterator<Item = (usize, &'a mut [T])> + Send> + Send {
    let length = |start: usize, end: usize| (offsets[end] - offsets[start]) as usize;
    let tasks = row_tasks(offsets, 4);
    let pieces = parallel::split(values, tasks.clone().map(move |rows| length(rows.start, rows.end)));
    tasks.zip(pieces).map(move |(rows, piece)| {
        rows.clone().zip(parallel::split(piece, rows.map(move |row| length(row, row + 1))))
    })
}
