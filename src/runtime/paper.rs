//! Paper trading: the real venue's prices are shown to the built-in exchange, which takes the orders.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use tokio::sync::watch;

use crate::model::{
    Failure, Feed, Findings, Instrument, MarketEvent, OrderReport, Reply, Request, Stream, Symbol, Timestamp,
    VenueEvent,
};
use crate::sim;
use crate::venue::{Counters, Gateway, Introduction, Outlet, RawCall, Wanted};

pub struct Paper {
    pub gateway: Arc<dyn Gateway>,
    pub exchange: sim::Server,
}

impl Gateway for Paper {
    fn perform(&self, request: Request) -> BoxFuture<'_, Reply> {
        let show_prices = |reply: &Reply| {
            if let Reply::Errand(errand, Ok(Findings::Prices(quote, mark))) = reply
                && let Some(symbol) = errand.symbol()
            {
                self.exchange.feed(symbol, &MarketEvent::Quote(*quote));
                self.exchange.feed(symbol, &MarketEvent::Mark(*mark));
            }
        };
        self.gateway.perform(request).inspect(show_prices).boxed()
    }

    /// Resting orders fill against trades, so those are wanted whether or not a script reads them.
    fn stream(&self, outlet: Arc<dyn Outlet>, mut wanted: watch::Receiver<Wanted>) -> BoxFuture<'_, ()> {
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
        futures_util::future::join(widen, self.gateway.stream(outlet, feeds)).map(drop).boxed()
    }

    fn instruments(&self) -> BoxFuture<'_, Result<Vec<Instrument>, Failure>> {
        self.gateway.instruments()
    }

    fn introduce(&self) -> BoxFuture<'_, Result<Introduction, Failure>> {
        self.gateway.introduce()
    }

    fn open_orders(&self) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>> {
        self.gateway.open_orders()
    }

    fn call(&self, call: RawCall) -> BoxFuture<'_, Result<Option<String>, Failure>> {
        self.gateway.call(call)
    }

    fn key_may_withdraw(&self) -> BoxFuture<'_, Result<bool, Failure>> {
        self.gateway.key_may_withdraw()
    }

    fn reconnect(&self, stream: Stream) {
        self.gateway.reconnect(stream);
    }

    fn now(&self) -> Timestamp {
        self.gateway.now()
    }

    fn take_bar(&self) -> Option<String> {
        self.gateway.take_bar()
    }

    fn counters(&self) -> &Counters {
        self.gateway.counters()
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
