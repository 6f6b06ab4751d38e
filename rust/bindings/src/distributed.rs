//! The kernels of the process grid. A view is one rank's own graph, and results are for that rank's slots.

use numpy::PyArray1;
use pyo3::exceptions::PyOverflowError;
use pyo3::prelude::*;
use sieve_algorithms::centrality::path_sweep::Wanted;
use sieve_algorithms::generate::{GRAPH500, Kronecker};
use sieve_algorithms::{mis, sample};
use sieve_blas::parallel;
use sieve_blas::tuning::Step;
use sieve_blas::weighted::{Weight, Weighted};
use sieve_distributed::search::{self, Search};
use sieve_distributed::{self as distributed, all_pairs, grid, shortest_paths};

use crate::arrays::{In, Out, owned, shared};
use crate::gateway::{self, LONG};
use crate::paths::Weights;
use crate::ranks::{together, world};
use crate::view::{Dir, View};

crate::exports!(wide_kronecker, priorities, sample_positions, owners_and_slots, numbers_of_piece; Grid, Layers);

type Array<'py, T> = Bound<'py, PyArray1<T>>;
type Swept<'py> = ([Array<'py, f64>; 4], [Array<'py, u32>; 2]);
type Pair<'py, A, B = A> = PyResult<(Array<'py, A>, Array<'py, B>)>;

fn too_many_paths() -> PyErr {
    PyOverflowError::new_err("there are more shortest paths than a float can count. G.gather().rank() can")
}

fn pair<A: numpy::Element, B: numpy::Element>(
    py: Python<'_>,
    (left, right): (Vec<A>, Vec<B>),
) -> Pair<'_, A, B> {
    Ok((PyArray1::from_vec(py, left), PyArray1::from_vec(py, right)))
}

#[pyclass(frozen, module = "sievegraph._native")]
pub struct Grid(pub distributed::Grid<'static>);

impl Grid {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        label: &'static str,
        job: impl FnOnce(&distributed::Grid<'static>) -> T + Send,
    ) -> PyResult<T> {
        gateway::run(py, label, LONG, || job(&self.0))
    }

    fn tree<W: Weight>(&self, graph: &Weighted<W>, root: i64) -> (Vec<f64>, Vec<i64>) {
        let tree = shortest_paths::search(&self.0, graph, root, shortest_paths::step_for(&self.0, graph));
        (tree.distances, tree.parents)
    }
}

#[pymethods]
impl Grid {
    #[new]
    fn new(stride: usize) -> Self {
        Self(distributed::Grid::new(world(), stride))
    }

    fn holders<'py>(&self, py: Python<'py>, sources: In<i64>, targets: In<i64>) -> Out<'py, u32> {
        let job = || parallel::tabulate(sources.len(), |at| self.0.holder(sources[at], targets[at]) as u32);
        owned(py, gateway::run(py, "placing", sources.len(), job))
    }

    fn vertices<'py>(&self, py: Python<'py>, numbers: In<i64>) -> Out<'py, u32> {
        owned(
            py,
            gateway::run(py, "placing", numbers.len(), || {
                parallel::convert(&numbers, |at| self.0.vertex(at))
            }),
        )
    }

    fn numbers<'py>(&self, py: Python<'py>, vertices: In<u32>) -> Out<'py, i64> {
        owned(
            py,
            gateway::run(py, "placing", vertices.len(), || {
                parallel::convert(&vertices, |v| self.0.number(v))
            }),
        )
    }

    fn spread<'py>(&self, py: Python<'py>, own: In<u8>) -> Out<'py, u8> {
        owned(py, together(py, |_| self.0.spread(&own)))
    }

    fn levels<'py>(
        &self,
        py: Python<'py>,
        view: &View,
        roots: In<u32>,
        direction: Dir,
        most: u32,
    ) -> Out<'py, i32> {
        crate::arrays::signed(
            py,
            self.run(py, "searching", |grid| Search::run(grid, &view.0, &roots, direction.0, most).levels),
        )
    }

    fn parents<'py>(&self, py: Python<'py>, view: &View, roots: In<u32>, direction: Dir) -> Out<'py, i64> {
        owned(
            py,
            self.run(py, "searching", |grid| {
                Search::run(grid, &view.0, &roots, direction.0, u32::MAX).parents()
            }),
        )
    }

    fn trace(
        &self,
        py: Python<'_>,
        view: &View,
        roots: In<u32>,
    ) -> PyResult<Vec<(&'static str, usize, f64)>> {
        let levels = self.run(py, "searching", |grid| {
            Search::run(grid, &view.0, &roots, sieve_blas::Direction::Out, u32::MAX).trace
        })?;
        let name = |step| if step == Step::Push { "top-down" } else { "bottom-up" };
        Ok(levels.iter().map(|level| (name(level.step), level.frontier, level.time.as_secs_f64())).collect())
    }

    fn adjacent<'py>(&self, py: Python<'py>, view: &View, sources: In<u32>, direction: Dir) -> Out<'py, u32> {
        owned(py, self.run(py, "searching", |grid| search::adjacent(grid, &view.0, &sources, direction.0)))
    }

    fn independent_set<'py>(
        &self,
        py: Python<'py>,
        view: &View,
        numbers: In<i64>,
        seed: u64,
    ) -> Out<'py, u64> {
        owned(
            py,
            self.run(py, "MIS", |grid| distributed::mis::independent_set(grid, &view.0, &numbers, seed)),
        )
    }

    fn first_labels<'py>(&self, py: Python<'py>, view: &View) -> Pair<'py, i64> {
        let (labels, pairs) =
            self.run(py, "connComp", |grid| distributed::components::first_labels(grid, &view.0))?;
        pair(py, (labels, pairs.into_flattened()))
    }

    fn shortest_paths<'py>(
        &self,
        py: Python<'py>,
        view: &View,
        root: i64,
        weights: Weights,
        reuse: bool,
        direction: Dir,
    ) -> Pair<'py, f64, i64> {
        let tree = self.run(py, "shortestPaths", |_| match &weights {
            Weights::Single(weights) => {
                self.tree(&Weighted::of(&view.0, direction.0, &weights.0, reuse), root)
            }
            Weights::Double(weights) => {
                self.tree(&Weighted::of(&view.0, direction.0, &weights.0, reuse), root)
            }
        })?;
        pair(py, tree)
    }

    fn betweenness<'py>(&self, py: Python<'py>, view: &View, sources: In<i64>) -> Out<'py, f64> {
        let job = |grid: &distributed::Grid| distributed::betweenness::betweenness(grid, &view.0, &sources);
        owned(py, self.run(py, "betweenness", job)?.ok_or_else(too_many_paths))
    }

    /// As the function of one process.
    fn path_measures<'py>(
        &self,
        py: Python<'py>,
        view: &View,
        direction: Dir,
        sources: In<i64>,
        weights: Option<Weights>,
        wanted: [bool; 3],
    ) -> PyResult<Swept<'py>> {
        let [paths, of_edges, distances] = wanted;
        let wanted = Wanted { paths, of_edges, distances, all_weights_equal: weights.is_none() };
        let (measures, rows, arcs) = self.run(py, "path measures", |grid| {
            let graph = Weights::lightest(&weights, &view.0, direction.0);
            let measures =
                distributed::path_sweep::sweep(grid, &view.0, direction.0, &graph, &sources, wanted);
            (measures, if of_edges { graph.csr.expand_rows() } else { Vec::new() }, graph.csr)
        })?;
        let measures = measures.ok_or_else(too_many_paths)?;
        let [arriving, leaving] = [measures.arriving, measures.leaving].map(bytemuck::cast_vec);
        let scores = [measures.betweenness, measures.stress, arriving, leaving]
            .map(|scores| PyArray1::from_vec(py, scores));
        Ok((scores, [PyArray1::from_vec(py, rows), shared(py, &arcs.neighbors)?]))
    }
}

