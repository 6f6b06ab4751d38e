//! Triangles at each vertex, ignoring loops and repeats.
//!
//! Each edge is kept only at its end of lower degree, so no list is longer than the square root of twice the
//! number of edges, and each triangle is met once (Chiba and Nishizeki, 1985).

use std::sync::atomic::Ordering::Relaxed;

use sieve_blas::bitmap::{bit, set_bit};
use sieve_blas::growth::Grow;
use sieve_blas::ordered::Ordered;
use sieve_blas::runtime::{advance, expect_steps};
use sieve_blas::tuning::{self, Layout};
use sieve_blas::weighted::Weighted;
use sieve_blas::{Csr, Direction, NONE, View, build, memory, parallel, simd};

fn undirected_index(view: &View) -> std::sync::Arc<Ordered> {
    if view.is_directed() {
        Ordered::build(&view.compacted(Direction::Both), None, true).into()
    } else {
        view.ordered()
    }
}

/// Runs `visit(row, totals, marks)` for each row, and adds up the threads' totals for each vertex.
fn tally<M: bytemuck::Pod + Send>(
    index: &Ordered,
    rows: &Csr,
    visit: impl Fn(usize, &mut [f64], &mut [M]) + Sync,
) -> Vec<f64> {
    let n = rows.rows();
    expect_steps(rows.entries());
    let tasks = sieve_blas::csr::row_tasks(&rows.offsets, 1);
    let parts = parallel::fold(
        tasks,
        || (memory::zeroed(n), memory::zeroed(n)),
        |(totals, marks), task| {
            task.clone().for_each(|u| visit(u, totals, marks));
            advance((rows.offsets[task.end] - rows.offsets[task.start]) as usize);
        },
    );
    let parts: Vec<Vec<f64>> = parts.into_iter().map(|(totals, _)| totals).collect();
    parallel::tabulate(index.places.len(), |v| match index.places[v] {
        NONE => 0.0,
        place => parts.iter().map(|totals| totals[place as usize]).sum(),
    })
}

/// Each vertex's triangles, ignoring direction.
pub fn triangles(view: &View) -> Vec<i64> {
    let rows = view.compacted(Direction::Both);
    if tuning::layout().map_or_else(|| !rows.has_hubs(), |layout| layout != Layout::Ordered) {
        return in_given_order(&rows);
    }
    let index = undirected_index(view);
    let all = &index.out;
    let lengths = all.map_rows(|u| all.row(u).partition_point(|&v| (v as usize) < u) as u32);
    let higher = |u: usize| &all.row(u)[..lengths[u] as usize];
    // A mark's low bit says that the vertex is a neighbour of `u`, and the rest counts its triangles with `u`.
    let counts = tally::<u32>(&index, all, |u, totals, marks| {
        higher(u).iter().for_each(|&v| marks[v as usize] = 1);
        for &v in higher(u) {
            let mut found = 0;
            for &w in higher(v as usize) {
                let mark = marks[w as usize];
                marks[w as usize] = mark + 2 * (mark & 1);
                found += mark & 1;
            }
            marks[v as usize] += 2 * found;
            totals[u] += f64::from(found);
        }
        higher(u)
            .iter()
            .for_each(|&v| totals[v as usize] += f64::from(std::mem::take(&mut marks[v as usize]) / 2));
    });
    parallel::convert(&counts, |count| count as i64)
}

