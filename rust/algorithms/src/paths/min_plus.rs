//! All distances of a dense graph, by recursive blocked min-plus products (R-Kleene: D'Alberto and Nicolau, 2007).

use std::ops::Range;

use sieve_blas::runtime::{advance, expect_steps};
use sieve_blas::simd::{self, SIDE, Tile};
use sieve_blas::weighted::Weighted;
use sieve_blas::{memory, parallel};

struct Tiles {
    tiles: Vec<Tile>,
    per_side: usize,
}

#[inline(always)]
fn least(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

impl Tiles {
    /// Shortens the paths from `rows` to `columns` by going through `middle`.
    fn multiply(&mut self, rows: &Range<usize>, middle: &Range<usize>, columns: &Range<usize>) {
        let at = |piece: usize| (rows.start + piece / columns.len(), columns.start + piece % columns.len());
        let tile = |row: usize, column: usize| &self.tiles[row * self.per_side + column];
        let mut updated = memory::zeroed::<Tile>(rows.len() * columns.len());
        parallel::each(updated.iter_mut().enumerate(), |(piece, out)| {
            let (row, column) = at(piece);
            *out = *tile(row, column);
            for (left, right) in middle.clone().map(|between| (tile(row, between), tile(between, column))) {
                simd::min_plus(out, left, right);
            }
            advance(middle.len());
        });
        for (piece, tile) in updated.iter().enumerate() {
            self.tiles[at(piece).0 * self.per_side + at(piece).1] = *tile;
        }
    }

    /// Finds the shortest paths that stay inside `span`.
    fn close(&mut self, span: Range<usize>) {
        if span.len() == 1 {
            let tile = &mut self.tiles[span.start * (self.per_side + 1)];
            for middle in 0..SIDE {
                let through = tile[middle];
                for row in tile.iter_mut() {
                    let first_leg = row[middle];
                    row.iter_mut()
                        .zip(through)
                        .for_each(|(slot, second_leg)| *slot = least(*slot, first_leg + second_leg));
                }
            }
            return advance(1);
        }
        let half = span.start + span.len() / 2;
        for (near, far) in [(span.start..half, half..span.end), (half..span.end, span.start..half)] {
            self.close(near.clone());
            self.multiply(&near, &near, &far);
            self.multiply(&far, &near, &near);
            self.multiply(&far, &near, &far);
        }
    }
}

/// All distances, from the lengths of the edges. The tiles go row after row.
pub fn closed(tiles: Vec<Tile>, per_side: usize) -> Vec<Tile> {
    let mut matrix = Tiles { tiles, per_side };
    expect_steps(per_side.pow(3));
    matrix.close(0..per_side);
    matrix.tiles
}

/// Row after row. `graph` has no loops, parallel edges or negative cycles.
pub fn distances(graph: &Weighted<f64>) -> Vec<f64> {
    let n = graph.csr.rows();
    let per_side = n.div_ceil(SIDE);
    memory::require(16 * (n as u128).pow(2));
    let mut tiles = memory::zeroed::<Tile>(per_side * per_side);
    parallel::each(tiles.chunks_mut(per_side).enumerate(), |(band, tiles)| {
        tiles.iter_mut().flatten().for_each(|row| row.fill(f64::INFINITY));
        for u in band * SIDE..n.min((band + 1) * SIDE) {
            for (v, weight) in graph.row(u).chain([(u as u32, 0.0)]) {
                tiles[v as usize / SIDE][u % SIDE][v as usize % SIDE] = weight;
            }
        }
    });
    let tiles = closed(tiles, per_side);
    let mut distances = memory::zeroed(n * n);
    parallel::each(distances.chunks_mut(n).enumerate(), |(u, row)| {
        for (part, tile) in row.chunks_mut(SIDE).zip(&tiles[u / SIDE * per_side..]) {
            part.copy_from_slice(&tile[u % SIDE][..part.len()]);
        }
    });
    distances
}
