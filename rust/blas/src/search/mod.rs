//! Direction-optimizing breadth-first search (Beamer, Asanović and Patterson, 2012).
//!
//! A narrow frontier pushes along its edges. When it is wide, each unreached vertex pulls: it reads its
//! row only until it meets the frontier.

mod indexes;
mod leads;
mod partition;
mod pull;
mod push;
mod stepper;
mod thin;

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub use indexes::{Index, Indexes, SharedIndexes};
pub use leads::Leads;
pub use partition::{Partition, Writes};
pub use stepper::Stepper;

use self::pull::{Before, Puller, Tally};
use crate::growth::{Gather, Grow};
use crate::ordered::Ordered;
use crate::rows::Rows;
use crate::runtime::checkpoint;
use crate::tuning::{self, Step};
use crate::{Bitmap, Csr, Direction, NONE, View, bitmap, memory, parallel, simd};

/// Pull when the frontier's edges are more than this fraction of what is left to read.
const PULL_RATIO: usize = 15;
/// Keep pulling while the frontier is more than this fraction of the vertices.
const WIDE_RATIO: usize = 18;
/// A search that gets this deep is likely to go on in narrow levels.
const DEEP: usize = 12;

/// What a search writes for each vertex it reaches. The others get `NONE`.
#[derive(Clone, Copy, PartialEq)]
pub enum Label {
    Parent,
    Level,
}

#[derive(Clone, Copy)]
pub struct Options {
    pub label: Label,
    pub direction: Direction,
    pub max_depth: u32,
    /// Takes this kind of step at every level.
    pub only: Option<Step>,
    pub trace: bool,
}

impl Options {
    pub fn new(label: Label) -> Self {
        Self { label, direction: Direction::Out, max_depth: u32::MAX, only: tuning::step(), trace: false }
    }
}

pub struct Level {
    pub step: Step,
    pub frontier: usize,
    pub examined: usize,
    pub time: Duration,
}

pub struct Found {
    pub labels: Vec<u32>,
    /// The vertices that have a label, if that is known without looking.
    pub reached: Option<Bitmap>,
    /// Empty unless traced.
    pub levels: Vec<Level>,
    /// Empty unless the search was divided among NUMA nodes, and zeros unless traced.
    pub writes: Writes,
}

/// Searches from visible `roots` on the form of the graph that suits it best.
pub fn search(view: &View, roots: &[u32], options: Options) -> Found {
    let keeps_direction =
        view.topology().resolve(options.direction) == view.topology().resolve(Direction::Out);
    match keeps_direction.then(|| view.index_if_earned()).flatten() {
        Some(Index::Ordered(index)) => search_ordered(&index, roots, options),
        Some(Index::Partition(partition)) => partition.search(roots, options),
        None => search_unordered(view, roots, options),
    }
}

/// Searches in the graph's own vertex numbers.
pub fn search_unordered(view: &View, roots: &[u32], options: Options) -> Found {
    let mut state = State::new(view.order(), roots, options);
    // A search that stays local should not pay for an index of the whole graph.
    if tuning::layout().is_none() && options.only.is_none() {
        let at_hand = view.rows_at_hand(options.direction);
        state.push_while_below(&at_hand, (at_hand.csr.entries() / 512).min(1 << 15));
    }
    if !state.is_done() {
        let reversed = options.direction.reversed();
        let is_first = view.indexes.broad_searches.fetch_add(1, Relaxed) == 0;
        let forward = view.rows_to_search(options.direction, is_first);
        let backward = || {
            let rows = (options.only.is_some() || view.is_worth_turning(reversed))
                .then(|| view.rows_to_search(reversed, is_first))?;
            let leads = view.leads_if_earned(reversed, &rows, &forward);
            Some(Puller::new(rows, leads))
        };
        let compacted =
            || (tuning::layout().is_none() && view.index_fits()).then(|| view.compacted(options.direction));
        if state.finish(forward.clone(), backward, compacted) {
            view.count_wide_search();
        }
    }
    let reached = Some(Bitmap::new(state.seen, view.order()));
    Found { reached, labels: state.labels, levels: state.levels, writes: Vec::new() }
}

/// Searches along out-edges on an ordered index, and answers in the graph's own vertex numbers.
pub fn search_ordered(index: &Ordered, roots: &[u32], options: Options) -> Found {
    let mut state = State::new(index.vertices.len(), &placed(roots, &index.places), options);
    let backward = || Some(Puller::new(Rows::all(&index.incoming), Some(index.leads.clone())));
    state.finish(Rows::all(&index.out), backward, || None);
    in_own_numbers(state, roots, &index.places, &index.vertices)
}

fn placed(roots: &[u32], places: &[u32]) -> Vec<u32> {
    roots.iter().map(|&v| places[v as usize]).filter(|&place| place != NONE).gathered()
}

fn in_own_numbers(state: State, roots: &[u32], places: &[u32], vertices: &[u32]) -> Found {
    let label = state.options.label;
    let mut labels = parallel::filled_by(places.len(), |first, chunk| {
        let chunk = chunk.write_copy_of_slice(&places[first..first + chunk.len()]);
        simd::look_up(chunk, &state.labels);
        if label == Label::Parent {
            simd::look_up(chunk, vertices);
        }
        chunk
    });
    roots.iter().for_each(|&root| labels[root as usize] = label.of(root, 0));
    Found { labels, reached: None, levels: state.levels, writes: Vec::new() }
}

/// Counting the vertices keeps the last levels of a long, thin graph from each scanning them all.
pub fn is_wide(edges: usize, unexplored: usize, vertices: usize) -> bool {
    edges * PULL_RATIO > unexplored + vertices
}

