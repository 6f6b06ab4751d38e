//! The values that two rising lists share, found by comparing all pairs of two blocks (Schlegel and others, 2011).

/// How far past the last common value [`intersect_blocks`] may write.
pub const INTERSECTION_SLACK: usize = 16;

/// Goes as far as whole blocks do, and leaves the rest of each list. Gives the number of values written to `out`.
/// Neither list may have repeats.
pub fn intersect_blocks(long: &mut &[u32], short: &mut &[u32], out: &mut [u32]) -> usize {
    match super::isa() {
        // SAFETY: `isa` names only what the processor has.
        #[cfg(target_arch = "x86_64")]
        super::Isa::Avx512 => unsafe { x86::avx512(long, short, out) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        super::Isa::Avx2 => unsafe { x86::avx2(long, short, out) },
        _ => merge_blocks(long, short, out, |block: &[u32; 4], others: &[u32; 4], out| {
            block.iter().fold(0, |len, &value| {
                out[len] = value;
                len + usize::from(others.iter().fold(false, |found, &other| found | (other == value)))
            })
        }),
    }
}

/// `common` writes the values that two blocks share, and counts them.
#[inline(always)]
fn merge_blocks<const LONG: usize, const SHORT: usize>(
    long: &mut &[u32],
    short: &mut &[u32],
    out: &mut [u32],
    common: impl Fn(&[u32; LONG], &[u32; SHORT], &mut [u32; LONG]) -> usize,
) -> usize {
    let (mut left, mut right, mut len) = (*long, *short, 0);
    while let (Some(a), Some(b), Some(room)) =
        (left.first_chunk(), right.first_chunk(), out[len..].first_chunk_mut())
    {
        len += common(a, b, room);
        let (a, b) = (a[LONG - 1], b[SHORT - 1]);
        (left, right) = (&left[LONG * usize::from(a <= b)..], &right[SHORT * usize::from(a >= b)..]);
    }
    (*long, *short) = (left, right);
    len
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::merge_blocks;
    use crate::simd::x86::PACKED_LANES;

    #[target_feature(enable = "avx512f,popcnt")]
    pub fn avx512(long: &mut &[u32], short: &mut &[u32], out: &mut [u32]) -> usize {
        merge_blocks(long, short, out, |block: &[u32; 16], others: &[u32; 8], out| {
            // SAFETY: the block holds one vector's lanes.
            let block = unsafe { _mm512_loadu_si512(block.as_ptr().cast()) };
            let equal = others.map(|other| _mm512_cmpeq_epi32_mask(block, _mm512_set1_epi32(other as i32)));
            let found = equal.into_iter().fold(0, |found, more| found | more);
            // SAFETY: so does `out`.
            unsafe {
                _mm512_storeu_si512(out.as_mut_ptr().cast(), _mm512_maskz_compress_epi32(found, block))
            };
            found.count_ones() as usize
        })
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub fn avx2(long: &mut &[u32], short: &mut &[u32], out: &mut [u32]) -> usize {
        merge_blocks(long, short, out, |block: &[u32; 8], others: &[u32; 8], out| {
            // SAFETY: the block holds one vector's lanes.
            let block = unsafe { _mm256_loadu_si256(block.as_ptr().cast()) };
            let equal = others.map(|other| _mm256_cmpeq_epi32(block, _mm256_set1_epi32(other as i32)));
            let found =
                equal.into_iter().fold(_mm256_setzero_si256(), |found, more| _mm256_or_si256(found, more));
            let found = _mm256_movemask_ps(_mm256_castsi256_ps(found)) as u8;
            let order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(PACKED_LANES[found as usize] as i64));
            // SAFETY: so does `out`.
            unsafe {
                _mm256_storeu_si256(out.as_mut_ptr().cast(), _mm256_permutevar8x32_epi32(block, order))
            };
            found.count_ones() as usize
        })
    }
}
