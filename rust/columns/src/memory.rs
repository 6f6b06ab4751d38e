//! Large arrays: allocated without aborting, and shared without copying.

use std::alloc::{Layout, alloc_zeroed};
use std::any::Any;
use std::collections::{BinaryHeap, HashMap, TryReserveError};
use std::hash::{BuildHasher, Hash};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use crate::runtime::Stop;
use crate::{headroom, system};

static SHARERS: AtomicUsize = AtomicUsize::new(1);

/// Tells how many processes of one job run on this machine.
pub fn share_among(processes: usize) {
    SHARERS.store(processes.max(1), Relaxed);
}

/// The memory that this process may use.
pub fn limit() -> usize {
    system::memory_limit(SHARERS.load(Relaxed)).unwrap_or(isize::MAX as usize)
}

/// Ends the job unless `bytes` could fit. The kernel would grant them, and kill the process on first use.
pub fn require(bytes: u128) {
    if bytes > 1 << 24 && bytes > limit() as u128 {
        Stop::OutOfMemory { bytes }.raise();
    }
}

/// `len` zeros. Fresh pages stay untouched, so each lands on the NUMA node of the thread that fills it.
pub fn zeroed<T: Pod>(len: usize) -> Vec<T> {
    let bytes = len as u128 * size_of::<T>() as u128;
    if bytes == 0 {
        return vec![T::zeroed(); len];
    }
    require(bytes);
    let layout = Layout::array::<T>(len).expect("the size is below the memory limit");
    // SAFETY: the layout's size is not zero.
    let start = headroom::checked(|| unsafe { alloc_zeroed(layout) }).filter(|start| !start.is_null());
    let start = start.unwrap_or_else(|| Stop::OutOfMemory { bytes }.raise());
    // SAFETY: the global allocator made `start` for `len` values of `T`, and all-zero is a valid `Pod`.
    unsafe { Vec::from_raw_parts(start.cast(), len, len) }
}

/// Makes room for `more` values, or ends the job where growing a vector would abort the process.
#[inline]
pub fn reserve<T>(values: &mut Vec<T>, more: usize) {
    if values.capacity() - values.len() < more {
        grow((values.len() as u128 + more as u128) * size_of::<T>() as u128, || values.try_reserve(more));
    }
}

/// Lets any collection's `try_reserve` grow it to about `bytes`, or ends the job.
#[cold]
pub fn grow(bytes: u128, try_reserve: impl FnOnce() -> Result<(), TryReserveError>) {
    require(bytes);
    if headroom::checked(try_reserve) != Some(Ok(())) {
        Stop::OutOfMemory { bytes }.raise();
    }
}

/// Makes room in a map for one more entry.
#[inline]
pub fn reserve_entry<K: Eq + Hash, V>(map: &mut HashMap<K, V, impl BuildHasher>) {
    if map.len() == map.capacity() {
        grow((map.len() * size_of::<(K, V)>()) as u128, || map.try_reserve(1));
    }
}

/// The same in a heap.
#[inline]
pub fn reserve_place<T: Ord>(heap: &mut BinaryHeap<T>) {
    if heap.len() == heap.capacity() {
        grow((heap.len() * size_of::<T>()) as u128, || heap.try_reserve(1));
    }
}

/// Lets threads write to scattered positions.
pub fn atomic32(values: &mut [u32]) -> &[AtomicU32] {
    // SAFETY: the types have one layout, and the exclusive borrow rules out plain accesses meanwhile.
    unsafe { &*(std::ptr::from_mut(values) as *const [AtomicU32]) }
}

pub fn atomic64(values: &mut [u64]) -> &[AtomicU64] {
    const { assert!(align_of::<u64>() == align_of::<AtomicU64>()) };
    // SAFETY: the types have one layout, and the exclusive borrow rules out plain accesses meanwhile.
    unsafe { &*(std::ptr::from_mut(values) as *const [AtomicU64]) }
}

/// An immutable array, owned by a vector or by something foreign such as a NumPy array or a mapped file.
#[derive(Clone)]
pub struct Buffer<T> {
    start: *const T,
    len: usize,
    _owner: Arc<dyn Any + Send + Sync>,
}

// SAFETY: a buffer only lends shared references to its values, and its owner is `Send + Sync`.
unsafe impl<T: Sync> Send for Buffer<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Sync> Sync for Buffer<T> {}

impl<T> Buffer<T> {
    /// # Safety
    /// `values` must stay in place and unchanged for as long as `owner` lives.
    pub unsafe fn borrowed(values: &[T], owner: Arc<dyn Any + Send + Sync>) -> Self {
        Self { start: values.as_ptr(), len: values.len(), _owner: owner }
    }

    /// All but the first `count` values.
    pub fn after(self, count: usize) -> Self {
        let rest = &self[count..];
        Self { start: rest.as_ptr(), len: rest.len(), _owner: self._owner }
    }
}

impl<T: Pod> Buffer<T> {
    /// The same bytes as another type. Panics if their length or alignment does not fit it.
    pub fn cast<U: Pod>(self) -> Buffer<U> {
        let values: &[U] = if self.is_empty() { &[] } else { bytemuck::cast_slice(&self) };
        Buffer { start: values.as_ptr(), len: values.len(), _owner: self._owner }
    }
}

impl<T: Send + Sync + 'static> From<Vec<T>> for Buffer<T> {
    fn from(values: Vec<T>) -> Self {
        Self { start: values.as_ptr(), len: values.len(), _owner: Arc::new(values) }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: both constructors tie these values' life to the owner that `self` holds.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }
}
