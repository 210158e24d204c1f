//! Where Binance's archive keeps each file, and which files cover a stretch of days.

use std::fmt;
use std::str::FromStr;

use chrono::{Datelike, Months, NaiveDate};

use crate::archive::Market;
use crate::model::{Interval, Symbol};

pub const HOST: &str = "https://data.binance.vision";
/// When Binance opened.
const FIRST_YEAR: i32 = 2017;

words! {
    /// As the archive's folders are named.
    pub enum Subject {
        Klines = "klines",
        Trades = "trades",
        AggTrades = "aggTrades",
        BookTicker = "bookTicker",
        MarkPriceKlines = "markPriceKlines",
        FundingRate = "fundingRate",
    }
}

impl Subject {
    /// By the archive's name, or by ours.
    pub fn typed(text: &str) -> Result<Self, String> {
        match text.trim().to_lowercase().as_str() {
            "candles" => Ok(Self::Klines),
            "quotes" => Ok(Self::BookTicker),
            "marks" => Ok(Self::MarkPriceKlines),
            "funding" => Ok(Self::FundingRate),
            _ => text.trim().parse(),
        }
    }

    pub fn has_interval(self) -> bool {
        matches!(self, Self::Klines | Self::MarkPriceKlines)
    }

    pub fn is_kept_for(self, market: Market) -> bool {
        market != Market::Spot || matches!(self, Self::Klines | Self::Trades | Self::AggTrades)
    }
}

/// From the first to the last, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Days {
    pub first: NaiveDate,
    pub last: NaiveDate,
}

impl Days {
    pub fn one(day: NaiveDate) -> Self {
        Self { first: day, last: day }
    }

    fn months(first: NaiveDate, count: u32) -> Option<Self> {
        Some(Self { first, last: first.checked_add_months(Months::new(count))?.pred_opt()? })
    }

    pub fn each(self) -> impl Iterator<Item = NaiveDate> {
        self.first.iter_days().take_while(move |day| *day <= self.last)
    }

    /// Each month that it touches, with the part of that month that it covers.
    pub fn by_month(self) -> impl Iterator<Item = (Self, Self)> {
        let month = |day: NaiveDate| Self::months(day.with_day(1)?, 1);
        let months = std::iter::successors(month(self.first), move |last| month(last.last.succ_opt()?));
        let part = move |month: Self| Self { first: month.first.max(self.first), last: month.last.min(self.last) };
        months.take_while(move |month| month.first <= self.last).map(move |month| (month, part(month)))
    }

    /// Joins those that follow one another.
    pub fn joined(mut all: Vec<Self>) -> Vec<Self> {
        all.sort();
        let runs = all.chunk_by(|one, next| one.last.succ_opt() == Some(next.first));
        runs.filter_map(|run| Some(Self { first: run.first()?.first, last: run.last()?.last })).collect()
    }
}

impl FromStr for Days {
    type Err = String;

    /// A year, a month or a day.
    fn from_str(text: &str) -> Result<Self, String> {
        let parts: Option<Vec<u16>> = text.trim().split(['-', '/', '.']).map(|part| part.parse().ok()).collect();
        let date = |year: u16, month: u16, day: u16| NaiveDate::from_ymd_opt(year.into(), month.into(), day.into());
        let days = match parts.unwrap_or_default()[..] {
            [year] => date(year, 1, 1).and_then(|first| Self::months(first, 12)),
            [year, month] => date(year, month, 1).and_then(|first| Self::months(first, 1)),
            [year, month, day] => date(year, month, day).map(Self::one),
            _ => None,
        };
        let days = days.filter(|days| days.first.year() >= FIRST_YEAR);
        days.ok_or_else(|| format!("write a day, month or year from {FIRST_YEAR} on, like 2024-03-15, 2024-03 or 2024"))
    }
}

impl fmt::Display for Days {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.first == self.last { self.first.fmt(f) } else { write!(f, "{} to {}", self.first, self.last) }
    }
}

/// The files of one kind for one symbol.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shelf {
    pub market: Market,
    pub symbol: Symbol,
    pub subject: Subject,
    pub interval: Option<Interval>,
}

impl Shelf {
    pub fn has_daily_files(&self) -> bool {
        self.subject != Subject::FundingRate && self.interval <= Some(Interval::Days(1))
    }

    /// Of the file for one day or a whole month, from the archive's `data` folder.
    pub fn path(&self, Days { first, last }: Days) -> String {
        let Self { market, symbol, subject, interval } = self;
        let market = match market {
            Market::Spot => "spot",
            Market::Usdm => "futures/um",
            Market::Coinm => "futures/cm",
        };
        let month = format!("{}-{:02}", first.year(), first.month());
        let (period, date) = if first == last { ("daily", first.to_string()) } else { ("monthly", month) };
        let name = interval.map_or_else(|| format!("{symbol}-{subject}"), |it| format!("{it}/{symbol}-{it}"));
        format!("{market}/{period}/{subject}/{symbol}/{name}-{date}.zip")
    }
}

impl fmt::Display for Shelf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let interval = self.interval.map(|interval| format!(" {interval}")).unwrap_or_default();
        write!(f, "{}{interval} {}", self.symbol, self.subject)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn days(text: &str) -> Days {
        text.parse().unwrap()
    }

    #[test]
    fn days_are_read_split_by_month_and_joined() {
        assert_eq!(days("2024").to_string(), "2024-01-01 to 2024-12-31");
        for text in ["", "2024-13", "2023-02-29", "15/03/2024", "2016", "2024-03-15T00"] {
            assert!(text.parse::<Days>().is_err(), "{text}");
        }
        let wanted = Days { first: days("2024-01-31").first, last: days("2024-03-02").last };
        let parts: Vec<_> = wanted.by_month().map(|(month, part)| (month == part, part.each().count())).collect();
        assert_eq!(parts, [(false, 1), (true, 29), (false, 2)]);
        let joined = Days::joined(["2024-03-01", "2024-02", "2024-03-03"].map(days).into());
        assert_eq!(joined.iter().map(Days::to_string).collect::<Vec<_>>(), ["2024-02-01 to 2024-03-01", "2024-03-03"]);
    }

    #[test]
    fn paths_are_those_of_the_archive() {
        #[rustfmt::skip]
        let cases = [
            (Market::Spot, "klines", "1mo", "2026-03", "spot/monthly/klines/X/1mo/X-1mo-2026-03.zip"),
            (Market::Usdm, "marks", "1h", "2026-03-09", "futures/um/daily/markPriceKlines/X/1h/X-1h-2026-03-09.zip"),
            (Market::Coinm, "AGGTRADES", "", "2026-03-09", "futures/cm/daily/aggTrades/X/X-aggTrades-2026-03-09.zip"),
        ];
        for (market, subject, interval, date, path) in cases {
            let (subject, interval) = (Subject::typed(subject).unwrap(), interval.parse().ok());
            assert_eq!(Shelf { market, symbol: "X".into(), subject, interval }.path(days(date)), path);
        }
    }
}
