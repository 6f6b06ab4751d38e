//! Puts large arrays on huge pages.
//!
//! Kernels read arrays of a few megabytes at random. The C allocator hands those out from memory that is
//! already mapped in small pages, and the misses in the address cache then double a kernel's time.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Mutex;

use crate::headroom;
use crate::system::{self, HUGE_PAGE, map};

const LARGE: usize = 1 << 20;
/// A few freed blocks up to this size are kept, because searches ask for the same sizes again and again.
const MOST_KEPT: usize = 8 << 20;

/// The address and length of each kept block; zeros for none.
static KEPT: Mutex<[(usize, usize); 8]> = Mutex::new([(0, 0); 8]);

pub struct HugePages;

fn mapped_length(layout: Layout) -> Option<usize> {
    (system::HAS_HUGE_PAGES && layout.size() >= LARGE && layout.align() <= HUGE_PAGE)
        .then(|| layout.size().next_multiple_of(HUGE_PAGE))
}

/// Never waits for the lock, which a forked child might find taken for good.
fn reuse(length: usize) -> Option<*mut u8> {
    let mut kept = KEPT.try_lock().ok()?;
    kept.iter_mut().find(|block| block.1 == length).map(|block| std::mem::take(block).0 as *mut u8)
}

fn drop_kept() {
    let blocks = KEPT.try_lock().map(|mut kept| std::mem::take(&mut *kept)).unwrap_or_default();
    for (block, length) in blocks.into_iter().filter(|block| block.1 > 0) {
        // SAFETY: `map` made this block, and nothing has used it since it was kept.
        unsafe { system::unmap(block as *mut u8, length) };
    }
}

// SAFETY: a layout always takes the same one of the two routes. A mapped block is at least as long and as
// aligned as its layout, and belongs to one allocation or to `KEPT` at a time.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let attempt = || match mapped_length(layout) {
            // SAFETY: the caller's promises about the layout are passed on.
            None => unsafe { System.alloc(layout) },
            Some(length) => reuse(length).unwrap_or_else(|| map(length)),
        };
        headroom::allocate(layout.size(), attempt, drop_kept)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let attempt = || match mapped_length(layout) {
            // SAFETY: as above.
            None => unsafe { System.alloc_zeroed(layout) },
            Some(length) => reuse(length)
                // SAFETY: a kept block has `length` writable bytes.
                .inspect(|block| unsafe { block.write_bytes(0, layout.size()) })
                .unwrap_or_else(|| map(length)),
        };
        headroom::allocate(layout.size(), attempt, drop_kept)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: a small block came from `System` with this layout.
        let Some(length) = mapped_length(layout) else { return unsafe { System.dealloc(block, layout) } };
        let mut unwanted = (block as usize, length);
        if let (..=MOST_KEPT, Ok(mut kept)) = (length, KEPT.try_lock()) {
            // The block takes an empty place, or else that of the oldest.
            let freed = kept.iter().position(|block| block.1 == 0).unwrap_or(kept.len() - 1);
            kept[..=freed].rotate_right(1);
            std::mem::swap(&mut kept[0], &mut unwanted);
        }
        if unwanted.1 > 0 {
            // SAFETY: `map` made this block, and nothing uses it now.
            unsafe { system::unmap(unwanted.0 as *mut u8, unwanted.1) };
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `block` has this layout, and that `size` suits its alignment.
        unsafe {
            let resized = Layout::from_size_align_unchecked(size, layout.align());
            match (mapped_length(layout), mapped_length(resized)) {
                (None, None) => headroom::allocate(size, || System.realloc(block, layout, size), drop_kept),
                (old, new) if old == new => block,
                _ => {
                    let moved = self.alloc(resized);
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, layout.size().min(size));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}
