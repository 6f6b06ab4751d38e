//! The vector loops, in AVX-512, AVX2 and portable code, chosen at run time.

mod intersection;
mod min_plus;
mod sums;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use intersection::{INTERSECTION_SLACK, intersect_blocks};
pub use min_plus::{SIDE, Tile, min_plus};
pub use sums::least_sum;

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use crate::NONE;
use crate::bitmap::{bit, ones};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Isa {
    Portable,
    Avx2,
    Avx512,
}

static CHOSEN: AtomicU8 = AtomicU8::new(u8::MAX);

fn detect() -> Isa {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;
        if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("fma") && has!("popcnt") {
            let wide = has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl");
            return if wide { Isa::Avx512 } else { Isa::Avx2 };
        }
    }
    Isa::Portable
}

/// Uses the best instruction set of this processor that is no newer than `cap`, and returns it.
pub fn limit(cap: Isa) -> Isa {
    let best = detect();
    let chosen = if cap < best { cap } else { best };
    CHOSEN.store(chosen as u8, Relaxed);
    chosen
}

#[inline]
pub fn isa() -> Isa {
    match CHOSEN.load(Relaxed) {
        0 => Isa::Portable,
        1 => Isa::Avx2,
        2 => Isa::Avx512,
        _ => limit(Isa::Avx512),
    }
}

/// Runs `body` compiled for the chosen instruction set. Mark the closure `#[inline(always)]`.
#[inline]
pub fn vectorized<T>(body: impl FnOnce() -> T) -> T {
    match isa() {
        // SAFETY: `isa` names only what `detect` found.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512 => unsafe { x86::with_avx512(body) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2 => unsafe { x86::with_avx2(body) },
        _ => body(),
    }
}

/// Bit `i` of the result is bit `positions[i]` of `words`, for up to 64 positions.
#[inline(always)]
pub fn probe(words: &[u64], positions: &[u32]) -> u64 {
    #[cfg(target_arch = "x86_64")]
    if let (Ok(block), false) = (positions.try_into(), words.is_empty()) {
        match isa() {
            // SAFETY: `isa` names only what `detect` found, and `words` is not empty.
            Isa::Avx512 => return unsafe { x86::probe_avx512(words, block) },
            // SAFETY: as above.
            Isa::Avx2 => return unsafe { x86::probe_avx2(words, block) },
            Isa::Portable => {}
        }
    }
    positions.iter().rev().fold(0, |found, &at| found << 1 | u64::from(bit(words, at as usize)))
}

/// Copies the values whose bits are set in `keep` to the front of `out`, and returns their number.
/// The rest of `out` may be overwritten.
#[inline(always)]
pub fn compress(values: &[u32], keep: u64, out: &mut [u32]) -> usize {
    let count = keep.count_ones() as usize;
    #[cfg(target_arch = "x86_64")]
    if let (1.., Ok(block), Some(room)) = (count, values.try_into(), out.first_chunk_mut()) {
        match isa() {
            // SAFETY: `isa` names only what `detect` found.
            Isa::Avx512 => return unsafe { x86::compress_avx512(block, keep, room) },
            // SAFETY: as above.
            Isa::Avx2 => return unsafe { x86::compress_avx2(block, keep, room) },
            Isa::Portable => {}
        }
    }
    out.iter_mut().zip(ones(keep)).for_each(|(slot, at)| *slot = values[at]);
    count
}

/// Bit `i` of the result says whether byte `i`, of up to 64, has any of the `wanted` bits.
#[inline(always)]
pub fn flags(bytes: &[u8], wanted: u8) -> u64 {
    let (words, rest) = bytes.as_chunks::<8>();
    let tail = rest.iter().rev().fold(0, |bits, byte| bits << 1 | u64::from(byte & wanted != 0));
    words.iter().rev().fold(tail, |bits, word| {
        const LOW: u64 = 0x0101_0101_0101_0101;
        let masked = u64::from_le_bytes(*word) & (LOW * u64::from(wanted));
        let nonzero = (masked | ((masked | LOW << 7) - LOW)) >> 7 & LOW;
        // The multiplication gathers the low bit of each byte in the top one.
        bits << 8 | nonzero.wrapping_mul(0x0102_0408_1020_4080) >> 56
    })
}

/// Overwrites the values whose bits are set in `chosen` with the replacements at the same positions.
#[inline(always)]
pub fn blend<T: Copy>(values: &mut [T], chosen: u64, replacements: &[T]) {
    for (half, (values, replacements)) in values.chunks_mut(32).zip(replacements.chunks(32)).enumerate() {
        let chosen = (chosen >> (32 * half)) as u32;
        for (at, (value, &replacement)) in values.iter_mut().zip(replacements).enumerate() {
            *value = if chosen >> at & 1 != 0 { replacement } else { *value };
        }
    }
}

/// Replaces each position by the table's value there, or by `NONE` if it is past the end.
pub fn look_up(mut positions: &mut [u32], table: &[u32]) {
    #[cfg(target_arch = "x86_64")]
    if isa() == Isa::Avx512 {
        let blocks;
        (blocks, positions) = positions.as_chunks_mut();
        // SAFETY: `isa` names only what `detect` found.
        unsafe { x86::look_up_avx512(blocks, table) };
    }
    // A select, not a branch: which positions are past the end is unpredictable.
    let last = table.len().saturating_sub(1);
    for slot in positions {
        let value = table.get((*slot as usize).min(last)).copied().unwrap_or(NONE);
        *slot = std::hint::select_unpredictable((*slot as usize) < table.len(), value, NONE);
    }
}

/// Starts loading `values[at]`, which may be out of range.
#[inline(always)]
pub fn prefetch<T>(values: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(at).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (values, at);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn every_instruction_set_agrees_with_a_plain_loop() {
        let random = Stream::new(1);
        let words: Vec<u64> = (0..9).map(|at| random.at(at)).collect();
        for cap in [Isa::Portable, Isa::Avx2, Isa::Avx512] {
            limit(cap);
            for case in 0..200 {
                let len = if case % 2 == 0 { 64 } else { case % 64 };
                let values: Vec<u32> =
                    (0..len).map(|at| random.below(case * 64 + at, 9 * 64) as u32).collect();
                let found = probe(&words, &values);
                let expected: Vec<u32> =
                    values.iter().copied().filter(|&at| bit(&words, at as usize)).collect();
                let mut out = [0; 64];
                let count = compress(&values, found, &mut out);
                assert_eq!(out[..count], expected);
            }
        }
    }
}
