//! Threaded operations on whole columns.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::Pod;
use numpy::{Element, PyArray1, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PySlice;
use sieve_blas::mirror;
use sieve_columns::{Bitmap, Buffer, bitmap, memory, numbering, parallel, simd, sort};

use crate::arrays::{self, In, Out, owned};
use crate::gateway;

crate::exports!(
    duplicate,
    take,
    blend,
    take_bits,
    set_positions,
    count_bits,
    number_ids,
    extremes,
    as_indices,
    as_positions,
    small_quotients,
    bits_at,
    sorted_by
);

#[pyfunction]
fn duplicate<'py>(values: &Bound<'py, PyUntypedArray>) -> PyResult<Bound<'py, PyAny>> {
    let bytes = arrays::bytes_of(values)?;
    let copy = gateway::run(values.py(), "columns", bytes.len() / 64, || {
        let (words, rest) = bytes.as_chunks::<8>();
        let last = std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
        parallel::filled_by(bytes.len().div_ceil(8), |first, chunk| {
            let whole = chunk.len().min(words.len() - first);
            chunk
                .iter_mut()
                .zip(&words[first..])
                .for_each(|(slot, &word)| _ = slot.write(u64::from_ne_bytes(word)));
            chunk[whole..].iter_mut().for_each(|slot| _ = slot.write(u64::from_ne_bytes(last)));
            // SAFETY: the two loops have written every slot.
            unsafe { chunk.assume_init_mut() }
        })
    })?;
    let whole_words = PyArray1::from_vec(values.py(), copy).call_method1("view", (values.dtype(),))?;
    whole_words.get_item(PySlice::new(values.py(), 0, values.len() as isize, 1))
}

#[pyfunction]
fn take<'py>(values: &Bound<'py, PyUntypedArray>, positions: In<u32>) -> PyResult<Bound<'py, PyAny>> {
    let (py, bytes) = (values.py(), arrays::bytes_of(values)?);
    let bits = 8 * values.dtype().itemsize();
    let taken = gateway::run(py, "columns", positions.len(), || mirror::gather(&bytes, bits, &positions))?;
    arrays::shared(py, &taken)?.call_method1("view", (values.dtype(),))
}

#[pyfunction]
fn blend<'py>(
    old: &Bound<'py, PyUntypedArray>,
    new: &Bound<'py, PyUntypedArray>,
    chosen: In<u64>,
) -> PyResult<Bound<'py, PyAny>> {
    fn of<'py, T: Element + Pod>(
        py: Python<'py>,
        [old, new]: [Buffer<u8>; 2],
        chosen: &[u64],
    ) -> PyResult<Bound<'py, PyAny>> {
        Ok(owned(
            py,
            gateway::run(py, "columns", old.len() / 64, || {
                bitmap::blend::<T>(&old.cast(), &new.cast(), chosen)
            }),
        )?
        .into_any())
    }
    let (py, both) = (old.py(), [arrays::bytes_of(old)?, arrays::bytes_of(new)?]);
    let blended = match old.dtype().itemsize() {
        1 => of::<u8>(py, both, &chosen),
        2 => of::<u16>(py, both, &chosen),
        4 => of::<u32>(py, both, &chosen),
        _ => of::<u64>(py, both, &chosen),
    };
    blended?.call_method1("view", (old.dtype(),))
}

fn whole_words(words: In<u64>) -> Bitmap {
    let len = words.len() * 64;
    Bitmap::new(words.0, len)
}

