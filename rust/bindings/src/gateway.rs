//! The one way into native work: releases the GIL, polls for Ctrl-C, shows progress and maps errors.

use std::time::{Duration, Instant};

use pyo3::exceptions::{PyMemoryError, PyRuntimeError};
use pyo3::prelude::*;
use sieve_blas::runtime::{self, Progress, Stop};
use sieve_blas::{memory, tuning};

const QUIET_TIME: Duration = Duration::from_secs(2);
/// Work on fewer elements than this is over before a pool has woken.
const SMALL_JOB: usize = 1 << 14;
/// The size of a job whose time does not follow the size of its input.
pub const LONG: usize = usize::MAX;

/// Runs `job`, which touches about `size` elements. `label` names it on the progress bar.
pub fn run<T: Send>(py: Python<'_>, label: &str, size: usize, job: impl FnOnce() -> T + Send) -> PyResult<T> {
    if size < tuning::grain(SMALL_JOB) {
        return runtime::run_here(job).map_err(to_exception);
    }
    let started = Instant::now();
    let (mut bar, mut interruption) = (None::<Py<PyAny>>, None);
    let mut poll = |py: Python<'_>, progress: Progress| -> PyResult<()> {
        py.check_signals()?;
        if started.elapsed() >= QUIET_TIME && bar.is_none() {
            let waited = started.elapsed().as_secs_f64();
            bar = Some(py.import("sievegraph._progress")?.call_method1("Bar", (label, waited))?.unbind());
        }
        bar.as_ref()
            .map_or(Ok(()), |bar| bar.call_method1(py, "show", (progress.done, progress.total)).map(drop))
    };
    let result = py.detach(|| {
        runtime::run(job, |progress| {
            interruption = Python::attach(|py| poll(py, progress)).err();
            interruption.is_none()
        })
    });
    if let Some(bar) = bar {
        bar.call_method0(py, "close")?;
    }
    interruption.map_or_else(|| result.map_err(to_exception), Err)
}

pub fn to_exception(stop: Stop) -> PyErr {
    let gib = |bytes: f64| bytes / f64::from(1 << 30);
    match stop {
        Stop::OutOfMemory { bytes } => PyMemoryError::new_err(format!(
            "this needs {:.2} GiB more than is free; the process may use {:.2} GiB in all",
            gib(bytes as f64),
            gib(memory::limit() as f64)
        )),
        Stop::Failed(message) => PyRuntimeError::new_err(format!("internal error in sievegraph: {message}")),
        Stop::Cancelled => PyRuntimeError::new_err("the call was cancelled"),
    }
}
