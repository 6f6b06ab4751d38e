//! The min-plus product of two square tiles.

pub const SIDE: usize = 64;
pub type Tile = [[f64; SIDE]; SIDE];

/// `out = min(out, left ⊗ right)`.
pub fn min_plus(out: &mut Tile, left: &Tile, right: &Tile) {
    match super::isa() {
        // SAFETY: `isa` names only what the processor has.
        #[cfg(target_arch = "x86_64")]
        super::Isa::Avx512 => unsafe { x86::avx512(out, left, right) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        super::Isa::Avx2 => unsafe { x86::avx2(out, left, right) },
        _ => {
            for (out, left) in out.iter_mut().zip(left) {
                for (first_leg, right) in left.iter().zip(right) {
                    for (slot, second_leg) in out.iter_mut().zip(right) {
                        *slot = if first_leg + second_leg < *slot { first_leg + second_leg } else { *slot };
                    }
                }
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::array::from_fn;

    use super::{SIDE, Tile};

    /// Keeps a block of 4 rows by `$vectors` vectors of `$lanes` in registers while the middle index runs.
    macro_rules! blocked {
        ($name:ident, $feature:literal, $lanes:literal, $vectors:literal, $load:ident, $store:ident, $splat:ident, $add:ident, $min:ident) => {
            #[target_feature(enable = $feature)]
            pub fn $name(out: &mut Tile, left: &Tile, right: &Tile) {
                for first in (0..SIDE).step_by($lanes * $vectors) {
                    let lanes = |vector: usize| first + vector * $lanes..first + (vector + 1) * $lanes;
                    let load = |row: &[f64; SIDE]| -> [_; $vectors] {
                        // SAFETY: the slice holds one vector's lanes.
                        from_fn(|vector| unsafe { $load(row[lanes(vector)].as_ptr()) })
                    };
                    for (out, left) in out.as_chunks_mut::<4>().0.iter_mut().zip(left.as_chunks::<4>().0) {
                        let mut block: [_; 4] = from_fn(|row| load(&out[row]));
                        for (middle, second_legs) in right.iter().map(load).enumerate() {
                            for (best, left) in block.iter_mut().zip(left) {
                                *best = from_fn(|vector| {
                                    $min(best[vector], $add($splat(left[middle]), second_legs[vector]))
                                });
                            }
                        }
                        for (out, best) in out.iter_mut().zip(block) {
                            for (vector, best) in best.into_iter().enumerate() {
                                // SAFETY: the slice holds one vector's lanes.
                                unsafe { $store(out[lanes(vector)].as_mut_ptr(), best) };
                            }
                        }
                    }
                }
            }
        };
    }
    blocked!(
        avx512,
        "avx512f",
        8,
        4,
        _mm512_loadu_pd,
        _mm512_storeu_pd,
        _mm512_set1_pd,
        _mm512_add_pd,
        _mm512_min_pd
    );
    blocked!(
        avx2,
        "avx2",
        4,
        2,
        _mm256_loadu_pd,
        _mm256_storeu_pd,
        _mm256_set1_pd,
        _mm256_add_pd,
        _mm256_min_pd
    );
}
