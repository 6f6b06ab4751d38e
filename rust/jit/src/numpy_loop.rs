//! The inner loop of a NumPy function, run on one element as NumPy runs it on a scalar.

use std::ffi::{c_char, c_void};

pub type Entry = unsafe extern "C" fn(*mut *mut c_char, *mut isize, *mut isize, *mut c_void);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NumPyLoop {
    entry: usize,
    data: usize,
    inputs: u8,
}

impl NumPyLoop {
    /// # Safety
    /// With this `data`, `entry` must be a loop from one or two `inputs` to one output, all 64-bit floats. It must
    /// last as long as the process, and need no GIL.
    pub unsafe fn new(entry: Entry, data: *mut c_void, inputs: u8) -> Self {
        Self { entry: entry as usize, data: data as usize, inputs }
    }

    /// The arguments of [`call`] that follow the floats.
    pub(crate) fn words(self) -> [i64; 3] {
        [self.entry as i64, self.data as i64, self.inputs.into()]
    }
}

/// # Safety
/// The last three arguments must be the [`NumPyLoop::words`] of one loop.
pub unsafe extern "C" fn call(x: f64, y: f64, entry: Entry, data: *mut c_void, inputs: usize) -> f64 {
    // Loops take another path, with other rounding, for an output that lies right beside an input.
    const APART: usize = 16;
    let mut room = [0.0; 2 * APART + 1];
    (room[0], room[APART]) = (x, y);
    let start = room.as_mut_ptr();
    let mut places = [0, APART, 2 * APART].map(|at| start.wrapping_add(at).cast::<c_char>());
    let (mut count, mut steps) = (1, [0; 3]);
    steps[inputs] = 8;
    // SAFETY: the loop reads one float at each of its `inputs` places, and writes one at the next.
    unsafe { entry(places.as_mut_ptr(), &raw mut count, steps.as_mut_ptr(), data) };
    room[inputs * APART]
}
