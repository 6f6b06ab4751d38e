//! All distances, by the recursive min-plus algorithm on a 2.5D grid (Solomonik, Buluç and Demmel, 2013).
//!
//! The ranks form c layers, each with a whole copy of the matrix, dealt out tile by tile so that every block of the
//! recursion is spread over all. A layer does one part in c of each product. With p ranks, each moves
//! O(n² / √(cp)) words.

use std::ops::Range;

use sieve_algorithms::paths::min_plus;
use sieve_blas::growth::{Gather, Grow};
use sieve_blas::simd::{self, SIDE, Tile};
use sieve_blas::{memory, parallel};

use crate::world::width_for;
use crate::{Group, World};

static FAR: Tile = [[f64::INFINITY; SIDE]; SIDE];

/// The lines through this rank, for some number of layers.
#[derive(Clone, Copy)]
pub struct Lines([usize; 4]);

impl Lines {
    /// `layers` divides the number of ranks.
    pub fn new(world: &World, layers: usize) -> Self {
        let size = world.size / layers;
        let width = width_for(size);
        let colourings: [&dyn Fn(usize) -> usize; 4] =
            [&|at| at / width, &|at| at / size * width + at % width, &|at| at / size, &|at| at % size];
        Self(colourings.map(|colour| world.split(colour)))
    }
}

pub struct Distances<'w> {
    row: Group<'w>,
    column: Group<'w>,
    layer: Group<'w>,
    /// The ranks that hold the same tiles.
    depth: Group<'w>,
    per_side: usize,
    /// Row after row of this rank's tiles.
    tiles: Vec<Tile>,
}

/// Those of `span` that are dealt to one of `count`.
fn dealt(
    span: &Range<usize>,
    to: usize,
    count: usize,
) -> impl ExactSizeIterator<Item = usize> + Clone + use<> {
    (span.start + (to + count - span.start % count) % count..span.end).step_by(count)
}

fn lower(tile: &mut [f64], other: &[f64]) {
    tile.iter_mut().zip(other).for_each(|(slot, &other)| *slot = if other < *slot { other } else { *slot });
}

impl<'w> Distances<'w> {
    /// Each rank brings some of the arcs, as their ends and the bits of their lengths. There is no negative cycle.
    pub fn solve(world: &'w World, Lines(lines): Lines, order: usize, arcs: &[[u64; 3]]) -> Self {
        let [row, column, layer, depth] = lines.map(|line| world.group(line));
        let per_side = order.div_ceil(SIDE);
        let count = dealt(&(0..per_side), column.own, column.size).len()
            * dealt(&(0..per_side), row.own, row.size).len();
        let mut matrix = Self { row, column, layer, depth, per_side, tiles: memory::zeroed(count) };
        matrix.tiles.fill(FAR);
        let holder = |at: usize| {
            let [from, to] = [0, 1].map(|end| arcs[at][end] as usize / SIDE);
            from % column.size * row.size + to % row.size
        };
        let (order_sent, counts) = crate::packing::by_destination(arcs.len(), layer.size, holder);
        let own = depth.gather(&layer.exchange(&parallel::gather(arcs, &order_sent), &counts).0).0;
        let loops = (0..order as u64).map(|v| [v, v, 0f64.to_bits()]);
        for [from, to, length] in own.into_iter().chain(loops).map(|arc| arc.map(|word| word as usize)) {
            if let Some(at) = matrix.place(from / SIDE, to / SIDE) {
                let slot = &mut matrix.tiles[at][from % SIDE][to % SIDE];
                *slot = slot.min(f64::from_bits(length as u64));
            }
        }
        // Below this size a block costs less to solve on every rank than to divide further.
        let smallest = per_side.div_ceil((depth.size * world.size).isqrt().next_power_of_two()).max(1);
        matrix.close(0..per_side, smallest);
        matrix
    }

    /// Where this rank has a tile, if it does.
    fn place(&self, i: usize, j: usize) -> Option<usize> {
        let across = dealt(&(0..self.per_side), self.row.own, self.row.size).len();
        (i % self.column.size == self.column.own && j % self.row.size == self.row.own)
            .then(|| i / self.column.size * across + j / self.row.size)
    }

    fn own_tiles(
        &self,
        rows: impl Iterator<Item = usize>,
        columns: impl Iterator<Item = usize> + Clone,
    ) -> Vec<usize> {
        rows.flat_map(|i| columns.clone().filter_map(move |j| self.place(i, j))).gathered()
    }

    fn copies(&self, places: &[usize]) -> Vec<Tile> {
        let mut copies = sieve_blas::growth::with_room(places.len());
        places.iter().for_each(|&at| copies.put_slice(&self.tiles[at..=at]));
        copies
    }

