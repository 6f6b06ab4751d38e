//! A reduction over gathered floats: the inner loop of Bellman-Ford.

use super::vectorized;

const LANES: usize = 8;

/// Loads without a check, so that the compiler can use a gather. A position past the end reads the last value.
#[inline(always)]
fn clamped(values: &[f64]) -> impl Fn(u32) -> f64 {
    let last =
        u32::try_from(values.len().checked_sub(1).expect("an entry needs a value")).unwrap_or(u32::MAX);
    // SAFETY: the index is at most `last`, which is inside `values`.
    move |at| unsafe { *values.get_unchecked(at.min(last) as usize) }
}

/// The least `values[position] + weight`, or infinity.
#[inline]
pub fn least_sum<W: Copy + Into<f64>>(values: &[f64], positions: &[u32], weights: &[W]) -> f64 {
    let (value, least) = (clamped(values), |a: f64, b: f64| if b < a { b } else { a });
    let ((position_blocks, positions), (weight_blocks, weights)) =
        (positions.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
    let rest = positions
        .iter()
        .zip(weights)
        .map(|(&at, &weight)| value(at) + weight.into())
        .fold(f64::INFINITY, least);
    if position_blocks.is_empty() {
        return rest;
    }
    vectorized(
        #[inline(always)]
        || {
            let mut best = [rest; LANES];
            for (positions, weights) in position_blocks.iter().zip(weight_blocks) {
                for lane in 0..LANES {
                    best[lane] = least(best[lane], value(positions[lane]) + weights[lane].into());
                }
            }
            best.into_iter().fold(rest, least)
        },
    )
}
