//! The market connections. USDⓈ-M has two, and a stream asked for on the wrong one is acknowledged and stays silent.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::sync::watch;

use super::Binance;
use super::depth::{LocalBook, Step};
use super::wire::{self, MarketMessage};
use crate::model::{Failure, Feed, MarketEvent, Stream, Symbol, VenueEvent, backoff};
use crate::venue::call::Call;
use crate::venue::socket::{Ended, Reconnects, Socket};
use crate::venue::{Outlet, Wanted, join};

/// Keeps a URL short. Further streams, and those with names that are not ASCII, are asked for on the socket.
const STREAMS_IN_URL: usize = 100;
const STREAMS_PER_MESSAGE: usize = 400;

words! {
    pub enum Lane { Public = "public", Market = "market" }
}

fn stream_name((symbol, feed): &(Symbol, Feed)) -> String {
    let symbol = symbol.as_str().to_lowercase();
    match feed {
        Feed::Quotes => format!("{symbol}@bookTicker"),
        Feed::Book => format!("{symbol}@depth@100ms"),
        Feed::Trades => format!("{symbol}@aggTrade"),
        Feed::Marks => format!("{symbol}@markPrice@1s"),
        Feed::Candles(interval) => format!("{symbol}@kline_{}", wire::interval_name(*interval)),
    }
}

impl Binance {
    fn lane_of(&self, feed: Feed) -> Lane {
        if matches!(feed, Feed::Quotes | Feed::Book) || !self.api.has_routes { Lane::Public } else { Lane::Market }
    }

    fn share(&self, lane: Lane, wanted: &mut watch::Receiver<Wanted>) -> Wanted {
        wanted.borrow_and_update().iter().filter(|(_, feed)| self.lane_of(*feed) == lane).cloned().collect()
    }

    pub(super) fn stream_path(&self, lane: Lane) -> String {
        if self.api.has_routes { format!("/{lane}/stream") } else { "/stream".into() }
    }

    /// Resolves when the engine has found a feed on the lane silent.
    async fn silence_on(&self, lane: Lane) {
        let of = |feed| async move {
            match self.lane_of(feed) == lane {
                true => self.link.restart(Stream::Market(feed)).notified().await,
                false => std::future::pending().await,
            }
        };
        tokio::select! { biased; () = of(Feed::Book) => {}, () = of(Feed::Trades) => {} }
    }

    pub(super) async fn keep_lane(&self, lane: Lane, outlet: &Arc<dyn Outlet>, mut wanted: watch::Receiver<Wanted>) {
        let mut reconnects =
            Reconnects::new(format!("the {lane} stream of {}", self.link.account), &self.link.counters);
        while wanted.wait_for(|wanted| wanted.iter().any(|(_, feed)| self.lane_of(*feed) == lane)).await.is_ok() {
            let mut session = Session {
                venue: self,
                outlet,
                subscribed: Wanted::new(),
                unconfirmed: BTreeMap::new(),
                last_id: 0,
                books: BTreeMap::new(),
                fetches: FuturesUnordered::new(),
            };
            let Err(why) = session.run(lane, &mut wanted).await;
            outlet.send(VenueEvent::Feeds { feeds: session.subscribed.into_iter().collect(), live: false }).await;
            reconnects.after(why).await;
        }
    }
}

/// One connection, from opening to its end.
struct Session<'a> {
    venue: &'a Binance,
    outlet: &'a Arc<dyn Outlet>,
    subscribed: Wanted,
    unconfirmed: BTreeMap<u64, Vec<(Symbol, Feed)>>,
    last_id: u64,
    books: BTreeMap<Symbol, LocalBook>,
    fetches: FuturesUnordered<BoxFuture<'a, Fetched>>,
}

struct Fetched {
    symbol: Symbol,
    failures: u32,
    snapshot: Result<wire::DepthSnapshot, Failure>,
}

