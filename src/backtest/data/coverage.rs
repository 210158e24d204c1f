//! What stretch of time each market's data covered, and where it had gaps.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Datum, Item, Market, Period};
use crate::archive::Kind;
use crate::model::{InstrumentId, Timestamp};

/// Between trades or quotes, a shorter silence is taken for a quiet market.
pub const GAP: Duration = Duration::from_secs(15 * 60);
/// Where the file does not say.
const FUNDING_EVERY: Duration = Duration::from_secs(8 * 3_600);
const GAPS_LISTED: usize = 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coverage {
    pub instrument: InstrumentId,
    pub kind: String,
    #[serde(flatten)]
    pub stretch: Stretch,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    pub from: Timestamp,
    pub to: Timestamp,
    pub rows: u64,
    pub gaps: u64,
    pub first_gaps: Vec<(Timestamp, Timestamp)>,
}

pub struct Survey {
    /// For each market, with how long each may go without a row.
    stretches: Vec<BTreeMap<Kind, (Stretch, Duration)>>,
    from: Timestamp,
}

impl Survey {
    pub fn new(markets: usize, from: Timestamp) -> Self {
        Self { stretches: vec![BTreeMap::new(); markets], from }
    }

    pub fn note(&mut self, Item { time, market, datum }: &Item) {
        let (kind, from, to, allowed) = match datum {
            Datum::Close(bar) => (Kind::Candles(bar.interval), bar.time, bar.end(), Duration::ZERO),
            Datum::MarkBar(bar) => (Kind::Marks(bar.interval), bar.time, bar.end(), Duration::ZERO),
            Datum::Trade(_) => (Kind::Trades, *time, *time, GAP),
            Datum::Quote(_) => (Kind::Quotes, *time, *time, GAP),
            // A row tells how long the period before it was.
            Datum::Funding(paid) => (Kind::Funding, *time, *time, paid.every.unwrap_or(FUNDING_EVERY) + GAP),
            _ => return,
        };
        let Some(stretches) = self.stretches.get_mut(*market).filter(|_| *time >= self.from) else { return };
        let first = || (Stretch { from, to: self.from, ..Stretch::default() }, allowed);
        let (stretch, until_next) = stretches.entry(kind).or_insert_with(first);
        stretch.reach(from, allowed);
        (stretch.to, stretch.rows) = (to, stretch.rows + 1);
        // A period may end inside a bar.
        *until_next = allowed + to.since(from);
    }

    /// Data that ends before the run does has a gap there.
    pub fn finish(self, markets: &[Market], period: Period) -> Vec<Coverage> {
        let of_market = |(stretches, market): (BTreeMap<Kind, _>, &Market)| {
            let cover = |(kind, (mut stretch, allowed)): (Kind, (Stretch, Duration))| {
                stretch.reach(period.to, allowed);
                Coverage { instrument: market.id.clone(), kind: kind.to_string(), stretch }
            };
            stretches.into_iter().map(cover).collect::<Vec<_>>()
        };
        self.stretches.into_iter().zip(markets).flat_map(of_market).collect()
    }
}

impl Stretch {
    fn reach(&mut self, time: Timestamp, allowed: Duration) {
        if time > self.to + allowed {
            self.gaps += 1;
            self.first_gaps.extend((self.first_gaps.len() < GAPS_LISTED).then_some((self.to, time)));
        }
    }
}
