//! Times as counts since the epoch, in any unit, and as dates in any usual spelling.

use std::ops::Range;

use chrono::{NaiveDate, NaiveTime};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::numbers::{self, Mark};
use crate::model::Timestamp;

/// From 1989 to 2103. So narrow a range tells the units apart, and catches a count that has lost a digit.
const EPOCH_SECONDS: Range<i64> = 600_000_000..4_200_000_000;
/// Spreadsheets count days from 1900.
const SERIAL_DAYS: Range<i64> = 32_000..74_000;
const SERIAL_EPOCH: i64 = 25_569;
const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// How to read `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// `offset` is how many minutes ahead of UTC a date is that names no zone.
pub fn parse(cell: &[u8], order: DateOrder, offset: i64) -> Option<Timestamp> {
    epoch(cell).or_else(|| written(cell, order, offset)).or_else(|| serial(cell, offset))
}

/// Other than a spreadsheet's count of days, which looks like a price.
pub fn is_time(cell: &[u8]) -> bool {
    let orders = [DateOrder::DayFirst, DateOrder::MonthFirst];
    epoch(cell).is_some() || orders.into_iter().any(|order| written(cell, order, 0).is_some())
}

/// A time of day without a date.
pub fn is_clock(cell: &[u8]) -> bool {
    let is_spelt = cell.contains(&b':') || matches!(cell.len(), 1..=6) && numbers::whole(cell).is_some();
    is_spelt && clock(&mut Cursor(cell)).is_some() && !is_time(cell)
}

/// In seconds, milliseconds, microseconds or nanoseconds.
pub fn epoch(cell: &[u8]) -> Option<Timestamp> {
    let unit =
        |count| [1, 1_000, 1_000_000, 1_000_000_000].into_iter().find(|it| EPOCH_SECONDS.contains(&(count / it)));
    if let Some(count) = numbers::whole(cell) {
        let unit = unit(count)?;
        return Some(Timestamp(if unit == 1 { count * 1_000 } else { count / (unit / 1_000) }));
    }
    let count = large_number(cell)?;
    let unit = Decimal::from(unit(count.to_i64()?)?);
    (count / unit * Decimal::ONE_THOUSAND).to_i64().map(Timestamp)
}

/// With a fraction, an exponent or groups of thousands.
fn large_number(cell: &[u8]) -> Option<Decimal> {
    if cell.iter().any(|byte| matches!(byte, b':' | b'/' | b'-')) {
        return None;
    }
    let text = str::from_utf8(cell).ok()?;
    if text.contains(['e', 'E']) {
        return Decimal::from_scientific(&text.replace(',', ".")).ok();
    }
    let digits: String = text.chars().filter(char::is_ascii_digit).collect();
    let is_grouped = text.split(|it: char| !it.is_ascii_digit()).skip(1).map(str::len).eq([3; 5]);
    let grouped = || digits.parse().ok().filter(|_| is_grouped);
    numbers::parse(cell, Mark::Point).or_else(|| numbers::parse(cell, Mark::Comma)).or_else(grouped)
}

fn serial(cell: &[u8], offset: i64) -> Option<Timestamp> {
    let days = large_number(cell).filter(|days| days.to_i64().is_some_and(|days| SERIAL_DAYS.contains(&days)))?;
    let seconds = ((days - Decimal::from(SERIAL_EPOCH)) * Decimal::from(86_400)).round().to_i64()?;
    Some(Timestamp((seconds - offset * 60) * 1_000))
}

fn written(cell: &[u8], order: DateOrder, offset: i64) -> Option<Timestamp> {
    let mut cursor = Cursor(cell);
    let date = date(&mut cursor, order)?;
    cursor.skip(b" ,T_\xc2\xa0");
    let time = if cursor.0.first().is_some_and(u8::is_ascii_digit) { clock(&mut cursor)? } else { NaiveTime::MIN };
    let offset = if cursor.0.is_empty() { offset } else { zone(cursor.0)? };
    Some(Timestamp(date.and_time(time).and_utc().timestamp_millis() - offset * 60_000))
}

