//! Expressions that give a text. They read a *row* of inputs: codes of texts, and integers.
//!
//! `None` is an outcome that only CPython can give, which nearly always is an exception.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use bumpalo::Bump;

use super::layout::Layout;
use super::methods::{Text, Writer};
use super::{Case, Texts};
use crate::dictionary::Chunk;
use crate::runtime::checkpoint;
use crate::{parallel, strings};

/// After a text of this many bytes it is worth asking whether to stop.
const LONG_TEXT: usize = 1 << 14;

#[derive(Clone, Copy)]
pub enum Integer {
    Fixed(i64),
    Input(usize),
}

pub type Expr = Arc<Expression>;

pub enum Expression {
    /// The entry that an input names.
    Entry(Texts, usize),
    Constant(String, bool),
    InCase(Expr, Case),
    Strip {
        text: Expr,
        characters: Option<Expr>,
        sides: [bool; 2],
    },
    Remove {
        text: Expr,
        affix: Expr,
        at_end: bool,
    },
    Index(Expr, Integer),
    Slice(Expr, [Option<Integer>; 3]),
    Part(Parts, Integer),
    Replace {
        text: Expr,
        old: Expr,
        new: Expr,
        most: Option<Integer>,
    },
    Join(Expr, Expr),
    /// `separator.join(parts[start:end])`.
    Rejoin {
        parts: Parts,
        ends: [Option<Integer>; 2],
        separator: Expr,
    },
    Padded(Expr, Layout),
    ZeroFilled(Expr, Integer),
    /// An input, written out.
    Integer(usize, Layout),
    /// The same for an input that holds a float's bits.
    Float(usize, Layout),
}

/// What `split`, `partition` and their twins from the right give.
#[derive(Clone)]
pub struct Parts {
    pub text: Expr,
    pub separator: Option<Expr>,
    pub most: Option<Integer>,
    pub from_end: bool,
    pub is_partition: bool,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub inputs: &'a [i64],
    /// Holds the texts that are made on the way.
    pub scratch: &'a Bump,
}

impl Row<'_> {
    #[inline(always)]
    pub(super) fn integer(self, integer: Integer) -> i64 {
        match integer {
            Integer::Fixed(value) => value,
            Integer::Input(at) => self.inputs[at],
        }
    }

    #[inline(always)]
    pub(super) fn optional(self, integer: Option<Integer>) -> Option<i64> {
        integer.map(|integer| self.integer(integer))
    }

    /// A negative limit is none.
    fn limit(self, most: Option<Integer>) -> usize {
        self.optional(most).and_then(|most| usize::try_from(most).ok()).unwrap_or(usize::MAX)
    }
}

impl Expression {
    pub fn constant(text: String) -> Self {
        let is_ascii = text.is_ascii();
        Self::Constant(text, is_ascii)
    }

    pub fn as_constant(&self) -> Option<&str> {
        if let Self::Constant(text, _) = self { Some(text) } else { None }
    }

    #[inline(always)]
    pub(super) fn of<'a>(&'a self, row: Row<'a>) -> Option<Text<'a>> {
        match self {
            Self::Entry(texts, input) => {
                let code = row.inputs[*input] as usize;
                let text = (code < texts.len()).then(|| texts.get(code))?;
                if text.len() > LONG_TEXT {
                    checkpoint();
                }
                Some(Text { text, is_ascii: texts.is_ascii() })
            }
            Self::Constant(text, is_ascii) => Some(Text { text, is_ascii: *is_ascii }),
            _ => self.computed(row),
        }
    }

    fn computed<'a>(&'a self, row: Row<'a>) -> Option<Text<'a>> {
        match self {
            Self::Entry(..) | Self::Constant(..) => self.of(row),
            Self::InCase(text, case) => text.of(row)?.in_case(*case, row.scratch),
            Self::Strip { text, characters: None, sides } => Some(text.of(row)?.strip(None, *sides)),
            Self::Strip { text, characters: Some(characters), sides } => {
                Some(text.of(row)?.strip(Some(characters.of(row)?.text), *sides))
            }
            Self::Remove { text, affix, at_end } => {
                let (whole, affix) = (text.of(row)?, affix.of(row)?.text);
                let rest =
                    if *at_end { whole.text.strip_suffix(affix) } else { whole.text.strip_prefix(affix) };
                Some(whole.part(rest.unwrap_or(whole.text)))
            }
            Self::Index(text, position) => text.of(row)?.index(row.integer(*position)),
            Self::Slice(text, ends) => text.of(row)?.slice(ends.map(|end| row.optional(end)), row.scratch),
            Self::Part(parts, position) => parts.item(row, row.integer(*position)),
            Self::Replace { text, old, new, most } => {
                text.of(row)?.replace(old.of(row)?.text, new.of(row)?, row.limit(*most), row.scratch)
            }
            Self::Padded(text, layout) => layout.text(text.of(row)?, row.scratch),
            Self::ZeroFilled(text, width) => {
                let whole = text.of(row)?;
                let zeros = usize::try_from(row.integer(*width)).unwrap_or(0).saturating_sub(whole.len());
                let (sign, rest) = whole.text.split_at(whole.text.starts_with(['+', '-']).into());
                let mut out = Writer::new(row.scratch, whole.text.len().checked_add(zeros)?)?;
                [sign]
                    .into_iter()
                    .chain(std::iter::repeat_n("0", zeros))
                    .chain([rest])
                    .for_each(|piece| out.push(piece));
                Some(out.finish(whole.is_ascii))
            }
            Self::Integer(input, layout) => layout.integer(row.inputs[*input], row.scratch),
            Self::Float(input, layout) => {
                layout.float(f64::from_bits(row.inputs[*input] as u64), row.scratch)
            }
            Self::Rejoin { parts, ends, separator } => {
                parts.rejoined(row, ends.map(|end| row.optional(end)), separator.of(row)?)
            }
            Self::Join(left, right) => {
                let (left, right) = (left.of(row)?, right.of(row)?);
                let mut out = Writer::new(row.scratch, left.text.len() + right.text.len())?;
                out.push(left.text);
                out.push(right.text);
                Some(out.finish(left.is_ascii && right.is_ascii))
            }
        }
    }

