//! Merges the sources in time, holding one item of each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;

use rust_decimal::Decimal;

use super::capture::Playing;
use super::coverage::{Coverage, Survey};
use super::{Data, Error, Period, Source};
use crate::archive::{Funding, Row, Rows};
use crate::model::{Book, Candle, Mark, Quote, Timestamp, Trade};
use crate::sim::market::Update;

/// Items handed from one core to the other at a time.
const BATCH: usize = 1_024;
const BATCHES_AHEAD: usize = 4;

/// Something that becomes known at `time`, and no earlier.
pub struct Item {
    pub time: Timestamp,
    /// An index into [`Data::markets`].
    pub market: usize,
    pub datum: Datum,
}

#[derive(Clone)]
pub enum Datum {
    /// A bar's first price.
    Open(Decimal),
    /// The rest of it, in its last millisecond.
    Close(Candle),
    MarkBar(Candle),
    Funding(Funding),
    Quote(Quote),
    Trade(Trade),
    Mark(Mark),
    /// With the id that it stands at.
    NewBook(Box<(Book, u64)>),
    Depth(Box<Update>),
    /// As a venue streams it.
    Kline {
        bar: Candle,
        is_closed: bool,
    },
}

pub struct Stream<'a> {
    data: &'a Data,
    warm_from: Timestamp,
    until: Timestamp,
    /// One for each source, while it is being read.
    readers: Vec<Option<Reader<'a>>>,
    /// When each source's next item is due.
    queue: BinaryHeap<Reverse<(Timestamp, usize)>>,
    /// How many of the sources that set prices have yet to end.
    priced: usize,
    survey: Survey,
    read: Arc<AtomicU64>,
}

struct Reader<'a> {
    next: Option<Item>,
    supply: Supply<'a>,
}

enum Supply<'a> {
    Files { rows: Box<Rows>, market: usize, close: Option<Candle> },
    Capture { playing: Box<Playing<'a>>, counted: u64 },
}

impl<'a> Stream<'a> {
    pub(super) fn new(data: &'a Data, warm_from: Timestamp, period: Period, read: Arc<AtomicU64>) -> Self {
        Self {
            data,
            warm_from,
            until: period.to,
            readers: data.sources.iter().map(|_| None).collect(),
            queue: data.sources.iter().map(Source::first).zip(0..).map(Reverse).collect(),
            priced: data.sources.iter().filter(|source| source.sets_prices()).count(),
            survey: Survey::new(data.markets.len(), period.from),
            read,
        }
    }

    pub fn coverage(self, period: Period) -> Vec<Coverage> {
        self.survey.finish(&self.data.markets, period)
    }

    /// Reads on another thread while `consume` takes the items on this one.
    pub fn ahead<T>(&mut self, consume: impl FnOnce(&mut dyn Iterator<Item = Result<Item, Error>>) -> T) -> T {
        let (sender, batches) = mpsc::sync_channel::<Vec<_>>(BATCHES_AHEAD);
        thread::scope(|scope| {
            scope.spawn(move || {
                let mut batches = std::iter::repeat_with(|| self.by_ref().take(BATCH).collect::<Vec<_>>());
                batches.all(|batch| !batch.is_empty() && sender.send(batch).is_ok())
            });
            consume(&mut batches.into_iter().flatten())
        })
    }

    fn pull(&mut self) -> Result<Option<Item>, Error> {
        while let Some(&Reverse((time, index))) = self.queue.peek()
            && time < self.until
            && self.priced > 0
        {
            let Some(Some(reader)) = self.readers.get_mut(index) else {
                self.open(index)?;
                continue;
            };
            let item = std::mem::replace(&mut reader.next, reader.supply.next(&self.read)?);
            match (reader.next.as_ref().map(|next| next.time), self.queue.peek_mut()) {
                (Some(time), Some(mut top)) => *top = Reverse((time, index)),
                (_, top) => {
                    top.map(PeekMut::pop);
                    self.readers.get_mut(index).and_then(Option::take);
                    self.priced -= usize::from(self.data.sources.get(index).is_some_and(Source::sets_prices));
                }
            }
            if let Some(item) = item {
                self.survey.note(&item);
                return Ok(Some(item));
            }
        }
        Ok(None)
    }

    /// Only when its time comes, because a folder can hold more captures than may be open at once.
    fn open(&mut self, index: usize) -> Result<(), Error> {
        let supply = match self.data.sources.get(index) {
            Some(Source::Files { series, market, .. }) => {
                let rows = Box::new(series.open(Some(self.warm_from), self.read.clone()));
                Supply::Files { rows, market: *market, close: None }
            }
            Some(Source::Capture(capture)) => {
                let mut open = self.data.sources.iter().zip(&self.readers).filter(|(_, reader)| reader.is_some());
                let rival = open.find_map(|(source, _)| match source {
                    Source::Capture(other) if other.shares_market_with(capture) => Some(other.path.display()),
                    _ => None,
                });
                if let Some(rival) = rival {
                    let path = capture.path.display();
                    return Err(Error(format!("{path}: it begins before {rival} ends. Leave one of the two out.")));
                }
                Supply::Capture { playing: Box::new(capture.play()?), counted: 0 }
            }
            None => return Ok(()),
        };
        if let Some(slot) = self.readers.get_mut(index) {
            *slot = Some(Reader { next: None, supply });
        }
        Ok(())
    }
}

impl Iterator for Stream<'_> {
    type Item = Result<Item, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.pull().inspect_err(|_| self.queue.clear()).transpose()
    }
}

impl Supply<'_> {
    fn next(&mut self, read: &AtomicU64) -> Result<Option<Item>, Error> {
        let (rows, market, close) = match self {
            Self::Files { rows, market, close } => (rows, *market, close),
            Self::Capture { playing, counted } => {
                let now = playing.bytes_read();
                read.fetch_add(now.saturating_sub(std::mem::replace(counted, now)), Ordering::Relaxed);
                return playing.next();
            }
        };
        let last_of = |bar: &Candle| Timestamp(bar.end().0 - 1);
        if let Some(bar) = close.take() {
            return Ok(Some(Item { time: last_of(&bar), market, datum: Datum::Close(bar) }));
        }
        let Some(row) = rows.next().transpose()? else { return Ok(None) };
        let (time, datum) = match row {
            Row::Candle(bar) => (close.insert(bar).time, Datum::Open(bar.open)),
            Row::Mark(bar) => (last_of(&bar), Datum::MarkBar(bar)),
            Row::Trade(trade) => (trade.time, Datum::Trade(trade)),
            Row::Quote(quote) => (quote.time, Datum::Quote(quote)),
            Row::Funding(funding) => (funding.time, Datum::Funding(funding)),
        };
        Ok(Some(Item { time, market, datum }))
    }
}
