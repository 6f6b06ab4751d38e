//! Graph500's tuples, and searches that report on themselves.

use std::time::Instant;

use pyo3::prelude::*;
use sieve_algorithms::graph500;
use sieve_blas::search::{Label, Options, search, search_ordered, search_unordered};
use sieve_blas::tuning::Step;
use sieve_blas::weighted::Weighted;
use sieve_blas::{Direction, Topology, runtime};

use crate::arrays::{self, In};
use crate::gateway::{self, LONG};
use crate::view::{Built, View, sorted};

crate::exports!(pin_threads, build_search_index, build_weighted_index, trace_search, writes_by_node, time_searches; Tuples);

#[pyclass(frozen, module = "sievegraph._native")]
struct Tuples(graph500::Tuples);

#[pymethods]
impl Tuples {
    #[new]
    fn new(sources: Vec<u32>, targets: Vec<u32>) -> Self {
        Self(graph500::Tuples::new(sources, targets))
    }

    #[staticmethod]
    fn generate(py: Python<'_>, scale: u32, count: usize, seed: u64) -> PyResult<Self> {
        gateway::run(py, "generating", count, || Self(graph500::Tuples::generate(scale, count, seed)))
    }

    fn ends<'py>(&self, py: Python<'py>) -> [Bound<'py, numpy::PyArray1<u32>>; 2] {
        [&self.0.sources, &self.0.targets].map(|ends| numpy::PyArray1::from_slice(py, ends))
    }

    fn build<'py>(&self, py: Python<'py>, keep_rows: bool) -> Built<'py> {
        let order = gateway::run(py, "building", LONG, || self.0.vertex_count())?;
        sorted(py, order, &self.0.sources, &self.0.targets, keep_rows, |csr| Topology::new(csr, false))
    }

    /// The number of tuples traversed, and 0; or a vertex, and the rule that is broken there.
    fn validate(
        &self,
        py: Python<'_>,
        visible: Option<In<u64>>,
        weights: Option<In<f32>>,
        root: u32,
        parents: In<u32>,
        distances: Option<In<f64>>,
    ) -> PyResult<(usize, u8)> {
        let visible = visible.map(|words| arrays::bitmap(words, self.0.sources.len())).transpose()?;
        let verdict = gateway::run(py, "validating", LONG, || {
            self.0.validate(visible.as_ref(), weights.as_deref(), root, &parents, distances.as_deref())
        })?;
        Ok(verdict.map_or_else(|violation| (violation.vertex as usize, violation.rule), |inside| (inside, 0)))
    }
}

#[pyfunction]
fn pin_threads(pinned: bool) -> bool {
    runtime::set_pinned(pinned)
}

#[pyfunction]
fn build_search_index(py: Python<'_>, view: &View) -> PyResult<()> {
    view.run(py, "indexing", |view| drop(view.search_index()))
}

#[pyfunction]
fn build_weighted_index(py: Python<'_>, view: &View, weights: In<f32>) -> PyResult<()> {
    view.run(py, "indexing", |view| drop(Weighted::of(view, Direction::Out, &weights.0, true)))
}

#[pyfunction]
fn trace_search(py: Python<'_>, view: &View, root: u32) -> PyResult<Vec<(&'static str, usize, usize, f64)>> {
    let found = view.run(py, "bfsTree", |view| {
        search(view, &[root], Options { trace: true, ..Options::new(Label::Parent) })
    })?;
    let name = |step| if step == Step::Push { "top-down" } else { "bottom-up" };
    Ok(found
        .levels
        .iter()
        .map(|level| (name(level.step), level.frontier, level.examined, level.time.as_secs_f64()))
        .collect())
}

/// For each NUMA node's threads, the labels that one search has them write in each node's range.
#[pyfunction]
fn writes_by_node(py: Python<'_>, view: &View, root: u32) -> PyResult<Vec<Vec<usize>>> {
    view.run(py, "bfsTree", |view| {
        search(view, &[root], Options { trace: true, ..Options::new(Label::Parent) }).writes
    })
}

/// The seconds of each search with the first `techniques` of: switching direction, dropping isolated
/// vertices, and ordering by degree.
#[pyfunction]
fn time_searches(py: Python<'_>, view: &View, roots: Vec<u32>, techniques: usize) -> PyResult<Vec<f64>> {
    view.run(py, "ablating", |view| {
        let index = (techniques > 1)
            .then(|| if techniques > 2 { view.ordered() } else { view.build_ordered(false).into() });
        let options =
            Options { only: (techniques == 0).then_some(Step::Push), ..Options::new(Label::Parent) };
        let time = |&root: &u32| {
            let started = Instant::now();
            std::hint::black_box(index.as_ref().map_or_else(
                || search_unordered(view, &[root], options),
                |index| search_ordered(index, &[root], options),
            ));
            started.elapsed().as_secs_f64()
        };
        roots.iter().map(time).collect()
    })
}
