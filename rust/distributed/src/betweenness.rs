//! Unweighted betweenness on the grid. A search gives the levels, and each sweep then sums from one level to the next.
//!
//! As in one process, no edge is tested: the neighbours that do not count still hold zero, or are never read again.

use sieve_algorithms::centrality::betweenness::sum_at;
use sieve_blas::growth::{Gather, Grow};
use sieve_blas::ordered::Ordered;
use sieve_blas::runtime::{advance, expect_steps, threads};
use sieve_blas::{Csr, Direction, NONE, View, memory, parallel};

use crate::Grid;
use crate::grid::{Note, Valued};
use crate::search::Search;

/// A little below the largest float, so that one more level's sums do not overflow.
pub(crate) const TOO_MANY_PATHS: f64 = 1e300;

/// For each of this rank's slots. `None` if there are more paths than a float can count.
pub fn betweenness(grid: &Grid, view: &View, sources: &[i64]) -> Option<Vec<f64>> {
    let index = view.ordered();
    let [published, pushed] = [index.vertices.len(); 2].map(memory::zeroed);
    let mut sweep = Sweep { grid, index: &index, published, pushed };
    let [mut scores, mut paths, mut below] = [grid.stride; 3].map(memory::zeroed::<f64>);
    expect_steps(sources.len());
    for &source in sources {
        let root = grid.own_slot(source);
        let levels = Search::run(grid, view, root.as_slice(), Direction::Out, u32::MAX).levels;
        let deepest = levels.iter().fold(0, |most, level| level.wrapping_add(1).max(most));
        let depth = grid.everyone.max([f64::from(deepest)])[0] as usize;
        let slots = by_level(depth, levels.iter().copied());
        let spread = grid.spread(&levels);
        let places = by_level(depth, index.vertices.iter().map(|&v| spread[v as usize]));

        sweep.clear();
        paths.fill(0.0);
        root.into_iter().for_each(|slot| paths[slot as usize] = 1.0);
        for level in 1..depth {
            let given =
                slots[level - 1].iter().map(|&slot| Valued::new(slot, paths[slot as usize])).gathered();
            sweep.add_up(
                &given,
                [&places[level - 1], &places[level]],
                [&index.out, &index.incoming],
                &mut paths,
            );
        }
        if grid.everyone.max([paths.iter().fold(0.0, |most, &count| count.max(most))])[0] >= TOO_MANY_PATHS {
            return None;
        }

        sweep.clear();
        below.fill(0.0);
        for level in (2..depth).rev() {
            let offer = |&slot: &u32| Valued::new(slot, 1.0 / paths[slot as usize] + below[slot as usize]);
            let given = slots[level].iter().map(offer).gathered();
            sweep.add_up(
                &given,
                [&places[level], &places[level - 1]],
                [&index.incoming, &index.out],
                &mut below,
            );
        }
        (0..grid.stride).for_each(|slot| scores[slot] += paths[slot] * below[slot]);
        advance(1);
    }
    Some(scores)
}

/// For each level, the positions that have it.
fn by_level(depth: usize, levels: impl Iterator<Item = u32>) -> Vec<Vec<u32>> {
    let mut lists = (0..depth).map(|_| Vec::new()).gathered();
    (0..)
        .zip(levels)
        .filter(|&(_, level)| level != NONE)
        .for_each(|(at, level)| lists[level as usize].put(at));
    lists
}

/// Both arrays are in the order of the index.
struct Sweep<'a> {
    grid: &'a Grid<'a>,
    index: &'a Ordered,
    published: Vec<f64>,
    pushed: Vec<f64>,
}

impl Sweep<'_> {
    fn clear(&mut self) {
        self.published.fill(0.0);
        self.pushed.fill(0.0);
    }

    /// Adds the amounts of one level's slots to the `totals` of their neighbours on another, reading the shorter rows.
    fn add_up(
        &mut self,
        given: &[Valued],
        [from, to]: [&[u32]; 2],
        [onward, back]: [&Csr; 2],
        totals: &mut [f64],
    ) {
        let index = self.index;
        for note in self.grid.spread_notes(given) {
            if let Some(slot) = self.published.get_mut(index.places[note.vertex()] as usize) {
                *slot = note.value::<f64>();
            }
        }
        let entries =
            |places: &[u32], rows: &Csr| places.iter().map(|&at| rows.degree(at as usize)).sum::<usize>();
        let pushes = entries(from, onward) * (1 + threads()) < entries(to, back);
        if pushes {
            for &place in from {
                let own = self.published[place as usize];
                onward.row(place as usize).iter().for_each(|&next| self.pushed[next as usize] += own);
            }
        }
        let mut sums = parallel::convert(to, |place| {
            let at = place as usize;
            Valued::new(
                index.vertices[at],
                if pushes { self.pushed[at] } else { sum_at(&self.published, back.row(at)) },
            )
        });
        sums.retain(|&note| note.value::<f64>() != 0.0);
        self.grid.fold_notes(&sums).into_iter().for_each(|note| totals[note.vertex()] += note.value::<f64>());
    }
}
