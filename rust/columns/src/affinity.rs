//! Ties threads to processors, so that each stays near the memory that it touched first.

/// The processors that this thread may run on. None are known except on Linux.
pub fn allowed() -> Vec<usize> {
    #[cfg(target_os = "linux")]
    // SAFETY: an all-zero `cpu_set_t` is valid, and each call is given its true size or an index within it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..8 * size_of_val(&set)).filter(|&processor| libc::CPU_ISSET(processor, &set)).collect()
    }
    #[cfg(not(target_os = "linux"))]
    Vec::new()
}

/// Confines this thread to some of the processors that [`allowed`] gave.
pub fn confine(processors: &[usize]) {
    #[cfg(target_os = "linux")]
    // SAFETY: as above.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        processors.iter().for_each(|&processor| libc::CPU_SET(processor, &mut set));
        libc::sched_setaffinity(0, size_of_val(&set), &set);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = processors;
}
