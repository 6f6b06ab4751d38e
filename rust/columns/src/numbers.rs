//! A column of numbers in whatever width it is stored, for loops whose time goes to memory and not to arithmetic.

use crate::Buffer;

const SIGN: u64 = 1 << 63;

#[derive(Clone)]
pub enum Numbers {
    I8(Buffer<i8>),
    U8(Buffer<u8>),
    I16(Buffer<i16>),
    U16(Buffer<u16>),
    I32(Buffer<i32>),
    U32(Buffer<u32>),
    I64(Buffer<i64>),
    U64(Buffer<u64>),
    F32(Buffer<f32>),
    F64(Buffer<f64>),
}

impl Numbers {
    pub fn is_float(&self) -> bool {
        matches!(self, Self::F32(_) | Self::F64(_))
    }

    /// A float is cut to a whole number.
    #[inline(always)]
    pub fn int(&self, at: usize) -> i128 {
        match self {
            Self::I8(values) => values[at].into(),
            Self::U8(values) => values[at].into(),
            Self::I16(values) => values[at].into(),
            Self::U16(values) => values[at].into(),
            Self::I32(values) => values[at].into(),
            Self::U32(values) => values[at].into(),
            Self::I64(values) => values[at].into(),
            Self::U64(values) => values[at].into(),
            Self::F32(values) => (values[at] as i64).into(),
            Self::F64(values) => (values[at] as i64).into(),
        }
    }

    #[inline(always)]
    pub fn float(&self, at: usize) -> f64 {
        match self {
            Self::F32(values) => values[at].into(),
            Self::F64(values) => values[at],
            Self::U64(values) => values[at] as f64,
            _ => self.int(at) as i64 as f64,
        }
    }

    /// A word that sorts as the value does. Keys compare among floats, among `U64`, or among the other integers.
    #[inline(always)]
    pub fn key(&self, at: usize) -> u64 {
        match self {
            Self::U64(values) => values[at],
            Self::F32(_) | Self::F64(_) => {
                let bits = (self.float(at) + 0.0).to_bits();
                if bits & SIGN == 0 { bits | SIGN } else { !bits }
            }
            _ => self.int(at) as u64 ^ SIGN,
        }
    }

    /// The bits of the 64-bit value that has this key.
    pub fn bits_of(&self, key: u64) -> u64 {
        match self {
            Self::U64(_) => key,
            Self::F32(_) | Self::F64(_) if key & SIGN == 0 => !key,
            _ => key ^ SIGN,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_as_values_do_and_give_them_back() {
        let floats = [f64::NEG_INFINITY, -2.5, 0.0, 5e-324, 7.0, f64::INFINITY];
        let integers = [i64::MIN, -3, 0, 1, 1 << 40, i64::MAX];
        let columns = [
            (Numbers::F64(floats.to_vec().into()), floats.map(f64::to_bits)),
            (Numbers::I64(integers.to_vec().into()), integers.map(|value| value as u64)),
        ];
        for (numbers, bits) in columns {
            let keys: [u64; 6] = std::array::from_fn(|at| numbers.key(at));
            assert!(keys.is_sorted_by(|a, b| a < b));
            assert_eq!(keys.map(|key| numbers.bits_of(key)), bits);
        }
    }
}
