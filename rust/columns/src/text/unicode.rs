//! What Python says of each character.
//!
//! Every Python has its own version of Unicode, and Rust another. So beyond ASCII the facts are asked of the
//! running interpreter, a block at a time, when the first character of that block is met.

use std::sync::OnceLock;

use crate::fork;

pub const BLOCK: usize = 256;

pub const ALPHA: u16 = 1;
pub const DECIMAL: u16 = 1 << 1;
pub const DIGIT: u16 = 1 << 2;
pub const NUMERIC: u16 = 1 << 3;
pub const SPACE: u16 = 1 << 4;
pub const PRINTABLE: u16 = 1 << 5;
pub const LOWER: u16 = 1 << 6;
pub const UPPER: u16 = 1 << 7;
/// Upper case or title case.
pub const TITLE: u16 = 1 << 8;
pub const STARTS_NAME: u16 = 1 << 9;
pub const CONTINUES_NAME: u16 = 1 << 10;
/// Passed over when deciding whether a sigma ends a word.
pub const CASE_IGNORABLE: u16 = 1 << 11;

#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub flags: u16,
    /// Its value, if it is `DECIMAL`.
    pub digit: u8,
    /// What it becomes in each [`super::Case`]. After the first, a NUL is no character.
    pub cases: [[char; 3]; 3],
}

/// The traits of the block of code points that starts at its argument.
pub type Source = fn(u32) -> Box<[Traits; BLOCK]>;

static SOURCE: OnceLock<Source> = OnceLock::new();
static BLOCKS: [OnceLock<Box<[Traits; BLOCK]>>; 0x11_0000 / BLOCK] = [const { OnceLock::new() }; _];

pub fn set_source(source: Source) {
    SOURCE.get_or_init(|| source);
}

#[inline]
pub fn traits(character: char) -> &'static Traits {
    let (block, place) = (character as usize / BLOCK, character as usize % BLOCK);
    let ask = || SOURCE.get().expect("a source of Unicode facts is set")((block * BLOCK) as u32);
    &fork::get_or_make(&BLOCKS[block], ask)[place]
}

#[inline(always)]
pub fn flags(character: char) -> u16 {
    ASCII.get(character as usize).copied().unwrap_or_else(|| traits(character).flags)
}

const ASCII: [u16; 128] = {
    let (mut table, mut byte) = ([0; 128], 0);
    while byte < 128 {
        let letter = ALPHA | STARTS_NAME | CONTINUES_NAME;
        table[byte as usize] = match byte {
            b'a'..=b'z' => PRINTABLE | letter | LOWER,
            b'A'..=b'Z' => PRINTABLE | letter | UPPER | TITLE,
            b'0'..=b'9' => PRINTABLE | DECIMAL | DIGIT | NUMERIC | CONTINUES_NAME,
            b'_' => PRINTABLE | STARTS_NAME | CONTINUES_NAME,
            b'\'' | b'.' | b':' | b'^' | b'`' => PRINTABLE | CASE_IGNORABLE,
            b' ' => PRINTABLE | SPACE,
            0x09..=0x0d | 0x1c..=0x1f => SPACE,
            0x21..=0x7e => PRINTABLE,
            _ => 0,
        };
        byte += 1;
    }
    table
};