impl Session<'_> {
    async fn run(&mut self, lane: Lane, wanted: &mut watch::Receiver<Wanted>) -> Result<Infallible, Ended> {
        let venue = self.venue;
        let first: Vec<_> =
            venue.share(lane, wanted).into_iter().filter(|it| it.0.as_str().is_ascii()).take(STREAMS_IN_URL).collect();
        let names = first.iter().map(stream_name).collect::<Vec<_>>().join("/");
        let query = if names.is_empty() { names } else { format!("streams={names}") };
        let url = join(&venue.link.urls.stream, &venue.stream_path(lane), &query);
        let mut socket = venue.link.open(url, self.outlet).await?;
        // A request to restart that is older than this connection has been met.
        while venue.silence_on(lane).now_or_never().is_some() {}
        self.subscribed.extend(first.iter().cloned());
        self.confirm(first).await;
        self.resubscribe(&mut socket, venue.share(lane, wanted)).await?;
        loop {
            let fetching = !self.fetches.is_empty();
            tokio::select! {
                biased;
                () = venue.silence_on(lane) => return Err("a feed on it went silent".into()),
                Ok(()) = wanted.changed() => self.resubscribe(&mut socket, venue.share(lane, wanted)).await?,
                Some(fetched) = self.fetches.next() => self.on_snapshot(fetched).await,
                wake = socket.wait(fetching) => {
                    if let Some(text) = socket.take(wake).await? {
                        self.on_message(&text).await?;
                    }
                }
            }
        }
    }

    async fn resubscribe(&mut self, socket: &mut Socket, wanted: Wanted) -> Result<(), Ended> {
        let (added, dropped) = (&wanted - &self.subscribed, &self.subscribed - &wanted);
        self.books.retain(|symbol, _| wanted.contains(&(symbol.clone(), Feed::Book)));
        self.subscribed = wanted;
        for (method, feeds) in [("UNSUBSCRIBE", dropped), ("SUBSCRIBE", added)] {
            for feeds in Vec::from_iter(feeds).chunks(STREAMS_PER_MESSAGE) {
                self.last_id += 1;
                self.unconfirmed.insert(self.last_id, feeds.to_vec());
                let params: Vec<_> = feeds.iter().map(stream_name).collect();
                socket
                    .send(serde_json::json!({ "method": method, "params": params, "id": self.last_id }).to_string())
                    .await?;
            }
        }
        Ok(())
    }

    /// A book counts as live only once its snapshot is in.
    async fn confirm(&mut self, mut feeds: Vec<(Symbol, Feed)>) {
        feeds.retain(|feed| self.subscribed.contains(feed));
        for (symbol, _) in feeds.extract_if(.., |(_, feed)| *feed == Feed::Book).collect::<Vec<_>>() {
            self.books.insert(symbol.clone(), LocalBook::default());
            self.fetch(symbol, 0);
        }
        self.outlet.send(VenueEvent::Feeds { feeds, live: true }).await;
    }

    fn fetch(&mut self, symbol: Symbol, failures: u32) {
        let venue = self.venue;
        self.fetches.push(Box::pin(async move {
            if failures > 0 {
                tokio::time::sleep(backoff(failures)).await;
            }
            let call = Call::public(venue.path("depth"), venue.api.depth_weight).with("symbol", &symbol);
            let snapshot = venue.link.market.read(call.with("limit", 1_000)).await;
            Fetched { symbol, failures, snapshot }
        }));
    }

    async fn on_snapshot(&mut self, Fetched { symbol, failures, snapshot }: Fetched) {
        let Some(book) = self.books.get_mut(&symbol) else { return };
        let loaded = snapshot.map(|it| book.load(wire::DepthSnapshot { time: self.venue.link.or_now(it.time), ..it }));
        if let Some(top) = book.top() {
            self.outlet.send(VenueEvent::Market(symbol.clone(), MarketEvent::Book(top))).await;
            return self.outlet.send(VenueEvent::Feeds { feeds: vec![(symbol, Feed::Book)], live: true }).await;
        }
        loaded
            .err()
            .into_iter()
            .for_each(|failure| tracing::warn!("cannot read the order book of {symbol}: {failure}"));
        self.fetch(symbol, failures + 1);
    }

    async fn on_message(&mut self, text: &str) -> Result<(), Ended> {
        match wire::market_message(text) {
            Ok(MarketMessage::Event(symbol, mut event)) => {
                if let MarketEvent::Quote(quote) = &mut event {
                    quote.time = self.venue.link.or_now(quote.time);
                }
                self.venue.link.publish(self.outlet, symbol, event).await;
            }
            Ok(MarketMessage::Diff(diff)) => self.on_diff(diff).await,
            Ok(MarketMessage::Acknowledged(id)) => {
                let feeds = self.unconfirmed.remove(&id).unwrap_or_default();
                self.confirm(feeds).await;
            }
            Ok(MarketMessage::Refused(why)) => return Err(format!("the venue refused a subscription: {why}")),
            Ok(MarketMessage::ClosingSoon) => return Err("the venue is about to close it".into()),
            Ok(MarketMessage::OpenCandle) => {}
            Err(why) => self.venue.link.skip_message(&why),
        }
        Ok(())
    }

    async fn on_diff(&mut self, diff: wire::DepthDiff) {
        let symbol = diff.symbol.clone();
        let Some(book) = self.books.get_mut(&symbol) else { return };
        match book.apply(diff) {
            Step::Unchanged => {}
            Step::Changed => {
                let top = MarketEvent::Book(book.top().unwrap_or_default());
                self.venue.link.publish(self.outlet, symbol, top).await;
            }
            Step::Gap => {
                tracing::warn!("the order book of {symbol} missed an update, and is being read again");
                self.outlet.send(VenueEvent::Feeds { feeds: vec![(symbol.clone(), Feed::Book)], live: false }).await;
                self.fetch(symbol, 1);
            }
        }
    }
}
