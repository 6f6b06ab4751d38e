//! Merged edges, added edges, and windows of time.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_blas::{Bitmap, Topology, build, groups, narrow, reshape, timeline};

use crate::arrays::{self, AnyNumbers, In, Out, owned, shared};
use crate::gateway;
use crate::view::{Part, View, check_size};

crate::exports!(with_more_edges; ParallelEdges, Timeline);

/// The visible edges of each pair of vertices.
#[pyclass(frozen, module = "sievegraph._native")]
struct ParallelEdges {
    groups: groups::Groups,
    edge_total: usize,
}

impl ParallelEdges {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        valid: Option<In<u64>>,
        job: impl FnOnce(&groups::Groups, Option<&Bitmap>) -> T + Send,
    ) -> PyResult<T> {
        let valid = valid.map(|words| arrays::bitmap(words, self.edge_total)).transpose()?;
        gateway::run(py, "merging", self.edge_total, || job(&self.groups, valid.as_ref()))
    }
}

#[pymethods]
impl ParallelEdges {
    #[new]
    fn new(py: Python<'_>, view: &View) -> PyResult<Self> {
        let edge_total = view.0.topology().edges().entries();
        Ok(Self { groups: view.run(py, "merging", reshape::parallel_edges)?, edge_total })
    }

    fn counts<'py>(&self, py: Python<'py>, valid: Option<In<u64>>) -> Out<'py, i64> {
        owned(py, self.run(py, valid, |groups, valid| groups.counts(valid)))
    }

    fn whole_sums<'py>(
        &self,
        py: Python<'py>,
        values: AnyNumbers,
        valid: Option<In<u64>>,
        as_means: bool,
    ) -> PyResult<Option<Bound<'py, PyArray1<i64>>>> {
        let sums = self.run(py, valid, |groups, valid| groups.whole_sums(&values.0, valid, as_means))?;
        Ok(sums.map(|sums| PyArray1::from_vec(py, sums)))
    }

    fn float_sums<'py>(
        &self,
        py: Python<'py>,
        values: AnyNumbers,
        valid: Option<In<u64>>,
        as_means: bool,
    ) -> Out<'py, f64> {
        owned(py, self.run(py, valid, |groups, valid| groups.float_sums(&values.0, valid, as_means)))
    }

    fn pick<'py>(
        &self,
        py: Python<'py>,
        keys: Option<AnyNumbers>,
        valid: Option<In<u64>>,
        greatest: bool,
    ) -> Out<'py, u32> {
        owned(
            py,
            self.run(py, valid, |groups, valid| {
                groups.pick(keys.as_ref().map(|keys| &keys.0), valid, greatest)
            }),
        )
    }
}

/// All the view's edges, with its vertices at `numbers` among `order`, and these too. Each edge comes with its number
/// in the view, or after those its position here.
#[pyfunction]
fn with_more_edges<'py>(
    py: Python<'py>,
    view: &View,
    numbers: Option<In<u32>>,
    order: usize,
    sources: In<u32>,
    targets: In<u32>,
) -> PyResult<(View, Bound<'py, PyArray1<u32>>)> {
    let old = view.0.topology().edges();
    check_size(order, old.entries() + sources.len())?;
    let (whole, origins) = gateway::run(py, "building", view.size() + sources.len(), || {
        let new = build::from_edges(order, &sources, &targets);
        let merged = reshape::merged(old, numbers.as_deref(), &new);
        (View::whole(Topology::new(merged.csr, view.0.is_directed())), merged.origins)
    })?;
    Ok((whole?, shared(py, &origins.expect("merged rows know their entries"))?))
}

#[pyclass(frozen, module = "sievegraph._native")]
struct Timeline(timeline::Timeline);

#[pymethods]
impl Timeline {
    #[new]
    fn new(py: Python<'_>, view: &View, times: AnyNumbers) -> PyResult<Self> {
        view.run(py, "sorting by time", |view| Self(timeline::Timeline::new(view, times.0)))
    }

    #[getter]
    fn extremes(&self) -> (u32, u32) {
        self.0.extremes()
    }

    fn estimate(&self, bounds: AnyNumbers) -> usize {
        self.0.estimate(&bounds.0)
    }

    fn part<'py>(&self, py: Python<'py>, view: &View, bounds: AnyNumbers) -> Part<'py> {
        view.part(py, |view| -> narrow::Part { self.0.part(&bounds.0, view.order()) })
    }
}
