//! Set operations on rising vertex numbers: a merge, or galloping where one side is much the shorter.

use sieve_blas::simd::{INTERSECTION_SLACK, intersect_blocks};

/// Galloping pays when one side is this many times as long as the other, against a plain merge and one in vectors.
const SKEW: usize = 12;
const VECTOR_SKEW: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SetOperation {
    Intersection,
    Union,
    Difference,
    SymmetricDifference,
}

impl SetOperation {
    /// The room that [`Self::apply`] needs for sets of these sizes.
    pub(super) fn most(self, [left, right]: [usize; 2]) -> usize {
        match self {
            Self::Intersection => left.min(right) + INTERSECTION_SLACK,
            Self::Difference => left,
            Self::Union | Self::SymmetricDifference => left + right,
        }
    }

    /// Gives the size of the result.
    pub(super) fn apply(self, left: &[u32], right: &[u32], out: &mut [u32]) -> usize {
        match self {
            Self::Intersection if left.len() < right.len() => intersect(right, left, out),
            Self::Intersection => intersect(left, right, out),
            Self::Difference if left.len() * SKEW < right.len() => sift::<false>(left, right, out),
            Self::Difference => merge::<true, false, false>(left, right, out),
            Self::Union => merge::<true, true, true>(left, right, out),
            Self::SymmetricDifference => merge::<true, false, true>(left, right, out),
        }
    }
}

fn intersect<'a>(mut long: &'a [u32], mut short: &'a [u32], out: &mut [u32]) -> usize {
    let len =
        if short.len() * VECTOR_SKEW < long.len() { 0 } else { intersect_blocks(&mut long, &mut short, out) };
    let (few, many) = if short.len() < long.len() { (short, long) } else { (long, short) };
    let rest = if few.len() * SKEW < many.len() { sift::<true> } else { merge::<false, true, false> };
    len + rest(few, many, &mut out[len..])
}

/// Keeps those that only the left has, that both have, or that only the right has. It does not branch on the data.
fn merge<const LEFT: bool, const BOTH: bool, const RIGHT: bool>(
    left: &[u32],
    right: &[u32],
    out: &mut [u32],
) -> usize {
    let (mut i, mut j, mut len) = (0, 0, 0);
    while i < left.len() && j < right.len() {
        let (a, b) = (left[i], right[j]);
        out[len] = a.min(b);
        len += usize::from(LEFT & (a < b) | BOTH & (a == b) | RIGHT & (a > b));
        (i, j) = (i + usize::from(a <= b), j + usize::from(a >= b));
    }
    for (is_kept, rest) in [(LEFT, &left[i..]), (RIGHT, &right[j..])] {
        if is_kept {
            out[len..][..rest.len()].copy_from_slice(rest);
            len += rest.len();
        }
    }
    len
}

/// Keeps those of `few` that are among `many`, or those that are not (Bentley and Yao, 1976).
fn sift<const FOUND: bool>(few: &[u32], mut many: &[u32], out: &mut [u32]) -> usize {
    let (first_reach, mut len) = (many.len() / few.len().max(1), 0);
    for &vertex in few {
        let mut reach = first_reach;
        while reach < many.len() && many[reach] < vertex {
            many = &many[reach..];
            reach *= 2;
        }
        many = &many[many[..reach.min(many.len())].partition_point(|&other| other < vertex)..];
        out[len] = vertex;
        len += usize::from((many.first() == Some(&vertex)) == FOUND);
    }
    len
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use sieve_blas::random::Stream;
    use sieve_blas::simd::{self, Isa};

    use super::*;

    #[test]
    fn every_operation_equals_the_standard_librarys() {
        for isa in [Isa::Portable, Isa::Avx2, Isa::Avx512] {
            simd::limit(isa);
            compare_operations();
        }
    }

    fn compare_operations() {
        let set = |seed, count| {
            (0..count).map(|at| Stream::new(seed).below(at, 700) as u32).collect::<BTreeSet<_>>()
        };
        for (a, b) in [0, 1, 9, 17, 40, 300, 5000]
            .into_iter()
            .flat_map(|a| [0, 1, 9, 17, 40, 300, 5000].map(|b| (set(a, a), set(b + 1, b))))
        {
            let [left, right] = [&a, &b].map(|set| Vec::from_iter(set.iter().copied()));
            for (operation, expected) in [
                (SetOperation::Intersection, &a & &b),
                (SetOperation::Union, &a | &b),
                (SetOperation::Difference, &a - &b),
                (SetOperation::SymmetricDifference, &a ^ &b),
            ] {
                let mut out = vec![0; operation.most([left.len(), right.len()])];
                let len = operation.apply(&left, &right, &mut out);
                assert!(out[..len].iter().eq(&expected), "{operation:?} of {} and {}", a.len(), b.len());
            }
        }
    }
}
