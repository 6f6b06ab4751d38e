//! The native half of the `.sieve` format.

use std::fs::File;

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::ffi;
use pyo3::prelude::*;
use sieve_blas::build::Traced;
use sieve_blas::{Csr, Topology, memory, parallel};
use sieve_columns::system;

use crate::arrays::In;
use crate::gateway;
use crate::view::View;

crate::exports!(checksum, read_file, read_bytes, adopt_graph);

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

fn fill(file: &File, room: &mut [u8]) -> std::io::Result<()> {
    let read = |(at, piece): (usize, &mut [u8])| system::read_at(file, piece, at as u64);
    parallel::map(parallel::chunks(room, PIECE), read).into_iter().collect()
}

/// The first `size` bytes, several times sooner than Python reads them.
#[pyfunction]
fn read_bytes(py: Python<'_>, path: std::path::PathBuf, size: isize) -> PyResult<Bound<'_, PyAny>> {
    let file = File::open(path)?;
    // SAFETY: a null pointer asks for a new `bytes` whose contents the caller fills, and which nothing else sees
    // yet. It is returned only once all of it has been written.
    let (bytes, room) = unsafe {
        let bytes = Bound::from_owned_ptr_or_err(py, ffi::PyBytes_FromStringAndSize(std::ptr::null(), size))?;
        let start = ffi::PyBytes_AsString(bytes.as_ptr());
        (bytes, std::slice::from_raw_parts_mut(start.cast::<u8>(), size as usize))
    };
    system::prefer_huge_pages(room);
    gateway::run(py, "reading", room.len() / 256, || fill(&file, room))??;
    Ok(bytes)
}

#[pyfunction]
fn read_file(py: Python<'_>, path: std::path::PathBuf, size: usize) -> PyResult<Bound<'_, PyAny>> {
    let file = File::open(path)?;
    let words = gateway::run(py, "reading", size / 256, || {
        // Words, so that every block is aligned for its type.
        let mut words = memory::zeroed::<u64>(size.div_ceil(8));
        fill(&file, &mut bytemuck::cast_slice_mut(&mut words)[..size]).map(|()| words)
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
