//! Direction-optimizing breadth-first search (Beamer, Asanović and Patterson, 2012).
//!
//! A narrow frontier pushes along its edges. When it is wide, each unreached vertex pulls: it reads its
//! row only until it meets the frontier.

mod pull;
mod push;

use std::time::{Duration, Instant};

use crate::growth::{Gather, Grow};
use crate::ordered::Ordered;
use crate::runtime::checkpoint;
use crate::tuning::{self, Step};
use crate::view::Rows;
use crate::{Bitmap, Direction, NONE, View, bitmap, memory, parallel, simd};

/// Pull when the frontier's edges are more than this fraction of what is left to read.
const PULL_RATIO: usize = 15;
/// Keep pulling while the frontier is more than this fraction of the vertices.
const WIDE_RATIO: usize = 18;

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
    /// Empty unless traced.
    pub levels: Vec<Level>,
}

/// Searches from visible `roots` on the form of the graph that suits it best.
pub fn search(view: &View, roots: &[u32], options: Options) -> Found {
    let keeps_direction =
        view.topology().resolve(options.direction) == view.topology().resolve(Direction::Out);
    if let Some(index) = keeps_direction.then(|| view.ordered_if_earned()).flatten() {
        return search_ordered(&index, roots, options);
    }
    search_unordered(view, roots, options)
}

/// Searches in the graph's own vertex numbers.
pub fn search_unordered(view: &View, roots: &[u32], options: Options) -> Found {
    let mut state = State::new(view.order(), roots, options);
    // A search that stays local should not pay for an index of the whole graph.
    if tuning::layout().is_none() && options.only.is_none() {
        let at_hand = view.rows_at_hand(options.direction);
        state.push_while_below(&at_hand, at_hand.csr.entries() / 512);
    }
    if !state.is_done() {
        let reversed = options.direction.reversed();
        let backward =
            || (options.only.is_some() || view.is_worth_turning(reversed)).then(|| view.rows(reversed));
        if state.finish(&view.rows(options.direction), backward, None) {
            view.count_wide_search();
        }
    }
    Found { labels: state.labels, levels: state.levels }
}

/// Searches along out-edges on an ordered index, and answers in the graph's own vertex numbers.
pub fn search_ordered(index: &Ordered, roots: &[u32], options: Options) -> Found {
    let placed: Vec<u32> =
        roots.iter().map(|&v| index.places[v as usize]).filter(|&place| place != NONE).gathered();
    let mut state = State::new(index.vertices.len(), &placed, options);
    state.finish(&Rows::all(&index.out), || Some(Rows::all(&index.incoming)), Some(&index.first_incoming));
    let mut labels = memory::zeroed::<u32>(index.places.len());
    parallel::each(parallel::chunks(&mut labels, parallel::grain()), |(first, chunk)| {
        chunk.copy_from_slice(&index.places[first..first + chunk.len()]);
        simd::look_up(chunk, &state.labels);
        if options.label == Label::Parent {
            simd::look_up(chunk, &index.vertices);
        }
    });
    roots.iter().for_each(|&root| labels[root as usize] = options.label.of(root, 0));
    Found { labels, levels: state.levels }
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
        let mut labels = parallel::filled(n, NONE);
        let mut seen = memory::zeroed(n.div_ceil(64));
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
    fn finish(&mut self, forward: &Rows, backward: impl Fn() -> Option<Rows>, first: Option<&[u32]>) -> bool {
        let n = self.labels.len();
        let mut unexplored = forward.csr.entries();
        let mut puller = None;
        while !self.is_done() {
            let edges = self.frontier_edges(forward);
            // Counting `n` keeps the last levels of a long, thin graph from each scanning every vertex.
            let wide = edges * PULL_RATIO > unexplored + n;
            if self.options.only.map_or(wide, |step| step == Step::Pull)
                && let Some(puller) =
                    puller.get_or_insert_with(|| backward().map(|rows| pull::Puller::new(rows, first)))
            {
                unexplored = self.pull_levels(puller);
            } else {
                unexplored = unexplored.saturating_sub(edges);
                self.push_level(forward, edges);
            }
        }
        puller.flatten().is_some()
    }

    fn push_level(&mut self, rows: &Rows, edges: usize) {
        let (started, frontier) = (self.options.trace.then(Instant::now), self.frontier.len());
        if edges > 256 || self.depth.is_multiple_of(256) {
            checkpoint();
        }
        self.depth += 1;
        self.push(rows, edges);
        self.record(started, Step::Push, frontier, edges);
    }

    /// Pulls until the frontier is narrow again, and returns the edges of the vertices still unseen.
    fn pull_levels(&mut self, puller: &mut pull::Puller) -> usize {
        let n = self.labels.len();
        let mut frontier = self.frontier.len();
        let mut before = memory::zeroed::<u64>(self.seen.len());
        loop {
            let started = self.options.trace.then(Instant::now);
            self.depth += 1;
            std::mem::swap(&mut before, &mut self.seen);
            let tally =
                puller.step(&before, &mut self.seen, &mut self.labels, self.options.label, self.depth);
            self.record(started, Step::Pull, frontier, tally.examined);
            frontier = tally.found;
            if frontier * WIDE_RATIO <= n || self.depth >= self.options.max_depth {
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
