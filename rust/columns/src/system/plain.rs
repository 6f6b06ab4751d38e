//! The system's part, from the standard library alone.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::HUGE_PAGE;
use crate::fork::Shared;

/// Whether large arrays gain by coming from [`map`].
pub const HAS_HUGE_PAGES: bool = false;

/// Zeroed memory on a huge page's boundary, or null. `length` is a whole number of those, and not zero.
pub fn map(length: usize) -> *mut u8 {
    match Layout::from_size_align(length, HUGE_PAGE) {
        // SAFETY: the size is not zero.
        Ok(layout) if length > 0 => unsafe { System.alloc_zeroed(layout) },
        _ => std::ptr::null_mut(),
    }
}

/// # Safety
/// [`map`] must have made the block with this length, and nothing may use it again.
pub unsafe fn unmap(block: *mut u8, length: usize) {
    // SAFETY: `map` allocated it with this layout.
    unsafe { System.dealloc(block, Layout::from_size_align_unchecked(length, HUGE_PAGE)) }
}

/// Asks for huge pages under memory that another allocator made, and that has not been touched yet.
pub fn prefer_huge_pages(_memory: &mut [u8]) {}

/// The memory that this process may use, if that is known, where so many share the machine.
pub fn memory_limit(_sharers: usize) -> Option<usize> {
    None
}

/// Has these called around every fork.
pub fn at_fork(_before: extern "C" fn(), _in_parent: extern "C" fn(), _in_child: extern "C" fn()) {}

/// The processors that this thread may run on, if they are known.
pub fn processors() -> Vec<usize> {
    Vec::new()
}

/// The [`processors`] of each NUMA node that has any.
pub fn nodes() -> Vec<Vec<usize>> {
    Vec::new()
}

/// Confines this thread to some of the [`processors`], so that it stays near the memory that it touched first.
pub fn confine(_processors: &[usize]) {}

/// Fills `room` from this place in the file, while other threads may read other places.
pub fn read_at(mut file: &File, room: &mut [u8], offset: u64) -> std::io::Result<()> {
    static CURSOR: Shared<()> = Shared::new(());
    let _turn = CURSOR.lock();
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(room)
}
