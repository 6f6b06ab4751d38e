//! The methods of Python's `str`, on UTF-8. Positions count characters. `None` stands for an exception.

use std::ops::ControlFlow::{self, Break, Continue};

use bumpalo::Bump;

use super::unicode::{self, flags};

/// A longer result is left to CPython, which can say that there is no memory for it.
const LONGEST: usize = 1 << 28;

/// A text, and whether it is known to be ASCII, where a character is a byte.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub text: &'a str,
    pub is_ascii: bool,
}

#[derive(Clone, Copy)]
pub enum Case {
    Lower,
    Upper,
    Fold,
}

#[derive(Clone, Copy)]
pub enum Class {
    Alnum,
    Alpha,
    Ascii,
    Decimal,
    Digit,
    Identifier,
    Lower,
    Numeric,
    Printable,
    Space,
    Title,
    Upper,
}

/// The byte at which `needle` first stands.
#[inline]
pub fn find(text: &str, needle: &str) -> Option<usize> {
    let (text, needle) = (text.as_bytes(), needle.as_bytes());
    match needle {
        [] => Some(0),
        [only] => memchr::memchr(*only, text),
        // Setting up a proper search takes longer than trying each place in a short text.
        [first, ..] if text.len() <= 64 => {
            let starts = &text[..(text.len() + 1).checked_sub(needle.len())?];
            (0..starts.len()).find(|&at| starts[at] == *first && equal(&text[at..at + needle.len()], needle))
        }
        _ => memchr::memmem::find(text, needle),
    }
}

#[inline]
pub fn find_last(text: &str, needle: &str) -> Option<usize> {
    match needle.as_bytes() {
        [only] => memchr::memrchr(*only, text.as_bytes()),
        needle => memchr::memmem::rfind(text.as_bytes(), needle),
    }
}

/// `a == b`, without a call where they are short.
#[inline(always)]
pub fn equal(a: &[u8], b: &[u8]) -> bool {
    #[inline(always)]
    fn ends_match<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk::<N>()) & (a.last_chunk::<N>() == b.last_chunk::<N>())
    }
    a.len() == b.len()
        && match b.len() {
            0..2 => ends_match::<1>(a, b),
            2..4 => ends_match::<2>(a, b),
            4..8 => ends_match::<4>(a, b),
            8..16 => ends_match::<8>(a, b),
            16..=32 => ends_match::<16>(a, b),
            _ => a == b,
        }
}

pub fn is_space(character: char) -> bool {
    flags(character) & unicode::SPACE != 0
}

/// Text that is made piece by piece, in room that was set aside for it.
pub struct Writer<'a> {
    room: &'a mut [u8],
    filled: usize,
}

impl<'a> Writer<'a> {
    #[inline]
    pub fn new(scratch: &'a Bump, most: usize) -> Option<Self> {
        let room = (most <= LONGEST).then(|| scratch.try_alloc_slice_fill_copy(most, 0).ok())??;
        Some(Self { room, filled: 0 })
    }

    #[inline]
    pub fn push(&mut self, piece: &str) {
        self.room[self.filled..self.filled + piece.len()].copy_from_slice(piece.as_bytes());
        self.filled += piece.len();
    }

    pub fn push_char(&mut self, character: char) {
        self.filled += character.encode_utf8(&mut self.room[self.filled..]).len();
    }

