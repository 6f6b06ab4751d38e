//! Python source → rustpython-parser → one typed IR → Cranelift.
//!
//! The IR has loops, but no other branches and no traps. Where CPython would raise, or need more than 64 bits, the code
//! sets a *fault* flag for that element, and the caller hands the element to the interpreter.

pub mod array;
mod codegen;
mod helpers;
pub mod host;
mod intrinsic;
mod ir;
mod key_table;
mod lower;
mod numpy_loop;
pub mod scan;
mod scratch;
pub mod semiring;
mod tasks;
#[cfg(test)]
mod tests;
mod text_call;

pub use codegen::compilations;
pub use lower::{Failure, TextOutput};
