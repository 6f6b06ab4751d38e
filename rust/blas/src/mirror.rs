//! Copies of edge columns in the entry order of another direction.
//!
//! Scanning such a copy is several times faster than looking each entry up in a mask, and making it costs a
//! few of those look-ups. So a column is copied once it has been asked for before.

use std::sync::Arc;

use crate::cache::Cached;
use crate::fork::Shared;
use crate::{Bitmap, Buffer, Direction, parallel};

const MOST_COLUMNS: usize = 16;

/// The original is held too, so that no other column can take its address.
struct Mirror {
    _original: Buffer<u8>,
    copy: Buffer<u8>,
}

/// The address and length of a column, and the direction.
type Key = (usize, usize, Direction);

type Slots = Vec<(Key, Arc<Cached<Mirror>>)>;

#[derive(Clone, Default)]
pub struct Mirrors(Arc<Shared<Slots>>);

impl Mirrors {
    /// The column's slot, and whether it had one.
    fn slot(&self, column: &Buffer<u8>, direction: Direction) -> (Arc<Cached<Mirror>>, bool) {
        let key = (column.as_ptr() as usize, column.len(), direction);
        let mut slots = self.0.lock();
        let known = slots.iter().position(|(other, _)| *other == key).map(|at| slots.remove(at).1);
        let slot = known.clone().unwrap_or_default();
        slots.insert(0, (key, slot.clone()));
        slots.truncate(MOST_COLUMNS);
        (slot, known.is_some())
    }

    /// Notes a wish for the copy, and says whether it is not the first.
    pub fn ask(&self, column: &Buffer<u8>, direction: Direction) -> bool {
        self.slot(column, direction).1
    }

    /// `column[order]`, for elements of `bits` bits. A direction must always have the same order.
    pub fn get(&self, column: &Buffer<u8>, bits: usize, direction: Direction, order: &[u32]) -> Buffer<u8> {
        let build = || Mirror { _original: column.clone(), copy: gather(column, bits, order) };
        self.slot(column, direction).0.get_or_build(build, |mirror| mirror.copy.len()).copy.clone()
    }
}

/// `column[order]`, for elements of `bits` bits.
pub fn gather(column: &Buffer<u8>, bits: usize, order: &[u32]) -> Buffer<u8> {
    let column = column.clone();
    match bits {
        1 => {
            let len = column.len() * 8;
            Bitmap::new(column.cast(), len).gather(order).words().clone().cast()
        }
        8 => parallel::gather(&column, order).into(),
        16 => Buffer::from(parallel::gather(&column.cast::<u16>(), order)).cast(),
        32 => Buffer::from(parallel::gather(&column.cast::<u32>(), order)).cast(),
        _ => Buffer::from(parallel::gather(&column.cast::<u64>(), order)).cast(),
    }
}
