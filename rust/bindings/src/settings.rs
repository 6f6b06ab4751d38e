//! Process-wide settings.

use pyo3::prelude::*;
use sieve_blas::simd::{self, Isa};
use sieve_blas::tuning::{self, Step};
use sieve_blas::{cache, memory, nodes, runtime};

crate::exports!(
    set_threads,
    threads,
    set_cache_budget,
    memory_limit,
    share_memory,
    limit_isa,
    force_path,
    pretend_nodes,
    compilations,
    largest_unchecked_allocation
);

#[pyfunction]
fn set_threads(count: usize) {
    runtime::set_threads(count);
}

#[pyfunction]
fn threads() -> usize {
    runtime::threads()
}

#[pyfunction]
fn set_cache_budget(size: Option<usize>) {
    cache::set_budget(size);
}

#[pyfunction]
fn memory_limit() -> usize {
    memory::limit()
}

#[pyfunction]
fn share_memory(processes: usize) {
    memory::share_among(processes);
}

fn named<T: Copy + std::fmt::Debug>(options: &[T], name: &str) -> Option<T> {
    options.iter().copied().find(|option| format!("{option:?}").eq_ignore_ascii_case(name))
}

#[pyfunction]
fn limit_isa(name: &str) -> String {
    format!("{:?}", simd::limit(named(&[Isa::Portable, Isa::Avx2], name).unwrap_or(Isa::Avx512)))
        .to_lowercase()
}

#[pyfunction]
fn force_path(layout: &str, step: &str, tiny_tasks: bool) {
    tuning::force(named(&tuning::LAYOUTS, layout), named(&[Step::Push, Step::Pull], step), tiny_tasks);
}

/// Gives the number of NUMA nodes that searches now use.
#[pyfunction]
fn pretend_nodes(count: usize) -> usize {
    nodes::pretend(count);
    nodes::count()
}

#[pyfunction]
fn compilations() -> usize {
    sieve_jit::compilations()
}

#[pyfunction]
fn largest_unchecked_allocation() -> usize {
    sieve_columns::headroom::take_largest_unchecked()
}
