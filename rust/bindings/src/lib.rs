//! `sievegraph._native`: conversions only. `_native.pyi` documents the interface.

mod adjacency;
mod algorithms;
mod answers;
mod arrays;
mod centrality;
mod columns;
mod distributed;
mod files;
mod flows;
mod gateway;
mod graph500;
mod host;
mod lists;
mod paths;
mod patterns;
mod products;
mod ranks;
mod scan;
mod settings;
mod shaping;
mod structure;
mod text;
mod ufuncs;
mod unicode;
mod view;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: sieve_columns::allocator::HugePages = sieve_columns::allocator::HugePages;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    sieve_columns::fork::watch();
    adjacency::register(module)?;
    algorithms::register(module)?;
    centrality::register(module)?;
    distributed::register(module)?;
    files::register(module)?;
    flows::register(module)?;
    graph500::register(module)?;
    lists::register(module)?;
    paths::register(module)?;
    columns::register(module)?;
    patterns::register(module)?;
    products::register(module)?;
    ranks::register(module)?;
    scan::register(module)?;
    settings::register(module)?;
    shaping::register(module)?;
    structure::register(module)?;
    text::register(module)?;
    sieve_columns::text::unicode::set_source(unicode::ask_python);
    view::register(module)
}

/// Defines `register`, which adds the listed functions and classes to the module.
macro_rules! exports {
    ($($function:ident),* $(; $($class:ty),*)?) => {
        pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
            $(module.add_function(wrap_pyfunction!($function, module)?)?;)*
            $($(module.add_class::<$class>()?;)*)?
            Ok(())
        }
    };
}
use exports;
