//! The one way into native work: releases the GIL, polls for Ctrl-C, shows progress and maps errors.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyMemoryError, PyRuntimeError};
use pyo3::prelude::*;
use sieve_blas::runtime::{self, Progress, Stop, lock};
use sieve_blas::{memory, tuning};

const QUIET_TIME: Duration = Duration::from_secs(2);
/// Work on fewer elements than this is over before a helper has woken.
const SMALL_JOB: usize = 1 << 14;
/// The size of a job whose time does not follow the size of its input.
pub const LONG: usize = usize::MAX;

/// Runs `job`, which touches about `size` elements. `label` names it on the progress bar.
pub fn run<T: Send>(
    py: Python<'_>,
    label: &'static str,
    size: usize,
    job: impl FnOnce() -> T + Send,
) -> PyResult<T> {
    if size < tuning::grain(SMALL_JOB) {
        return runtime::run_here(job).map_err(to_exception);
    }
    let observer =
        Arc::new(Mutex::new(Observer { label, started: Instant::now(), bar: None, interruption: None }));
    let shared = observer.clone();
    let result = py.detach(|| {
        runtime::run(job, move |progress| Python::attach(|py| lock(&shared).keeps_going(py, progress)))
    });
    let mut observer = lock(&observer);
    if let Some(bar) = observer.bar.take() {
        bar.call_method0(py, "close")?;
    }
    observer.interruption.take().map_or_else(|| result.map_err(to_exception), Err)
}

struct Observer {
    label: &'static str,
    started: Instant,
    bar: Option<Py<PyAny>>,
    interruption: Option<PyErr>,
}

impl Observer {
    fn keeps_going(&mut self, py: Python<'_>, progress: Progress) -> bool {
        self.interruption = py.check_signals().and_then(|()| self.show(py, progress)).err();
        self.interruption.is_none()
    }

    fn show(&mut self, py: Python<'_>, progress: Progress) -> PyResult<()> {
        let waited = self.started.elapsed();
        if waited >= QUIET_TIME && self.bar.is_none() {
            self.bar = Some(
                py.import("sievegraph._progress")?
                    .call_method1("Bar", (self.label, waited.as_secs_f64()))?
                    .unbind(),
            );
        }
        self.bar
            .as_ref()
            .map_or(Ok(()), |bar| bar.call_method1(py, "show", (progress.done, progress.total)).map(drop))
    }
}

pub fn to_exception(stop: Stop) -> PyErr {
    let gib = |bytes: f64| bytes / f64::from(1 << 30);
    match stop {
        Stop::OutOfMemory { bytes: ..10_000_000 } => PyMemoryError::new_err(format!(
            "there is not enough memory left of the {:.2} GiB that the process may use",
            gib(memory::limit() as f64)
        )),
        Stop::OutOfMemory { bytes } => PyMemoryError::new_err(format!(
            "there is not enough memory: this needs {:.2} GiB or more, and the process may use {:.2} GiB in all",
            gib(bytes as f64),
            gib(memory::limit() as f64)
        )),
        Stop::Failed(message) => PyRuntimeError::new_err(format!("internal error in sievegraph: {message}")),
        Stop::Cancelled => PyRuntimeError::new_err("the call was cancelled"),
    }
}
