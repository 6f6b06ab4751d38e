//! Lets the module find `libmpi` at run time where it was found at build time.

fn main() {
    println!("cargo::rerun-if-env-changed=SIEVEGRAPH_MPI_LIBRARIES");
    let folders = std::env::var_os("SIEVEGRAPH_MPI_LIBRARIES").unwrap_or_default();
    for folder in std::env::split_paths(&folders).filter(|folder| folder.is_dir()) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
}
