//! The intrinsics behind the functions of the parent module.

use std::arch::x86_64::*;

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx2,bmi1,bmi2,fma,popcnt")]
pub fn with_avx512<T>(body: impl FnOnce() -> T) -> T {
    body()
}

#[target_feature(enable = "avx2,bmi1,bmi2,fma,popcnt")]
pub fn with_avx2<T>(body: impl FnOnce() -> T) -> T {
    body()
}

fn last_half_word(words: &[u64]) -> i32 {
    (words.len() * 2 - 1).min(i32::MAX as usize) as i32
}

/// # Safety
/// `words` must not be empty.
#[inline]
#[target_feature(enable = "avx512f")]
pub unsafe fn probe_avx512(words: &[u64], positions: &[u32; 64]) -> u64 {
    let last = _mm512_set1_epi32(last_half_word(words));
    let mut found = 0;
    for (part, lanes) in positions.chunks_exact(16).enumerate() {
        // SAFETY: the load reads the 16 lanes, and the gather's indices are clamped into `words`.
        let shifted = unsafe {
            let at = _mm512_loadu_si512(lanes.as_ptr().cast());
            let half_word = _mm512_min_epu32(_mm512_srli_epi32::<5>(at), last);
            _mm512_rorv_epi32(_mm512_i32gather_epi32::<4>(half_word, words.as_ptr().cast()), at)
        };
        found |= u64::from(_mm512_test_epi32_mask(shifted, _mm512_set1_epi32(1))) << (16 * part);
    }
    found
}

/// # Safety
/// `words` must not be empty.
#[inline]
#[target_feature(enable = "avx2")]
pub unsafe fn probe_avx2(words: &[u64], positions: &[u32; 64]) -> u64 {
    let last = _mm256_set1_epi32(last_half_word(words));
    let mut found = 0;
    for (part, lanes) in positions.chunks_exact(8).enumerate() {
        // SAFETY: the load reads the 8 lanes, and the gather's indices are clamped into `words`.
        let at_sign = unsafe {
            let at = _mm256_loadu_si256(lanes.as_ptr().cast());
            let half_word = _mm256_min_epu32(_mm256_srli_epi32::<5>(at), last);
            let loaded = _mm256_i32gather_epi32::<4>(words.as_ptr().cast(), half_word);
            _mm256_sllv_epi32(loaded, _mm256_andnot_si256(at, _mm256_set1_epi32(31)))
        };
        found |= (_mm256_movemask_ps(_mm256_castsi256_ps(at_sign)) as u64) << (8 * part);
    }
    found
}

#[inline]
#[target_feature(enable = "avx512f,popcnt")]
pub fn compress_avx512(values: &[u32; 64], keep: u64, out: &mut [u32; 64]) -> usize {
    let mut count = 0;
    for (part, lanes) in values.chunks_exact(16).enumerate() {
        let mask = (keep >> (16 * part)) as u16;
        // SAFETY: the load reads the 16 lanes; `count` is at most 48, so the store ends inside `out`.
        unsafe {
            let packed = _mm512_maskz_compress_epi32(mask, _mm512_loadu_si512(lanes.as_ptr().cast()));
            _mm512_storeu_si512(out.as_mut_ptr().add(count).cast(), packed);
        }
        count += mask.count_ones() as usize;
    }
    count
}

#[target_feature(enable = "avx512f")]
pub fn look_up_avx512(blocks: &mut [[u32; 16]], table: &[u32]) {
    let end = _mm512_set1_epi32(table.len().min(i32::MAX as usize) as i32);
    for block in blocks {
        // SAFETY: the load and store cover the block, and the gather reads only lanes inside the table.
        unsafe {
            let at = _mm512_loadu_si512(block.as_ptr().cast());
            let inside = _mm512_cmplt_epu32_mask(at, end);
            let values =
                _mm512_mask_i32gather_epi32::<4>(_mm512_set1_epi32(-1), inside, at, table.as_ptr().cast());
            _mm512_storeu_si512(block.as_mut_ptr().cast(), values);
        }
    }
}

/// For each mask of 8 lanes, the numbers of its lanes, a byte each.
pub static PACKED_LANES: [u64; 256] = {
    let mut table = [0; 256];
    let mut mask = 1;
    while mask < 256 {
        table[mask] = table[mask & (mask - 1)] << 8 | mask.trailing_zeros() as u64;
        mask += 1;
    }
    table
};

#[inline]
#[target_feature(enable = "avx2,popcnt")]
pub fn compress_avx2(values: &[u32; 64], keep: u64, out: &mut [u32; 64]) -> usize {
    let mut count = 0;
    for (part, lanes) in values.chunks_exact(8).enumerate() {
        let mask = (keep >> (8 * part)) as u8;
        let order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(PACKED_LANES[mask as usize] as i64));
        // SAFETY: the load reads the 8 lanes; `count` is at most 56, so the store ends inside `out`.
        unsafe {
            let packed = _mm256_permutevar8x32_epi32(_mm256_loadu_si256(lanes.as_ptr().cast()), order);
            _mm256_storeu_si256(out.as_mut_ptr().add(count).cast(), packed);
        }
        count += mask.count_ones() as usize;
    }
    count
}