    /// Finds the shortest paths that stay inside `span`.
    fn close(&mut self, span: Range<usize>, smallest: usize) {
        if span.len() > smallest {
            let half = span.start + span.len() / 2;
            for (near, far) in [(span.start..half, half..span.end), (half..span.end, span.start..half)] {
                self.close(near.clone(), smallest);
                self.multiply(&near, &near, &far);
                self.multiply(&far, &near, &near);
                self.multiply(&far, &near, &far);
            }
        } else if !span.is_empty() {
            let gathered = self.layer.gather(&self.copies(&self.own_tiles(span.clone(), span.clone()))).0;
            let (mut block, mut gathered) = (memory::zeroed::<Tile>(span.len().pow(2)), gathered.iter());
            let inner = |i: usize, j: usize| (i - span.start) * span.len() + j - span.start;
            for member in 0..self.layer.size {
                for i in dealt(&span, member / self.row.size, self.column.size) {
                    for (j, tile) in dealt(&span, member % self.row.size, self.row.size).zip(&mut gathered) {
                        block[inner(i, j)] = *tile;
                    }
                }
            }
            let block = min_plus::closed(block, span.len());
            for (i, j) in span.clone().flat_map(|i| span.clone().map(move |j| (i, j))) {
                self.place(i, j).into_iter().for_each(|at| self.tiles[at] = block[inner(i, j)]);
            }
        }
    }

    /// Shortens the paths from `rows` to `columns` by going through `middle`.
    fn multiply(&mut self, rows: &Range<usize>, middle: &Range<usize>, columns: &Range<usize>) {
        let cut = |layer: usize| middle.start + middle.len() * layer / self.depth.size;
        let middle = cut(self.depth.own)..cut(self.depth.own + 1);
        let (height, width) = (
            dealt(rows, self.column.own, self.column.size).len(),
            dealt(columns, self.row.own, self.row.size).len(),
        );
        let left = self.row.gather(&self.copies(&self.own_tiles(rows.clone(), middle.clone()))).0;
        let right = self.column.gather(&self.copies(&self.own_tiles(middle.clone(), columns.clone()))).0;
        // For each middle tile: how many its holder sent before, its place among that holder's, and their number.
        let origins = |count: usize| -> Vec<[usize; 3]> {
            let held = |member: usize| dealt(&middle, member, count).len();
            let origin =
                |k: usize| [(0..k % count).map(held).sum(), (k - middle.start) / count, held(k % count)];
            middle.clone().map(origin).collect()
        };
        let (across, down) = (origins(self.row.size), origins(self.column.size));
        let places = self.own_tiles(rows.clone(), columns.clone());
        let mut updated = self.copies(&places);
        parallel::each(updated.iter_mut().enumerate(), |(at, out)| {
            let (i, j) = (at / width, at % width);
            for (&[before, k, held], &[above, l, _]) in across.iter().zip(&down) {
                simd::min_plus(out, &left[before * height + i * held + k], &right[(above + l) * width + j]);
            }
        });
        let updated = self.least_over_layers(updated);
        places.into_iter().zip(&updated).for_each(|(at, tile)| self.tiles[at] = *tile);
    }

    /// Each layer combines one part, and then all get the parts.
    fn least_over_layers(&self, tiles: Vec<Tile>) -> Vec<Tile> {
        if self.depth.size == 1 || tiles.is_empty() {
            return tiles;
        }
        let (lines, layers) = (tiles.as_flattened(), self.depth.size);
        let counts: Vec<usize> =
            (0..layers).map(|at| lines.len() * (at + 1) / layers - lines.len() * at / layers).collect();
        let mut parts = self.depth.exchange(lines, &counts).0;
        let (least, others) = parts.split_at_mut(counts[self.depth.own]);
        others
            .chunks(least.len().max(1))
            .for_each(|other| lower(least.as_flattened_mut(), other.as_flattened()));
        self.depth.gather(least).0.as_chunks().0.iter().copied().gathered()
    }

    /// This rank's part, row after row, with the numbers of its rows and of its columns. Only one layer keeps any.
    pub fn into_block(self, order: usize) -> (Vec<f64>, [Vec<i64>; 2]) {
        let numbers = |group: Group| -> Vec<usize> {
            let tiles = dealt(&(0..self.per_side * usize::from(self.depth.own == 0)), group.own, group.size);
            tiles.flat_map(|tile| tile * SIDE..order.min((tile + 1) * SIDE)).gathered()
        };
        let (rows, columns) = (numbers(self.column), numbers(self.row));
        let across = columns.len().div_ceil(SIDE);
        let values = parallel::tabulate(rows.len() * columns.len(), |at| {
            let (i, j) = (at / columns.len(), at % columns.len());
            self.tiles[i / SIDE * across + j / SIDE][i % SIDE][j % SIDE]
        });
        (values, [rows, columns].map(|numbers| numbers.into_iter().map(|number| number as i64).gathered()))
    }
}
