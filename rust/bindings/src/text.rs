//! Columns of text, to and from Arrow's buffers and Python's strings.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::exceptions::PyUnicodeError;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyString};
use sieve_columns::dictionary::{self, Chunk, Encoded, Keys};
use sieve_columns::strings::{self, Offsets, Strings};
use sieve_columns::{NONE, parallel, sketch, text};

use crate::arrays::{self, In, Out, owned, shared};
use crate::gateway;

crate::exports!(are_tidy, encode_texts, sketch_integers, sketch_texts; Texts, TextOutput);

#[pyclass(frozen, module = "sievegraph._native")]
pub struct Texts(pub text::Texts);

#[derive(FromPyObject)]
enum Layout {
    Narrow(In<u32>, In<u8>),
    Wide(In<u64>, In<u8>),
    Views(In<u32>, Vec<In<u8>>),
}

impl From<Layout> for Keys {
    fn from(layout: Layout) -> Self {
        match layout {
            Layout::Narrow(ends, bytes) => {
                Self::Strings(Strings { offsets: Offsets::Narrow(ends.0), bytes: bytes.0 })
            }
            Layout::Wide(ends, bytes) => {
                Self::Strings(Strings { offsets: Offsets::Wide(ends.0), bytes: bytes.0 })
            }
            Layout::Views(views, buffers) => {
                Self::Views(views.0.cast(), buffers.into_iter().map(|data| data.0).collect())
            }
        }
    }
}

/// Arrow's validity bits, and the one that belongs to the first row.
type Valid = Option<(In<u8>, usize)>;
type Coded<'py> = (Texts, Vec<Bound<'py, PyArray1<u32>>>);

/// Encodes, and raises `UnicodeError(column, row)` for the first row that is not UTF-8.
fn coded<'py>(
    py: Python<'py>,
    label: &'static str,
    size: usize,
    encode: impl FnOnce() -> Encoded + Send,
) -> PyResult<Coded<'py>> {
    let (texts, codes) = gateway::run(py, label, size, || {
        let Encoded { distinct, codes } = encode();
        let first_bad_row = |_| {
            let is_bad = |&code: &u32| str::from_utf8(distinct.get(code as usize)).is_err();
            codes
                .iter()
                .enumerate()
                .find_map(|(column, codes)| Some((column, codes.iter().position(is_bad)?)))
        };
        (text::Texts::new(distinct.clone()).map_err(first_bad_row), codes)
    })?;
    let texts = texts.map_err(|place| PyUnicodeError::new_err(place.unwrap_or_default()))?;
    Ok((Texts(texts), codes.into_iter().map(|codes| PyArray1::from_vec(py, codes)).collect()))
}

fn chunks(column: Vec<(Layout, Valid)>) -> Vec<Chunk> {
    let chunk = |(layout, valid): (Layout, Valid)| Chunk {
        keys: layout.into(),
        valid: valid.map(|(bits, first)| (bits.0, first)),
    };
    column.into_iter().map(chunk).collect()
}

/// Whether no text is one of `blanks`, or starts or ends with a space or a control character.
#[pyfunction]
fn are_tidy(py: Python<'_>, column: Vec<(Layout, Valid)>, blanks: Vec<String>) -> PyResult<bool> {
    let is_unseen = |character: char| character.is_whitespace() || character.is_control();
    let is_tidy = |text: &[u8]| {
        let has_plain_ends =
            [text.first(), text.last()].iter().all(|end| end.is_some_and(u8::is_ascii_graphic));
        (has_plain_ends || str::from_utf8(text).is_ok_and(|text| text.trim_matches(is_unseen) == text))
            && blanks.iter().all(|blank| blank.as_bytes() != text)
    };
    let column = chunks(column);
    gateway::run(py, "checking text", column.iter().map(Chunk::rows).sum(), || Chunk::all(&column, is_tidy))
}

#[pyfunction]
fn sketch_integers(py: Python<'_>, column: Vec<In<i64>>, size: usize) -> PyResult<Vec<u64>> {
    let column: Vec<&[i64]> = column.iter().map(|chunk| &**chunk).collect();
    let rows = column.iter().map(|chunk| chunk.len()).sum();
    gateway::run(py, "comparing columns", rows, || sketch::of_integers(&column, size))
}

#[pyfunction]
fn sketch_texts(py: Python<'_>, column: Vec<(Layout, Valid)>, size: usize) -> PyResult<Vec<u64>> {
    let column = chunks(column);
    let rows = column.iter().map(Chunk::rows).sum();
    gateway::run(py, "comparing columns", rows, || sketch::of_texts(&column, size))
}

