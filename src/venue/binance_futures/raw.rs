//! Calls outside the trading client's own: any that a user spells out, and those on the wallet's host.

use serde_json::value::RawValue;

use super::rest::{Call, Rest};
use super::{Futures, wire};
use crate::model::{Failure, Outcome, Reason};
use crate::venue::RawCall;

/// We know no weights for these calls, and few weigh more. The reply's header gives the truth.
const ASSUMED_WEIGHT: u32 = 50;
/// Market data, by what follows the version in its path. The venue may refuse a signature there.
const PUBLIC: &str = "ping time exchangeInfo depth rpiDepth trades aggTrades klines uiKlines continuousKlines \
    indexPriceKlines markPriceKlines premiumIndexKlines premiumIndex fundingRate fundingInfo ticker avgPrice \
    referencePrice executionRules openInterest indexInfo assetIndex constituents insuranceBalance tradingSchedule system";

impl Futures {
    pub(super) async fn call_raw(&self, raw: RawCall) -> Result<Option<String>, Failure> {
        let (method, path) = (raw.method().clone(), raw.path().to_owned());
        let call = match raw.path().split('/').skip(1).collect::<Vec<_>>()[..] {
            ["futures", "data", ..] => Call::public(path, ASSUMED_WEIGHT),
            [_, _, name, ..] if PUBLIC.split(' ').any(|it| it == name) => Call::public(path, ASSUMED_WEIGHT),
            [.., "listenKey" | "listen-key" | "historicalTrades"] => Call::keyed(method.clone(), path),
            _ => Call::signed(method.clone(), path, ASSUMED_WEIGHT),
        };
        let call = raw.params().iter().fold(call.by(method), |call, (name, value)| call.with(name, value));
        let rest = match (raw.path().starts_with("/sapi/") || raw.path().starts_with("/api/"), &self.wallet) {
            (false, _) => &self.trading,
            (true, Some(wallet)) => wallet,
            (true, None) => {
                let why = "the futures testnet has no wallet or spot calls, and production is never used in its place";
                return Err(Outcome::Rejected.failure(Reason::VenueRejected, why));
            }
        };
        // Its reply also tells the budget what a bot on this address has used.
        self.trading.sync_clock().await.map_err(|failure| Failure { outcome: Outcome::NotExecuted, ..failure })?;
        let reply = rest.change::<Box<RawValue>>(call).await.map_err(with_bar(rest))?;
        Ok(reply.map(|reply| reply.get().into()))
    }

    pub(super) async fn read_withdrawal_right(&self) -> Result<bool, Failure> {
        // The testnet has no withdrawals.
        let Some(wallet) = &self.wallet else { return Ok(false) };
        let call = Call::get("/sapi/v1/account/apiRestrictions", 1);
        wallet.read(call).await.map(|rights: wire::KeyRights| rights.enable_withdrawals).map_err(with_bar(wallet))
    }
}

/// No engine is there to announce a bar, so the failure that it caused tells of it.
fn with_bar(rest: &Rest) -> impl FnOnce(Failure) -> Failure {
    |failure| match rest.budget().take_news() {
        Some(bar) if failure.refusal.reason == Reason::RateLimit => failure.outcome.failure(Reason::RateLimit, bar),
        _ => failure,
    }
}
