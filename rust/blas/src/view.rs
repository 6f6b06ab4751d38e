//! A graph as its filters leave it. All knowledge of what is hidden lives here.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::adjacency;
use crate::build::Traced;
use crate::cache::{self, Cached};
use crate::mirror::Mirrors;
use crate::rows::Rows;
use crate::search::Indexes;
use crate::tuning::{self, Layout};
use crate::{Bitmap, Buffer, Csr, Direction, Topology, parallel, select};

/// An edge filter that can be evaluated again, on the edges in another order.
pub trait Rescan: Send + Sync {
    /// The columns that it reads, each with the bits of an element.
    fn columns(&self) -> Vec<(Buffer<u8>, usize)>;
    /// Which of the `len` edges `within` pass, given those columns reordered.
    fn rescan(&self, columns: Vec<Buffer<u8>>, len: usize, within: Option<&Bitmap>) -> Bitmap;
}

pub struct View {
    topology: Arc<Topology>,
    vertex_mask: Option<Bitmap>,
    /// Already without the edges of hidden vertices.
    edge_mask: Option<Bitmap>,
    /// The filters that made the edge mask, if all of them can run again.
    rescans: Option<Vec<Arc<dyn Rescan>>>,
    vertex_count: usize,
    edge_count: usize,
    compacted: [Cached<Csr>; 3],
    traced: [Cached<Traced>; 3],
    /// Columns in the order of `traced`.
    mirrors: Mirrors,
    /// The edge mask in the order of each side's entries.
    sifted: [Cached<Bitmap>; 3],
    pub(crate) indexes: Indexes,
    pub(crate) adjacencies: adjacency::Kept,
}

impl View {
    pub fn whole(topology: Arc<Topology>) -> Self {
        Self::new(topology, None, None)
    }

    fn new(topology: Arc<Topology>, vertex_mask: Option<Bitmap>, edge_mask: Option<Bitmap>) -> Self {
        let count = |mask: Option<Bitmap>, total: usize| {
            let count = mask.as_ref().map_or(total, Bitmap::count);
            (mask.filter(|_| count < total), count)
        };
        let (vertex_mask, vertex_count) = count(vertex_mask, topology.vertices());
        let (edge_mask, edge_count) = count(edge_mask, topology.edges().entries());
        Self {
            topology,
            vertex_mask,
            rescans: edge_mask.is_none().then(Vec::new),
            edge_mask,
            vertex_count,
            edge_count,
            compacted: Default::default(),
            traced: Default::default(),
            mirrors: Mirrors::default(),
            sifted: Default::default(),
            indexes: Indexes::default(),
            adjacencies: adjacency::Kept::default(),
        }
    }

    pub fn unfiltered(&self) -> Self {
        Self::whole(self.topology.clone())
    }

    /// This view with only the edges in `keep`, which must all be visible.
    pub fn with_edges(&self, keep: Bitmap, filter: Option<Arc<dyn Rescan>>) -> Self {
        assert_eq!(keep.len(), self.topology.edges().entries());
        let rescans = self
            .rescans
            .as_ref()
            .zip(filter)
            .map(|(earlier, filter)| [earlier.as_slice(), &[filter]].concat());
        Self { rescans, ..Self::new(self.topology.clone(), self.vertex_mask.clone(), Some(keep)) }
    }

    /// This view with only the vertices in `keep`, which must all be visible.
    pub fn with_vertices(&self, keep: Bitmap) -> Self {
        assert_eq!(keep.len(), self.order());
        let edge_mask =
            select::within(self.topology.edges(), self.edge_mask.as_ref(), Some(&keep), Some(&keep));
        Self::new(self.topology.clone(), Some(keep), Some(edge_mask))
    }

    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    pub fn is_directed(&self) -> bool {
        self.topology.is_directed()
    }

    /// The number of vertices, hidden ones too: the length of every result.
    pub fn order(&self) -> usize {
        self.topology.vertices()
    }

    pub fn vertex_count(&self) -> usize {
        self.vertex_count
    }

    pub fn edge_count(&self) -> usize {
        self.edge_count
    }

    pub fn vertex_mask(&self) -> Option<&Bitmap> {
        self.vertex_mask.as_ref()
    }

    pub fn edge_mask(&self) -> Option<&Bitmap> {
        self.edge_mask.as_ref()
    }

