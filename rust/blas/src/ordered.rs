//! The fastest index: no isolated vertices, loops or parallel edges, and the rest by falling degree.
//!
//! Hubs then share a few cache lines, and each row starts with its likeliest parent
//! (Yasui, Fujisawa and Sato, "Fast and energy-efficient breadth-first search on a single NUMA system", 2014).

use crate::csr::rows_mut;
use crate::search::Leads;
use crate::{Csr, NONE, memory, parallel};

pub struct Ordered {
    /// Each vertex's place in this index, or `NONE` if it was dropped.
    pub places: Vec<u32>,
    /// The vertex at each place.
    pub vertices: Vec<u32>,
    pub out: Csr,
    /// The same rows as `out` when the graph is undirected.
    pub incoming: Csr,
    pub leads: Leads,
    symmetric: bool,
}

impl Ordered {
    /// `incoming` is `None` for an undirected graph. Without `by_degree`, vertices keep their order.
    pub fn build(out: &Csr, incoming: Option<&Csr>, by_degree: bool) -> Self {
        let simple_degrees = |csr: &Csr| csr.map_rows(|row| csr.simple_degree(row) as u32);
        let out_degrees = simple_degrees(out);
        let in_degrees = incoming.map(simple_degrees);
        let key = |v: usize| {
            let degree =
                out_degrees[v] as usize + in_degrees.as_ref().map_or(0, |degrees| degrees[v] as usize);
            if by_degree { degree } else { degree.min(1) }
        };
        let (places, vertices) = by_falling_key(out.rows(), key);
        let symmetric = incoming.is_none();
        let out = renumber(out, &out_degrees, &places, &vertices);
        let incoming = match incoming.zip(in_degrees) {
            Some((csr, degrees)) => renumber(csr, &degrees, &places, &vertices),
            None => out.clone(),
        };
        let leads = Leads::of_first_entries(&incoming);
        Self { places, vertices, out, incoming, leads, symmetric }
    }

    pub fn bytes(&self) -> usize {
        let rows = self.out.bytes() + if self.symmetric { 0 } else { self.incoming.bytes() };
        rows + 4 * (self.places.len() + 2 * self.vertices.len())
    }
}

/// A stable counting sort that drops the vertices whose key is 0: each vertex's place, and the reverse.
fn by_falling_key(n: usize, key: impl Fn(usize) -> usize) -> (Vec<u32>, Vec<u32>) {
    let mut next_place = memory::zeroed::<u32>((0..n).map(&key).max().unwrap_or(0) + 1);
    (0..n).for_each(|v| next_place[key(v)] += 1);
    let kept = next_place[1..].iter_mut().rev().fold(0, |total, slot| total + std::mem::replace(slot, total));
    let (mut places, mut vertices) = (parallel::filled(n, NONE), memory::zeroed::<u32>(kept as usize));
    for v in (0..n).filter(|&v| key(v) > 0) {
        places[v] = next_place[key(v)];
        vertices[places[v] as usize] = v as u32;
        next_place[key(v)] += 1;
    }
    (places, vertices)
}

fn renumber(csr: &Csr, degrees: &[u32], places: &[u32], vertices: &[u32]) -> Csr {
    let offsets = parallel::offsets(vertices.len(), |place| degrees[vertices[place] as usize] as usize);
    let mut neighbors = memory::zeroed::<u32>(offsets[vertices.len()] as usize);
    parallel::each(rows_mut(&offsets, &mut neighbors), |rows| {
        for (place, row) in rows {
            let v = vertices[place] as usize;
            if row.len() == csr.degree(v) {
                row.iter_mut().zip(csr.row(v)).for_each(|(slot, &u)| *slot = places[u as usize]);
            } else {
                row.iter_mut().zip(csr.simple_row(v)).for_each(|(slot, u)| *slot = places[u as usize]);
            }
            row.sort_unstable();
        }
    });
    Csr::new(offsets, neighbors)
}
