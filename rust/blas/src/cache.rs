//! Indexes that can be built again, kept under one memory budget.

use std::any::Any;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use crate::memory;
use crate::runtime::lock;

#[derive(Default)]
struct Slot {
    value: Mutex<Option<(Arc<dyn Any + Send + Sync>, usize)>>,
    last_use: AtomicU64,
}

impl Slot {
    fn bytes(&self) -> usize {
        lock(&self.value).as_ref().map_or(0, |(_, bytes)| *bytes)
    }
}

static FILLED: Mutex<Vec<Weak<Slot>>> = Mutex::new(Vec::new());
static CLOCK: AtomicU64 = AtomicU64::new(0);
static BUDGET: AtomicUsize = AtomicUsize::new(usize::MAX);

/// `None` restores the default: a third of the memory that the process may use.
pub fn set_budget(bytes: Option<usize>) {
    BUDGET.store(bytes.unwrap_or(usize::MAX), Relaxed);
}

pub fn budget() -> usize {
    match BUDGET.load(Relaxed) {
        usize::MAX => memory::limit() / 3,
        bytes => bytes,
    }
}

/// Holds a value until its owner is dropped or newer values need the room.
pub struct Cached<T> {
    slot: Arc<Slot>,
    kind: std::marker::PhantomData<T>,
}

impl<T> Default for Cached<T> {
    fn default() -> Self {
        Self { slot: Arc::default(), kind: std::marker::PhantomData }
    }
}

impl<T: Any + Send + Sync> Cached<T> {
    pub fn get(&self) -> Option<Arc<T>> {
        self.slot.last_use.store(CLOCK.fetch_add(1, Relaxed), Relaxed);
        lock(&self.slot.value).as_ref()?.0.clone().downcast().ok()
    }

    pub fn bytes(&self) -> usize {
        self.slot.bytes()
    }

    /// No lock is held while building, so a fork or a Ctrl-C meanwhile leaves the cache usable.
    pub fn get_or_build(&self, build: impl FnOnce() -> T, bytes: impl FnOnce(&T) -> usize) -> Arc<T> {
        self.get().unwrap_or_else(|| {
            let value = build();
            let bytes = bytes(&value);
            self.put(value, bytes)
        })
    }

    pub fn put(&self, value: T, bytes: usize) -> Arc<T> {
        let value = Arc::new(value);
        let mut filled = lock(&FILLED);
        let mut others: Vec<Arc<Slot>> = filled
            .drain(..)
            .filter_map(|slot| slot.upgrade())
            .filter(|slot| !Arc::ptr_eq(slot, &self.slot))
            .collect();
        others.sort_by_cached_key(|slot| std::cmp::Reverse(slot.last_use.load(Relaxed)));
        // The newest value stays even when it alone is over the budget: it is about to be used.
        let (mut total, budget) = (bytes, budget());
        for slot in others {
            total += slot.bytes();
            if total > budget {
                *lock(&slot.value) = None;
            } else {
                filled.push(Arc::downgrade(&slot));
            }
        }
        *lock(&self.slot.value) = Some((value.clone(), bytes));
        self.slot.last_use.store(CLOCK.fetch_add(1, Relaxed), Relaxed);
        filled.push(Arc::downgrade(&self.slot));
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_value_makes_room() {
        let slots: [Cached<u8>; 3] = Default::default();
        let size = budget() / 5 * 2;
        slots[0].put(0, size);
        slots[1].put(1, size);
        slots[0].get();
        slots[2].put(2, size);
        assert_eq!(slots.map(|slot| slot.get().map(|value| *value)), [Some(0), None, Some(2)]);
    }
}
