//! The correctly rounded sum of floats, as `math.fsum` gives it.

/// A sum, and what rounding took from it (Knuth's two-sum).
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

/// Keeps the sum as a rising expansion of floats that do not overlap (Shewchuk, 1997). It is not finite if a term
/// or a partial sum is not.
pub fn of(terms: impl Iterator<Item = f64>) -> f64 {
    let mut parts: Vec<f64> = Vec::new();
    for mut carry in terms {
        parts.retain_mut(|part| {
            (carry, *part) = two_sum(carry, *part);
            *part != 0.0
        });
        if !carry.is_finite() {
            return carry;
        }
        parts.extend((carry != 0.0).then_some(carry));
    }
    let mut total = 0.0;
    while let Some(part) = parts.pop() {
        let error;
        (total, error) = two_sum(total, part);
        if error != 0.0 {
            // An error of just half a unit was rounded to even, and smaller parts on its side decide otherwise.
            let is_past_half = parts.last().is_some_and(|next| (*next < 0.0) == (error < 0.0));
            let (farther, rest) = two_sum(total, 2.0 * error);
            return if is_past_half && rest == 0.0 { farther } else { total };
        }
    }
    total
}

#[cfg(test)]
mod tests {
    use sieve_blas::random::Stream;

    #[test]
    fn it_equals_the_rounded_sum_of_wide_integers() {
        for seed in 0..3000 {
            let stream = Stream::new(seed);
            let term =
                |at: u64| (stream.below(2 * at, 9) as i128 - 4) << (stream.below(2 * at + 1, 5) * 53 / 2);
            let exact: i128 = (0..6).map(term).sum();
            assert_eq!(super::of((0..6).map(|at| term(at) as f64)), exact as f64, "seed {seed}");
        }
    }
}
