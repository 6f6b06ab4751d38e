//! Expressions on text that give a bool, an integer or a float, and the loops that answer them.

use std::ops::Range;
use std::sync::Arc;

use bumpalo::Bump;
use regex::{Regex, RegexBuilder};

use super::expression::{Expr, Expression, Integer, Parts, Row};
use super::methods::{self, Text, equal};
use super::{Class, TextSet, Texts, parse};
use crate::bitmap::{low_bits, ones, set_bit};
use crate::{Bitmap, memory, parallel};

/// The `start` and `end` arguments of a search.
pub type Window = [Option<Integer>; 2];

#[derive(Clone)]
pub enum Question {
    /// Which of less, equal and greater count as true.
    Compare(Expr, Expr, [bool; 3]),
    Contains {
        text: Expr,
        needle: Expr,
    },
    HasAffix {
        text: Expr,
        affixes: Vec<Expr>,
        window: Window,
        at_end: bool,
    },
    Find {
        text: Expr,
        needle: Expr,
        window: Window,
        from_end: bool,
        must_find: bool,
    },
    Count {
        text: Expr,
        needle: Expr,
        window: Window,
    },
    Length(Expr),
    IsFilled(Expr),
    PartCount(Parts),
    HasPart(Parts, Expr),
    Is(Expr, Class),
    Int(Expr),
    Float(Expr),
    IsAmong(Expr, Arc<TextSet>),
    /// The position in the set, or -1.
    Position(Expr, Arc<TextSet>),
    Matches(Expr, Pattern),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Bool,
    Int,
    /// Given as its bits.
    Float,
}

/// The texts on which a regular expression might not mean what the Python pattern does.
#[derive(Clone, Copy)]
pub struct Doubts {
    pub beyond_ascii: bool,
    pub final_newline: bool,
    pub empty: bool,
}

#[derive(Clone)]
pub struct Pattern {
    regex: Regex,
    doubts: Doubts,
}

impl Pattern {
    /// `None` if it is too large or too deep for the regex crate.
    pub fn new(source: &str, doubts: Doubts) -> Option<Self> {
        Some(Self { regex: RegexBuilder::new(source).build().ok()?, doubts })
    }

    #[inline]
    fn matches(&self, Text { text, is_ascii }: Text) -> Option<bool> {
        let is_doubtful = (self.doubts.beyond_ascii && !is_ascii && !text.is_ascii())
            || (self.doubts.final_newline && text.ends_with('\n'))
            || (self.doubts.empty && text.is_empty());
        (!is_doubtful).then(|| self.regex.is_match(text))
    }
}

/// An answer for each entry of a table.
pub struct Answers {
    /// A bit each for bools, and else a word each.
    pub values: Vec<u64>,
    /// A bit for each entry that is left to CPython.
    pub undecided: Vec<u64>,
}

/// A loop over rows, which is compiled anew for each kind of question so that the choice is made once.
trait Asker {
    type Outcome;
    fn ask(self, answer: impl Fn(Row) -> Option<i64>) -> Self::Outcome;
}

impl Asker for Row<'_> {
    type Outcome = Option<i64>;

    #[inline(always)]
    fn ask(self, answer: impl Fn(Row) -> Option<i64>) -> Option<i64> {
        answer(self)
    }
}

/// Some entries of a table, from a multiple of 64, and the room for their answers.
struct Task<'a> {
    entries: Range<usize>,
    wanted: Option<&'a Bitmap>,
    input: usize,
    is_bool: bool,
    values: &'a mut [u64],
    undecided: &'a mut [u64],
}

impl Asker for Task<'_> {
    type Outcome = ();

    #[inline(never)]
    fn ask(self, answer: impl Fn(Row) -> Option<i64>) {
        let (mut inputs, mut scratch) = (vec![0; self.input + 1], Bump::new());
        for (word, first) in self.entries.clone().step_by(64).enumerate() {
            let wanted =
                self.wanted.map_or(low_bits(self.entries.end - first), |mask| mask.words()[first / 64]);
            let (mut truths, mut undecided) = (0, 0);
            for at in ones(wanted) {
                inputs[self.input] = (first + at) as i64;
                match answer(Row { inputs: &inputs, scratch: &scratch }) {
                    Some(truth) if self.is_bool => truths |= (truth as u64) << at,
                    Some(value) => self.values[64 * word + at] = value as u64,
                    None => undecided |= 1 << at,
                }
            }
            if self.is_bool {
                self.values[word] = truths;
            }
            self.undecided[word] = undecided;
            scratch.reset();
        }
    }
}

