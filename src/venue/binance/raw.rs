//! Calls outside the trading client's own: any that a user spells out, and those on the wallet's host.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::Binance;
use crate::model::{Failure, Outcome, Reason, Value};
use crate::venue::call::{Auth, Call};
use crate::venue::rest::Rest;
use crate::venue::{RawCall, json};

/// We know no weights for these calls, and few weigh more. The reply's header gives the truth.
const ASSUMED_WEIGHT: u32 = 50;
/// For a call that repeats, which would soon use the budget up at that.
const POLLED_WEIGHT: u32 = 5;
/// Market data, by what follows the version in its path. The venue may refuse a signature there.
const PUBLIC: &str = "ping time exchangeInfo depth rpiDepth trades aggTrades klines uiKlines continuousKlines \
    indexPriceKlines markPriceKlines premiumIndexKlines premiumIndex fundingRate fundingInfo ticker avgPrice \
    referencePrice executionRules openInterest indexInfo assetIndex constituents insuranceBalance tradingSchedule system";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct KeyRights {
    enable_withdrawals: bool,
}

impl Binance {
    pub(super) async fn call_raw(&self, raw: RawCall) -> Result<Option<String>, Failure> {
        let (rest, call) = self.route(&raw, ASSUMED_WEIGHT)?;
        // Its reply also tells the budget what a bot on this address has used.
        self.link.trading.sync_clock().await.map_err(|failure| Failure { outcome: Outcome::NotExecuted, ..failure })?;
        let reply = rest.change::<Box<RawValue>>(call).await.map_err(with_bar(rest))?;
        Ok(reply.map(|reply| reply.get().into()))
    }

    pub(super) async fn fetch(&self, target: &str) -> Result<Value, Failure> {
        let (rest, call) = self.route(&RawCall::fetch(target)?, POLLED_WEIGHT)?;
        // Reading the account must not have to wait for it.
        if !rest.has_weight_to_spare() {
            return Err(Outcome::NotExecuted.failure(Reason::RateLimit, "the request budget has none to spare"));
        }
        json::fetched(rest.change::<Box<RawValue>>(call).await?.map(|reply| reply.get().into()))
    }

    fn route(&self, raw: &RawCall, weight: u32) -> Result<(&Rest, Call), Failure> {
        let (method, path) = (raw.method().clone(), raw.path().to_owned());
        let parts: Vec<_> = raw.path().split('/').skip(1).collect();
        let call = match parts[..] {
            ["futures", "data", ..] => Call::public(path, weight),
            [_, _, name, ..] if PUBLIC.split(' ').any(|it| it == name) => Call::public(path, weight),
            [.., "listenKey" | "listen-key" | "historicalTrades"] => Call::keyed(method.clone(), path),
            _ => Call::signed(method.clone(), path, weight),
        };
        let call = raw.params().iter().fold(call.by(method), |call, (name, value)| call.with(name, value));
        let is_own = |api: &str| self.api.prefix.split('/').nth(1) == Some(api);
        let rest = match (parts.first(), &self.wallet) {
            (Some(&api @ ("sapi" | "api")), Some(wallet)) if !is_own(api) => wallet,
            (Some(&api @ ("sapi" | "api")), None) if !is_own(api) => {
                let why = "this testnet has no wallet or spot calls, and production is never used in its place";
                return Err(Outcome::Rejected.failure(Reason::VenueRejected, why));
            }
            _ if call.auth == Auth::None || self.link.market.credentials.is_some() => &self.link.market,
            _ => &self.link.trading,
        };
        Ok((rest, call))
    }

    pub(super) async fn read_withdrawal_right(&self) -> Result<bool, Failure> {
        // A testnet has no withdrawals.
        let Some(wallet) = &self.wallet else { return Ok(false) };
        let call = Call::get("/sapi/v1/account/apiRestrictions", 1);
        wallet.read(call).await.map(|rights: KeyRights| rights.enable_withdrawals).map_err(with_bar(wallet))
    }
}

/// No engine is there to announce a bar, so the failure that it caused tells of it.
fn with_bar(rest: &Rest) -> impl FnOnce(Failure) -> Failure {
    |failure| match rest.budget().take_news() {
        Some(bar) if failure.refusal.reason == Reason::RateLimit => failure.outcome.failure(Reason::RateLimit, bar),
        _ => failure,
    }
}
