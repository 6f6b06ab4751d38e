//! Which rank owns which vertex, and how values travel between a vertex's owner and the ranks that have its edges.
//!
//! Vertices are dealt out in rounds of one per rank, and a vertex's round is its *slot*. An edge lies where the grid
//! row of one end's owner meets the grid column of the other's. So a rank's edges make an ordinary graph on the
//! *pieces* of the ranks in its row and its column, and only those ranks need ever hear from it.

use std::ops::Range;

use bytemuck::Pod;
use sieve_blas::growth::{Grow, copied};
use sieve_blas::{parallel, simd};

use crate::packing::by_destination;
use crate::world::{COLUMN, EVERYONE, ROW};
use crate::{Group, World};

/// What is said of one vertex: its number alone, or that and some words.
pub trait Note: Pod + Send + Sync {
    fn vertex(self) -> usize;
    fn of(self, vertex: usize) -> Self;
}

impl Note for u32 {
    fn vertex(self) -> usize {
        self as usize
    }

    fn of(self, vertex: usize) -> Self {
        vertex as u32
    }
}

impl Note for [u64; 3] {
    fn vertex(self) -> usize {
        self[0] as usize
    }

    fn of(self, vertex: usize) -> Self {
        [vertex as u64, self[1], self[2]]
    }
}

/// A vertex and eight bytes, without padding.
#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Valued(u32, [u32; 2]);

impl Valued {
    pub fn new(vertex: u32, value: impl Pod) -> Self {
        Self(vertex, bytemuck::cast(value))
    }

    pub fn value<T: Pod>(self) -> T {
        bytemuck::cast(self.1)
    }
}

impl Note for Valued {
    fn vertex(self) -> usize {
        self.0 as usize
    }

    fn of(self, vertex: usize) -> Self {
        Self(vertex as u32, self.1)
    }
}

/// The rank that a round starts at. It is pseudo-random, so that neither runs nor strides of hubs land together.
#[inline(always)]
fn turn(slot: usize, ranks: usize) -> usize {
    let mixed = (slot as u32).wrapping_mul(0x9E37_79B1);
    ((mixed ^ mixed >> 15).wrapping_mul(0x85EB_CA6B) as usize * ranks) >> 32
}

/// The owner of a vertex, and its slot there.
#[inline(always)]
pub fn place(number: usize, ranks: usize) -> (usize, usize) {
    let slot = number / ranks;
    let owner = number % ranks + turn(slot, ranks);
    (if owner >= ranks { owner - ranks } else { owner }, slot)
}

#[inline(always)]
pub fn number_at(owner: usize, slot: usize, ranks: usize) -> usize {
    let turn = turn(slot, ranks);
    slot * ranks + owner + if owner < turn { ranks } else { 0 } - turn
}

pub struct Grid<'w> {
    pub everyone: Group<'w>,
    row: Group<'w>,
    column: Group<'w>,
    /// The room that a piece has: a multiple of 64.
    pub stride: usize,
    per_stride: u64,
    /// The rank of each piece: the row's, and then the rest of the column's.
    ranks: Vec<usize>,
}

impl<'w> Grid<'w> {
    pub fn new(world: &'w World, stride: usize) -> Self {
        let [everyone, row, column] = [EVERYONE, ROW, COLUMN].map(|line| world.group(line));
        let others = (0..column.size).filter(|&at| at != column.own).map(|at| at * row.size + row.own);
        let ranks = (0..row.size).map(|at| column.own * row.size + at).chain(others).collect();
        Self { everyone, row, column, stride, per_stride: u64::MAX / stride.max(2) as u64 + 1, ranks }
    }

    /// The number of vertices of this rank's graph.
    pub fn order(&self) -> usize {
        self.ranks.len() * self.stride
    }

    /// Those of them that it owns.
    pub fn own(&self) -> Range<usize> {
        self.row.own * self.stride..(self.row.own + 1) * self.stride
    }

    /// The number that one of them has in the whole graph.
    #[inline(always)]
    pub fn number(&self, vertex: u32) -> i64 {
        let piece = self.piece(vertex);
        number_at(self.ranks[piece], vertex as usize - piece * self.stride, self.everyone.size) as i64
    }

    /// `vertex / stride`, by a multiplication that is exact for 32 bits (Lemire, Kaser and Kurz, 2019).
    #[inline(always)]
    fn piece(&self, vertex: u32) -> usize {
        ((u128::from(self.per_stride) * u128::from(vertex)) >> 64) as usize
    }

    /// The reverse, for a vertex that this rank's graph has.
    #[inline(always)]
    pub fn vertex(&self, number: i64) -> u32 {
        let (owner, slot) = place(number as usize, self.everyone.size);
        let (line, across) = (owner / self.row.size, owner % self.row.size);
        let piece = if line == self.column.own { across } else { self.column_piece(line) };
        (piece * self.stride + slot) as u32
    }

    /// The rank that holds the edges between two vertices, whichever way they point.
    #[inline(always)]
    pub fn holder(&self, a: i64, b: i64) -> usize {
        let [first, second] = [a.max(b), a.min(b)].map(|number| place(number as usize, self.everyone.size).0);
        first / self.row.size * self.row.size + second % self.row.size
    }