impl Question {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Find { .. }
            | Self::Count { .. }
            | Self::Length(_)
            | Self::PartCount(_)
            | Self::Int(_)
            | Self::Position(..) => Kind::Int,
            Self::Float(_) => Kind::Float,
            _ => Kind::Bool,
        }
    }

    pub fn answer(&self, row: Row) -> Option<i64> {
        self.put_to(row)
    }

    /// The answers for the `wanted` entries of `table`, which is the one thing that the question reads.
    pub fn answers(&self, table: &Texts, input: usize, wanted: Option<&Bitmap>) -> Answers {
        let is_bool = self.kind() == Kind::Bool;
        let words = |entries: &Range<usize>| entries.len().div_ceil(64);
        let room = |entries: &Range<usize>| if is_bool { words(entries) } else { entries.len() };
        let (all, tasks) = (0..table.len(), table.strings().tasks());
        let (mut values, mut undecided) = (memory::zeroed(room(&all)), memory::zeroed(words(&all)));
        let pieces = parallel::split(&mut values, tasks.iter().map(room))
            .zip(parallel::split(&mut undecided, tasks.iter().map(words)));
        // Each thread has its own copy, because a regular expression keeps a cache.
        parallel::fold(
            tasks.iter().cloned().zip(pieces),
            || self.clone(),
            |question, (entries, (values, undecided))| match question.plain_needle() {
                Some(needle) if wanted.is_none() => mark_containing(table, entries, needle, values),
                _ => question.put_to(Task { entries, wanted, input, is_bool, values, undecided }),
            },
        );
        Answers { values, undecided }
    }

    /// The needle, if the question is whether an entry contains a constant that is not empty.
    fn plain_needle(&self) -> Option<&str> {
        let Self::Contains { text, needle } = self else { return None };
        match (&**text, &**needle) {
            (Expression::Entry(..), Expression::Constant(needle, _)) if !needle.is_empty() => Some(needle),
            _ => None,
        }
    }

    #[inline(always)]
    fn put_to<A: Asker>(&self, asker: A) -> A::Outcome {
        macro_rules! ask {
            (|$row:ident| $answer:expr) => {
                asker.ask(
                    #[inline(always)]
                    |$row| Some($answer as i64),
                )
            };
        }
        match self {
            Self::Compare(a, b, [false, true, false]) => {
                ask!(|row| equal(a.of(row)?.text.as_bytes(), b.of(row)?.text.as_bytes()))
            }
            Self::Compare(a, b, holds) => {
                ask!(|row| holds[(a.of(row)?.text.cmp(b.of(row)?.text) as i8 + 1) as usize])
            }
            Self::Contains { text, needle } => {
                ask!(|row| methods::find(text.of(row)?.text, needle.of(row)?.text).is_some())
            }
            Self::HasAffix { text, affixes, window, at_end } => ask!(|row| {
                let (part, mut found) = (within(text.of(row)?, *window, row), false);
                for affix in affixes {
                    let affix = affix.of(row)?.text.as_bytes();
                    found |= part.is_some_and(|(part, _)| has_affix(part.text.as_bytes(), affix, *at_end));
                }
                found
            }),
            Self::Find { text, needle, window, from_end, must_find } => ask!(|row| {
                let (part, needle) = (within(text.of(row)?, *window, row), needle.of(row)?.text);
                let search = if *from_end { methods::find_last } else { methods::find };
                let found = part.and_then(|(part, start)| {
                    Some((start + part.part(&part.text[..search(part.text, needle)?]).len()) as i64)
                });
                found.or((!must_find).then_some(-1))?
            }),
            Self::Count { text, needle, window } => ask!(|row| {
                let (part, needle) = (within(text.of(row)?, *window, row), needle.of(row)?.text);
                part.map_or(0, |(part, _)| part.count(needle, usize::MAX))
            }),
            Self::Length(text) => ask!(|row| text.of(row)?.len()),
            Self::IsFilled(text) => ask!(|row| !text.of(row)?.text.is_empty()),
            Self::PartCount(parts) => ask!(|row| parts.count(row)?),
            Self::HasPart(parts, wanted) => ask!(|row| {
                let wanted = wanted.of(row)?.text;
                parts.find(row, |part| part == wanted)?.is_some()
            }),
            Self::Is(text, class) => ask!(|row| text.of(row)?.is(*class)),
            Self::Int(text) => ask!(|row| parse::int(text.of(row)?.text)?),
            Self::Float(text) => ask!(|row| parse::float(text.of(row)?.text)?.to_bits()),
            Self::IsAmong(text, set) => ask!(|row| set.position(text.of(row)?.text).is_some()),
            Self::Position(text, set) => ask!(|row| set.position(text.of(row)?.text).map_or(-1, i64::from)),
            Self::Matches(text, pattern) => ask!(|row| pattern.matches(text.of(row)?)?),
        }
    }
}

#[inline(always)]
fn within<'a>(text: Text<'a>, window: Window, row: Row) -> Option<(Text<'a>, usize)> {
    match window {
        [None, None] => Some((text, 0)),
        [start, end] => text.window(row.optional(start), row.optional(end)),
    }
}

#[inline(always)]
fn has_affix(text: &[u8], affix: &[u8], at_end: bool) -> bool {
    let Some(spare) = text.len().checked_sub(affix.len()) else { return false };
    equal(if at_end { &text[spare..] } else { &text[..affix.len()] }, affix)
}

/// Searches the entries' bytes as one text, which vectors do far faster than they do many short ones.
fn mark_containing(table: &Texts, entries: Range<usize>, needle: &str, found: &mut [u64]) {
    let (strings, finder) = (table.strings(), memchr::memmem::Finder::new(needle));
    let (bytes, mut entry) = (&strings.bytes[..strings.start(entries.end)], entries.start);
    while let Some(distance) = finder.find(&bytes[strings.start(entry)..]) {
        let start = strings.start(entry) + distance;
        while strings.start(entry + 1) <= start {
            entry += 1;
        }
        // If the first match runs over the entry's end, so would any later one.
        if start + needle.len() <= strings.start(entry + 1) {
            set_bit(found, entry - entries.start);
        }
        entry += 1;
    }
}