impl Label {
    #[inline(always)]
    pub fn of(self, parent: u32, depth: u32) -> u32 {
        if self == Self::Parent { parent } else { depth }
    }
}

struct State {
    options: Options,
    labels: Vec<u32>,
    /// A pull tests this in place of the frontier: any seen neighbour of an unseen vertex is in it.
    seen: Vec<u64>,
    frontier: Vec<u32>,
    spare: Vec<u32>,
    depth: u32,
    levels: Vec<Level>,
}

impl State {
    fn new(n: usize, roots: &[u32], options: Options) -> Self {
        Self::with_labels(parallel::filled(n, NONE), roots, options)
    }

    fn with_labels(mut labels: Vec<u32>, roots: &[u32], options: Options) -> Self {
        let mut seen = memory::zeroed(labels.len().div_ceil(64));
        let mut frontier = Vec::new();
        for &root in roots {
            if labels[root as usize] == NONE {
                labels[root as usize] = options.label.of(root, 0);
                bitmap::set_bit(&mut seen, root as usize);
                frontier.put(root);
            }
        }
        Self { options, labels, seen, frontier, spare: Vec::new(), depth: 0, levels: Vec::new() }
    }

    fn is_done(&self) -> bool {
        self.frontier.is_empty() || self.depth >= self.options.max_depth
    }

    fn frontier_edges(&self, rows: &Rows) -> usize {
        let edges = |part: &[u32]| part.iter().map(|&v| rows.csr.degree(v as usize)).sum();
        if self.frontier.len() <= 4096 {
            edges(&self.frontier)
        } else {
            parallel::sum(self.frontier.chunks(2048), edges)
        }
    }

    fn push_while_below(&mut self, rows: &Rows, mut allowance: usize) {
        while !self.is_done() {
            let edges = self.frontier_edges(rows);
            let Some(rest) = allowance.checked_sub(edges) else { return };
            allowance = rest;
            self.push_level(rows, edges);
        }
    }

    /// Runs to the end, and says whether any level pulled. It only pushes if there are no `backward` rows.
    fn finish(
        &mut self,
        mut forward: Rows,
        backward: impl Fn() -> Option<Puller>,
        compacted: impl Fn() -> Option<Csr>,
    ) -> bool {
        let (n, only) = (self.labels.len(), self.options.only);
        let (mut unexplored, mut puller) = (forward.csr.entries(), None);
        while !self.is_done() {
            // Such a frontier is wide whatever its edges, and counting those would miss the cache at each vertex.
            let is_vast = self.frontier.len() * 4 > n && only.is_none() && !self.options.trace;
            let edges = if is_vast { forward.csr.entries() / 2 + n } else { self.frontier_edges(&forward) };
            if only.map_or(is_wide(edges, unexplored, n), |step| step == Step::Pull)
                && let Some(puller) = puller.get_or_insert_with(&backward)
            {
                unexplored = self.pull_levels(|before, after, labels| puller.step(before, after, labels));
                continue;
            }
            let is_thin =
                self.depth as usize >= tuning::grain(DEEP) && edges < 4 * thin::WIDEST && !self.options.trace;
            // A deep search that has got this far gains more from plain rows than making them costs.
            let is_far = puller.is_none()
                && forward.csr.entries().saturating_sub(unexplored) * 64 > forward.csr.entries();
            if is_thin
                && is_far
                && forward.is_masked()
                && let Some(rows) = compacted()
            {
                (forward, unexplored) = (Rows::all(&rows), rows.entries());
            }
            if is_thin && !forward.is_masked() {
                unexplored = unexplored.saturating_sub(self.push_thin(&forward.csr));
            } else {
                unexplored = unexplored.saturating_sub(edges);
                self.push_level(&forward, edges);
            }
        }
        puller.flatten().is_some()
    }

    fn push_level(&mut self, rows: &Rows, edges: usize) {
        self.timed_push(edges, |state| state.push(rows, edges));
    }

    fn timed_push(&mut self, edges: usize, push: impl FnOnce(&mut Self)) {
        let (started, frontier) = (self.options.trace.then(Instant::now), self.frontier.len());
        if edges > 256 || self.depth.is_multiple_of(256) {
            checkpoint();
        }
        self.depth += 1;
        push(self);
        self.record(started, Step::Push, frontier, edges);
    }

    /// Pulls until the frontier is narrow again, and returns the edges of the vertices still unseen.
    fn pull_levels(&mut self, mut step: impl FnMut(Before, &mut [u64], &mut [u32]) -> Tally) -> usize {
        let n = self.labels.len();
        let mut frontier = self.frontier.len();
        let mut before = memory::zeroed::<u64>(self.seen.len());
        loop {
            let started = self.options.trace.then(Instant::now);
            self.depth += 1;
            std::mem::swap(&mut before, &mut self.seen);
            let level = (self.options.label == Label::Level).then_some(self.depth);
            let tally =
                step(Before { seen: &before, level, is_copied: false }, &mut self.seen, &mut self.labels);
            self.record(started, Step::Pull, frontier, tally.examined);
            frontier = tally.found;
            // When few edges are left, one more pass over the words costs less than listing the frontier.
            let is_nearly_over = 2 * frontier > tally.unexplored + n / 64;
            if frontier * WIDE_RATIO <= n && !is_nearly_over || self.depth >= self.options.max_depth {
                self.frontier =
                    Bitmap::from_words(n, |word| self.seen[word] ^ before[word]).map_ones(|v| v as u32);
                return tally.unexplored;
            }
        }
    }

    fn record(&mut self, started: Option<Instant>, step: Step, frontier: usize, examined: usize) {
        if let Some(started) = started {
            self.levels.put(Level { step, frontier, examined, time: started.elapsed() });
        }
    }
}
