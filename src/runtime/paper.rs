//! Paper trading: the real venue's prices are shown to the built-in exchange, which takes the orders.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use tokio::sync::watch;

use crate::model::{Failure, Feed, Findings, Instrument, MarketEvent, OrderReport, Reply, Request, Symbol, VenueEvent};
use crate::sim;
use crate::venue::{Gateway, Introduction, Link, Outlet, RawCall, Taps, Wanted};

pub struct Paper {
    pub gateway: Arc<dyn Gateway>,
    pub exchange: sim::Server,
    /// Otherwise no later mark would follow the first.
    pub has_marks: bool,
}

impl Gateway for Paper {
    fn perform(&self, request: Request) -> BoxFuture<'_, Reply> {
        let show_prices = |reply: &Reply| {
            if let Reply::Errand(errand, Ok(Findings::Prices(quote, mark))) = reply
                && let Some(symbol) = errand.symbol()
            {
                self.exchange.feed(symbol, &MarketEvent::Quote(*quote));
                if self.has_marks {
                    self.exchange.feed(symbol, &MarketEvent::Mark(*mark));
                }
            }
        };
        self.gateway.perform(request).inspect(show_prices).boxed()
    }

    /// Resting orders fill against trades, so those are wanted whether or not a script reads them.
    fn stream(
        &self,
        outlet: Arc<dyn Outlet>,
        mut wanted: watch::Receiver<Wanted>,
        taps: watch::Receiver<Taps>,
    ) -> BoxFuture<'_, ()> {
        let (widened, feeds) = watch::channel(Wanted::new());
        let widen = async move {
            wanted.mark_changed();
            while wanted.changed().await.is_ok() {
                let with_trades =
                    |(symbol, feed): &(Symbol, Feed)| [(symbol.clone(), *feed), (symbol.clone(), Feed::Trades)];
                widened.send_replace(wanted.borrow_and_update().iter().flat_map(with_trades).collect());
            }
        };
        let outlet = Arc::new(Tee { outlet, exchange: self.exchange.clone() });
        futures_util::future::join(widen, self.gateway.stream(outlet, feeds, taps)).map(drop).boxed()
    }

    fn instruments(&self) -> BoxFuture<'_, Result<Vec<Instrument>, Failure>> {
        self.gateway.instruments()
    }

    fn introduce(&self) -> BoxFuture<'_, Result<Introduction, Failure>> {
        self.gateway.introduce()
    }

    fn open_orders(&self, symbols: BTreeSet<Symbol>) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>> {
        self.gateway.open_orders(symbols)
    }

    fn call(&self, call: RawCall) -> BoxFuture<'_, Result<Option<String>, Failure>> {
        self.gateway.call(call)
    }

    fn key_may_withdraw(&self) -> BoxFuture<'_, Result<bool, Failure>> {
        self.gateway.key_may_withdraw()
    }

    fn link(&self) -> &Link {
        self.gateway.link()
    }
}

/// The exchange sees each price before the engine does, as a real one would.
struct Tee {
    outlet: Arc<dyn Outlet>,
    exchange: sim::Server,
}

impl Outlet for Tee {
    fn send(&self, event: VenueEvent) -> BoxFuture<'_, ()> {
        if let VenueEvent::Market(symbol, event) = &event {
            self.exchange.feed(symbol, event);
        }
        self.outlet.send(event)
    }

    fn caught_up(&self) -> BoxFuture<'static, ()> {
        self.outlet.caught_up()
    }
}