/// The ranks as a grid in several layers.
#[pyclass(frozen, module = "sievegraph._native")]
struct Layers(all_pairs::Lines);

#[pymethods]
impl Layers {
    #[new]
    fn new(py: Python<'_>, count: usize) -> PyResult<Self> {
        together(py, |world| Self(all_pairs::Lines::new(world, count)))
    }

    /// This rank's block of the distances, and the numbers of its rows and its columns.
    fn all_pairs<'py>(
        &self,
        py: Python<'py>,
        order: usize,
        arcs: In<u64>,
    ) -> PyResult<(Array<'py, f64>, [Array<'py, i64>; 2])> {
        let job =
            || all_pairs::Distances::solve(world(), self.0, order, arcs.as_chunks().0).into_block(order);
        let (values, numbers) = gateway::run(py, "allPairs", LONG, job)?;
        Ok((PyArray1::from_vec(py, values), numbers.map(|numbers| PyArray1::from_vec(py, numbers))))
    }
}

#[pyfunction]
fn owners_and_slots(py: Python<'_>, numbers: In<i64>, ranks: usize) -> Pair<'_, u32> {
    let place = |number: i64| grid::place(number as usize, ranks);
    let job = || {
        (
            parallel::convert(&numbers, |at| place(at).0 as u32),
            parallel::convert(&numbers, |at| place(at).1 as u32),
        )
    };
    pair(py, gateway::run(py, "placing", numbers.len(), job)?)
}

#[pyfunction]
fn numbers_of_piece(py: Python<'_>, owner: usize, stride: usize, ranks: usize) -> Out<'_, i64> {
    let job = || parallel::tabulate(stride, |slot| grid::number_at(owner, slot, ranks) as i64);
    owned(py, gateway::run(py, "placing", stride, job))
}

/// The ends of the edges at some positions, as 64-bit numbers.
#[pyfunction]
fn wide_kronecker(py: Python<'_>, scale: u32, first: u64, count: usize, seed: u64) -> Pair<'_, i64> {
    let generator = Kronecker::new(scale, GRAPH500, seed);
    let job = || {
        let parts = parallel::map(parallel::ranges(count, parallel::grain()), |part| {
            let mut ends = (Vec::with_capacity(part.len()), Vec::with_capacity(part.len()));
            generator.edges(first + part.start as u64..first + part.end as u64, |_, source, target| {
                ends.extend([(source as i64, target as i64)]);
            });
            ends
        });
        let (sources, targets) = parts.into_iter().unzip();
        (parallel::concat(sources), parallel::concat(targets))
    };
    pair(py, gateway::run(py, "generating", count, job)?)
}

#[pyfunction]
fn priorities(py: Python<'_>, numbers: In<i64>, seed: u64) -> Out<'_, u32> {
    let job = || parallel::tabulate(numbers.len(), |at| mis::priority(seed, numbers[at] as usize));
    owned(py, gateway::run(py, "MIS", numbers.len(), job))
}

#[pyfunction]
fn sample_positions(py: Python<'_>, total: usize, count: usize, seed: u64) -> PyResult<Vec<usize>> {
    gateway::run(py, "sampling", count, || sample::positions(total, count, seed))
}
