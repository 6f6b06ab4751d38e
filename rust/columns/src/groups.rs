//! Aggregates over groups of a column's rows. Missing values are passed over.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::numbers::Numbers;
use crate::{Bitmap, Buffer, NONE, parallel};

pub struct Groups {
    /// Where each group starts among the members, and then where the last one ends.
    pub offsets: Buffer<u64>,
    /// Rows of the column. `None` if they are all the rows, in order.
    pub members: Option<Buffer<u32>>,
}

impl Groups {
    fn map<T: bytemuck::Pod + Send>(&self, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
        parallel::tabulate(self.offsets.len() - 1, value)
    }

    #[inline(always)]
    fn rows(&self, group: usize, valid: Option<&Bitmap>) -> impl Iterator<Item = usize> {
        (self.offsets[group] as usize..self.offsets[group + 1] as usize)
            .map(|at| self.members.as_ref().map_or(at, |members| members[at] as usize))
            .filter(move |&row| valid.is_none_or(|valid| valid.get(row)))
    }

    pub fn counts(&self, valid: Option<&Bitmap>) -> Vec<i64> {
        match valid {
            None => self.map(|group| (self.offsets[group + 1] - self.offsets[group]) as i64),
            Some(_) => self.map(|group| self.rows(group, valid).count() as i64),
        }
    }

    #[inline(always)]
    fn exact_sum(&self, group: usize, values: &Numbers, valid: Option<&Bitmap>) -> (i128, usize) {
        self.rows(group, valid).fold((0, 0), |(total, count), row| (total + values.int(row), count + 1))
    }

    /// Sums, or means rounded down. `None` if one does not fit.
    pub fn whole_sums(&self, values: &Numbers, valid: Option<&Bitmap>, as_means: bool) -> Option<Vec<i64>> {
        let overflowed = AtomicBool::new(false);
        let sums = self.map(|group| {
            let (total, count) = self.exact_sum(group, values, valid);
            let total = if as_means && count > 1 { total.div_euclid(count as i128) } else { total };
            i64::try_from(total).inspect_err(|_| overflowed.store(true, Relaxed)).unwrap_or(0)
        });
        (!overflowed.into_inner()).then_some(sums)
    }

    /// An empty group has 0 for its mean too.
    pub fn float_sums(&self, values: &Numbers, valid: Option<&Bitmap>, as_means: bool) -> Vec<f64> {
        self.map(|group| {
            let add = |(total, count): (f64, u32), row| (total + values.float(row), count + 1);
            let (total, count) = self.rows(group, valid).fold((0.0, 0), add);
            if as_means { total / f64::from(count.max(1)) } else { total }
        })
    }

    /// The row of each group's least or greatest key, or `NONE`. Without keys, rows are their own.
    /// A NaN wins only among NaNs.
    pub fn pick(&self, keys: Option<&Numbers>, valid: Option<&Bitmap>, greatest: bool) -> Vec<u32> {
        let rank = |&row: &usize| {
            let key = keys.map_or(row as u64, |keys| keys.key(row));
            (
                keys.is_some_and(|keys| keys.is_float() && keys.float(row).is_nan()),
                if greatest { !key } else { key },
            )
        };
        self.map(|group| {
            let mut rows = self.rows(group, valid);
            let is_single = self.offsets[group + 1] - self.offsets[group] == 1;
            if is_single { rows.next() } else { rows.min_by_key(rank) }.map_or(NONE, |row| row as u32)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_values_are_passed_over_and_overflow_is_noticed() {
        let groups = Groups { offsets: vec![0, 3, 4].into(), members: Some(vec![3, 0, 1, 2].into()) };
        let (values, valid) = (Numbers::I64(vec![i64::MAX, -7, 5, 2].into()), Bitmap::new(vec![0b1010], 4));
        assert_eq!(groups.counts(Some(&valid)), [2, 0]);
        assert_eq!(groups.whole_sums(&values, Some(&valid), false), Some(vec![-5, 0]));
        assert_eq!(groups.float_sums(&values, Some(&valid), true), [-2.5, 0.0]);
        assert_eq!(groups.pick(Some(&values), Some(&valid), true), [3, NONE]);
        assert_eq!(groups.whole_sums(&values, Some(&Bitmap::new(vec![0b1001], 4)), false), None);
    }
}
