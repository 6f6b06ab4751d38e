//! `fromisoformat` and `strptime`, for the plain spellings. `None` leaves a text to CPython.

const MICROS_IN_A_DAY: i64 = 86_400_000_000;

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
    Fraction,
}

#[derive(Clone, Copy)]
enum Piece {
    Byte(u8),
    /// With its fewest and most digits.
    Number(Field, usize, usize),
}

#[derive(Clone)]
pub struct TimeFormat(Option<Vec<Piece>>);

struct Reader<'a> {
    rest: &'a [u8],
    fields: [i64; 7],
}

impl Reader<'_> {
    #[inline(always)]
    fn skip(&mut self, wanted: impl Fn(u8) -> bool) -> Option<()> {
        self.rest.split_off_first().filter(|&&byte| wanted(byte)).map(drop)
    }

    #[inline(always)]
    fn number(&mut self, field: Field, fewest: usize, most: usize) -> Option<()> {
        let (mut value, mut count) = (0, 0);
        while let Some(digit @ b'0'..=b'9') = self.rest.get(count).filter(|_| count < most) {
            (value, count) = (10 * value + i64::from(digit - b'0'), count + 1);
        }
        self.rest = &self.rest[count..];
        self.fields[field as usize] = match field {
            Field::Fraction => value * 10i64.pow((most - count) as u32),
            Field::Year if most == 2 => value + if value < 69 { 2000 } else { 1900 },
            _ => value,
        };
        (count >= fewest).then_some(())
    }

    #[inline(always)]
    fn after(&mut self, separator: u8, field: Field) -> Option<()> {
        self.skip(|byte| byte == separator)?;
        self.number(field, 2, 2)
    }

    #[inline(always)]
    fn iso(&mut self) -> Option<()> {
        self.number(Field::Year, 4, 4)?;
        self.after(b'-', Field::Month)?;
        self.after(b'-', Field::Day)?;
        if !self.rest.is_empty() {
            self.skip(|byte| matches!(byte, b'T' | b' '))?;
            self.number(Field::Hour, 2, 2)?;
            self.after(b':', Field::Minute)?;
        }
        if !self.rest.is_empty() {
            self.after(b':', Field::Second)?;
        }
        if !self.rest.is_empty() {
            self.skip(|byte| byte == b'.')?;
            self.number(Field::Fraction, 1, 6)?;
        }
        Some(())
    }
}

impl TimeFormat {
    pub const ISO: Self = Self(None);

    /// `None` unless it has only numbers, each once, and ASCII between them.
    pub fn of_directives(format: &str) -> Option<Self> {
        let (mut pieces, mut seen, mut bytes) = (Vec::new(), Vec::new(), format.bytes());
        while let Some(byte) = bytes.next() {
            let piece = match (byte, if byte == b'%' { bytes.next()? } else { 0 }) {
                (b'%', b'Y') => Piece::Number(Field::Year, 4, 4),
                (b'%', b'y') => Piece::Number(Field::Year, 2, 2),
                (b'%', b'm') => Piece::Number(Field::Month, 1, 2),
                (b'%', b'd') => Piece::Number(Field::Day, 1, 2),
                (b'%', b'H') => Piece::Number(Field::Hour, 1, 2),
                (b'%', b'M') => Piece::Number(Field::Minute, 1, 2),
                (b'%', b'S') => Piece::Number(Field::Second, 1, 2),
                (b'%', b'f') => Piece::Number(Field::Fraction, 1, 6),
                (b'%', b'%') => Piece::Byte(b'%'),
                (b'%' | 0x80.., _) => return None,
                _ => Piece::Byte(byte),
            };
            if let Piece::Number(field, ..) = piece {
                seen.push((!seen.contains(&field)).then_some(field)?);
            }
            pieces.push(piece);
        }
        // Newer Pythons warn of a day without a year.
        (seen.contains(&Field::Year) || !seen.contains(&Field::Day)).then_some(Self(Some(pieces)))
    }

    /// The microseconds since 1970.
    #[inline]
    pub(super) fn parse(&self, text: &str) -> Option<i64> {
        let mut reader = Reader { rest: text.as_bytes(), fields: [1900, 1, 1, 0, 0, 0, 0] };
        match &self.0 {
            None => reader.iso(),
            Some(pieces) => pieces.iter().try_for_each(|&piece| match piece {
                Piece::Byte(wanted) => reader.skip(|byte| byte == wanted),
                Piece::Number(field, fewest, most) => reader.number(field, fewest, most),
            }),
        }?;
        let [year, month, day, hour, minute, second, micros] = reader.fields;
        let is_valid = reader.rest.is_empty() && hour < 24 && minute < 60 && second < 60;
        let days = days_since_1970(year, month, day).filter(|_| is_valid)?;
        Some(days * MICROS_IN_A_DAY + ((hour * 60 + minute) * 60 + second) * 1_000_000 + micros)
    }
}

#[inline(always)]
fn days_since_1970(year: i64, month: i64, day: i64) -> Option<i64> {
    const BEFORE_MONTH: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    const BEFORE_1970: i64 = 719_162;
    let &[start, end] = BEFORE_MONTH.get(usize::try_from(month - 1).ok()?..)?.first_chunk()?;
    let leap = i64::from((year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0)));
    let (past, is_valid) =
        (year - 1, year >= 1 && (1..=end - start + leap * i64::from(month == 2)).contains(&day));
    let before_year = 365 * past + past / 4 - past / 100 + past / 400;
    is_valid.then_some(before_year + start + leap * i64::from(month > 2) + day - 1 - BEFORE_1970)
}