#[pyfunction]
fn take_bits(py: Python<'_>, words: In<u64>, positions: In<u32>) -> Out<'_, u64> {
    arrays::shared(
        py,
        gateway::run(py, "columns", positions.len(), || whole_words(words).gather(&positions))?.words(),
    )
}

#[pyfunction]
fn set_positions(py: Python<'_>, words: In<u64>) -> Out<'_, u32> {
    owned(py, gateway::run(py, "columns", words.len(), || whole_words(words).map_ones(|at| at as u32)))
}

#[pyfunction]
fn bits_at(py: Python<'_>, positions: In<u32>, length: usize) -> Out<'_, u64> {
    owned(py, gateway::run(py, "columns", positions.len(), || bitmap::words_at(&positions, length)))
}

/// The values in the order of their keys, which are distinct.
#[pyfunction]
fn sorted_by(py: Python<'_>, values: In<u32>, keys: In<u32>) -> Out<'_, u32> {
    owned(py, gateway::run(py, "columns", keys.len(), || sort::by_distinct_keys(&values, &keys)))
}

#[pyfunction]
fn count_bits(py: Python<'_>, words: In<u64>) -> PyResult<usize> {
    gateway::run(py, "columns", words.len() / 16, || whole_words(words).count())
}

#[pyfunction]
fn as_indices(py: Python<'_>, positions: In<u32>) -> Out<'_, i64> {
    owned(py, gateway::run(py, "columns", positions.len() / 8, || parallel::convert(&positions, i64::from)))
}

#[pyfunction]
fn as_positions(py: Python<'_>, indices: In<i64>) -> Out<'_, u32> {
    owned(
        py,
        gateway::run(py, "columns", indices.len() / 8, || parallel::convert(&indices, |index| index as u32)),
    )
}

/// The least and the greatest of some integers and 0.
#[pyfunction]
fn extremes(values: &Bound<'_, PyUntypedArray>) -> PyResult<(i128, i128)> {
    fn of<T: Pod + Ord + Into<i128> + Send + Sync>(bytes: Buffer<u8>) -> (i128, i128) {
        let ends = parallel::map(bytes.cast::<T>().chunks(4 * parallel::grain()), |values| {
            simd::vectorized(
                #[inline(always)]
                || {
                    values.iter().fold((T::zeroed(), T::zeroed()), |(low, high), &value| {
                        (low.min(value), high.max(value))
                    })
                },
            )
        });
        ends.into_iter().fold((0, 0), |(low, high), ends| (low.min(ends.0.into()), high.max(ends.1.into())))
    }
    let find = match (values.dtype().kind(), values.dtype().itemsize()) {
        (b'u', 1) => of::<u8>,
        (b'u', 2) => of::<u16>,
        (b'u', 4) => of::<u32>,
        (b'u', _) => of::<u64>,
        (_, 1) => of::<i8>,
        (_, 2) => of::<i16>,
        (_, 4) => of::<i32>,
        _ => of::<i64>,
    };
    let bytes = arrays::bytes_of(values)?;
    gateway::run(values.py(), "columns", bytes.len() / 64, || find(bytes))
}

/// The values over `divisor`, if it divides them all and the quotients fit 32 bits.
#[pyfunction]
fn small_quotients(
    py: Python<'_>,
    values: In<i64>,
    divisor: i64,
) -> PyResult<Option<Bound<'_, PyArray1<i32>>>> {
    let job = || {
        let (mut quotients, reciprocal) = (memory::zeroed::<i32>(values.len()), 1.0 / divisor as f64);
        let fits = AtomicBool::new(true);
        parallel::each(
            quotients.chunks_mut(parallel::grain()).zip(values.chunks(parallel::grain())),
            |(out, values)| {
                let is_exact = |(slot, &value): (&mut i32, &i64)| {
                    *slot = (value as f64 * reciprocal).round_ties_even() as i32;
                    i64::from(*slot) * divisor == value
                };
                if fits.load(Relaxed) && !out.iter_mut().zip(values).all(is_exact) {
                    fits.store(false, Relaxed);
                }
            },
        );
        fits.into_inner().then_some(quotients)
    };
    Ok(gateway::run(py, "columns", values.len(), job)?.map(|quotients| PyArray1::from_vec(py, quotients)))
}

#[derive(FromPyObject)]
enum IdColumns {
    Narrow(Vec<In<i32>>),
    Wide(Vec<In<i64>>),
    Unsigned(Vec<In<u64>>),
}

type Numbered<'py> = (Bound<'py, PyArray1<i64>>, Vec<Bound<'py, PyArray1<u32>>>);

/// Unsigned ids come back as their bits.
#[pyfunction]
fn number_ids(py: Python<'_>, columns: IdColumns) -> PyResult<Numbered<'_>> {
    fn signed<T: Pod + Ord + Into<i64> + Send + Sync>(columns: &[In<T>]) -> numbering::Numbering {
        let widened = |column: &In<T>| match size_of::<T>() {
            8 => column.0.clone().cast(),
            _ => parallel::tabulate(column.len(), |at| column[at].into() as u64).into(),
        };
        numbering::number_close(&columns.iter().map(|column| &**column).collect::<Vec<_>>()).unwrap_or_else(
            || numbering::number_scattered(&columns.iter().map(widened).collect::<Vec<_>>(), true),
        )
    }
    fn rows<T>(columns: &[In<T>]) -> usize {
        columns.iter().map(|column| column.len()).sum()
    }
    let label = "numbering ids";
    let found = match &columns {
        IdColumns::Narrow(columns) => gateway::run(py, label, rows(columns), || signed(columns)),
        IdColumns::Wide(columns) => gateway::run(py, label, rows(columns), || signed(columns)),
        IdColumns::Unsigned(columns) => gateway::run(py, label, rows(columns), || {
            numbering::number_scattered(
                &columns.iter().map(|column| column.0.clone()).collect::<Vec<_>>(),
                false,
            )
        }),
    }?;
    let columns = found.columns.into_iter().map(|column| PyArray1::from_vec(py, column));
    Ok((PyArray1::from_vec(py, found.ids), columns.collect()))
}
