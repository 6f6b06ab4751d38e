//! Python's `int` and `float` of a text. `None` leaves the text to CPython, which mostly raises.

use std::borrow::Cow;

use super::unicode;

/// Python may be set to refuse integers of more digits than this, even if they are leading zeros.
const MOST_DIGITS: usize = 640;

/// The number in ASCII, without the space around it and the underscores between its digits.
fn plain(text: &str) -> Option<Cow<'_, str>> {
    let is_space = |character: char| matches!(character, ' ' | '\t'..='\r');
    if text.bytes().all(|byte| byte.is_ascii() && byte != b'_') {
        return Some(text.trim_matches(is_space).into());
    } else if text.len() > 4 * MOST_DIGITS {
        return None;
    }
    let in_ascii = |character: char| match unicode::flags(character) {
        _ if character.is_ascii() => Some(character),
        flags if flags & unicode::SPACE != 0 => Some(' '),
        flags if flags & unicode::DECIMAL != 0 => Some((b'0' + unicode::traits(character).digit).into()),
        _ => None,
    };
    let ascii: String = text.chars().map(in_ascii).collect::<Option<_>>()?;
    let is_digit = |at: usize| ascii.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    let are_grouped =
        ascii.match_indices('_').all(|(at, _)| is_digit(at.wrapping_sub(1)) && is_digit(at + 1));
    are_grouped.then(|| ascii.trim_matches(is_space).replace('_', "").into())
}

#[inline]
pub fn int(text: &str) -> Option<i64> {
    if text.len() > MOST_DIGITS { None } else { text.parse().ok().or_else(|| plain(text)?.parse().ok()) }
}

#[inline]
pub fn float(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| plain(text)?.parse().ok())
}