    pub fn own_slot(&self, number: i64) -> Option<u32> {
        let (owner, slot) = place(number as usize, self.everyone.size);
        (owner == self.everyone.own).then_some(slot as u32)
    }

    fn column_piece(&self, member: usize) -> usize {
        match member.cmp(&self.column.own) {
            std::cmp::Ordering::Less => self.row.size + member,
            std::cmp::Ordering::Equal => self.row.own,
            std::cmp::Ordering::Greater => self.row.size + member - 1,
        }
    }

    /// From one piece's values, those of all this rank's pieces.
    pub fn spread<T: Pod>(&self, own: &[T]) -> Vec<T> {
        let mut all = self.column.gather_even(own);
        if self.row.size == 1 {
            all.copy_within(..self.column.own * own.len(), own.len());
            all[..own.len()].copy_from_slice(own);
            return all;
        }
        let mut pieces = self.row.gather_even(own);
        pieces.put_slice(&all[..self.column.own * own.len()]);
        pieces.put_slice(&all[(self.column.own + 1) * own.len()..]);
        pieces
    }

    /// Combines what all ranks have for this one's piece.
    pub fn fold<T: Pod + Send + Sync>(&self, pieces: &[T], combine: impl Fn(T, T) -> T + Sync) -> Vec<T> {
        let len = pieces.len() / self.ranks.len();
        let (in_row, in_column) = pieces.split_at(self.row.size * len);
        let mut own = copied(&in_row[self.row.own * len..][..len]);
        let mut take_in = |group: Group, parts: &[T]| {
            let received = group.exchange_even(parts);
            for (_, part) in received.chunks(len).enumerate().filter(|&(member, _)| member != group.own) {
                parallel::each(
                    own.chunks_mut(parallel::grain()).zip(part.chunks(parallel::grain())),
                    |(own, part)| {
                        simd::vectorized(
                            #[inline(always)]
                            || {
                                own.iter_mut()
                                    .zip(part)
                                    .for_each(|(slot, &value)| *slot = combine(*slot, value))
                            },
                        );
                    },
                );
            }
        };
        if self.row.size > 1 {
            take_in(self.row, in_row);
        }
        if self.row.size == 1 && self.column.own == 0 {
            take_in(self.column, pieces);
        } else {
            let (before, after) = in_column.split_at(self.column.own * len);
            let mut parts = sieve_blas::growth::with_room(self.column.size * len);
            [before, &in_row[..len], after].into_iter().for_each(|part| parts.put_slice(part));
            take_in(self.column, &parts);
        }
        own
    }

    /// From notes on this rank's slots, those on all the vertices of its graph.
    pub fn spread_notes<N: Note>(&self, own: &[N]) -> Vec<N> {
        let mut all = Vec::new();
        for (group, is_row) in [(self.row, true), (self.column, false)] {
            let (notes, counts) = group.gather(own);
            let mut rest = &notes[..];
            for (member, count) in counts.into_iter().enumerate() {
                let part = rest.split_off(..count).expect("the counts fit");
                if is_row || member != group.own {
                    let first = self.stride * if is_row { member } else { self.column_piece(member) };
                    all.put_all(part.iter().map(|note| note.of(first + note.vertex())));
                }
            }
        }
        all
    }

    /// Sends notes on this rank's vertices to their owners. Gives those on its own slots.
    pub fn fold_notes<N: Note>(&self, notes: &[N]) -> Vec<N> {
        let piece = |note: N| self.piece(note.vertex() as u32);
        let (order, mut counts) = by_destination(notes.len(), self.ranks.len(), |at| piece(notes[at]));
        let sorted = parallel::convert(&order, |at| {
            let note = notes[at as usize];
            note.of(note.vertex() - piece(note) * self.stride)
        });
        let mut along_column = counts.split_off(self.row.size);
        along_column.insert(self.column.own, 0);
        let (in_row, in_column) = sorted.split_at(counts.iter().sum());
        let mut own = self.row.exchange(in_row, &counts).0;
        own.put_slice(&self.column.exchange(in_column, &along_column).0);
        own
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::on_ranks;

    #[test]
    fn values_reach_the_ranks_that_share_a_vertex_and_come_back() {
        for ranks in [1, 2, 3, 4, 6] {
            on_ranks(ranks, |world| {
                let grid = Grid::new(world, 64);
                let numbers: Vec<i64> = (0..grid.order() as u32).map(|v| grid.number(v)).collect();
                assert!((0..).zip(&numbers).all(|(v, &number)| grid.vertex(number) == v));
                assert_eq!(grid.spread(&numbers[grid.own()]), numbers);
                let sharers = (grid.order() / 64) as i64;
                let expected: Vec<i64> = numbers[grid.own()].iter().map(|number| number * sharers).collect();
                assert_eq!(grid.fold(&numbers, |a, b| a + b), expected);

                let notes: Vec<_> =
                    (0..world.rank).map(|slot| [slot as u64, numbers[grid.own()][slot] as u64, 0]).collect();
                let spread = grid.spread_notes(&notes);
                assert!(spread.iter().all(|note| numbers[note.vertex()] as u64 == note[1]));
                let back = grid.fold_notes(&spread);
                assert!(
                    back.len() == notes.len() * sharers as usize
                        && back.iter().all(|note| notes.contains(note))
                );
            });
        }
    }
}
