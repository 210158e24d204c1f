//! The report's lines. When they grow too long, neighbouring points are merged.

use rust_decimal::Decimal;
use serde::Serialize;

use crate::backtest::Sample;
use crate::model::number::ratio;
use crate::model::{InstrumentId, Timestamp};

const POINTS_MAX: usize = 16_000;
/// With many instruments there are fewer points.
const PRICES_MAX: usize = 200_000;
const POINTS_MIN: usize = 1_000;

pub struct Curve {
    instruments: Vec<InstrumentId>,
    points: Vec<Point>,
    /// How many samples go into a point.
    stride: usize,
    /// How many the last point has room for.
    room: usize,
}

/// The last of its samples, with the deepest of their drawdowns.
struct Point {
    time: Timestamp,
    equity: Decimal,
    hold: Decimal,
    drawdown: Decimal,
    prices: Vec<Option<Decimal>>,
}

#[derive(Serialize)]
pub struct Lines {
    curve: Equity,
    prices: Vec<Prices>,
}

#[derive(Serialize)]
struct Equity {
    time: Vec<Timestamp>,
    equity: Vec<Decimal>,
    hold: Vec<Decimal>,
    drawdown: Vec<Decimal>,
}

#[derive(Serialize)]
struct Prices {
    instrument: InstrumentId,
    close: Vec<Option<Decimal>>,
}

impl Curve {
    pub fn new(instruments: Vec<InstrumentId>) -> Self {
        Self { instruments, points: Vec::new(), stride: 1, room: 0 }
    }

    pub fn add(&mut self, &Sample { time, equity, peak, basket }: &Sample) {
        let (hold, prices) = (basket.worth(), basket.prices.as_slice());
        let point = Point { time, equity, hold, drawdown: ratio(peak - equity, peak), prices: prices.into() };
        match self.points.last_mut().filter(|last| self.room > 0 || last.time == time) {
            Some(last) => last.absorb(point),
            None => {
                // The first point stays as it is, so that the lines begin where the run did.
                self.room = if self.points.is_empty() { 1 } else { self.stride };
                self.points.push(point);
            }
        }
        self.room = self.room.saturating_sub(1);
        if self.room == 0 && self.points.len() > (PRICES_MAX / prices.len().max(1)).clamp(POINTS_MIN, POINTS_MAX) {
            self.halve();
        }
    }

    fn halve(&mut self) {
        let mut points = std::mem::take(&mut self.points).into_iter();
        self.points.extend(points.next());
        while let Some(mut point) = points.next() {
            points.next().into_iter().for_each(|next| point.absorb(next));
            self.points.push(point);
        }
        self.stride *= 2;
    }

    pub fn into_lines(self) -> Lines {
        let line = |of: fn(&Point) -> Decimal| self.points.iter().map(|it| of(it).round_dp(6).normalize()).collect();
        let prices = self.instruments.into_iter().enumerate().map(|(index, instrument)| {
            let close = |point: &Point| point.prices.get(index).copied().flatten().map(|price| price.normalize());
            Prices { instrument, close: self.points.iter().map(close).collect() }
        });
        let time = self.points.iter().map(|point| point.time).collect();
        let curve =
            Equity { time, equity: line(|it| it.equity), hold: line(|it| it.hold), drawdown: line(|it| it.drawdown) };
        Lines { curve, prices: prices.collect() }
    }
}

impl Point {
    fn absorb(&mut self, next: Self) {
        *self = Self { drawdown: self.drawdown.max(next.drawdown), ..next };
    }
}
