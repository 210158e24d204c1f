//! What stretch of time each market's data covered, and where it had gaps.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::{Datum, Item, Market};
use crate::model::{InstrumentId, Interval, Timestamp};

/// Between trades or quotes, a shorter silence is taken for a quiet market.
pub const GAP: Duration = Duration::from_secs(15 * 60);
/// Where the file does not say.
const FUNDING_EVERY: Duration = Duration::from_secs(8 * 3_600);
const GAPS_LISTED: usize = 10;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Coverage {
    pub instrument: InstrumentId,
    pub kind: String,
    #[serde(flatten)]
    pub stretch: Stretch,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Stretch {
    pub from: Timestamp,
    pub to: Timestamp,
    pub rows: u64,
    pub gaps: u64,
    pub first_gaps: Vec<(Timestamp, Timestamp)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Candles(Interval),
    Trades,
    Quotes,
    MarkCandles(Interval),
    Funding,
}

pub struct Survey {
    /// For each market.
    stretches: Vec<BTreeMap<Kind, Stretch>>,
    from: Timestamp,
}

impl Survey {
    pub fn new(markets: usize, from: Timestamp) -> Self {
        Self { stretches: vec![BTreeMap::new(); markets], from }
    }

    pub fn note(&mut self, Item { time, market, datum }: &Item) {
        let (kind, from, to, allowed) = match datum {
            Datum::Close(bar) => (Kind::Candles(bar.interval), bar.time, bar.end(), Duration::ZERO),
            Datum::MarkBar(bar) => (Kind::MarkCandles(bar.interval), bar.time, bar.end(), Duration::ZERO),
            Datum::Trade(_) => (Kind::Trades, *time, *time, GAP),
            Datum::Quote(_) => (Kind::Quotes, *time, *time, GAP),
            // A row tells how long the period before it was.
            Datum::Funding(paid) => (Kind::Funding, *time, *time, paid.every.unwrap_or(FUNDING_EVERY) + GAP),
            _ => return,
        };
        let Some(stretches) = self.stretches.get_mut(*market).filter(|_| *time >= self.from) else { return };
        let stretch = stretches.entry(kind).or_insert_with(|| Stretch { from, to: from, ..Stretch::default() });
        if from > stretch.to + allowed {
            stretch.gaps += 1;
            stretch.first_gaps.extend((stretch.first_gaps.len() < GAPS_LISTED).then_some((stretch.to, from)));
        }
        (stretch.to, stretch.rows) = (to, stretch.rows + 1);
    }

    pub fn finish(self, markets: &[Market]) -> Vec<Coverage> {
        let of_market = |(stretches, market): (BTreeMap<Kind, Stretch>, &Market)| {
            let cover = |(kind, stretch)| Coverage { instrument: market.id.clone(), kind: name(kind), stretch };
            stretches.into_iter().map(cover).collect::<Vec<_>>()
        };
        self.stretches.into_iter().zip(markets).flat_map(of_market).collect()
    }
}

fn name(kind: Kind) -> String {
    match kind {
        Kind::Candles(interval) => format!("{interval} candles"),
        Kind::MarkCandles(interval) => format!("{interval} mark prices"),
        Kind::Trades => "trades".into(),
        Kind::Quotes => "quotes".into(),
        Kind::Funding => "funding rates".into(),
    }
}
