//! The exact diameter, by bounding eccentricities (Takes and Kosters, 2011; Crescenzi and others, 2013).
//!
//! A search from one vertex bounds how far every other can reach. Only those whose bound passes the longest distance
//! found are still candidates.

use sieve_blas::growth::Gather;
use sieve_blas::{Direction, NONE, View, parallel};

use crate::bfs;
use crate::centrality::distances::hops_from;

/// After this many searches, their yield is judged.
const TRIAL: usize = 16;

/// The vertices that have an edge must all reach each other.
pub fn diameter(view: &View) -> u32 {
    let out = view.compacted(Direction::Out);
    let mut candidates = (0..view.order() as u32).filter(|&v| out.degree(v as usize) > 0).gathered();
    let everyone = sieve_blas::growth::copied(&candidates);
    // The least and the most that each vertex's eccentricity may be.
    let mut bounds = parallel::filled(view.order(), [0, NONE]);
    let (mut longest, mut before_trial) = (0, candidates.len());
    let mut centre: Option<(u32, Vec<u32>, Option<Vec<u32>>)> = None;
    for turn in 1.. {
        let degree = |v: u32| out.degree(v as usize);
        let is_open = |&&v: &&u32| bounds[v as usize][0] < bounds[v as usize][1];
        // Far vertices raise the longest distance, and central ones lower the bounds.
        let central =
            || everyone.iter().filter(is_open).min_by_key(|&&v| (bounds[v as usize][0], !degree(v)));
        let far = || candidates.iter().max_by_key(|&&v| (bounds[v as usize][1], !degree(v)));
        let Some(&root) = far().map(|far| if turn % 2 == 1 { central().unwrap_or(far) } else { far }) else {
            break;
        };

        let forward = bfs::levels(view, &[root], Direction::Out, u32::MAX);
        let backward = view.is_directed().then(|| bfs::levels(view, &[root], Direction::In, u32::MAX));
        let to_root = backward.as_ref().unwrap_or(&forward);
        let reach = farthest(&forward, &everyone);
        longest = longest.max(reach).max(backward.as_ref().map_or(0, |levels| farthest(levels, &everyone)));
        parallel::each(parallel::chunks(&mut bounds, parallel::grain()), |(first, chunk)| {
            for (v, [least, most]) in (first..).zip(chunk) {
                *least = to_root[v].max(reach.saturating_sub(forward[v])).max(*least);
                *most = to_root[v].saturating_add(reach).min(*most);
            }
        });
        candidates.retain(|&v| bounds[v as usize][1] > longest);
        if centre.as_ref().is_none_or(|(radius, ..)| reach < *radius) {
            centre = Some((reach, forward, backward));
        }
        if let Some((_, levels, None)) = &centre {
            // Without direction, both ends of a longer path are candidates, and there is a way through the centre.
            let fringe = farthest(levels, &candidates);
            candidates.retain(|&v| levels[v as usize] + fringe > longest);
        }
        if turn % TRIAL == 0 {
            // On an even graph each search settles few. If it is shallow too, 64 searches at once cost little more.
            if before_trial - candidates.len() < 4 * TRIAL && longest < 32 {
                let reaches = hops_from(&out, &candidates);
                return reaches.iter().fold(longest, |longest, reach| longest.max(reach.farthest as u32));
            }
            before_trial = candidates.len();
        }
    }
    longest
}

fn farthest(levels: &[u32], among: &[u32]) -> u32 {
    let most = |part: &[u32]| part.iter().fold(0, |most, &v| levels[v as usize].max(most));
    parallel::map(among.chunks(parallel::grain()), most).into_iter().max().unwrap_or(0)
}