/// Ids are sorted and have 64-bit offsets. Other texts have 32-bit ones where they fit.
#[pyfunction]
fn encode_texts(py: Python<'_>, columns: Vec<Vec<(Layout, Valid)>>, as_ids: bool) -> PyResult<Coded<'_>> {
    let columns: Vec<Vec<Chunk>> = columns.into_iter().map(chunks).collect();
    let size = 8 * columns.iter().flatten().map(Chunk::rows).sum::<usize>();
    if as_ids {
        return coded(py, "numbering ids", size, || dictionary::encode_sorted(&columns));
    }
    coded(py, "encoding text", size, || narrowed(dictionary::encode(&columns)))
}

fn narrowed(encoded: Encoded) -> Encoded {
    Encoded { distinct: encoded.distinct.narrowed(), ..encoded }
}

#[pymethods]
impl Texts {
    #[new]
    fn new(py: Python<'_>, layout: Layout) -> PyResult<Self> {
        let Keys::Strings(strings) = layout.into() else {
            return Err(pyo3::exceptions::PyTypeError::new_err("string views must be encoded first"));
        };
        let checked =
            gateway::run(py, "checking text", strings.bytes.len() / 16, || text::Texts::new(strings))?;
        checked.map(Self).map_err(|row| PyUnicodeError::new_err((0, row)))
    }

    /// `None` if one of them has a lone surrogate.
    #[staticmethod]
    fn of(strings: &Bound<'_, PyList>) -> PyResult<Option<Self>> {
        let build = || {
            let mut builder = strings::Builder::default();
            for string in strings {
                builder.push(string.cast::<PyString>().ok()?.to_str().ok()?.as_bytes());
            }
            text::Texts::new(builder.finish()).ok().map(Self)
        };
        sieve_columns::runtime::run_here(build).map_err(gateway::to_exception)
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    /// The offsets and the bytes.
    fn buffers<'py>(&self, py: Python<'py>) -> PyResult<[Bound<'py, PyAny>; 2]> {
        let offsets = match &self.0.strings().offsets {
            Offsets::Narrow(offsets) => shared(py, offsets)?.into_any(),
            Offsets::Wide(offsets) => shared(py, offsets)?.into_any(),
        };
        Ok([offsets, shared(py, &self.0.strings().bytes)?.into_any()])
    }

    fn take(&self, py: Python<'_>, positions: In<u32>, valid: Option<In<u64>>) -> PyResult<Self> {
        let valid = valid.map(|words| arrays::bitmap(words, positions.len())).transpose()?;
        gateway::run(py, "copying text", 4 * positions.len(), || {
            Self(self.0.take(&positions, valid.as_ref()))
        })
    }

    fn strings<'py>(&self, py: Python<'py>, positions: In<u32>) -> PyResult<Bound<'py, PyList>> {
        PyList::new(py, positions.iter().map(|&at| self.0.get(at as usize)))
    }

    fn extended<'py>(&self, py: Python<'py>, others: &Self) -> PyResult<(Self, Bound<'py, PyArray1<u32>>)> {
        let (texts, places) =
            gateway::run(py, "encoding text", self.0.len() + others.0.len(), || self.0.extended(&others.0))?;
        Ok((Self(texts), PyArray1::from_vec(py, places)))
    }

    /// For each of `wanted`, how many of these texts, which are sorted, come before it.
    fn slots<'py>(&self, py: Python<'py>, wanted: &Self) -> Out<'py, u32> {
        let slot = |at| self.0.strings().partition_point(|text| text < wanted.0.get(at).as_bytes()) as u32;
        owned(
            py,
            gateway::run(py, "finding ids", 32 * wanted.0.len(), || parallel::tabulate(wanted.0.len(), slot)),
        )
    }

    /// The position of each of `wanted` in these texts, which are sorted, or the largest `uint32`.
    fn search<'py>(&self, py: Python<'py>, wanted: &Self) -> Out<'py, u32> {
        let position =
            |at| self.0.strings().search(wanted.0.get(at).as_bytes()).map_or(NONE, |found| found as u32);
        owned(
            py,
            gateway::run(py, "finding ids", 32 * wanted.0.len(), || {
                parallel::tabulate(wanted.0.len(), position)
            }),
        )
    }
}

/// A text that a compiled function returns.
#[pyclass(frozen, module = "sievegraph._native")]
pub struct TextOutput(pub Arc<sieve_jit::TextOutput>);

#[pymethods]
impl TextOutput {
    fn encode<'py>(&self, py: Python<'py>, outputs: Vec<In<u64>>, elements: In<u32>) -> PyResult<Coded<'py>> {
        let outputs: Vec<&[u64]> = outputs.iter().map(|output| &**output).collect();
        coded(py, "making text", 8 * elements.len(), || narrowed(self.0.encode(&outputs, &elements)))
    }
}
