//! What a file's name and folders say about it.

use std::ops::Range;
use std::path::Path;

use chrono::{NaiveDate, NaiveTime};

use super::Market;
use super::source::Source;
use crate::model::{Interval, Symbol, Timestamp};

const DOLLARS: [&str; 4] = ["USDT", "USDC", "BUSD", "FDUSD"];
const OTHER_QUOTES: [&str; 5] = ["USD", "BTC", "ETH", "BNB", "EUR"];
/// As in `um/monthly/klines/BTCUSDT/1h`.
const MARKET_DEPTH: usize = 5;
const KIND_DEPTH: usize = 3;

/// What its rows alone cannot show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    Klines,
    Marks,
    /// By a word that might mean something else.
    PerhapsMarks,
    Index,
    Aggregates,
}

#[derive(Debug, Default)]
pub struct Hints {
    pub symbol: Option<Symbol>,
    /// Whatever in its name and folder might be a symbol.
    pub guesses: Vec<Symbol>,
    pub market: Option<Market>,
    pub subject: Option<Subject>,
    pub interval: Option<Interval>,
    /// The day or month that it covers, if it is named as in Binance's archive.
    pub period: Option<Range<Timestamp>>,
}

impl Hints {
    pub fn of(source: &Source) -> Self {
        let mut path = std::path::absolute(&source.path).unwrap_or_else(|_| source.path.clone());
        path.extend(source.member.iter().map(|member| Path::new(&member.name)));
        // The name comes first, then the zip's, then each folder outwards.
        let names: Vec<_> = path.iter().rev().map(|name| name.to_string_lossy()).collect();
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        let near = |depth: usize| names.iter().copied().take(1 + usize::from(source.member.is_some()) + depth);
        let published = names.first().and_then(|name| published(name));
        let symbol = published.as_ref().map(|(symbol, _)| symbol.clone());
        Self {
            symbol: symbol.or_else(|| near(0).find_map(pair)).or_else(|| near(2).find_map(folder_pair)),
            guesses: near(1).flat_map(guesses).collect(),
            market: near(MARKET_DEPTH).skip(1).find_map(market),
            subject: near(0).flat_map(words).chain(near(KIND_DEPTH)).find_map(subject),
            interval: near(1).flat_map(words).find_map(interval),
            period: published.map(|(_, period)| period),
        }
    }
}

/// `BTCUSDT-1h-2023-01.csv` or `BTCUSD_PERP-trades-2023-01-31.csv`.
fn published(name: &str) -> Option<(Symbol, Range<Timestamp>)> {
    let parts: Vec<_> = name.split(['.', ' ']).next()?.split('-').collect();
    let (symbol, year, month, day, length) = match parts[..] {
        [symbol, _, year, month] => (symbol, year, month, "1", Interval::Month),
        [symbol, _, year, month, day] => (symbol, year, month, day, Interval::Days(1)),
        _ => return None,
    };
    let is_kind =
        interval(parts[1]).is_some() || ["trades", "aggTrades", "bookTicker", "fundingRate"].contains(&parts[1]);
    let is_symbol =
        symbol.len() >= 5 && symbol.chars().all(|it| it == '_' || it.is_alphanumeric() && !it.is_lowercase());
    let date = NaiveDate::from_ymd_opt(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?)?;
    let start = Timestamp(date.and_time(NaiveTime::MIN).and_utc().timestamp_millis());
    (is_kind && is_symbol).then(|| (symbol.into(), start..length.end_of(start)))
}

fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// The one word in a name that can hardly be anything but a symbol.
pub fn pair(name: &str) -> Option<Symbol> {
    let words: Vec<_> = words(name).collect();
    // As Bitrue names its contracts.
    if let ["E", base, quote @ ("USDT" | "USD"), ..] = words[..] {
        return Some(format!("E-{base}-{quote}").as_str().into());
    }
    let mut pairs = words.iter().enumerate().filter_map(|(index, word)| {
        let (upper, next) = (word.to_uppercase(), words.get(index + 1).map_or(String::new(), |it| it.to_uppercase()));
        let ends_in = |quote: &&str| upper.strip_suffix(quote).is_some_and(|base| base.len() >= 2);
        let is_pair = !DOLLARS.contains(&upper.as_str()) && DOLLARS.iter().chain(&OTHER_QUOTES).any(ends_in);
        if is_pair && (next == "PERP" && upper.ends_with("USD") || is_expiry(&next)) {
            return Some(format!("{upper}_{next}"));
        }
        let is_base = DOLLARS.contains(&next.as_str()) && !DOLLARS.contains(&upper.as_str()) && **word == upper;
        if is_pair {
            Some(upper)
        } else {
            (is_base && word.contains(char::is_alphabetic)).then(|| format!("{upper}{next}"))
        }
    });
    let first = pairs.next()?;
    pairs.all(|other| other == first).then(|| first.as_str().into())
}

/// Contracts expire late in the last month of a quarter, which tells `240329` from `202403`.
fn is_expiry(word: &str) -> bool {
    word.len() == 6
        && word.parse::<u32>().is_ok_and(|date| matches!((date / 100 % 100, date % 100), (3 | 6 | 9 | 12, 24..=31)))
}

/// A folder counts only if the symbol is all of its name.
fn folder_pair(name: &str) -> Option<Symbol> {
    pair(name).filter(|symbol| name.eq_ignore_ascii_case(symbol.as_str()))
}

/// Each word, and each two that follow one another.
fn guesses(name: &str) -> Vec<Symbol> {
    let words: Vec<_> = words(name).filter(|word| word.contains(char::is_alphabetic)).collect();
    let joined = words.windows(2).map(|two| Symbol::typed(&two.concat()));
    words.iter().map(|word| Symbol::typed(word)).chain(joined).collect()
}

fn market(folder: &str) -> Option<Market> {
    match folder.to_lowercase().trim_start_matches("binance-") {
        "spot" => Some(Market::Spot),
        "um" | "usdm" => Some(Market::Usdm),
        "cm" | "coinm" => Some(Market::Coinm),
        _ => None,
    }
}

fn subject(word: &str) -> Option<Subject> {
    match word.to_lowercase().as_str() {
        "klines" => Some(Subject::Klines),
        "markpriceklines" | "markprice" => Some(Subject::Marks),
        "mark" | "marks" => Some(Subject::PerhapsMarks),
        "indexpriceklines" | "premiumindexklines" => Some(Subject::Index),
        "aggtrades" => Some(Subject::Aggregates),
        _ => None,
    }
}

fn interval(word: &str) -> Option<Interval> {
    // `1M` might be a minute or a month.
    if word.ends_with('M') { None } else { word.to_lowercase().parse().ok() }
}
