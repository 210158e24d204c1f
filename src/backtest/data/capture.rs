//! A capture as a source of items.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::{Path, PathBuf};

use super::{Datum, Error, Item};
use crate::config::Config;
use crate::model::{Book, InstrumentId, Symbol, Timestamp};
use crate::offline::accounts::protocol;
use crate::sim::Protocol;
use crate::sim::capture::{self, Player};
use crate::sim::exchange::{Listing, Listings};
use crate::sim::market::{self, Update};

/// As one venue sees it.
pub struct Capture {
    pub path: PathBuf,
    pub first: Timestamp,
    pub bytes: u64,
    protocol: Protocol,
    /// Of the config's symbols, each with the prices that the capture opens on.
    listings: Listings,
    /// The markets that it serves.
    routes: Vec<(Symbol, usize)>,
}

impl Capture {
    pub fn open_all(config: &Config, paths: &[PathBuf], notes: &mut Vec<String>) -> Result<Vec<Self>, Error> {
        let protocols: BTreeSet<_> = config.plan.accounts.values().map(protocol).collect();
        let (mut captures, mut seen) = (Vec::new(), BTreeSet::new());
        for path in paths {
            let (origin, _) = capture::listings(&capture::listings_beside(path))?;
            let served: Vec<_> = protocols.iter().copied().filter(|protocol| origin.can_serve(*protocol)).collect();
            if served.is_empty() {
                notes.push(format!("{} is from {origin}, and is not used.", path.display()));
            }
            for protocol in served {
                let (player, market) = open(path, protocol)?;
                let bytes = path.metadata().map(|it| it.len()).unwrap_or_default();
                let is_wanted = |symbol: &Symbol| config.plan.readers.keys().any(|id| id.symbol == *symbol);
                let mut listings = market.exchange.listings().clone();
                listings.retain(|symbol, _| is_wanted(symbol));
                if seen.insert((protocol, player.fingerprint().to_owned(), bytes)) {
                    let (path, first) = (path.clone(), market.clock().time);
                    captures.push(Self { path, first, bytes, protocol, listings, routes: Vec::new() });
                }
            }
        }
        captures.sort_by_key(|capture| capture.first);
        Ok(captures)
    }

    pub fn has_prices(&self, id: &InstrumentId, protocol: Protocol) -> bool {
        protocol == self.protocol && self.listings.get(&id.symbol).is_some_and(|it| it.prices.last_price().is_some())
    }

    /// Returns the instrument's rules, unless the capture has nothing on it.
    pub fn serve(&mut self, market: usize, id: &InstrumentId, protocol: Protocol) -> Option<Listing> {
        let listing = self.listings.get(&id.symbol).filter(|_| self.has_prices(id, protocol))?.clone();
        self.routes.push((id.symbol.clone(), market));
        Some(Listing { prices: Default::default(), ..listing })
    }

    pub fn is_used(&self) -> bool {
        !self.routes.is_empty()
    }

    pub fn shares_market_with(&self, other: &Self) -> bool {
        self.routes.iter().any(|route| other.routes.contains(route))
    }

    pub fn play(&self) -> Result<Playing<'_>, Error> {
        let (player, market) = open(&self.path, self.protocol)?;
        let mut books = BTreeMap::new();
        for (symbol, _) in &self.routes {
            let Some(listing) = market.exchange.listings().get(symbol) else { continue };
            books.insert(symbol.clone(), (listing.prices.book.clone(), market.book_id(symbol)));
        }
        Ok(Playing { capture: self, player, books, ready: VecDeque::new() })
    }
}

fn open(path: &Path, protocol: Protocol) -> Result<(Player, market::Market), Error> {
    let (player, mut markets) = Player::open(Timestamp::default(), path, &[protocol])?;
    Ok((player, markets.pop().ok_or_else(|| Error(format!("{}: it holds no market", path.display())))?))
}

pub struct Playing<'a> {
    capture: &'a Capture,
    player: Player,
    /// Each snapshot with its id, held back until the diffs have caught up with it so that it shows no future.
    books: BTreeMap<Symbol, (Book, u64)>,
    ready: VecDeque<Item>,
}

impl Playing<'_> {
    pub fn bytes_read(&self) -> u64 {
        self.player.bytes_read()
    }

    pub fn next(&mut self) -> Result<Option<Item>, Error> {
        while self.ready.is_empty()
            && let Some(step) = self.player.next_step()?
        {
            for (symbol, update) in self.player.relay(self.capture.protocol, &step).updates {
                self.take(step.time, &symbol, update);
            }
        }
        Ok(self.ready.pop_front())
    }

    fn take(&mut self, time: Timestamp, symbol: &Symbol, update: Update) {
        let (routes, ready) = (&self.capture.routes, &mut self.ready);
        let mut send = |datum: Datum| {
            let markets = routes.iter().filter(|(routed, _)| routed == symbol);
            ready.extend(markets.map(|(_, market)| Item { time, market: *market, datum: datum.clone() }));
        };
        if let Update::Diff(diff) = &update
            && self.books.get(symbol).is_some_and(|(_, id)| diff.last_id >= *id)
        {
            self.books.remove(symbol).into_iter().for_each(|book| send(Datum::NewBook(Box::new(book))));
        }
        match update {
            Update::Quote { quote, .. } => send(Datum::Quote(quote)),
            Update::Trade(print) => send(Datum::Trade(print.trade)),
            Update::Mark(mark) => send(Datum::Mark(mark)),
            Update::Bar(bar) => send(Datum::Kline { bar: bar.candle, is_closed: bar.closed }),
            Update::Snapshot(_) | Update::Diff(_) if !self.books.contains_key(symbol) => {
                send(Datum::Depth(Box::new(update)));
            }
            Update::Snapshot(_) | Update::Diff(_) | Update::Execution { .. } => {}
        }
    }
}
