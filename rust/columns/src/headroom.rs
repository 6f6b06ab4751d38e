//! Turns a failed allocation into an error.
//!
//! One that is [`checked`] may simply fail. Any other would abort the process, so those must be small. Some address
//! space is set aside for them: the first to fail gives it up, and every job then ends at its next checkpoint.

use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::Relaxed};

use crate::system;

/// Never touched, so it counts against `ulimit` but takes no memory.
pub const RESERVE_BYTES: usize = 32 << 20;
const WORTH_NOTING: usize = 1 << 16;

static RESERVE: AtomicPtr<u8> = AtomicPtr::new(null_mut());
static IS_SHORT: AtomicBool = AtomicBool::new(false);
static LARGEST_UNCHECKED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_CHECKED: Cell<bool> = const { Cell::new(false) };
}

/// Runs an allocation whose failure the caller handles. `None` if memory is already short.
pub fn checked<T>(allocate: impl FnOnce() -> T) -> Option<T> {
    if is_short() {
        return None;
    }
    IS_CHECKED.set(true);
    let outcome = allocate();
    IS_CHECKED.set(false);
    Some(outcome)
}

pub fn is_short() -> bool {
    IS_SHORT.load(Relaxed)
}

/// Sets the reserve aside, unless it is there. A job must not start without it.
pub fn secure() -> bool {
    if RESERVE.load(Relaxed).is_null() {
        let block = system::map(RESERVE_BYTES);
        if block.is_null() {
            return false;
        }
        release(RESERVE.swap(block, Relaxed));
    }
    if is_short() {
        IS_SHORT.store(false, Relaxed);
    }
    true
}

fn release(block: *mut u8) {
    if !block.is_null() {
        // SAFETY: `secure` mapped it with this length, and swapping it out of `RESERVE` made it this thread's.
        unsafe { system::unmap(block, RESERVE_BYTES) };
    }
}

/// For the allocator: `attempt`, tried again on the reserve if failing would abort.
#[inline(always)]
pub(crate) fn allocate(size: usize, attempt: impl Fn() -> *mut u8, drop_spares: fn()) -> *mut u8 {
    if size >= WORTH_NOTING && !IS_CHECKED.get() {
        LARGEST_UNCHECKED.fetch_max(size, Relaxed);
    }
    let block = attempt();
    if block.is_null() { rescue(&attempt, drop_spares) } else { block }
}

#[cold]
fn rescue(attempt: &dyn Fn() -> *mut u8, drop_spares: fn()) -> *mut u8 {
    drop_spares();
    let mut block = attempt();
    // Another thread may be in the middle of giving up the reserve, or of freeing what its job held.
    for _ in 0..if IS_CHECKED.get() { 0 } else { 1000 } {
        if !block.is_null() {
            break;
        }
        IS_SHORT.store(true, Relaxed);
        release(RESERVE.swap(null_mut(), Relaxed));
        block = attempt();
        std::thread::sleep(std::time::Duration::from_micros(200));
    }
    block
}

/// The largest allocation that was not [`checked`] since this was last asked, for tests to keep small.
pub fn take_largest_unchecked() -> usize {
    LARGEST_UNCHECKED.swap(0, Relaxed)
}
