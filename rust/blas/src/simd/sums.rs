//! Reductions over gathered floats: the inner loops of power iteration and of Bellman-Ford.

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

/// For each row between consecutive `offsets`, the sum of `weight * values[position]` over its entries.
/// `sums` must start as zeros.
pub fn row_sums(
    offsets: &[u64],
    positions: &[u32],
    weights: Option<&[f64]>,
    values: &[f64],
    sums: &mut [f64],
) {
    #[cfg(target_arch = "x86_64")]
    if super::isa() == super::Isa::Avx512 && !values.is_empty() {
        // SAFETY: `isa` names only what the processor has, and `values` is not empty.
        return unsafe { super::x86::row_sums_avx512(offsets, positions, weights, values, sums) };
    }
    let value = clamped(values);
    for (sum, ends) in sums.iter_mut().zip(offsets.windows(2)) {
        let (start, end) = (ends[0] as usize, ends[1] as usize);
        let (blocks, rest) = positions[start..end].as_chunks::<4>();
        let term = |entry: usize, at: u32| weights.map_or(value(at), |weights| weights[entry] * value(at));
        let mut lanes = [0.0; 4];
        for (first, block) in (start..).step_by(4).zip(blocks) {
            lanes = std::array::from_fn(|lane| lanes[lane] + term(first + lane, block[lane]));
        }
        *sum = (end - rest.len()..)
            .zip(rest)
            .fold((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]), |sum, (entry, &at)| sum + term(entry, at));
    }
}
