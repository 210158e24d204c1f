//! Which files serve which of the config's instruments.

mod capture;
mod choice;
mod coverage;
mod notes;
mod rules;
mod stream;

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub use coverage::{Coverage, GAP};
pub use stream::{Datum, Item, Stream};

use self::capture::Capture;
use self::choice::Shelf;
use super::{Error, Period};
use crate::archive::{Kind, Series};
use crate::config::Config;
use crate::model::{InstrumentId, Interval, Timestamp};
use crate::offline::accounts::protocol;
use crate::sim::Protocol;
use crate::sim::exchange::Listing;

/// A file or a folder. `BTCUSDT=prices.csv` says what is in it, whatever its name.
#[derive(Clone, Debug)]
pub struct Input {
    pub label: Option<String>,
    pub path: PathBuf,
}

impl FromStr for Input {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        let labelled = text.split_once('=').filter(|(label, _)| !label.contains('/') && !Path::new(text).exists());
        let (label, path) = labelled.map_or((None, text), |(label, path)| (Some(label.into()), path));
        Ok(Self { label, path: path.into() })
    }
}

pub struct Data {
    pub markets: Vec<Market>,
    /// Of two items at one time, that of the earlier source is played first.
    sources: Vec<Source>,
    /// What had to be assumed, or was left unused.
    pub notes: Vec<String>,
}

/// One of the config's instruments.
pub struct Market {
    pub id: InstrumentId,
    pub protocol: Protocol,
    pub listing: Listing,
    pub has: Supply,
}

/// What a market's data holds. The rest is made up from it.
#[derive(Clone, Copy, Default)]
pub struct Supply {
    pub candles: Option<Interval>,
    /// They open at other times than a venue's, as in another time zone.
    pub is_off_grid: bool,
    pub trades: bool,
    pub quotes: bool,
    /// It has all that a venue would stream.
    pub capture: bool,
}

impl Supply {
    /// The length of its bars, if it has nothing finer.
    pub fn only_candles(self) -> Option<Interval> {
        self.candles.filter(|_| !self.trades && !self.quotes)
    }

    fn with(self, series: &Series) -> Self {
        match series.kind {
            Kind::Candles(it) => {
                Self { candles: Some(it), is_off_grid: it.open_of(series.first()) != series.first(), ..self }
            }
            Kind::Trades | Kind::AggTrades => Self { trades: true, ..self },
            Kind::Quotes => Self { quotes: true, ..self },
            Kind::Marks(_) | Kind::Funding => self,
        }
    }
}

enum Source {
    Files { series: Series, market: usize, sets_prices: bool },
    Capture(Capture),
}

impl Source {
    fn first(&self) -> Timestamp {
        match self {
            Self::Files { series, .. } => series.first(),
            Self::Capture(capture) => capture.first,
        }
    }

    /// A run lasts as long as these do.
    fn sets_prices(&self) -> bool {
        !matches!(self, Self::Files { sets_prices: false, .. })
    }

    /// Funding is paid before a bar opens, and a trade comes before the quote that it leaves behind.
    fn rank(&self) -> u8 {
        let Self::Files { series, .. } = self else { return u8::MAX };
        match series.kind {
            Kind::Marks(_) => 0,
            Kind::Funding => 1,
            Kind::Candles(_) => 2,
            Kind::Trades | Kind::AggTrades => 3,
            Kind::Quotes => 4,
        }
    }
}

impl Data {
    pub fn find(config: &Config, inputs: &[Input]) -> Result<Self, Error> {
        let mut shelf = Shelf::of(config, inputs)?;
        let mut data = Self { markets: Vec::new(), sources: Vec::new(), notes: Vec::new() };
        let mut captures = Capture::open_all(config, &shelf.captures, &mut data.notes)?;
        let published = rules::Published::read(&shelf.exchange_infos)?;
        for (market, id) in config.plan.readers.keys().enumerate() {
            let Some(account) = config.plan.accounts.get(&id.account) else { continue };
            let (protocol, mut has) = (protocol(account), Supply::default());
            let chosen = shelf.choose(id, protocol, &mut data.notes);
            chosen.iter().for_each(|series| has = has.with(series));
            let mut listing = published.listing(protocol, &id.symbol);
            if has.candles.is_none() && !has.trades && !has.quotes {
                listing = captures.iter_mut().filter_map(|capture| capture.serve(market, id, protocol)).last();
                listing.as_ref().ok_or_else(|| shelf.lacks(config, id))?;
                has = Supply { trades: true, quotes: true, capture: true, ..Supply::default() };
            } else {
                if captures.iter().any(|capture| capture.has_prices(id, protocol)) {
                    data.notes.push(format!("{id} has data files, so its captures are not used."));
                }
                data.sources.extend(chosen.into_iter().map(|series| source(series, market, has)));
            }
            let listing = rules::settle(config, id, listing, &mut data.notes)?;
            data.markets.push(Market { id: id.clone(), protocol, listing, has });
        }
        rules::check_named(config)?;
        data.notes.extend(shelf.into_notes());
        data.sources.extend(captures.into_iter().filter(Capture::is_used).map(Source::Capture));
        data.sources.sort_by_key(Source::rank);
        data.notes.extend([notes::on_markets(&data), notes::on_config(config, &data)].concat());
        Ok(data)
    }

    pub fn bytes(&self) -> u64 {
        let bytes = |source: &Source| match source {
            Source::Files { series, .. } => series.bytes(),
            Source::Capture(capture) => capture.bytes,
        };
        self.sources.iter().map(bytes).sum()
    }

    /// From the first price on.
    pub fn narrow(&self, Period { from, to }: Period) -> Result<Period, Error> {
        let first = self.sources.iter().filter(|it| it.sets_prices()).map(Source::first).min().unwrap_or_default();
        match from.max(first) {
            _ if from >= to => Err(Error("the period ends before it begins; swap `--from` and `--to`".into())),
            from if from >= to => Err(Error(format!("the data begins only at {}; give a later `--to`", from.spelt()))),
            from => Ok(Period { from, to }),
        }
    }

    /// From the first price to the last. This reads all of it, and so finds any fault in the files.
    pub fn survey(&self, period: Period) -> Result<(Period, Vec<Coverage>), Error> {
        let period = self.narrow(period)?;
        let mut stream = self.stream(period.from, period, Arc::default());
        let last = stream.try_fold(None, |_, item| item.map(|it| Some(it.time)))?;
        let last = last.filter(|last| *last >= period.from).ok_or_else(|| no_prices(period))?;
        let period = Period { to: Timestamp(last.0 + 1), ..period };
        Ok((period, stream.coverage(period)))
    }

    pub fn stream(&self, warm_from: Timestamp, period: Period, read: Arc<AtomicU64>) -> Stream<'_> {
        Stream::new(self, warm_from, period, read)
    }
}

pub fn no_prices(Period { from, to }: Period) -> Error {
    Error(match to {
        Timestamp::NEVER => format!("the data ends before {}; give an earlier `--from`, or more data", from.spelt()),
        _ => {
            format!("the data has no prices from {} to {}; add some, or choose other periods", from.spelt(), to.spelt())
        }
    })
}

fn source(series: Series, market: usize, has: Supply) -> Source {
    let sets_prices = match series.kind {
        Kind::Candles(_) => has.only_candles().is_some(),
        Kind::Trades | Kind::AggTrades | Kind::Quotes => true,
        Kind::Marks(_) | Kind::Funding => false,
    };
    Source::Files { series, market, sets_prices }
}