    #[inline(always)]
    pub fn has_vertex(&self, v: usize) -> bool {
        self.vertex_mask.as_ref().is_none_or(|mask| mask.get(v))
    }

    #[inline(always)]
    pub fn has_edge(&self, edge: usize) -> bool {
        self.edge_mask.as_ref().is_none_or(|mask| mask.get(edge))
    }

    pub fn vertices(&self) -> Vec<u32> {
        match &self.vertex_mask {
            Some(mask) => mask.map_ones(|v| v as u32),
            None => parallel::tabulate(self.order(), |v| v as u32),
        }
    }

    /// Gives the number that a vertex has in a copy of this view. Random choices go by it.
    pub fn numbers_in_copy(&self) -> impl Fn(usize) -> usize + Sync {
        let rank = self.vertex_mask.as_ref().map(Bitmap::ranks);
        move |v| rank.as_ref().map_or(v, |rank| rank(v))
    }

    /// The edges of a graph that has only what is visible, in the same order.
    pub fn copied_edges(&self) -> Csr {
        let edges = self
            .edge_mask
            .as_ref()
            .map_or_else(|| self.topology.edges().clone(), |mask| self.topology.edges().select(mask));
        if self.vertex_mask.is_none() {
            return edges;
        }
        let (vertices, number) = (self.vertices(), self.numbers_in_copy());
        let offsets = parallel::tabulate(vertices.len() + 1, |at| {
            vertices.get(at).map_or(edges.entries() as u64, |&v| edges.offsets[v as usize])
        });
        Csr::new(
            offsets,
            parallel::tabulate(edges.entries(), |edge| number(edges.neighbors[edge] as usize) as u32),
        )
    }

    /// Rows that cost nothing to get: the compacted ones if they exist, else all edges behind the mask.
    pub fn rows_at_hand(&self, direction: Direction) -> Rows {
        if let Some(csr) = self.compacted[self.topology.resolve(direction) as usize].get() {
            return Rows::all(&csr);
        }
        let stored = self.stored_rows(direction);
        if stored.is_masked() { stored } else { Rows::all(&stored.csr) }
    }

    /// All edges behind the mask, with their edge numbers.
    pub fn stored_rows(&self, direction: Direction) -> Rows {
        let side = self.topology.side(direction);
        Rows { csr: side.csr.clone(), mask: self.edge_mask.clone(), edge_numbers: side.origins.clone() }
    }

    /// Rows for a kernel that leaves most rows early. Behind a mask it reads past the hidden entries, so
    /// compacting pays at once when most are hidden, and after a few searches otherwise.
    pub fn rows(&self, direction: Direction) -> Rows {
        let compact = tuning::layout().map_or_else(
            || {
                let searches = self.indexes.wide_searches.load(Relaxed);
                let hidden = self.topology.edges().entries() - self.edge_count;
                hidden * (searches + 1) > self.edge_count * 2 && self.index_fits()
            },
            |layout| !matches!(layout, Layout::Masked | Layout::Sifted),
        );
        if compact { Rows::all(&self.compacted(direction)) } else { self.rows_at_hand(direction) }
    }

    /// As [`Self::rows_at_hand`], with a mask in the entries' own order.
    pub(crate) fn sifted(&self, direction: Direction) -> Rows {
        let (rows, direction) = (self.rows_at_hand(direction), self.topology.resolve(direction));
        let (Some(mask), Some(_)) = (&rows.mask, &rows.edge_numbers) else { return rows };
        let build = || self.visible_entries(direction, mask);
        let mask = self.sifted[direction as usize].get_or_build(build, |mask| mask.len() / 8);
        Rows { csr: rows.csr, mask: Some(Bitmap::clone(&mask)), edge_numbers: None }
    }

    pub(crate) fn index_fits(&self) -> bool {
        8 * self.edge_count + 32 * self.order() <= cache::budget()
    }

    /// The visible edges alone, for a kernel that reads them all.
    pub fn compacted(&self, direction: Direction) -> Csr {
        let Some(mask) = &self.edge_mask else { return self.topology.side(direction).csr.clone() };
        let direction = self.topology.resolve(direction);
        let build = || {
            if self.turns_what_is_left(direction) {
                return self.topology.turn(&self.topology.edges().select(mask), direction).csr;
            }
            let side = self.topology.side(direction);
            side.csr.select(&self.visible_entries(direction, mask))
        };
        Csr::clone(&self.compacted[direction as usize].get_or_build(build, Csr::bytes))
    }

