//! Counter-based random numbers: a value depends on the seed and its position, never on the thread.

/// The SplitMix64 finaliser, a bijection.
#[inline(always)]
pub fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// The step between the counters of successive positions.
pub const STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy)]
pub struct Stream(u64);

impl Stream {
    pub fn new(seed: u64) -> Self {
        Self(mix(seed.wrapping_add(STRIDE)))
    }

    /// An unrelated stream, for another purpose under the same seed.
    pub fn fork(self, purpose: u64) -> Self {
        Self::new(self.0 ^ mix(purpose))
    }

    #[inline(always)]
    pub fn at(self, position: u64) -> u64 {
        mix(self.0.wrapping_add(position.wrapping_mul(STRIDE)))
    }

    #[inline]
    pub fn below(self, position: u64, bound: usize) -> usize {
        ((u128::from(self.at(position)) * bound as u128) >> 64) as usize
    }
}
