//! The equity's returns by day and by month, and its drawdown.

use chrono::Datelike;
use rust_decimal::Decimal;
use serde::Serialize;

use super::Basket;
use crate::model::Timestamp;
use crate::model::number::{product, ratio, tidy};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Month {
    /// As `2024-01`.
    pub month: String,
    #[serde(rename = "return")]
    pub gain: Decimal,
    pub buy_and_hold: Decimal,
}

/// Of the daily returns.
#[derive(Default)]
pub struct Sums {
    pub count: u32,
    pub plain: Decimal,
    pub squares: Decimal,
    pub squared_losses: Decimal,
}

pub struct Returns {
    pub began: Timestamp,
    pub first: Decimal,
    pub last: Decimal,
    pub basket: Basket,
    pub peak: Decimal,
    /// As a share of the peak before it.
    pub max_drawdown: Decimal,
    pub days: Sums,
    pub months: Vec<Month>,
    /// The equity under which a drawdown is the deepest yet.
    trough: Decimal,
    day_start: Decimal,
    /// The equity, and the basket's worth.
    month_start: (Decimal, Decimal),
    last_at: Timestamp,
}

impl Returns {
    pub fn new(time: Timestamp, equity: Decimal, instruments: usize) -> Self {
        Self {
            began: time,
            first: equity,
            last: equity,
            basket: Basket::new(equity, instruments),
            peak: equity,
            max_drawdown: Decimal::ZERO,
            days: Sums::default(),
            months: Vec::new(),
            trough: equity,
            day_start: equity,
            month_start: (equity, equity),
            last_at: time,
        }
    }

    pub fn sample(&mut self, time: Timestamp, equity: Decimal, prices: impl Iterator<Item = Option<Decimal>>) {
        // What stands at midnight is the outcome of the day before.
        let time = if time > self.began { Timestamp(time.0 - 1) } else { time };
        if time.day() > self.last_at.day() && self.last_at > self.began {
            self.end_day();
            if month(time) != month(self.last_at) {
                self.end_month();
            }
        }
        (self.last_at, self.last) = (time, equity);
        self.basket.reprice(prices);
        if equity > self.peak {
            (self.peak, self.trough) = (equity, equity - product(equity, self.max_drawdown));
        } else if equity < self.trough {
            (self.trough, self.max_drawdown) = (equity, ratio(self.peak - equity, self.peak));
        }
    }

    pub fn finish(&mut self) {
        self.end_day();
        self.end_month();
    }

    fn end_day(&mut self) {
        let gain = gain(std::mem::replace(&mut self.day_start, self.last), self.last).round_dp(12);
        let square = product(gain, gain);
        self.days.count += 1;
        self.days.plain += gain;
        self.days.squares += square;
        self.days.squared_losses += if gain.is_sign_negative() { square } else { Decimal::ZERO };
    }

    fn end_month(&mut self) {
        let (hold, (year, month)) = (self.basket.worth(), month(self.last_at));
        let (first, first_hold) = std::mem::replace(&mut self.month_start, (self.last, hold));
        self.months.push(Month {
            month: format!("{year}-{month:02}"),
            gain: tidy(gain(first, self.last)),
            buy_and_hold: tidy(gain(first_hold, hold)),
        });
    }
}

pub fn gain(from: Decimal, to: Decimal) -> Decimal {
    ratio(to - from, from)
}

fn month(time: Timestamp) -> (i32, u32) {
    time.to_utc().map(|utc| (utc.year(), utc.month())).unwrap_or_default()
}