    /// The texts of `count` rows of `width` inputs, which `fill` gives. A row without one gets "".
    pub fn texts(&self, count: usize, width: usize, fill: impl Fn(usize, &mut [i64]) + Sync) -> Vec<Chunk> {
        parallel::map(parallel::ranges(count, parallel::grain()), |rows| {
            let (mut inputs, mut scratch, mut out) =
                (vec![0; width], Bump::new(), strings::Builder::default());
            for at in rows {
                fill(at, &mut inputs);
                out.push(
                    self.of(Row { inputs: &inputs, scratch: &scratch })
                        .map_or("", |made| made.text)
                        .as_bytes(),
                );
                scratch.reset();
            }
            out.finish().into()
        })
    }
}

impl Parts {
    /// The first part of `whole` that passes `test`, in the order that they are cut off.
    #[inline(always)]
    pub(super) fn find<'a>(
        &'a self,
        whole: Text<'a>,
        row: Row<'a>,
        mut test: impl FnMut(&'a str) -> bool,
    ) -> Option<Option<Text<'a>>> {
        let separator = match &self.separator {
            Some(separator) => Some(separator.of(row).filter(|separator| !separator.text.is_empty())?.text),
            None => None,
        };
        let found = if self.is_partition {
            let mut parts = whole.partition(separator?, self.from_end);
            if self.from_end {
                parts.reverse();
            }
            parts.into_iter().find(|part| test(part))
        } else {
            let visit = |part| if test(part) { Break(part) } else { Continue(()) };
            whole.split(separator, row.limit(self.most), self.from_end, visit).break_value()
        };
        Some(found.map(|part| whole.part(part)))
    }

    pub(super) fn count<'a>(&'a self, whole: Text<'a>, row: Row<'a>) -> Option<i64> {
        let mut count = 0;
        self.find(whole, row, |_| {
            count += 1;
            false
        })?;
        Some(count)
    }

    fn rejoined<'a>(
        &'a self,
        row: Row<'a>,
        [start, end]: [Option<i64>; 2],
        separator: Text,
    ) -> Option<Text<'a>> {
        let whole = self.text.of(row)?;
        let count = self.count(whole, row)?;
        let (parts, mut at) = (row.scratch.try_alloc_slice_fill_copy(count as usize, "").ok()?, 0);
        self.find(whole, row, |part| {
            parts[if self.from_end { count as usize - 1 - at } else { at }] = part;
            at += 1;
            false
        })?;
        let place = |end: i64| (if end < 0 { end + count } else { end }).clamp(0, count) as usize;
        let chosen = parts.get(start.map_or(0, place)..end.map_or(count as usize, place)).unwrap_or_default();
        let most = separator.text.len().checked_mul(chosen.len())?.checked_add(whole.text.len())?;
        let mut out = Writer::new(row.scratch, most)?;
        for (at, part) in chosen.iter().enumerate() {
            out.push(if at == 0 { "" } else { separator.text });
            out.push(part);
        }
        Some(out.finish(whole.is_ascii && separator.is_ascii))
    }

    fn item<'a>(&'a self, row: Row<'a>, position: i64) -> Option<Text<'a>> {
        let whole = self.text.of(row)?;
        let mut left = if self.from_end { !position } else { position };
        // Separators of one byte cannot overlap, so the last part is the same from either end.
        if let (-1, false, None, Some(separator)) =
            (left, self.from_end || self.is_partition, self.most, &self.separator)
            && let Some(separator) = separator.as_constant().filter(|separator| separator.len() == 1)
        {
            return Some(whole.part(whole.partition(separator, true)[2]));
        } else if left < 0 {
            left += self.count(whole, row)?;
        }
        left = left.checked_add(1)?;
        self.find(whole, row, |_| {
            left = left.saturating_sub(1);
            left == 0
        })?
    }
}
