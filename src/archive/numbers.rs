//! Numbers as each country and spreadsheet writes them.

use rust_decimal::{Decimal, dec};

use crate::model::number;

/// What stands before the fraction. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    fn of(byte: u8) -> Option<Self> {
        match byte {
            b'.' => Some(Self::Point),
            b',' => Some(Self::Comma),
            _ => None,
        }
    }

    fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    fn char(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// What one cell shows of its file's mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clue {
    Proves(Mark),
    /// Like `1,234`, which is either a fraction or a thousand.
    Doubtful(Mark),
    /// Like `1234`, so this file does not group thousands.
    Ungrouped,
}

pub fn clue(cell: &[u8]) -> Option<Clue> {
    let digits = |part: &[u8]| part.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let cell = &cell[cell.iter().position(|byte| byte.is_ascii_digit() || Mark::of(*byte).is_some())?..];
    let Some((at, mark)) = cell.iter().enumerate().rev().find_map(|(at, byte)| Some((at, Mark::of(*byte)?))) else {
        return (digits(cell) > 3).then_some(Clue::Ungrouped);
    };
    let (whole, fraction) = (&cell[..at], &cell[at + 1..]);
    let could_lead = matches!(whole, [b'1'..=b'9', ..]) && whole.len() <= 3 && digits(whole) == whole.len();
    Some(match () {
        () if whole.contains(&cell[at]) => Clue::Proves(mark.other()),
        () if could_lead && digits(fraction) == 3 && !matches!(fraction.get(3), Some(b'e' | b'E')) => {
            Clue::Doubtful(mark)
        }
        () => Clue::Proves(mark),
    })
}

/// `None` also beyond [`number::LARGEST`].
pub fn parse(cell: &[u8], mark: Mark) -> Option<Decimal> {
    plain(cell, mark).or_else(|| dressed(&String::from_utf8_lossy(cell), mark))
}

pub fn whole(cell: &[u8]) -> Option<i64> {
    let append = |sum: i64, byte: &u8| sum.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?.into());
    cell.iter().try_fold(0, append).filter(|_| !cell.is_empty())
}

pub fn is_number(cell: &[u8]) -> bool {
    parse(cell, Mark::Point).or_else(|| parse(cell, Mark::Comma)).is_some()
}

/// How exports say that there is no value.
pub fn is_missing(cell: &[u8]) -> bool {
    ["", "-", "null", "nan", "na", "n/a", "#n/a", "none"].iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

/// How many digits follow the mark, if there is one.
pub fn places(cell: &[u8]) -> Option<usize> {
    cell.iter().rev().position(|byte| Mark::of(*byte).is_some())
}

/// Digits and a mark, which is nearly every number, without allocating.
fn plain(cell: &[u8], mark: Mark) -> Option<Decimal> {
    if !(1..=19).contains(&cell.len()) {
        return None;
    }
    let (mut digits, mut scale) = (0_u64, None);
    for (index, byte) in cell.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + u64::from(byte - b'0'),
            _ if index > 0 && scale.is_none() && char::from(*byte) == mark.char() => {
                scale = Some(cell.len() - index - 1)
            }
            _ => return None,
        }
    }
    let scale = scale.unwrap_or(0);
    let is_small = cell.len() - scale <= 15;
    Decimal::try_new(i64::try_from(digits).ok()?, u32::try_from(scale).ok()?).ok().filter(|_| is_small)
}

/// With a sign, a currency, groups of thousands, an exponent or a unit.
fn dressed(text: &str, mark: Mark) -> Option<Decimal> {
    // The last is a no-break space or a currency sign in an encoding that is not UTF-8.
    let is_dressing = |it: char| it.is_whitespace() || "$€£¥₹\u{fffd}".contains(it);
    let text = text.trim_matches(is_dressing);
    let (sign, text) = match text.strip_prefix(['-', '−']).or_else(|| text.strip_prefix('(')?.strip_suffix(')')) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let units = [('%', dec!(0.01)), ('K', dec!(1e3)), ('M', dec!(1e6)), ('B', dec!(1e9))];
    let unit = units.into_iter().find_map(|(unit, factor)| Some((text.strip_suffix(unit)?, factor)));
    let (text, factor) = unit.unwrap_or((text, Decimal::ONE));
    let text = text.trim_matches(is_dressing);
    let (digits, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let (whole, fraction) = digits.split_once(mark.char()).unwrap_or((digits, ""));
    let whole = ungrouped(whole, mark)?;
    let is_digits = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    if !is_digits || whole.len() + fraction.len() == 0 {
        return None;
    }
    let point = if fraction.is_empty() { "" } else { "." };
    let value = number::parse(&format!("{sign}0{whole}{point}{fraction}{exponent}"))?;
    value.checked_mul(factor).filter(number::is_sane)
}

/// Strict, so that `1.5` among decimal commas is refused rather than read as 15.
fn ungrouped(whole: &str, mark: Mark) -> Option<String> {
    let is_gap = |it: char| it == mark.other().char() || it.is_whitespace() || "'’\u{fffd}".contains(it);
    let groups: Vec<_> = whole.split(is_gap).collect();
    let is_regular = match groups.as_slice() {
        // India groups by two, except at the end.
        [first, middle @ .., last] => {
            let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
            leads && middle.iter().all(|group| matches!(group.len(), 2 | 3)) && last.len() == 3
        }
        _ => true,
    };
    is_regular.then(|| groups.concat())
}
