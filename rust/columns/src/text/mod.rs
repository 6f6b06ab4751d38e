//! Columns of text, and Python's operations on them.

pub mod expression;
mod extend;
pub mod layout;
mod methods;
mod parse;
pub mod question;
mod set;
mod time_format;
pub mod unicode;

use std::ops::Range;

pub(crate) use methods::equal;
pub use methods::{Case, Class};
pub use set::TextSet;
pub use time_format::TimeFormat;

use crate::strings::Strings;
use crate::{Bitmap, parallel};

/// Strings that are known to be UTF-8.
#[derive(Clone)]
pub struct Texts {
    strings: Strings,
    is_ascii: bool,
}

impl Texts {
    /// Fails with the position of the first string that is not UTF-8.
    pub fn new(strings: Strings) -> Result<Self, usize> {
        let verdicts = parallel::map(strings.tasks().into_iter(), |mut task| {
            if strings.bytes[strings.span(task.clone())].is_ascii() {
                return Ok(true);
            }
            task.find(|&at| str::from_utf8(strings.get(at)).is_err()).map_or(Ok(false), Err)
        });
        let is_ascii =
            verdicts.into_iter().try_fold(true, |all, verdict| verdict.map(|is_ascii| all && is_ascii))?;
        // With offsets that fall, a string could reach outside the bytes that its task checked.
        let falls = |at: &usize| strings.start(*at) > strings.start(at + 1);
        let disorders = parallel::map(strings.tasks().into_iter(), |mut task| task.find(falls));
        disorders.into_iter().flatten().next().map_or(Ok(Self { strings, is_ascii }), Err)
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.strings.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn is_ascii(&self) -> bool {
        self.is_ascii
    }

    pub fn strings(&self) -> &Strings {
        &self.strings
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> &str {
        // SAFETY: `new` found every string to be UTF-8, and buffers never change.
        unsafe { str::from_utf8_unchecked(self.strings.get(at)) }
    }

    /// Visits the texts in a range, each with its position in that range.
    #[inline(always)]
    pub fn each<'a>(&'a self, range: Range<usize>, mut visit: impl FnMut(usize, &'a str)) {
        let (bytes, mut start) = (&*self.strings.bytes, self.strings.start(range.start));
        for (place, at) in range.enumerate() {
            let end = self.strings.start(at + 1);
            // SAFETY: `new` found the offsets rising and within the bytes, and every string to be UTF-8.
            visit(place, unsafe { str::from_utf8_unchecked(bytes.get_unchecked(start..end)) });
            start = end;
        }
    }

    pub fn take(&self, positions: &[u32], valid: Option<&Bitmap>) -> Self {
        Self { strings: self.strings.take(positions, valid), is_ascii: self.is_ascii }
    }
}
