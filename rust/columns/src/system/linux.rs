//! The system's part, on Linux.

#[path = "cgroup.rs"]
mod cgroup;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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

/// The least of the machine's memory, that of the process's control groups, and its own limits.
pub fn memory_limit(sharers: usize) -> Option<usize> {
    static MACHINE: AtomicUsize = AtomicUsize::new(0);
    if MACHINE.load(Relaxed) == 0 {
        // SAFETY: `sysconf` takes no pointers.
        let (pages, size) =
            unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
        let granted = cgroup::memory_limit(&|path| std::fs::read_to_string(path).ok());
        MACHINE.store(
            (pages as usize).saturating_mul(size as usize).min(granted.unwrap_or(usize::MAX)),
            Relaxed,
        );
    }
    let own = [libc::RLIMIT_DATA, libc::RLIMIT_AS].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: `limit` is a live `rlimit`, which the call fills or leaves alone.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur as usize
    });
    Some(own.into_iter().fold(MACHINE.load(Relaxed) / sharers, usize::min))
}

pub fn at_fork(before: extern "C" fn(), in_parent: extern "C" fn(), in_child: extern "C" fn()) {
    // SAFETY: the handlers are safe functions, in a library that is never unloaded.
    unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
}

pub fn processors() -> Vec<usize> {
    // SAFETY: an all-zero `cpu_set_t` is valid, and each call is given its true size or an index within it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..8 * size_of_val(&set)).filter(|&processor| libc::CPU_ISSET(processor, &set)).collect()
    }
}

pub fn nodes() -> Vec<Vec<usize>> {
    nodes_of(&processors(), &|path| std::fs::read_to_string(format!("/sys/devices/system/node/{path}")).ok())
}

fn nodes_of(allowed: &[usize], read: &dyn Fn(&str) -> Option<String>) -> Vec<Vec<usize>> {
    // The kernel writes lists as "0-3,8".
    let listed = |path: &str| -> Vec<usize> {
        let run = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            Some(first.parse().ok()?..=last.parse().ok()?)
        };
        read(path).unwrap_or_default().trim().split(',').filter_map(run).flatten().collect()
    };
    let usable = |node: usize| -> Vec<usize> {
        listed(&format!("node{node}/cpulist")).into_iter().filter(|at| allowed.contains(at)).collect()
    };
    let nodes: Vec<_> = listed("online").into_iter().map(usable).filter(|node| !node.is_empty()).collect();
    if nodes.is_empty() { vec![allowed.to_vec()] } else { nodes }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nodes_have_only_the_processors_that_were_granted() {
        let files = [
            ("online", "0-1,4\n"),
            ("node0/cpulist", "0-1,8-9\n"),
            ("node1/cpulist", "2,3\n"),
            ("node4/cpulist", "\n"),
        ];
        let read = |path: &str| files.iter().find(|file| file.0 == path).map(|file| file.1.to_owned());
        assert_eq!(nodes_of(&[1, 2, 3, 8], &read), [vec![1, 8], vec![2, 3]]);
        assert_eq!(nodes_of(&[0, 9], &read), [vec![0, 9]]);
        assert_eq!(nodes_of(&[5, 6], &|_| None), [vec![5, 6]]);
    }
}