/// Without hubs no list is long, and ordering the vertices would cost more than the count.
fn in_given_order(rows: &Csr) -> Vec<i64> {
    let mut counts = memory::zeroed::<u64>(rows.rows());
    let totals = memory::atomic64(&mut counts);
    let (offsets, neighbors) = (&*rows.offsets, &*rows.neighbors);
    expect_steps(rows.entries());
    let start = || (memory::zeroed::<u64>(rows.rows().div_ceil(64)), Vec::new());
    parallel::fold(sieve_blas::csr::row_tasks(offsets, 1), start, |(marks, corners), task| {
        // Only a vertex with two lower neighbours can be the highest of a triangle.
        corners.clear();
        corners.put_all(task.clone().map(|u| u as u32));
        let count = task.clone().fold(0, |count, u| {
            let second = offsets[u] as usize + 1;
            let is_lower = neighbors.get(second).is_some_and(|&v| (v as usize) < u);
            corners[count] = u as u32;
            count + usize::from(is_lower & (second < offsets[u + 1] as usize))
        });
        let lower = |u: u32| rows.row(u as usize).iter().copied().take_while(move |&v| v < u);
        for (at, &u) in corners[..count].iter().enumerate() {
            if let (Some(&far), 8..) = (corners[..count].get(at + 2), rows.degree(u as usize)) {
                lower(far).for_each(|v| simd::prefetch(offsets, v as usize));
                lower(corners[at + 1]).for_each(|v| simd::prefetch(neighbors, offsets[v as usize] as usize));
            }
            // The marks are the neighbours before `v`, so a marked neighbour of `v` closes a triangle.
            let mut previous = rows.row(u as usize)[0];
            for v in lower(u).skip(1) {
                set_bit(marks, previous as usize);
                if v == std::mem::replace(&mut previous, v) {
                    continue;
                }
                let mut last = NONE;
                for w in lower(v).filter(|&w| bit(marks, w as usize)) {
                    if w != std::mem::replace(&mut last, w) {
                        [u, v, w]
                            .into_iter()
                            .for_each(|corner| _ = totals[corner as usize].fetch_add(1, Relaxed));
                    }
                }
            }
            lower(u).for_each(|v| marks[v as usize / 64] = 0);
        }
        advance((offsets[task.end] - offsets[task.start]) as usize);
    });
    bytemuck::cast_vec(counts)
}

fn degrees(index: &Ordered) -> Vec<f64> {
    parallel::tabulate(index.places.len(), |v| {
        if index.places[v] == NONE { 0.0 } else { index.out.degree(index.places[v] as usize) as f64 }
    })
}

/// What a triangle is worth to a corner, where a side's strength is the sum over its arcs.
#[derive(Clone, Copy, PartialEq)]
pub enum Worth {
    /// The product of its three sides (Fagiolo, 2007).
    AllSides,
    /// The side opposite, as in Graphalytics.
    OppositeSide,
}

/// The cube root of each arc's share of the heaviest (Onnela and others, 2005). As in NetworkX, that may be a loop.
pub fn strengths(view: &View, arcs: &Weighted<f64>, weight: impl Fn(usize) -> f64 + Sync) -> Weighted<f64> {
    let edges = view.topology().edges();
    let heaviest = edges.map_rows(|v| {
        let loops = edges.find(v, v as u32).filter(|&edge| view.has_edge(edge)).map(&weight);
        arcs.row(v).map(|(_, weight)| weight).chain(loops.reduce(f64::min)).fold(0.0, f64::max)
    });
    let heaviest = heaviest.into_iter().fold(f64::MIN_POSITIVE, f64::max);
    Weighted {
        csr: arcs.csr.clone(),
        weights: parallel::convert(&arcs.weights, |weight| (weight / heaviest).cbrt()).into(),
    }
}

/// As [`triangles`], for `arcs` without loops or repeats, and with each vertex's number of distinct neighbours.
pub fn weighted_triangles(view: &View, arcs: &Weighted<f64>, worth: Worth) -> (Vec<f64>, Vec<f64>) {
    let index = undirected_index(view);
    let ends =
        [&arcs.csr.expand_rows()[..], &arcs.csr.neighbors].map(|ends| parallel::gather(&index.places, ends));
    let [lower, higher] = [u32::max, u32::min]
        .map(|pick| parallel::tabulate(arcs.csr.entries(), |arc| pick(ends[0][arc], ends[1][arc])));
    let sorted = build::from_edges(index.vertices.len(), &lower, &higher);
    let weights = parallel::tabulate(lower.len(), |entry| arcs.weights[sorted.origin(entry)]).into();
    let sides = Weighted { csr: sorted.csr, weights }.merged(|a, b| a + b);
    let totals = tally::<f64>(&index, &sides.csr, |u, totals, marks| {
        sides.row(u).for_each(|(v, strength)| marks[v as usize] = strength);
        for (v, uv) in sides.row(u) {
            for (w, vw) in sides.row(v as usize).filter(|&(w, _)| marks[w as usize] != 0.0) {
                let uw = marks[w as usize];
                let shares = if worth == Worth::AllSides { [uv * vw * uw; 3] } else { [vw, uw, uv] };
                [u, v as usize, w as usize]
                    .into_iter()
                    .zip(shares)
                    .for_each(|(corner, share)| totals[corner] += share);
            }
        }
        sides.row(u).for_each(|(v, _)| marks[v as usize] = 0.0);
    });
    (totals, degrees(&index))
}
