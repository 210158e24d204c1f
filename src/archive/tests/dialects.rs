//! The same candles, written in random dialects, must always come out the same.

use chrono::{Datelike, Timelike};
use fastrand::Rng;

use super::*;

struct Dialect {
    separator: char,
    has_decimal_comma: bool,
    grouping: Option<char>,
    time_style: usize,
    quotes_all: bool,
    /// Of time, open, high, low, close, volume and a useless one. Without a header they are in this order.
    header: Option<[usize; 7]>,
    line_end: String,
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

impl Dialect {
    fn random(random: &mut Rng) -> Self {
        let (separator, has_decimal_comma) = (pick(random, &[',', ';', '\t', '|']), random.bool());
        let mut order = [0, 1, 2, 3, 4, 5, 6];
        random.shuffle(&mut order);
        let trailing = if random.u8(..4) == 0 { separator.to_string() } else { String::new() };
        Self {
            separator,
            has_decimal_comma,
            grouping: pick(random, &[None, None, Some('\u{a0}'), Some(if has_decimal_comma { '.' } else { ',' })]),
            time_style: random.usize(..10),
            quotes_all: random.u8(..4) == 0,
            header: (random.u8(..4) > 0).then_some(order),
            line_end: format!("{trailing}{}", pick(random, &["\n", "\r\n", "\r"])),
        }
    }

    fn number(&self, value: Decimal) -> String {
        let text = value.normalize().to_string();
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
        let mut whole = whole.to_owned();
        if let Some(gap) = self.grouping.filter(|_| whole.len() > 3) {
            whole.insert(whole.len() - 3, gap);
        }
        let mark = if self.has_decimal_comma { ',' } else { '.' };
        if fraction.is_empty() { whole } else { format!("{whole}{mark}{fraction}") }
    }

    fn time(&self, time: Timestamp) -> String {
        let utc = Timestamp(time.0 + if self.time_style == 5 { 2 * HOUR } else { 0 }).to_utc().unwrap();
        let (year, month, day, hour, (is_pm, hour12)) = (utc.year(), utc.month(), utc.day(), utc.hour(), utc.hour12());
        match self.time_style {
            0 => (time.0 / 1_000).to_string(),
            1 => time.to_string(),
            2 => format!("{time}000"),
            3 => format!("{time}000000"),
            4 => format!("{year}-{month:02}-{day:02} {hour:02}:00:00"),
            5 => format!("{year}-{month:02}-{day:02}T{hour:02}:00:00.000+02:00"),
            6 => format!("{day:02}/{month:02}/{year} {hour:02}:00"),
            7 => format!("{month}/{day}/{} {hour12}:00 {}", year % 100, if is_pm { "PM" } else { "AM" }),
            8 => format!("{day:02}.{month:02}.{year} {hour:02}:00"),
            _ => format!("{year}{month:02}{day:02} {hour:02}0000"),
        }
    }

    fn line(&self, cells: [String; 7]) -> String {
        let order = self.header.map_or(vec![0, 1, 2, 3, 4, 5], Vec::from);
        let quote = |cell: &String| match self.quotes_all || cell.contains(self.separator) {
            true => format!("\"{cell}\""),
            false => cell.clone(),
        };
        let cells: Vec<_> = order.into_iter().map(|column| quote(&cells[column])).collect();
        format!("{}{}", cells.join(&self.separator.to_string()), self.line_end)
    }

    fn write(&self, candles: &[Candle], random: &mut Rng) -> Vec<u8> {
        let time = pick(random, &["date", "Open time", "TIMESTAMP", "Datetime"]);
        let names = [time, "Open", "HIGH", "low", "Close", "Volume", "Adj Close"].map(String::from);
        let title = pick(random, &["", "", "sep=;\n", "Prices, exported 2024-01-31\n\n"]);
        let top = format!("{title}{}", if self.header.is_some() { self.line(names) } else { String::new() });
        let mut text = top.clone();
        for Candle { time, open, high, low, close, volume, .. } in candles {
            let [open, high, low, close, volume] = [open, high, low, close, volume].map(|it| self.number(*it));
            let line = self.line([self.time(*time), open, high, low, close, volume, "7".into()]);
            let extras = [&self.line(Default::default()), &self.line_end, &top, &line];
            text.extend([&line].into_iter().chain(extras.get(random.usize(..40)).copied()).map(String::as_str));
        }
        let encoded = match random.u8(..5) {
            0 => format!("\u{feff}{text}").into_bytes(),
            1 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => text.into_bytes(),
        };
        match random.u8(..4) {
            0 => gzip(encoded),
            1 => zip(&[("inner.csv", &encoded)]),
            _ => encoded,
        }
    }
}

#[test]
fn any_dialect_order_and_split_gives_the_clean_rows() {
    for seed in 0..150 {
        let random = &mut Rng::with_seed(seed);
        // Each file reaches the thirteenth, without which its dates could be ambiguous.
        let (first, cut, last) = (random.i64(270..288), random.i64(300..310), random.i64(315..330));
        let mut folder = Folder::new();
        for (name, hours) in [("btcusdt a.csv", first..cut), ("btcusdt b.csv", cut - random.i64(0..10)..last)] {
            let mut part: Vec<_> = hours.map(candle).collect();
            match random.u8(..4) {
                0 => part.reverse(),
                1 => random.shuffle(&mut part),
                _ => {}
            }
            folder = folder.and(name, Dialect::random(random).write(&part, random));
        }
        assert_eq!(folder.read(), Ok(candles(first..last)), "seed {seed}");
    }
}

#[test]
fn no_damage_to_a_file_causes_a_panic_or_rows_out_of_order() {
    for seed in 0..300 {
        let random = &mut Rng::with_seed(seed);
        let mut bytes = Dialect::random(random).write(&Vec::from_iter((285..297).map(candle)), random);
        for _ in 0..random.u8(1..4) {
            let at = random.usize(..bytes.len());
            bytes[at] = pick(random, b"09,.;:-eE\"\n \0\xff");
        }
        bytes.truncate(random.usize(..3 * bytes.len()));
        match Folder::with("x.csv", bytes).read() {
            Ok(rows) => assert!(rows.is_sorted_by(|one, next| one.time() < next.time()), "seed {seed}"),
            Err(message) => assert!(message.starts_with("x.csv"), "seed {seed}: {message}"),
        }
    }
}
