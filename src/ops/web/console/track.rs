//! A figure over time, in a fixed amount of memory.

use std::collections::VecDeque;

use rust_decimal::Decimal;
use serde::Deserialize;

use crate::model::Timestamp;

const STEPS: i64 = 300;

/// How far back a chart goes.
#[derive(Clone, Copy, Deserialize)]
pub enum Span {
    #[serde(rename = "5m")]
    FiveMinutes,
    #[serde(rename = "1h")]
    Hour,
    #[serde(rename = "1d")]
    Day,
    #[serde(rename = "1w")]
    Week,
}

impl Span {
    const ALL: [Self; 4] = [Self::FiveMinutes, Self::Hour, Self::Day, Self::Week];

    pub fn start(self, end: Timestamp) -> Timestamp {
        Timestamp(end.0.saturating_sub(self.millis()))
    }

    /// Times in one step share a point on the chart.
    pub fn step_of(self, time: Timestamp) -> i64 {
        time.0.div_euclid(self.millis() / STEPS)
    }

    fn millis(self) -> i64 {
        let minutes = match self {
            Self::FiveMinutes => 5,
            Self::Hour => 60,
            Self::Day => 24 * 60,
            Self::Week => 7 * 24 * 60,
        };
        minutes * 60_000
    }
}

/// With no value, it is a gap in the line.
pub type Point = (Timestamp, Option<Decimal>);

/// For each span, the last point of each of its steps.
#[derive(Default)]
pub struct Track([VecDeque<Point>; Span::ALL.len()]);

impl Track {
    /// `time` must not go back.
    pub fn add(&mut self, time: Timestamp, value: Option<Decimal>) {
        for (span, points) in Span::ALL.into_iter().zip(&mut self.0) {
            points.pop_back_if(|(last, _)| span.step_of(*last) == span.step_of(time));
            points.push_back((time, value));
            while points.pop_front_if(|(first, _)| *first < span.start(time)).is_some() {}
        }
    }

    pub fn over(&self, span: Span) -> &VecDeque<Point> {
        &self.0[span as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_of_points_leaves_each_span_full_bounded_and_current() {
        let (mut track, end) = (Track::default(), 30 * 24 * 3_600_000);
        let times = (0..end - 600_000).step_by(60_000).chain((end - 600_000..=end).step_by(200));
        times.for_each(|time| track.add(Timestamp(time), Some(time.into())));
        assert_eq!(track.over(Span::FiveMinutes).len(), 301);
        for span in Span::ALL {
            let points = track.over(span);
            assert!(points.len() <= 301 && points[0].0.0 < end - span.millis() / 20 * 19, "{:?}", points[0]);
            assert_eq!(points.back(), Some(&(Timestamp(end), Some(end.into()))));
        }
    }
}
