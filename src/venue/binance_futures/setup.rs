//! The calls that come before trading: the account's modes, each symbol's rules and settings, prices and history.

use std::sync::atomic::Ordering;
use std::time::Duration;

use reqwest::Method;
use serde::de::IgnoredAny;

use super::batch::BATCH_SIZE;
use super::orders::COUNTDOWN_WEIGHT;
use super::rest::{Call, RECEIVE_WINDOW};
use super::{Futures, wire};
use crate::model::{
    Capabilities, Errand, Failure, Findings, Instrument, MarginMode, Mark, Outcome, Reason, Symbol, Tiers,
};
use crate::venue::Introduction;

const HISTORY_BARS: u32 = 1_000;

impl Futures {
    pub(super) async fn read_instruments(&self) -> Result<Vec<Instrument>, Failure> {
        let info: wire::ExchangeInfo = self.market.read(Call::public("/fapi/v1/exchangeInfo", 1)).await?;
        Ok(info.instruments(|why| self.skip_message(why)))
    }

    pub(super) async fn check_account(&self) -> Result<Introduction, Failure> {
        let market_time = self.trading.sync_clock().await?.market_time;
        self.simulated.store(market_time.is_some(), Ordering::Relaxed);
        let config: wire::AccountConfig =
            self.trading.read(Call::get("/fapi/v1/accountConfig", 5)).await.map_err(explain_keys)?;
        let unsupported = match config {
            wire::AccountConfig { dual_side_position: true, .. } => {
                Some("it is in hedge mode; close its positions and choose one-way mode in the futures preferences")
            }
            wire::AccountConfig { multi_assets_margin: true, .. } => Some(wire::MULTI_ASSETS),
            wire::AccountConfig { can_trade: false, .. } => {
                Some("it is not allowed to trade futures; enable that at Binance")
            }
            _ => None,
        };
        if let Some(why) = unsupported {
            return Err(Outcome::Rejected.failure(Reason::VenueRejected, why));
        }
        let capabilities = Capabilities {
            renewals_per_minute: self.trading.budget().heartbeat_weight() / COUNTDOWN_WEIGHT,
            // A timestamp is accepted up to a second early, and then lasts that much longer.
            receive_window: RECEIVE_WINDOW + Duration::from_secs(1),
            // The venue asks for ten minutes, counted from whenever the order arrives.
            shortest_expiry: Duration::from_secs(660),
            keeps_real_time: market_time.is_none(),
            batch_size: BATCH_SIZE.into(),
        };
        let identity = self.balances().await?.into_iter().find_map(|balance| balance.account_alias);
        Ok(Introduction { capabilities, identity, market_time })
    }

    pub(super) async fn balances(&self) -> Result<Vec<wire::RestBalance>, Failure> {
        self.trading.read(Call::get("/fapi/v3/balance", 5)).await
    }

    pub(super) async fn run_errand(&self, errand: &Errand) -> Result<Findings, Failure> {
        match errand {
            Errand::Instruments => self.read_instruments().await.map(Findings::Instruments),
            Errand::Prepare(symbol) => self.prepare(symbol).await.map(Findings::Tiers),
            Errand::Prices(symbol) => {
                let call = Call::public("/fapi/v1/ticker/bookTicker", 2).with("symbol", symbol);
                let quote = self.market.read::<wire::BookTicker>(call).await?.quote();
                let quote = quote.map_err(|why| Outcome::Rejected.failure(Reason::NotTrading, why.to_string()))?;
                Ok(Findings::Prices(quote, self.mark(symbol).await?))
            }
            Errand::History(symbol, interval) => {
                let call = Call::public("/fapi/v1/klines", 5).with("symbol", symbol);
                let call = call.with("interval", wire::interval_name(*interval)).with("limit", HISTORY_BARS);
                let rows: Vec<wire::KlineRow> = self.market.read(call).await?;
                Ok(Findings::History(rows.into_iter().map(|row| row.candle(*interval)).collect()))
            }
        }
    }

    pub(super) async fn mark(&self, symbol: &Symbol) -> Result<Mark, Failure> {
        let index: wire::MarkPrice =
            self.market.read(Call::public("/fapi/v1/premiumIndex", 1).with("symbol", symbol)).await?;
        index.mark().map_err(|why| Outcome::Rejected.failure(Reason::NotTrading, why.to_string()))
    }

    async fn prepare(&self, symbol: &Symbol) -> Result<Tiers, Failure> {
        if let Some(mode) = self.margin_mode {
            let wanted = if mode == MarginMode::Cross { "CROSSED" } else { "ISOLATED" };
            // With orders open the venue refuses even a change to the same mode, so look first.
            let call = Call::get("/fapi/v1/symbolConfig", 5).with("symbol", symbol);
            let configs: Vec<wire::SymbolConfig> = self.trading.read(call).await?;
            if !configs.iter().any(|config| config.symbol == *symbol && config.margin_type.eq_ignore_ascii_case(wanted))
            {
                self.set("/fapi/v1/marginType", symbol, "marginType", wanted).await?;
            }
        }
        if let Some(leverage) = self.leverage {
            self.set("/fapi/v1/leverage", symbol, "leverage", &leverage.to_string()).await?;
        }
        let brackets: wire::Brackets =
            self.trading.read(Call::get("/fapi/v1/leverageBracket", 1).with("symbol", symbol)).await?;
        Ok(brackets.tiers(symbol))
    }

    async fn set(&self, path: &'static str, symbol: &Symbol, name: &str, value: &str) -> Result<(), Failure> {
        let call = Call::signed(Method::POST, path, 1).with("symbol", symbol).with(name, value);
        self.trading.change::<IgnoredAny>(call).await.map(drop)
    }
}

/// A portfolio margin account is turned away from these endpoints just as a wrong key is.
fn explain_keys(mut failure: Failure) -> Failure {
    if failure.refusal.reason == Reason::Unauthorized {
        failure.refusal.detail = format!(
            "the venue refused the key: {failure}; check the key and secret, that they are for this mode, that futures \
             and this address are allowed, and that portfolio margin, which is not supported, is off"
        );
    }
    failure
}
