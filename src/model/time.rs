//! Time as data: instants, the two clocks and candle intervals.

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::Duration;

use chrono::{DateTime, Datelike, Months, NaiveTime, Utc};
use serde::{Deserialize, Serialize};

const MINUTE_MS: i64 = 60_000;
const HOUR_MS: i64 = 60 * MINUTE_MS;
const DAY_MS: i64 = 24 * HOUR_MS;

/// Milliseconds since the Unix epoch, UTC. Arithmetic saturates, because times come from outside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Timestamp(pub i64);

impl Timestamp {
    pub const NEVER: Self = Self(i64::MAX);

    /// Zero when `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(u64::try_from(self.0.saturating_sub(earlier.0)).unwrap_or(0))
    }

    /// Down to a whole number of periods since the epoch.
    pub fn floor(self, period: Duration) -> Self {
        Self(self.0.saturating_sub(self.0.rem_euclid(millis(period).max(1))))
    }

    /// The first whole number of periods that is later.
    pub fn next_multiple(self, period: Duration) -> Self {
        self.floor(period) + period
    }

    /// Whole UTC days since the epoch.
    pub fn day(self) -> i64 {
        self.0.div_euclid(DAY_MS)
    }

    pub fn is_midnight(self) -> bool {
        self.0 % DAY_MS == 0
    }

    /// For people, and only as precise as it has to be.
    pub fn spelt(self) -> String {
        let Some(utc) = self.to_utc().map(|utc| utc.naive_utc().to_string()) else { return self.to_string() };
        utc.strip_suffix(":00").unwrap_or(&utc).to_owned()
    }

    pub fn to_utc(self) -> Option<DateTime<Utc>> {
        DateTime::from_timestamp_millis(self.0)
    }
}

pub fn millis(duration: Duration) -> i64 {
    i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(millis(duration)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(millis(duration)))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The clocks agree on a real venue, and part when a simulated market runs at another speed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Now {
    /// Rules data age, deadlines and countdowns.
    pub wall: Timestamp,
    /// Rules candles, timers, history and the loss day.
    pub market: Timestamp,
}

/// The length of a candle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Interval {
    Minutes(u8),
    Hours(u8),
    Days(u8),
    Week,
    Month,
}

impl Interval {
    pub const MINUTE: Self = Self::Minutes(1);

    #[rustfmt::skip]
    pub const ALL: [Self; 15] = [
        Self::Minutes(1), Self::Minutes(3), Self::Minutes(5), Self::Minutes(15), Self::Minutes(30),
        Self::Hours(1), Self::Hours(2), Self::Hours(4), Self::Hours(6), Self::Hours(8), Self::Hours(12),
        Self::Days(1), Self::Days(3), Self::Week, Self::Month,
    ];

    /// When the bar that holds `time` opens.
    pub fn open_of(self, time: Timestamp) -> Timestamp {
        let Some(length) = self.length_ms() else {
            let first = time.to_utc().and_then(|utc| utc.date_naive().with_day(1));
            return first.map_or(time, |day| Timestamp(day.and_time(NaiveTime::MIN).and_utc().timestamp_millis()));
        };
        // The epoch fell on a Thursday, and weeks open on Monday.
        let phase = if self == Self::Week { 4 * DAY_MS } else { 0 };
        Timestamp(time.0.saturating_sub(time.0.saturating_sub(phase).rem_euclid(length)))
    }

    /// When the bar that opens at `open` ends, which is when the next one opens.
    pub fn end_of(self, open: Timestamp) -> Timestamp {
        let Some(length) = self.length_ms() else {
            let next = open.to_utc().and_then(|utc| utc.checked_add_months(Months::new(1)));
            return next.map_or(Timestamp::NEVER, |utc| Timestamp(utc.timestamp_millis()));
        };
        Timestamp(open.0.saturating_add(length))
    }

    /// When the bar that holds `time` ends.
    pub fn next_open(self, time: Timestamp) -> Timestamp {
        self.end_of(self.open_of(time))
    }

    /// Whether each of the other's bars is made of whole bars of this.
    pub fn fits_in(self, other: Self) -> bool {
        let divides = |whole: i64| self.length_ms().is_some_and(|length| whole % length == 0);
        // Weeks and months begin on any day.
        self == other || divides(other.length_ms().filter(|_| other != Self::Week).unwrap_or(DAY_MS))
    }

    fn length_ms(self) -> Option<i64> {
        match self {
            Self::Minutes(count) => Some(i64::from(count) * MINUTE_MS),
            Self::Hours(count) => Some(i64::from(count) * HOUR_MS),
            Self::Days(count) => Some(i64::from(count) * DAY_MS),
            Self::Week => Some(7 * DAY_MS),
            Self::Month => None,
        }
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Minutes(count) => write!(f, "{count}m"),
            Self::Hours(count) => write!(f, "{count}h"),
            Self::Days(count) => write!(f, "{count}d"),
            Self::Week => f.write_str("1w"),
            Self::Month => f.write_str("1mo"),
        }
    }
}

impl FromStr for Interval {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if text == "1M" {
            return Err("`1M` could mean a minute or a month; write `1m` or `1mo`".into());
        }
        if text == "1mo" {
            return Ok(Self::Month);
        }
        let length = humantime::parse_duration(text).ok().map(millis);
        Self::ALL.into_iter().find(|interval| length.is_some() && interval.length_ms() == length).ok_or_else(|| {
            let known = Self::ALL.map(|interval| interval.to_string()).join(" ");
            format!("`{text}` is not a candle interval; use one of {known}")
        })
    }
}

text_serde!(Interval);

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str) -> Timestamp {
        Timestamp(text.parse::<DateTime<Utc>>().unwrap().timestamp_millis())
    }

    #[test]
    fn bars_open_and_end_on_the_calendar() {
        let time = at("2024-02-29T13:47:12Z");
        for (interval, open, end) in [
            ("5m", "2024-02-29T13:45:00Z", "2024-02-29T13:50:00Z"),
            ("240 min", "2024-02-29T12:00:00Z", "2024-02-29T16:00:00Z"),
            ("1w", "2024-02-26T00:00:00Z", "2024-03-04T00:00:00Z"),
            ("1mo", "2024-02-01T00:00:00Z", "2024-03-01T00:00:00Z"),
        ] {
            let interval: Interval = interval.parse().unwrap();
            assert_eq!(interval.open_of(time), at(open), "{interval}");
            assert_eq!(interval.end_of(at(open)), at(end), "{interval}");
        }
    }

    #[test]
    fn doubtful_intervals_are_refused() {
        assert!("1M".parse::<Interval>().unwrap_err().contains("a minute or a month"));
        assert!("7m".parse::<Interval>().unwrap_err().contains("1m 3m 5m"));
    }
}
