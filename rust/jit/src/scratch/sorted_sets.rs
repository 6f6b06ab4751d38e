//! Set operations on rising vertex numbers: a merge, or galloping where one side is much the shorter.

/// Galloping pays when one side is this many times as long as the other.
const SKEW: usize = 12;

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
            Self::Intersection => left.min(right),
            Self::Difference => left,
            Self::Union | Self::SymmetricDifference => left + right,
        }
    }

    /// Gives the size of the result.
    pub(super) fn apply(self, left: &[u32], right: &[u32], out: &mut [u32]) -> usize {
        match self {
            Self::Intersection if left.len() * SKEW < right.len() => sift::<true>(left, right, out),
            Self::Intersection if right.len() * SKEW < left.len() => sift::<true>(right, left, out),
            Self::Difference if left.len() * SKEW < right.len() => sift::<false>(left, right, out),
            Self::Intersection => merge::<false, true, false>(left, right, out),
            Self::Difference => merge::<true, false, false>(left, right, out),
            Self::Union => merge::<true, true, true>(left, right, out),
            Self::SymmetricDifference => merge::<true, false, true>(left, right, out),
        }
    }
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

    use super::*;

    #[test]
    fn every_operation_equals_the_standard_librarys() {
        let set = |seed, count| {
            (0..count).map(|at| Stream::new(seed).below(at, 700) as u32).collect::<BTreeSet<_>>()
        };
        for (a, b) in [0, 1, 9, 300, 5000]
            .into_iter()
            .flat_map(|a| [0, 1, 9, 300, 5000].map(|b| (set(a, a), set(b + 1, b))))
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
