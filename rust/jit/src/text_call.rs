//! How machine code puts a question about text, for one element.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bumpalo::Bump;
use sieve_columns::text::expression::Row;
use sieve_columns::text::question::Question;

/// Sends the element to CPython. As a float it is a NaN that no text gives; an integer that happens to equal it
/// is still right, only slower.
pub const UNDECIDED: i64 = 0x7ff4_dead_beef_0001;
const MOST_SCRATCH_KEPT: usize = 1 << 20;

thread_local! {
    static SCRATCH: RefCell<Bump> = RefCell::default();
}

/// # Safety
/// `inputs` must point to `count` integers.
pub unsafe extern "C" fn answer(question: &Question, inputs: *const i64, count: usize) -> i64 {
    // SAFETY: the caller vouches for it.
    let inputs = unsafe { std::slice::from_raw_parts(inputs, count) };
    let ask = |scratch: &RefCell<Bump>| {
        let mut scratch = scratch.try_borrow_mut().ok()?;
        if scratch.allocated_bytes() > MOST_SCRATCH_KEPT {
            *scratch = Bump::new();
        }
        scratch.reset();
        question.answer(Row { inputs, scratch: &scratch })
    };
    // Nothing can unwind through machine code. A cancelled job stays so, and ends at its next checkpoint.
    catch_unwind(AssertUnwindSafe(|| SCRATCH.with(ask))).ok().flatten().unwrap_or(UNDECIDED)
}