fn date(cursor: &mut Cursor, order: DateOrder) -> Option<NaiveDate> {
    const BETWEEN: &[u8] = b"-/., ";
    let mut ahead = *cursor;
    if starts_one_of(ahead.take(u8::is_ascii_alphabetic), &WEEKDAYS).is_some() {
        *cursor = *ahead.skip(BETWEEN);
    }
    let first = cursor.part();
    let (year, month, day) = if let (8 | 12 | 14, Some(_)) = (first.len(), numbers::whole(first)) {
        // `20240131`, perhaps with the time joined on.
        if first.len() > 8 {
            cursor.0 = Some(&first[8..]).filter(|_| cursor.0.is_empty())?;
        }
        (&first[..4], &first[4..6], &first[6..8])
    } else {
        let (second, third) = (cursor.skip(BETWEEN).part(), cursor.skip(BETWEEN).take(u8::is_ascii_digit));
        let is_name = |part: &[u8]| part.first().is_some_and(u8::is_ascii_alphabetic);
        match order {
            _ if first.len() == 4 && !is_name(first) => (first, second, third),
            _ if is_name(first) => (third, first, second),
            DateOrder::MonthFirst if !is_name(second) => (third, first, second),
            _ => (third, second, first),
        }
    };
    let year = match (year.len(), small(year)?) {
        (2, year @ ..70) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year @ 1970..2200) => year,
        _ => return None,
    };
    let month = small(month).or_else(|| starts_one_of(month, &MONTHS))?;
    NaiveDate::from_ymd_opt(year.try_into().ok()?, month, small(day)?)
}

fn clock(cursor: &mut Cursor) -> Option<NaiveTime> {
    let first = cursor.take(u8::is_ascii_digit);
    let (hour, minute, second) = if matches!(cursor.0, [b':' | b'.', ..]) {
        let minute = small(cursor.skip(b":.").take(u8::is_ascii_digit))?;
        let has_seconds = matches!(cursor.0, [b':' | b'.', ..]);
        (small(first)?, minute, if has_seconds { small(cursor.skip(b":.").take(u8::is_ascii_digit))? } else { 0 })
    } else {
        match (first.len(), small(first)?) {
            (2, hour) | (1, hour) => (hour, 0, 0),
            (4, joined) => (joined / 100, joined % 100, 0),
            (6, joined) => (joined / 10_000, joined / 100 % 100, joined % 100),
            _ => return None,
        }
    };
    let fraction =
        if matches!(cursor.0, [b'.' | b',', ..]) { cursor.skip(b".,").take(u8::is_ascii_digit) } else { b"" };
    let milli = fraction.iter().chain(b"000").take(3).fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
    // The last five bytes make up the two no-break spaces.
    let mut ahead = *cursor.skip(b" \xc2\xa0\xe2\x80\xaf");
    let half = ahead.skip(b"-").take(|byte| b"apmAPM.".contains(byte));
    let Some(letter @ (b'a' | b'p')) = half.first().map(u8::to_ascii_lowercase).filter(|_| half.len() > 1) else {
        return NaiveTime::from_hms_milli_opt(hour, minute, second, milli);
    };
    *cursor = *ahead.skip(b" ");
    let afternoon = if letter == b'p' { 12 } else { 0 };
    NaiveTime::from_hms_milli_opt(hour % 12 + afternoon, minute, second, milli).filter(|_| hour <= 12)
}

/// Minutes ahead of UTC, from `Z`, `UTC`, `+02:00`, `GMT-0500` and the like.
pub fn zone(text: &[u8]) -> Option<i64> {
    let mut cursor = Cursor(text);
    let name = cursor.take(u8::is_ascii_alphabetic);
    ["", "z", "utc", "gmt"].iter().find(|known| name.eq_ignore_ascii_case(known.as_bytes()))?;
    let sign = match cursor.skip(b" ").take(|byte| b"+-".contains(byte)) {
        b"+" => 1,
        b"-" => -1,
        _ => return cursor.0.is_empty().then_some(0),
    };
    let digits = cursor.take(u8::is_ascii_digit);
    let (hours, minutes) = match digits.len() {
        4 => digits.split_at(2),
        _ => (digits, cursor.skip(b":").take(u8::is_ascii_digit)),
    };
    let (hours, minutes) = (small(hours)?, if minutes.is_empty() { 0 } else { small(minutes)? });
    let is_whole = matches!(cursor.skip(b" ").0, b"" | b"UTC");
    (is_whole && hours <= 14 && minutes < 60).then(|| sign * i64::from(hours * 60 + minutes))
}

fn small(digits: &[u8]) -> Option<u32> {
    numbers::whole(digits)?.try_into().ok()
}

/// Counts from one.
fn starts_one_of(word: &[u8], names: &[&str]) -> Option<u32> {
    let start = word.get(..3)?;
    names.iter().zip(1..).find(|(name, _)| start.eq_ignore_ascii_case(name.as_bytes())).map(|(_, number)| number)
}

#[derive(Clone, Copy)]
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, is_wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|byte| is_wanted(byte)).count());
        self.0 = rest;
        taken
    }

    fn skip(&mut self, bytes: &[u8]) -> &mut Self {
        self.take(|byte| bytes.contains(byte));
        self
    }

    /// A run of digits, or of letters.
    fn part(&mut self) -> &'a [u8] {
        let is_word = self.0.first().is_some_and(u8::is_ascii_alphabetic);
        self.take(if is_word { u8::is_ascii_alphabetic } else { u8::is_ascii_digit })
    }
}