    /// Like [`Self::compacted`], with each entry's edge number.
    pub fn traced(&self, direction: Direction) -> Traced {
        let Some(mask) = &self.edge_mask else { return self.topology.side(direction).clone() };
        let direction = self.topology.resolve(direction);
        let build = || {
            if direction != Direction::Out && 16 * self.edge_count < mask.len() {
                let Traced { csr, origins } =
                    self.topology.turn(&self.topology.edges().select(mask), direction);
                let (edges, places) =
                    (mask.map_ones(|edge| edge as u32), origins.expect("turned rows are traced"));
                return Traced { csr, origins: Some(parallel::gather(&edges, &places).into()) };
            }
            let (side, keep) = (self.topology.side(direction), self.visible_entries(direction, mask));
            let origins = side
                .origins
                .as_ref()
                .map_or_else(|| keep.map_ones(|edge| edge as u32), |origins| keep.select(origins));
            let csr = self.compacted[direction as usize]
                .get()
                .map_or_else(|| side.csr.select(&keep), |csr| Csr::clone(&csr));
            Traced { csr, origins: Some(origins.into()) }
        };
        Traced::clone(&self.traced[direction as usize].get_or_build(build, Traced::bytes))
    }

    /// The visible edges alone, and edge columns (each with the bits of an element) in their entries' order.
    pub fn aligned(&self, direction: Direction, columns: &[(Buffer<u8>, usize)]) -> (Csr, Vec<Buffer<u8>>) {
        let Traced { csr, origins } = self.traced(direction);
        let copy = |(column, bits): &(Buffer<u8>, usize)| match &origins {
            Some(order) => self.mirrors().get(column, *bits, self.topology.resolve(direction), order),
            None => column.clone(),
        };
        (csr, columns.iter().map(copy).collect())
    }

    /// Columns in the order of [`Self::traced`].
    pub(crate) fn mirrors(&self) -> &Mirrors {
        if self.edge_mask.is_some() { &self.mirrors } else { &self.topology.mirrors }
    }

    /// Sorting the few edges left beats looking up every entry of that direction in the mask.
    pub(crate) fn turns_what_is_left(&self, direction: Direction) -> bool {
        let share = if self.topology.has_side(direction) { 256 } else { 16 };
        self.edge_count * share < self.topology.edges().entries()
    }

    /// The bytes now held by the compacted indexes and by the ordered one.
    pub fn index_bytes(&self) -> (usize, usize) {
        (
            self.compacted
                .iter()
                .map(Cached::bytes)
                .chain(self.traced.iter().map(Cached::bytes))
                .sum::<usize>()
                + self.adjacencies.bytes(),
            self.indexes.bytes(),
        )
    }

    /// The edge mask in the order of a side's entries.
    fn visible_entries(&self, direction: Direction, mask: &Bitmap) -> Bitmap {
        let Some(order) = &self.topology.side(direction).origins else { return mask.clone() };
        let at_hand = self.sifted[direction as usize].get().map(|mask| Bitmap::clone(&mask));
        at_hand.or_else(|| self.rescanned(direction, order)).unwrap_or_else(|| mask.gather(order))
    }

    fn rescanned(&self, direction: Direction, order: &[u32]) -> Option<Bitmap> {
        let (filters, mirrors) = (self.rescans.as_ref()?, &self.topology.mirrors);
        let columns: Vec<_> = filters.iter().flat_map(|filter| filter.columns()).collect();
        // Past 16 bytes an entry, reading the copies takes as long as the look-ups would.
        let bits: usize = columns.iter().map(|(_, bits)| bits).sum();
        let is_new = columns.iter().filter(|(column, _)| !mirrors.ask(column, direction)).count() > 0;
        if is_new || bits > 128 || bits * order.len() / 8 > cache::budget() / 2 {
            return None;
        }
        filters.iter().fold(None, |within, filter| {
            let copies = filter
                .columns()
                .iter()
                .map(|(column, bits)| mirrors.get(column, *bits, direction, order))
                .collect();
            Some(filter.rescan(copies, order.len(), within.as_ref()))
        })
    }
}
