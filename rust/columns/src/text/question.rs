//! Expressions on text that give a bool, an integer or a float, and the loops that answer them.

use std::net::Ipv4Addr;
use std::ops::Range;
use std::sync::Arc;

use bumpalo::Bump;
use regex::{Regex, RegexBuilder};

use super::expression::{Expr, Expression, Integer, Parts, Row};
use super::methods::{self, Text, equal};
use super::{Class, TextSet, Texts, TimeFormat, parse};
use crate::bitmap::{low_bits, ones, set_bit};
use crate::{Bitmap, memory, parallel, simd};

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
    /// In microseconds since 1970.
    Time(Expr, TimeFormat),
    /// The number of an IPv4 address.
    Address(Expr),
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
    fn ask(self, subject: &Expression, answer: impl Fn(Text, Row) -> Option<i64>) -> Self::Outcome;
}

impl Asker for Row<'_> {
    type Outcome = Option<i64>;

    #[inline(always)]
    fn ask(self, subject: &Expression, answer: impl Fn(Text, Row) -> Option<i64>) -> Option<i64> {
        answer(subject.of(self)?, self)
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
    fn ask(self, subject: &Expression, answer: impl Fn(Text, Row) -> Option<i64>) {
        let (mut inputs, mut scratch) = (vec![0; self.input + 1], Bump::new());
        // The entries themselves, all of them, can be read in order with no expression to walk.
        let plain = match subject {
            Expression::Entry(texts, _) if self.wanted.is_none() => Some(texts),
            _ => None,
        };
        for (word, first) in self.entries.clone().step_by(64).enumerate() {
            let count = (self.entries.end - first).min(64);
            let (mut answers, mut undecided) = ([0; 64], 0);
            if let Some(texts) = plain {
                let is_ascii = texts.is_ascii();
                texts.each(
                    first..first + count,
                    #[inline(always)]
                    |at, text| {
                        inputs[self.input] = (first + at) as i64;
                        match answer(Text { text, is_ascii }, Row { inputs: &inputs, scratch: &scratch }) {
                            Some(value) => answers[at % 64] = value as u64,
                            None => undecided |= 1 << at,
                        }
                    },
                );
            } else {
                for at in ones(self.wanted.map_or(low_bits(count), |mask| mask.words()[first / 64])) {
                    inputs[self.input] = (first + at) as i64;
                    let row = Row { inputs: &inputs, scratch: &scratch };
                    match subject.of(row).and_then(|text| answer(text, row)) {
                        Some(value) => answers[at] = value as u64,
                        None => undecided |= 1 << at,
                    }
                }
            }
            if self.is_bool {
                self.values[word] = simd::flags(&answers.map(|truth| truth as u8), 1);
            } else {
                self.values[64 * word..][..count].copy_from_slice(&answers[..count]);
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
            | Self::Time(..)
            | Self::Address(_)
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
        match self {
            Self::Contains { text, needle } if matches!(**text, Expression::Entry(..)) => {
                needle.as_constant().filter(|needle| !needle.is_empty())
            }
            _ => None,
        }
    }

    /// The entries of a rising table for which the answer is true, if bisection can find them.
    pub fn range_in_sorted(&self, table: &Texts) -> Option<Range<usize>> {
        let is_entry = |text: &Expression| matches!(text, Expression::Entry(..));
        let count_while = |test: &dyn Fn(&[u8]) -> bool| table.strings().partition_point(test);
        match self {
            Self::Compare(text, other, holds) if is_entry(text) => {
                let other = other.as_constant()?.as_bytes();
                let bounds =
                    [0, count_while(&|text| text < other), count_while(&|text| text <= other), table.len()];
                let (first, last) =
                    (holds.iter().position(|&holds| holds)?, holds.iter().rposition(|&holds| holds)?);
                holds[first..last].iter().all(|&holds| holds).then(|| bounds[first]..bounds[last + 1])
            }
            Self::HasAffix { text, affixes, window: [None, None], at_end: false } if is_entry(text) => {
                let [prefix] = &affixes[..] else { return None };
                let prefix = prefix.as_constant()?.as_bytes();
                Some(
                    count_while(&|text| text < prefix)..count_while(&|text| {
                        text < prefix || text.starts_with(prefix)
                    }),
                )
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn put_to<A: Asker>(&self, asker: A) -> A::Outcome {
        /// `$answer` sees the text of `$subject` under that name.
        macro_rules! ask {
            (|$subject:ident, $row:pat_param| $answer:expr) => {
                asker.ask(
                    $subject,
                    #[inline(always)]
                    |$subject, $row| Some($answer as i64),
                )
            };
        }
        let order = |text: &str, other: &str| (text.cmp(other) as i8 + 1) as usize;
        match self {
            Self::Compare(text, other, holds) => match (other.as_constant(), holds) {
                (Some(other), [false, true, false]) => {
                    ask!(|text, _| equal(text.text.as_bytes(), other.as_bytes()))
                }
                (Some(other), _) => ask!(|text, _| holds[order(text.text, other)]),
                (None, _) => ask!(|text, row| holds[order(text.text, other.of(row)?.text)]),
            },
            Self::Contains { text, needle } => {
                ask!(|text, row| methods::find(text.text, needle.of(row)?.text).is_some())
            }
            Self::HasAffix { text, affixes, window: [None, None], at_end }
                if let [only] = &affixes[..]
                    && let Some(affix) = only.as_constant() =>
            {
                ask!(|text, _| has_affix(text.text.as_bytes(), affix.as_bytes(), *at_end))
            }
            Self::HasAffix { text, affixes, window, at_end } => ask!(|text, row| {
                let (part, mut found) = (within(text, *window, row), false);
                for affix in affixes {
                    let affix = affix.of(row)?.text.as_bytes();
                    found |= part.is_some_and(|(part, _)| has_affix(part.text.as_bytes(), affix, *at_end));
                }
                found
            }),
            Self::Find { text, needle, window, from_end, must_find } => ask!(|text, row| {
                let (part, needle) = (within(text, *window, row), needle.of(row)?.text);
                let search = if *from_end { methods::find_last } else { methods::find };
                let found = part.and_then(|(part, start)| {
                    Some((start + part.part(&part.text[..search(part.text, needle)?]).len()) as i64)
                });
                found.or((!must_find).then_some(-1))?
            }),
            Self::Count { text, needle, window } => ask!(|text, row| {
                let (part, needle) = (within(text, *window, row), needle.of(row)?.text);
                part.map_or(0, |(part, _)| part.count(needle, usize::MAX))
            }),
            Self::Time(text, format) => ask!(|text, _| format.parse(text.text)?),
            Self::Address(text) => ask!(|text, _| text.text.parse::<Ipv4Addr>().ok()?.to_bits()),
            Self::Length(text) => ask!(|text, _| text.len()),
            Self::IsFilled(text) => ask!(|text, _| !text.text.is_empty()),
            Self::PartCount(parts @ Parts { text, .. }) => ask!(|text, row| parts.count(text, row)?),
            Self::HasPart(parts @ Parts { text, .. }, wanted) => ask!(|text, row| {
                let wanted = wanted.of(row)?.text;
                parts.find(text, row, |part| part == wanted)?.is_some()
            }),
            Self::Is(text, class) => ask!(|text, _| text.is(*class)),
            Self::Int(text) => ask!(|text, _| parse::int(text.text)?),
            Self::Float(text) => ask!(|text, _| parse::float(text.text)?.to_bits()),
            Self::IsAmong(text, set) => ask!(|text, _| set.position(text.text).is_some()),
            Self::Position(text, set) => ask!(|text, _| set.position(text.text).map_or(-1, i64::from)),
            Self::Matches(text, pattern) => ask!(|text, _| pattern.matches(text)?),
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
