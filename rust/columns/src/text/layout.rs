//! The common part of Python's format specifications: fill, alignment, sign, width, grouping, and `d`, `f` or `%`.

use std::io::{Cursor, Write};

use bumpalo::Bump;

use super::methods::{Text, Writer};

const MOST_WIDTH: usize = 1000;
const MOST_DECIMALS: usize = 50;
/// Holds the largest float with the most decimals.
const ROOM: usize = 320 + MOST_DECIMALS;

#[derive(Clone, Copy)]
pub struct Layout {
    fill: char,
    align: Option<char>,
    sign: Option<char>,
    /// A zero before the width, which pads a number after its sign.
    has_zero: bool,
    width: usize,
    grouping: Option<char>,
    decimals: Option<usize>,
    kind: Option<char>,
}

/// Takes off the first character, if it is one of these.
fn take(rest: &mut &str, wanted: &str) -> Option<char> {
    let first = rest.chars().next().filter(|&first| wanted.contains(first))?;
    *rest = &rest[1..];
    Some(first)
}

fn take_number(rest: &mut &str) -> Option<usize> {
    let digits;
    (digits, *rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
    (!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX))
}

impl Layout {
    /// `None` for what is not in the common part, valid or not.
    pub fn parse(mut rest: &str) -> Option<Self> {
        let mut letters = rest.chars();
        let fill = letters.next().filter(|_| letters.next().is_some_and(|second| "<>^=".contains(second)));
        rest = &rest[fill.map_or(0, char::len_utf8)..];
        let (align, sign) = (take(&mut rest, "<>^="), take(&mut rest, "+- "));
        let has_zero = fill.is_none() && take(&mut rest, "0").is_some();
        let (width, grouping) = (take_number(&mut rest).unwrap_or(0), take(&mut rest, ",_"));
        let decimals = if take(&mut rest, ".").is_some() { Some(take_number(&mut rest)?) } else { None };
        let (kind, fill) = (take(&mut rest, "sdf%"), fill.unwrap_or(if has_zero { '0' } else { ' ' }));
        // Zeros that pad a number are grouped too.
        let is_common = rest.is_empty() && !(grouping.is_some() && fill == '0');
        (is_common && width <= MOST_WIDTH && decimals.unwrap_or(0) <= MOST_DECIMALS).then_some(Self {
            fill,
            align,
            sign,
            has_zero,
            width,
            grouping,
            decimals,
            kind,
        })
    }

    pub fn takes_text(&self) -> bool {
        let is_numeric =
            self.sign.or(self.grouping).is_some() || self.align == Some('=') || self.decimals.is_some();
        !is_numeric && matches!(self.kind, None | Some('s'))
    }

    pub fn takes_integers(&self) -> bool {
        self.decimals.is_none() && matches!(self.kind, None | Some('d'))
    }

    /// For a float, or else for an integer that is turned into one.
    pub fn takes_floats(&self, is_float: bool) -> bool {
        matches!(self.kind, Some('f' | '%')) || (is_float && self.kind.is_none() && self.decimals.is_none())
    }

    pub(super) fn text<'a>(&self, text: Text, scratch: &'a Bump) -> Option<Text<'a>> {
        self.padded(self.align.unwrap_or('<'), "", text, scratch)
    }

    pub(super) fn integer<'a>(&self, value: i64, scratch: &'a Bump) -> Option<Text<'a>> {
        let (mut room, mut start, mut rest) = ([b'0'; 20], 20, value.unsigned_abs());
        while rest > 0 {
            start -= 1;
            (room[start], rest) = (b'0' + (rest % 10) as u8, rest / 10);
        }
        self.number(value < 0, str::from_utf8(&room[start.min(19)..]).ok()?, scratch)
    }

    pub(super) fn float<'a>(&self, value: f64, scratch: &'a Bump) -> Option<Text<'a>> {
        let size = value.abs() * if self.kind == Some('%') { 100.0 } else { 1.0 };
        let mut out = Cursor::new([0; ROOM]);
        match self.kind {
            _ if size.is_nan() => write!(out, "nan"),
            Some(_) => write!(out, "{size:.*}", self.decimals.unwrap_or(6)),
            None => write_shortest(&mut out, size),
        }
        .ok()?;
        out.write_all(if self.kind == Some('%') { b"%" } else { b"" }).ok()?;
        let digits = str::from_utf8(&out.get_ref()[..out.position() as usize]).ok()?;
        self.number(value.is_sign_negative() && !value.is_nan(), digits, scratch)
    }

    fn number<'a>(&self, is_negative: bool, digits: &str, scratch: &'a Bump) -> Option<Text<'a>> {
        let sign = match self.sign {
            _ if is_negative => "-",
            Some('+') => "+",
            Some(' ') => " ",
            _ => "",
        };
        let mut body = Text { text: digits, is_ascii: true };
        if let Some(mark) = self.grouping {
            let (whole, mut out) = (
                digits.bytes().take_while(u8::is_ascii_digit).count(),
                Writer::new(scratch, 2 * digits.len())?,
            );
            for (at, digit) in digits.char_indices() {
                if (1..whole).contains(&at) && (whole - at).is_multiple_of(3) {
                    out.push_char(mark);
                }
                out.push_char(digit);
            }
            body = out.finish(true);
        }
        self.padded(self.align.unwrap_or(if self.has_zero { '=' } else { '>' }), sign, body, scratch)
    }

    fn padded<'a>(&self, align: char, sign: &str, body: Text, scratch: &'a Bump) -> Option<Text<'a>> {
        let spare = self.width.saturating_sub(sign.len() + body.len());
        let spaces = match align {
            '<' => [0, 0, spare],
            '>' => [spare, 0, 0],
            '=' => [0, spare, 0],
            _ => [spare / 2, 0, spare.div_ceil(2)],
        };
        let mut out = Writer::new(scratch, sign.len() + body.text.len() + spare * self.fill.len_utf8())?;
        for (count, piece) in spaces.into_iter().zip([sign, body.text, ""]) {
            (0..count).for_each(|_| out.push_char(self.fill));
            out.push(piece);
        }
        Some(out.finish(body.is_ascii && self.fill.is_ascii()))
    }
}

/// As Python's `repr`. Where two shortest forms are equally near, Rust rounds up and Python to even.
fn write_shortest(out: &mut impl Write, size: f64) -> std::io::Result<()> {
    if size == 0.0 || size.is_infinite() {
        return write!(out, "{size:?}");
    }
    let shortest = format!("{size:e}");
    let count = shortest.bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count();
    let nearest = format!("{size:.*e}", count - 1);
    let chosen = if nearest.parse() == Ok(size) { nearest } else { shortest };
    let (mantissa, exponent) = chosen.split_once('e').unwrap_or((&chosen, "0"));
    let (digits, exponent) = (mantissa.replace('.', ""), exponent.parse::<i32>().unwrap_or(0));
    match exponent {
        ..-4 | 16.. => write!(out, "{mantissa}e{exponent:+03}"),
        ..0 => write!(out, "0.{digits:0>0$}", count + (-exponent - 1) as usize),
        _ if count <= exponent as usize + 1 => write!(out, "{digits:0<0$}.0", exponent as usize + 1),
        _ => write!(out, "{}.{}", &digits[..=exponent as usize], &digits[exponent as usize + 1..]),
    }
}
