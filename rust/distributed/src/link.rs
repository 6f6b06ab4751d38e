//! What the grid needs of MPI. The wheel that links to MPI compiles this file too, and the two meet at [`Table`].

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u32)]
pub enum Kind {
    /// Of 64-bit floats.
    Sum,
    Max,
    /// Every member gets every member's part.
    Gather,
    /// Every member has a part for each.
    Exchange,
}

/// One collective. Sizes and places are in bytes, one for each member.
#[repr(C)]
pub struct Post {
    pub communicator: u32,
    pub kind: Kind,
    /// All parts have one size and lie end to end, so MPI may use its quicker forms.
    pub is_even: bool,
    pub send: *const u8,
    pub send_sizes: *const i32,
    pub send_places: *const i32,
    pub receive: *mut u8,
    pub receive_sizes: *const i32,
    pub receive_places: *const i32,
}

pub trait Link: Send + Sync {
    /// A communicator of the ranks that give the same colour, in the order of their ranks. It waits for all.
    fn split(&self, colour: u32) -> u32;
    /// Gives a request.
    ///
    /// # Safety
    /// All that `post` points to must stay in place, and be left alone, until the request is done.
    unsafe fn begin(&self, post: &Post) -> u32;
    /// It is asked no more once it has said so.
    fn is_done(&self, request: u32) -> bool;
    /// Tells every other rank, whatever it is waiting for.
    fn raise_alarm(&self);
    fn is_alarmed(&self) -> bool;
    fn clear_alarm(&self, rank: u32);
}

/// A [`Link`] that can pass between two libraries. A change here needs a new [`Table::NAME`].
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Table {
    pub split: extern "C" fn(u32) -> u32,
    pub begin: unsafe extern "C" fn(&Post) -> u32,
    pub is_done: extern "C" fn(u32) -> bool,
    pub raise_alarm: extern "C" fn(),
    pub is_alarmed: extern "C" fn() -> bool,
    pub clear_alarm: extern "C" fn(u32),
}

impl Table {
    pub const NAME: &std::ffi::CStr = c"sievegraph.link.1";
}

impl Link for Table {
    fn split(&self, colour: u32) -> u32 {
        (self.split)(colour)
    }

    unsafe fn begin(&self, post: &Post) -> u32 {
        // SAFETY: the caller's promise is passed on.
        unsafe { (self.begin)(post) }
    }

    fn is_done(&self, request: u32) -> bool {
        (self.is_done)(request)
    }

    fn raise_alarm(&self) {
        (self.raise_alarm)();
    }

    fn is_alarmed(&self) -> bool {
        (self.is_alarmed)()
    }

    fn clear_alarm(&self, rank: u32) {
        (self.clear_alarm)(rank);
    }
}
