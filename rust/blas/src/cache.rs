//! Indexes that can be built again, kept under one memory budget.

use std::any::Any;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use crate::fork::Shared;
use crate::growth::{Gather, Grow};
use crate::memory;

/// A value that counts towards [`TOTAL`] for as long as the cache has it.
struct Held {
    value: Arc<dyn Any + Send + Sync>,
    bytes: usize,
}

impl Drop for Held {
    fn drop(&mut self) {
        TOTAL.fetch_sub(self.bytes, Relaxed);
    }
}

#[derive(Default)]
struct Slot {
    held: Shared<Option<Held>>,
    last_use: AtomicU64,
}

impl Slot {
    fn bytes(&self) -> usize {
        self.held.lock().as_ref().map_or(0, |held| held.bytes)
    }
}

static FILLED: Shared<Vec<Weak<Slot>>> = Shared::new(Vec::new());
static TOTAL: AtomicUsize = AtomicUsize::new(0);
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
        self.slot.held.lock().as_ref()?.value.clone().downcast().ok()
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
        let mut filled = FILLED.lock();
        if self.slot.held.lock().is_none() {
            if filled.len() == filled.capacity() {
                filled.retain(|slot| slot.strong_count() > 0);
                // Room for as many again, so that these passes cost a constant for each slot.
                let live = filled.len();
                memory::reserve(&mut filled, live);
            }
            filled.put(Arc::downgrade(&self.slot));
        }
        TOTAL.fetch_add(bytes, Relaxed);
        let replaced = self.slot.held.lock().replace(Held { value: value.clone(), bytes });
        drop((filled, replaced));
        self.slot.last_use.store(CLOCK.fetch_add(1, Relaxed), Relaxed);
        if TOTAL.load(Relaxed) > budget() {
            make_room(&self.slot);
        }
        value
    }
}

/// Drops the least recently used values, and a few more so that this is seldom needed. The `newest` stays even when
/// it alone is over the budget: it is about to be used.
fn make_room(newest: &Arc<Slot>) {
    let dated = |slot: Arc<Slot>| (slot.last_use.load(Relaxed), slot);
    let mut slots = FILLED.lock().iter().filter_map(Weak::upgrade).map(dated).gathered();
    slots.sort_unstable_by_key(|(last_use, _)| *last_use);
    let target = budget() / 8 * 7;
    for (_, slot) in slots.iter().filter(|(_, slot)| !Arc::ptr_eq(slot, newest)) {
        if TOTAL.load(Relaxed) <= target {
            break;
        }
        // Freed outside the lock, since a value may hold a Python object.
        let dropped = slot.held.lock().take();
        drop(dropped);
    }
    let is_filled = |slot: &Weak<Slot>| slot.upgrade().is_some_and(|slot| slot.held.lock().is_some());
    FILLED.lock().retain(is_filled);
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
