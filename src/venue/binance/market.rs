//! Market data over REST, and the streams of it that a gateway keeps.

use std::sync::Arc;

use serde_json::json;
use tokio::sync::watch;

use super::market_stream::Lane;
use super::{Binance, wire};
use crate::model::{Candle, Failure, Instrument, Interval, Quote, Symbol};
use crate::venue::call::Call;
use crate::venue::json::{Many, Unreadable};
use crate::venue::tap::{Spelling, Tap};
use crate::venue::{Outlet, Taps, Wanted, join};

const HISTORY_BARS: u32 = 1_000;

impl Binance {
    pub(super) async fn read_instruments(&self, call: Call, on_margin: bool) -> Result<Vec<Instrument>, Failure> {
        let info: wire::ExchangeInfo = self.link.market.read(call).await?;
        info.order_limits().for_each(|(seconds, limit)| self.link.market.budget().set_order_limit(seconds, limit));
        Ok(self.link.remember(info.instruments(on_margin, |why| self.link.skip_message(why))))
    }

    pub(super) async fn quote(&self, symbol: &Symbol) -> Result<Quote, Failure> {
        let call = Call::public(self.path("ticker/bookTicker"), 2).with("symbol", symbol);
        let Many::<wire::BookTicker>(tickers) = self.link.market.read(call).await?;
        let quote = tickers.first().map_or(Err(Unreadable::Value), wire::BookTicker::quote);
        quote.map(|quote| Quote { time: self.link.or_now(quote.time), ..quote }).map_err(|why| why.as_not_trading())
    }

    pub(super) async fn history(&self, symbol: &Symbol, interval: Interval) -> Result<Vec<Candle>, Failure> {
        let call = Call::public(self.path("klines"), self.api.klines_weight).with("symbol", symbol);
        let call = call.with("interval", wire::interval_name(interval)).with("limit", HISTORY_BARS);
        let rows: Vec<wire::KlineRow> = self.link.market.read(call).await?;
        Ok(rows.into_iter().map(|row| row.candle(interval)).collect())
    }

    pub(super) async fn keep_market(
        &self,
        outlet: &Arc<dyn Outlet>,
        wanted: watch::Receiver<Wanted>,
        taps: watch::Receiver<Taps>,
    ) {
        let (public, market): (Spelling, Spelling) = match self.api.has_routes {
            true => (|name| is_of_book(name).then(|| name.into()), |name| (!is_of_book(name)).then(|| name.into())),
            false => (|name| Some(name.into()), |_| None),
        };
        let tap = |lane, spell| Tap {
            url: join(&self.link.urls.stream, &self.stream_path(lane), ""),
            spell,
            subscribe: |names| vec![json!({ "method": "SUBSCRIBE", "params": names, "id": 1 }).to_string()],
            read: wire::tapped,
        };
        tokio::join!(
            biased;
            self.keep_lane(Lane::Public, outlet, wanted.clone()),
            self.keep_lane(Lane::Market, outlet, wanted),
            tap(Lane::Public, public).keep(&self.link, outlet, taps.clone()),
            tap(Lane::Market, market).keep(&self.link, outlet, taps),
            self.link.keep_clock(),
        );
    }
}

/// Such streams are on the `/public` route.
fn is_of_book(name: &str) -> bool {
    ["bookTicker", "@depth", "@rpiDepth", "@trade"].iter().any(|kind| name.contains(kind))
}
