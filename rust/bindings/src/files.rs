//! The native half of the `.sieve` format.

use std::os::unix::fs::FileExt;

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sieve_blas::build::Traced;
use sieve_blas::{Csr, Topology, memory, parallel};

use crate::arrays::In;
use crate::gateway;
use crate::view::View;

crate::exports!(checksum, read_file, adopt_graph);

const PIECE: usize = 1 << 22;

#[pyfunction]
fn checksum(py: Python<'_>, data: In<u8>) -> PyResult<u32> {
    gateway::run(py, "checking", data.len() / 256, || {
        let parts = parallel::map(data.chunks(PIECE), |piece| {
            let mut part = crc32fast::Hasher::new();
            part.update(piece);
            part
        });
        let mut whole = crc32fast::Hasher::new();
        parts.iter().for_each(|part| whole.combine(part));
        whole.finalize()
    })
}

#[pyfunction]
fn read_file(py: Python<'_>, path: std::path::PathBuf, size: usize) -> PyResult<Bound<'_, PyAny>> {
    let file = std::fs::File::open(path)?;
    let words = gateway::run(py, "reading", size / 256, || {
        // Words, so that every block is aligned for its type.
        let mut words = memory::zeroed::<u64>(size.div_ceil(8));
        let pieces = parallel::chunks(&mut bytemuck::cast_slice_mut(&mut words)[..size], PIECE);
        parallel::map(pieces, |(at, piece)| file.read_exact_at(piece, at as u64))
            .into_iter()
            .collect::<std::io::Result<()>>()
            .map(|()| words)
    })??;
    PyArray1::from_vec(py, words).call_method1("view", ("uint8",))?.get_item(pyo3::types::PySlice::new(
        py,
        0,
        size as isize,
        1,
    ))
}

#[pyfunction]
fn adopt_graph(
    py: Python<'_>,
    order: usize,
    directed: bool,
    edges: (In<u64>, In<u32>),
    turned: (In<u64>, In<u32>),
    origins: In<u32>,
) -> PyResult<View> {
    let [edges, turned] = [edges, turned].map(|(offsets, neighbors)| Csr::new(offsets.0, neighbors.0));
    let turned = Traced { csr: turned, origins: Some(origins.0) };
    let topology = gateway::run(py, "checking", order + edges.entries(), || {
        Topology::from_parts(order, directed, edges, turned)
    })?;
    View::whole(topology.ok_or_else(|| PyValueError::new_err("its structure is not that of a graph"))?)
}