    #[inline]
    pub fn finish(self, is_ascii: bool) -> Text<'a> {
        // SAFETY: only whole texts and characters were written.
        Text { text: unsafe { str::from_utf8_unchecked(&self.room[..self.filled]) }, is_ascii }
    }
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub fn part(self, text: &'a str) -> Self {
        Self { text, ..self }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        if self.is_ascii { self.text.len() } else { self.text.chars().count() }
    }

    /// The byte at which a character starts, or the end.
    #[inline(always)]
    fn byte_of(self, position: usize) -> usize {
        if self.is_ascii {
            return position.min(self.text.len());
        }
        self.text.char_indices().nth(position).map_or(self.text.len(), |(byte, _)| byte)
    }

    #[inline(always)]
    fn between(self, start: usize, end: usize) -> Self {
        let rest = self.part(&self.text[self.byte_of(start)..]);
        self.part(&rest.text[..rest.byte_of(end.saturating_sub(start))])
    }

    #[inline]
    pub fn index(self, position: i64) -> Option<Self> {
        let from_start = if position < 0 { position + self.len() as i64 } else { position };
        let at = usize::try_from(from_start).ok()?;
        Some(self.between(at, at + 1)).filter(|found| !found.text.is_empty())
    }

    /// The part that `find`, `count` and `startswith` look at, and its position. Beyond the end there is none.
    #[inline]
    pub fn window(self, start: Option<i64>, end: Option<i64>) -> Option<(Self, usize)> {
        let len = self.len() as i64;
        let from_start = |position: i64| if position < 0 { (position + len).max(0) } else { position };
        let (start, end) = (start.map_or(0, from_start), end.map_or(len, from_start).min(len));
        (start <= end).then(|| (self.between(start as usize, end as usize), start as usize))
    }

    #[inline]
    pub fn slice(self, [start, end, step]: [Option<i64>; 3], scratch: &'a Bump) -> Option<Self> {
        match step.unwrap_or(1) {
            0 => None,
            1 => Some(self.window(start, end).map_or(self.part(""), |(part, _)| part)),
            step => self.stepped(start, end, step, scratch),
        }
    }

    fn stepped(self, start: Option<i64>, end: Option<i64>, step: i64, scratch: &'a Bump) -> Option<Self> {
        let (mut out, stride) = (Writer::new(scratch, self.text.len())?, step.unsigned_abs() as usize);
        if step > 0 {
            let part = self.slice([start, end, None], scratch)?.text;
            part.chars().step_by(stride).for_each(|character| out.push_char(character));
        } else {
            let len = self.len() as i64;
            let after =
                |position: i64| (if position < 0 { position + len } else { position }).clamp(-1, len - 1) + 1;
            let part = self.between(end.map_or(0, after) as usize, start.map_or(len, after) as usize).text;
            part.chars().rev().step_by(stride).for_each(|character| out.push_char(character));
        }
        Some(out.finish(self.is_ascii))
    }

    #[inline]
    pub fn in_case(self, case: Case, scratch: &'a Bump) -> Option<Self> {
        if self.is_ascii || self.text.is_ascii() {
            let copy = scratch.try_alloc_str(self.text).ok()?;
            if matches!(case, Case::Upper) {
                copy.make_ascii_uppercase()
            } else {
                copy.make_ascii_lowercase()
            }
            return Some(Self { text: copy, is_ascii: true });
        }
        // No character grows to more than three times its bytes.
        let mut out = Writer::new(scratch, 3 * self.text.len())?;
        for (byte, character) in self.text.char_indices() {
            if matches!((case, character), (Case::Lower, 'Σ')) {
                out.push_char(if ends_word(self.text, byte) { 'ς' } else { 'σ' });
            } else {
                let [first, rest @ ..] = unicode::traits(character).cases[case as usize];
                out.push_char(first);
                rest.into_iter().filter(|&next| next != '\0').for_each(|next| out.push_char(next));
            }
        }
        Some(out.finish(false))
    }

    /// Without the leading and the trailing `characters`, or white space, as `sides` says.
    #[inline]
    pub fn strip(self, characters: Option<&str>, sides: [bool; 2]) -> Self {
        let goes = |character| characters.map_or_else(|| is_space(character), |all| all.contains(character));
        let text = if sides[0] { self.text.trim_start_matches(goes) } else { self.text };
        self.part(if sides[1] { text.trim_end_matches(goes) } else { text })
    }

    /// Occurrences that do not overlap, up to `most`.
    pub fn count(self, needle: &str, most: usize) -> usize {
        match needle.as_bytes() {
            [] => most.min(self.len() + 1),
            [only] => most.min(memchr::memchr_iter(*only, self.text.as_bytes()).count()),
            _ => {
                let after = |rest: &&'a str| find(rest, needle).map(|at| &rest[at + needle.len()..]);
                std::iter::successors(Some(self.text), after).skip(1).take(most).count()
            }
        }
    }

    pub fn replace(self, old: &str, new: Self, most: usize, scratch: &'a Bump) -> Option<Self> {
        let count = self.count(old, most);
        if count == 0 {
            return Some(self);
        }
        let size = (self.text.len() - count * old.len()).checked_add(count.checked_mul(new.text.len())?)?;
        let (mut out, mut rest) = (Writer::new(scratch, size)?, self.text);
        for done in 0..count {
            let at =
                if old.is_empty() && done > 0 { rest.chars().next()?.len_utf8() } else { find(rest, old)? };
            out.push(&rest[..at]);
            out.push(new.text);
            rest = &rest[at + old.len()..];
        }
        out.push(rest);
        Some(out.finish(self.is_ascii && new.is_ascii))
    }

    /// Visits the parts in the order that they are cut off, after at most `most` cuts.
    #[inline]
    pub fn split<T>(
        self,
        separator: Option<&str>,
        mut most: usize,
        from_end: bool,
        mut visit: impl FnMut(&'a str) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        let mut rest = self.text;
        loop {
            let cut = match separator {
                Some(separator) => {
                    let found = if from_end { find_last(rest, separator) } else { find(rest, separator) };
                    found.map(|at| (&rest[..at], &rest[at + separator.len()..]))
                }
                None => {
                    rest = self.part(rest).strip(None, [!from_end, from_end]).text;
                    if rest.is_empty() {
                        return Continue(());
                    }
                    if from_end { rest.rsplit_once(is_space) } else { rest.split_once(is_space) }
                }
            };
            let Some((before, after)) = cut.filter(|_| most > 0) else { return visit(rest) };
            let part;
            (part, rest) = if from_end { (after, before) } else { (before, after) };
            if let Break(found) = visit(part) {
                return Break(found);
            }
            most -= 1;
        }
    }

    pub fn partition(self, separator: &str, from_end: bool) -> [&'a str; 3] {
        match if from_end { find_last(self.text, separator) } else { find(self.text, separator) } {
            Some(at) => {
                let (before, rest) = self.text.split_at(at);
                let (middle, after) = rest.split_at(separator.len());
                [before, middle, after]
            }
            None if from_end => ["", "", self.text],
            None => [self.text, "", ""],
        }
    }

    #[inline]
    pub fn is(self, class: Class) -> bool {
        use unicode::*;
        let mut each = self.text.chars().map(flags);
        let mut all = |wanted: u16| !self.text.is_empty() && each.all(|flags| flags & wanted != 0);
        let met = || self.text.chars().fold(0, |met, character| met | flags(character));
        match class {
            Class::Alnum => all(ALPHA | DECIMAL | DIGIT | NUMERIC),
            Class::Alpha => all(ALPHA),
            Class::Ascii => self.is_ascii || self.text.is_ascii(),
            Class::Decimal => all(DECIMAL),
            Class::Digit => all(DIGIT),
            Class::Numeric => all(NUMERIC),
            Class::Space => all(SPACE),
            Class::Printable => self.text.is_empty() || all(PRINTABLE),
            Class::Identifier => {
                each.next().is_some_and(|first| first & STARTS_NAME != 0)
                    && each.all(|flags| flags & CONTINUES_NAME != 0)
            }
            Class::Lower => met() & (LOWER | TITLE) == LOWER,
            Class::Upper => {
                !each.any(|flags| flags & LOWER != 0 || flags & (UPPER | TITLE) == TITLE)
                    && met() & UPPER != 0
            }
            Class::Title => {
                let mut in_word = false;
                let fits = |flags: u16| {
                    let was_in_word = std::mem::replace(&mut in_word, flags & (LOWER | TITLE) != 0);
                    flags & (if was_in_word { TITLE } else { LOWER }) == 0
                };
                each.all(fits) && met() & TITLE != 0
            }
        }
    }
}

/// Whether the sigma at `byte` has a cased letter before it and none after it.
fn ends_word(text: &str, byte: usize) -> bool {
    fn starts_cased(characters: impl Iterator<Item = char>) -> bool {
        let first = characters.map(flags).find(|flags| flags & unicode::CASE_IGNORABLE == 0);
        first.is_some_and(|flags| flags & (unicode::LOWER | unicode::TITLE) != 0)
    }
    starts_cased(text[..byte].chars().rev()) && !starts_cased(text[byte..].chars().skip(1))
}
