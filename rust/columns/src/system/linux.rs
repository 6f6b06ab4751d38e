//! The system's part, on Linux.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::ptr::null_mut;
use std::sync::LazyLock;

use super::HUGE_PAGE;

pub const HAS_HUGE_PAGES: bool = true;

pub fn map(length: usize) -> *mut u8 {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: an anonymous mapping touches nothing else, and only its own unused ends are unmapped.
    unsafe {
        let start = libc::mmap(null_mut(), length + HUGE_PAGE, access, kind, -1, 0);
        if start == libc::MAP_FAILED {
            return null_mut();
        }
        let skipped = start.align_offset(HUGE_PAGE);
        libc::munmap(start, skipped);
        libc::munmap(start.add(skipped + length), HUGE_PAGE - skipped);
        libc::madvise(start.add(skipped), length, libc::MADV_HUGEPAGE);
        start.add(skipped).cast()
    }
}

/// # Safety
/// [`map`] must have made the block with this length, and nothing may use it again.
pub unsafe fn unmap(block: *mut u8, length: usize) {
    // SAFETY: the caller vouches for it.
    unsafe { libc::munmap(block.cast(), length) };
}

pub fn prefer_huge_pages(memory: &mut [u8]) {
    let skipped = memory.as_ptr().align_offset(HUGE_PAGE).min(memory.len());
    let aligned = &mut memory[skipped..];
    let length = aligned.len() / HUGE_PAGE * HUGE_PAGE;
    // SAFETY: the advice changes no contents, and the range lies within `memory`.
    unsafe { libc::madvise(aligned.as_mut_ptr().cast(), length, libc::MADV_HUGEPAGE) };
}

/// The least of the machine's memory, its container's, and the process's own limit.
pub fn memory_limit() -> Option<usize> {
    static MACHINE: LazyLock<usize> = LazyLock::new(|| {
        // SAFETY: `sysconf` takes no pointers.
        let (pages, size) =
            unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
        ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
            .iter()
            .filter_map(|path| std::fs::read_to_string(path).ok()?.trim().parse().ok())
            .fold((pages as usize).saturating_mul(size as usize), usize::min)
    });
    let mut own = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: `own` is a live `rlimit`, which the call fills or leaves alone.
    unsafe { libc::getrlimit(libc::RLIMIT_DATA, &mut own) };
    Some(MACHINE.min(own.rlim_cur as usize))
}

pub fn processors() -> Vec<usize> {
    // SAFETY: an all-zero `cpu_set_t` is valid, and each call is given its true size or an index within it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..8 * size_of_val(&set)).filter(|&processor| libc::CPU_ISSET(processor, &set)).collect()
    }
}

pub fn confine(processors: &[usize]) {
    // SAFETY: as in `processors`, which gave these indices.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        processors.iter().for_each(|&processor| libc::CPU_SET(processor, &mut set));
        libc::sched_setaffinity(0, size_of_val(&set), &set);
    }
}

pub fn read_at(file: &File, room: &mut [u8], offset: u64) -> std::io::Result<()> {
    file.read_exact_at(room, offset)
}
