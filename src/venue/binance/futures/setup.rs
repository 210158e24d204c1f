//! The calls that come before trading: the account's modes, each symbol's rules and settings, prices and history.

use std::time::Duration;

use reqwest::Method;
use serde::de::IgnoredAny;

use super::batch::BATCH_SIZE;
use super::orders::COUNTDOWN_WEIGHT;
use super::{Futures, wire};
use crate::model::{
    Capabilities, Errand, Failure, Findings, MarginMode, Mark, Outcome, PositionMode, Reason, Symbol, Tiers,
};
use crate::venue::binance::dialect::RECEIVE_WINDOW;
use crate::venue::binance::wire::MarkPrice;
use crate::venue::call::Call;
use crate::venue::json::{Many, Unreadable};
use crate::venue::{Gateway, Introduction};

/// The venue asks for ten minutes, counted from whenever the order arrives.
const SHORTEST_EXPIRY: Duration = Duration::from_secs(660);

impl Futures {
    pub(super) async fn check_account(&self) -> Result<Introduction, Failure> {
        let market_time = self.base.link.meet().await?;
        let call = self.either(Call::get("/fapi/v1/accountConfig", 5), Call::get("/dapi/v1/positionSide/dual", 30));
        let config: wire::AccountConfig = self.trading().read(call).await.map_err(explain_keys)?;
        let unsupported = match (config.dual_side_position, self.position_mode) {
            (true, PositionMode::OneWay) => Some(
                "it is in hedge mode; give it `position_mode: hedge`, or close its positions and choose one-way mode \
                 in the futures preferences",
            ),
            (false, PositionMode::Hedge) => Some(
                "it is in one-way mode; remove `position_mode: hedge`, or close its positions and choose hedge mode \
                 in the futures preferences",
            ),
            _ if config.multi_assets_margin => Some(wire::MULTI_ASSETS),
            _ if config.can_trade == Some(false) => Some("it is not allowed to trade futures; enable that at Binance"),
            _ => None,
        };
        if let Some(why) = unsupported {
            return Err(Outcome::Rejected.failure(Reason::VenueRejected, why));
        }
        let capabilities = Capabilities {
            renewals_per_minute: self.trading().budget().heartbeat_weight() / COUNTDOWN_WEIGHT,
            receive_window: RECEIVE_WINDOW,
            shortest_expiry: self.either(Some(SHORTEST_EXPIRY), None),
            keeps_real_time: market_time.is_none(),
            batch_size: BATCH_SIZE.into(),
            ..Capabilities::default()
        };
        let identity = self.balances().await?.into_iter().find_map(|balance| balance.account_alias);
        Ok(Introduction { capabilities, identity, market_time })
    }

    pub(super) async fn balances(&self) -> Result<Vec<wire::RestBalance>, Failure> {
        self.trading().read(self.either(Call::get("/fapi/v3/balance", 5), Call::get("/dapi/v1/balance", 1))).await
    }

    pub(super) async fn run_errand(&self, errand: &Errand) -> Result<Findings, Failure> {
        match errand {
            Errand::Instruments => self.instruments().await.map(Findings::Instruments),
            Errand::Prepare(symbol) => self.prepare(symbol).await.map(Findings::Tiers),
            Errand::Prices(symbol) => Ok(Findings::Prices(self.base.quote(symbol).await?, self.mark(symbol).await?)),
            Errand::History(symbol, interval) => self.base.history(symbol, *interval).await.map(Findings::History),
        }
    }

    pub(super) async fn mark(&self, symbol: &Symbol) -> Result<Mark, Failure> {
        let call = Call::public(self.base.path("premiumIndex"), self.either(1, 10)).with("symbol", symbol);
        let Many::<MarkPrice>(marks) = self.base.link.market.read(call).await?;
        marks.first().map_or(Err(Unreadable::Value), MarkPrice::mark).map_err(|why| why.as_not_trading())
    }

    async fn prepare(&self, symbol: &Symbol) -> Result<Tiers, Failure> {
        if let Some(mode) = self.margin_mode {
            let wanted = if mode == MarginMode::Cross { "CROSSED" } else { "ISOLATED" };
            // With orders open the venue refuses even a change to the same mode, so look first.
            let linear = Call::get("/fapi/v1/symbolConfig", 5).with("symbol", symbol);
            let call = self.either(linear, Call::get("/dapi/v1/positionRisk", 1));
            let configs: Vec<wire::SymbolConfig> = self.trading().read(call).await?;
            if !configs
                .iter()
                .any(|it| it.symbol == *symbol && it.margin_type.to_lowercase().starts_with(mode.as_str()))
            {
                self.set(symbol, "marginType", wanted).await?;
            }
        }
        if let Some(leverage) = self.leverage {
            self.set(symbol, "leverage", &leverage.to_string()).await?;
        }
        let brackets: wire::Brackets = self
            .trading()
            .read(
                Call::get(self.either("/fapi/v1/leverageBracket", "/dapi/v2/leverageBracket"), 1)
                    .with("symbol", symbol),
            )
            .await?;
        Ok(brackets.tiers(symbol))
    }

    async fn set(&self, symbol: &Symbol, name: &str, value: &str) -> Result<(), Failure> {
        let call = Call::signed(Method::POST, self.base.path(name), 1).with("symbol", symbol).with(name, value);
        self.trading().change::<IgnoredAny>(call).await.map(drop)
    }
}

/// A portfolio margin account is turned away from these endpoints just as a wrong key is.
fn explain_keys(failure: Failure) -> Failure {
    failure.about_key("futures, with portfolio margin off since that is not supported")
}
