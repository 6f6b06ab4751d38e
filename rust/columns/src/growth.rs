//! Vectors whose size follows the input. Where the standard methods would abort the process, these end the job.

use crate::memory::reserve;

pub trait Grow<T> {
    fn put(&mut self, value: T);
    fn put_all(&mut self, values: impl IntoIterator<Item = T>);
    fn put_slice(&mut self, values: &[T])
    where
        T: Copy;
}

impl<T> Grow<T> for Vec<T> {
    #[inline(always)]
    fn put(&mut self, value: T) {
        reserve(self, 1);
        self.push(value);
    }

    #[inline(always)]
    fn put_all(&mut self, values: impl IntoIterator<Item = T>) {
        let values = values.into_iter();
        let (least, most) = values.size_hint();
        reserve(self, least);
        if most == Some(least) { self.extend(values) } else { values.for_each(|value| self.put(value)) }
    }

    #[inline(always)]
    fn put_slice(&mut self, values: &[T])
    where
        T: Copy,
    {
        reserve(self, values.len());
        self.extend_from_slice(values);
    }
}

pub trait Gather: Iterator + Sized {
    /// As `collect`.
    fn gathered(self) -> Vec<Self::Item> {
        let mut values = Vec::new();
        values.put_all(self);
        values
    }
}

impl<I: Iterator> Gather for I {}

pub fn copied<T: Copy>(values: &[T]) -> Vec<T> {
    let mut copy = Vec::new();
    copy.put_slice(values);
    copy
}

pub fn with_room<T>(capacity: usize) -> Vec<T> {
    let mut values = Vec::new();
    reserve(&mut values, capacity);
    values
}

/// As `unzip`.
pub fn unzipped<A: Copy, B: Copy>(pairs: &[(A, B)]) -> (Vec<A>, Vec<B>) {
    (pairs.iter().map(|pair| pair.0).gathered(), pairs.iter().map(|pair| pair.1).gathered())
}
