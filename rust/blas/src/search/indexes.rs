//! What a view builds for its searches, and when each has been earned.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::leads::TracedLeads;
use super::{Leads, Partition};
use crate::cache::Cached;
use crate::ordered::Ordered;
use crate::rows::Rows;
use crate::tuning::{self, Layout};
use crate::{Direction, View, nodes};

/// The ordered index is built after this many searches, and one more for each so many edges, since the pause that it
/// causes grows with them and leads already give most of its gain.
const SEARCHES_BEFORE_ORDERING: usize = 16;
const EDGES_PER_SEARCH: usize = 1 << 15;
/// Leads cost about two searches.
const SEARCHES_BEFORE_LEADS: usize = 1;

#[derive(Default)]
pub struct Indexes {
    ordered: Cached<Ordered>,
    partition: Cached<Partition>,
    /// For compacted rows, and for masked ones.
    leads: [[Cached<Leads>; 2]; 3],
    /// Searches that went beyond a neighbourhood.
    pub(crate) broad_searches: AtomicUsize,
    /// Those whose frontier grew wide enough to pull: the kind that an index speeds up.
    pub(crate) wide_searches: AtomicUsize,
}

/// What all views of a graph share.
#[derive(Default)]
pub struct SharedIndexes {
    leads: [Cached<TracedLeads>; 3],
    wide_searches: AtomicUsize,
    wishes_to_pull: AtomicUsize,
}

pub enum Index {
    Ordered(Arc<Ordered>),
    Partition(Arc<Partition>),
}

impl Indexes {
    pub fn bytes(&self) -> usize {
        self.ordered.bytes() + self.partition.bytes()
    }
}

impl View {
    pub fn ordered(&self) -> Arc<Ordered> {
        self.indexes.ordered.get_or_build(|| self.build_ordered(true), Ordered::bytes)
    }

    pub fn build_ordered(&self, by_degree: bool) -> Ordered {
        let incoming = self.is_directed().then(|| self.compacted(Direction::In));
        Ordered::build(&self.compacted(Direction::Out), incoming.as_ref(), by_degree)
    }

    /// The fastest index for this machine.
    pub fn search_index(&self) -> Index {
        self.index_at_hand().unwrap_or_else(|| match nodes::count() {
            1 => Index::Ordered(self.ordered()),
            count => {
                let partition = Partition::of(&self.build_ordered(true), count);
                let bytes = partition.bytes();
                Index::Partition(self.indexes.partition.put(partition, bytes))
            }
        })
    }

    fn index_at_hand(&self) -> Option<Index> {
        match nodes::count() {
            1 => self.indexes.ordered.get().map(Index::Ordered),
            count => self.indexes.partition.get().filter(|held| held.nodes() == count).map(Index::Partition),
        }
    }

    pub(super) fn index_if_earned(&self) -> Option<Index> {
        if let Some(layout) = tuning::layout() {
            return (layout == Layout::Ordered).then(|| self.search_index());
        }
        let searches = &self.indexes.wide_searches;
        self.index_at_hand().or_else(|| {
            let due = SEARCHES_BEFORE_ORDERING + self.edge_count() / EDGES_PER_SEARCH;
            if searches.load(Relaxed) < due || !self.index_fits() {
                return None;
            }
            // An index that the budget drops must be earned again. Without hubs, one node gains nothing from it.
            searches.store(SEARCHES_BEFORE_LEADS, Relaxed);
            (nodes::count() > 1 || self.compacted(Direction::Out).has_hubs()).then(|| self.search_index())
        })
    }

    /// A filter's first search reads a small part of what compacting would, so a mask in the rows' own order serves.
    pub(super) fn rows_to_search(&self, direction: Direction, is_first: bool) -> Rows {
        let is_sparse = self.is_mostly_hidden() && !self.turns_what_is_left(direction);
        if tuning::layout().map_or(is_first && is_sparse, |layout| layout == Layout::Sifted) {
            self.sifted(direction)
        } else {
            self.rows(direction)
        }
    }

    fn is_mostly_hidden(&self) -> bool {
        2 * self.edge_count() < self.topology().edges().entries()
    }

    /// Whether a search that would like to pull should get the rows for it. Building them costs as much as
    /// several searches that only push, so the first few go without.
    pub fn is_worth_turning(&self, direction: Direction) -> bool {
        self.topology().has_side(direction)
            || self.turns_what_is_left(direction)
            || self.topology().indexes.wishes_to_pull.fetch_add(1, Relaxed) >= 3
    }

    /// Leads for the `backward` rows, which have this direction, once a search has pulled before.
    pub(super) fn leads_if_earned(
        &self,
        direction: Direction,
        backward: &Rows,
        forward: &Rows,
    ) -> Option<Leads> {
        let (topology, is_forced) = (self.topology(), tuning::layout().is_some());
        let (slot, shared) = (topology.resolve(direction) as usize, &topology.indexes);
        let has_earned = |searches: &AtomicUsize| searches.load(Relaxed) >= SEARCHES_BEFORE_LEADS;
        let cache = &self.indexes.leads[slot][usize::from(backward.is_masked())];
        let kept = |build: &dyn Fn() -> Leads| Leads::clone(&cache.get_or_build(build, Leads::bytes));
        if !backward.is_masked() && self.edge_mask().is_some() {
            return has_earned(&self.indexes.wide_searches)
                .then(|| kept(&|| Leads::of(&backward.csr, &forward.csr)));
        }
        if !has_earned(&shared.wide_searches) || self.is_mostly_hidden() && !is_forced {
            return None;
        }
        let build = || TracedLeads::of(topology.side(direction), &topology.side(direction.reversed()).csr);
        let whole = shared.leads[slot].get_or_build(build, TracedLeads::bytes);
        Some(self.edge_mask().map_or_else(|| whole.leads.clone(), |mask| kept(&|| whole.behind(mask))))
    }

    pub fn count_wide_search(&self) {
        self.indexes.wide_searches.fetch_add(1, Relaxed);
        self.topology().indexes.wide_searches.fetch_add(1, Relaxed);
    }
}
