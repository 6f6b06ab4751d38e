//! For each row, the neighbour that a pull should try first. Most rows then need not be read at all.

use crate::build::Traced;
use crate::{Bitmap, Buffer, Csr, parallel};

/// A hub has a good lead among its first neighbours.
const MOST_TRIED: usize = 32;

#[derive(Clone)]
pub struct Leads {
    /// A row without entries has any vertex.
    pub(super) first: Buffer<u32>,
    pub(super) nonempty: Bitmap,
    /// The rows that have another entry too.
    pub(super) longer: Bitmap,
    /// The rows whose lead may be followed, if a filter hides some.
    pub(super) visible: Option<Bitmap>,
}

/// The leads of a graph without filters, which also serve any view that hides few edges.
pub struct TracedLeads {
    pub leads: Leads,
    edges: Vec<u32>,
}

impl TracedLeads {
    pub fn of(backward: &Traced, forward: &Csr) -> Self {
        let places = best_places(&backward.csr, forward);
        let edges = parallel::tabulate(places.len(), |row| {
            entry(&backward.csr, &places, row).map_or(0, |entry| backward.origin(entry) as u32)
        });
        Self { leads: Leads::at(&backward.csr, &places), edges }
    }

    pub fn behind(&self, edge_mask: &Bitmap) -> Leads {
        Leads { visible: Some(edge_mask.gather(&self.edges)), ..self.leads.clone() }
    }

    pub fn bytes(&self) -> usize {
        self.leads.bytes() + size_of_val(&*self.edges)
    }
}

impl Leads {
    pub fn of(backward: &Csr, forward: &Csr) -> Self {
        Self::at(backward, &best_places(backward, forward))
    }

    pub fn of_first_entries(rows: &Csr) -> Self {
        Self::new(rows, parallel::tabulate(rows.rows(), |row| rows.row(row).first().copied().unwrap_or(0)))
    }

    fn at(rows: &Csr, places: &[u8]) -> Self {
        let lead = |row| entry(rows, places, row).map_or(0, |entry| rows.neighbors[entry]);
        Self::new(rows, parallel::tabulate(rows.rows(), lead))
    }

    pub(super) fn new(rows: &Csr, first: Vec<u32>) -> Self {
        let [nonempty, longer] = [0, 1].map(|length| rows_longer_than(rows, length));
        Self { first: first.into(), nonempty, longer, visible: None }
    }

    /// Without what it shares with other views.
    pub fn bytes(&self) -> usize {
        self.first.len() / 8 * if self.visible.is_some() { 1 } else { 34 }
    }
}

#[inline(always)]
fn entry(rows: &Csr, places: &[u8], row: usize) -> Option<usize> {
    rows.span(row).nth(places[row].into())
}

/// A search meets hubs early, so the lead is the neighbour with the longest `forward` row.
fn best_places(backward: &Csr, forward: &Csr) -> Vec<u8> {
    if !forward.has_hubs() {
        return parallel::filled(backward.rows(), 0);
    }
    // As bytes, these stay in cache.
    let sizes = parallel::tabulate(forward.rows(), |v| {
        ((forward.degree(v) as f32).to_bits() >> 20).saturating_sub(126 << 3) as u8
    });
    backward.map_rows(|row| {
        let tried = backward.row(row).iter().take(MOST_TRIED).zip(0..);
        tried.map(|(&v, place)| u32::from(sizes[v as usize]) << 8 | place).max().unwrap_or(0) as u8
    })
}

pub(super) fn rows_longer_than(rows: &Csr, length: u64) -> Bitmap {
    let (starts, ends) = (&rows.offsets[..rows.rows()], &rows.offsets[1..]);
    Bitmap::from_words(
        starts.len(),
        #[inline(always)]
        |word| {
            let spans = crate::bitmap::block(starts, word).iter().zip(crate::bitmap::block(ends, word));
            spans.enumerate().fold(0, |bits, (at, (start, end))| bits | u64::from(end - start > length) << at)
        },
    )
}
