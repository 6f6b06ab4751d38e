//! The typed arrays that compiled code reads.

use bytemuck::Pod;
use sieve_blas::Buffer;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    /// Packed into whole 64-bit words.
    Bit,
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    F32,
    F64,
}

impl Storage {
    pub fn bits(self) -> usize {
        match self {
            Self::Bit => 1,
            Self::I8 | Self::U8 => 8,
            Self::I16 | Self::U16 => 16,
            Self::I32 | Self::U32 | Self::F32 => 32,
            Self::I64 | Self::F64 => 64,
        }
    }

    pub fn is_unsigned(self) -> bool {
        matches!(self, Self::U8 | Self::U16 | Self::U32)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }
}

#[derive(Clone)]
pub struct Array {
    bytes: Buffer<u8>,
    storage: Storage,
}

impl Array {
    pub fn new(bytes: Buffer<u8>, storage: Storage) -> Self {
        assert!(storage != Storage::Bit || bytes.len().is_multiple_of(8), "bits come in whole words");
        Self { bytes, storage }
    }

    pub fn from_vec<T: Pod + Send + Sync>(values: Vec<T>, storage: Storage) -> Self {
        Self::new(Buffer::from(values).cast(), storage)
    }

    pub fn storage(&self) -> Storage {
        self.storage
    }

    pub fn bytes(&self) -> &Buffer<u8> {
        &self.bytes
    }

    /// How many elements can be read.
    pub fn capacity(&self) -> usize {
        self.bytes.len() * 8 / self.storage.bits()
    }

    pub fn values<T: Pod>(&self) -> &[T] {
        if self.bytes.is_empty() { &[] } else { bytemuck::cast_slice(&self.bytes) }
    }
}
