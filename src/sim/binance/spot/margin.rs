//! The cross account and the isolated pairs.

use rust_decimal::{Decimal, dec};

use super::market::several;
use super::{Call, Reply, fixed, reply};
use crate::model::Symbol;
use crate::model::number::{product, ratio};
use crate::sim::exchange::{BalanceView, Health, Listing, Margin, Rejection};
use crate::sim::wire::call::Handler;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};

/// Shown where there is no debt.
const LEVEL_MAX: Decimal = dec!(999);
const EXCESSIVE_LEVEL: Decimal = dec!(2);
const PAIRS_MAX: usize = 5;

pub fn shown_level(level: Option<Decimal>) -> Decimal {
    fixed(level.map_or(LEVEL_MAX, |level| level.min(LEVEL_MAX)))
}

pub fn status(health: Health) -> &'static str {
    match health {
        Health::Sound => "NORMAL",
        Health::Called => "MARGIN_CALL",
        Health::Lost => "FORCE_LIQUIDATION",
    }
}

pub fn cross_account(call: &mut Call) -> Reply {
    let (margin, shared) = (call.margin()?, Symbol::default());
    let level = shown_level(margin.level(&shared));
    let own = object! {
        "created": true, "borrowEnabled": true, "tradeEnabled": true, "transferInEnabled": true,
        "transferOutEnabled": true, "accountType": "MARGIN_1", "marginLevel": level, "collateralMarginLevel": level,
        "userAssets": array(margin.balances_of(&shared).iter().map(asset)),
    };
    reply(own.and(totals(margin, [&shared])))
}

pub fn isolated_account(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    let pairs: Vec<Symbol> = match call.params.text("symbols") {
        Some(names) if names.split(',').count() > PAIRS_MAX => return Err(ApiError::invalid("symbols")),
        Some(names) => names.split(',').map(Symbol::from).collect(),
        None => margin.isolated_pairs().cloned().collect(),
    };
    let rows = pairs.iter().map(|pair| margin.listings.get(pair).map(|listing| isolated_pair(margin, listing)));
    let assets = object! { "assets": rows.collect::<Option<Vec<_>>>().ok_or(Rejection::UnknownSymbol)? };
    reply(if call.params.has("symbols") { assets } else { assets.and(totals(margin, &pairs)) })
}

fn isolated_pair(margin: Margin, Listing { instrument, prices, .. }: &Listing) -> Object {
    let (pair, level) = (&instrument.symbol, margin.level(&instrument.symbol));
    let [base, quote] = [&instrument.base, &instrument.quote].map(|asset| margin.balance(pair, asset));
    let side = |view: &BalanceView| {
        let net = product(view.held() - view.debt(), margin.rate(&view.asset, &"BTC".into()).unwrap_or_default());
        let own = object! { "borrowEnabled": true, "repayEnabled": true, "totalAsset": fixed(view.held()), "netAssetOfBtc": fixed(net) };
        asset(view).and(own)
    };
    let lacking = |view: &BalanceView| product(view.debt(), Health::LIQUIDATION_LEVEL) - view.held();
    let liquidation = ratio(lacking(&quote), -lacking(&base)).max(Decimal::ZERO);
    let is_excessive = level.is_none_or(|level| level > EXCESSIVE_LEVEL);
    object! {
        "symbol": pair, "baseAsset": side(&base), "quoteAsset": side(&quote), "isolatedCreated": true, "enabled": true,
        "tradeEnabled": instrument.trading, "marginLevel": shown_level(level), "marginRatio": "3",
        "marginLevelStatus": if is_excessive { "EXCESSIVE" } else { status(Health::at(level)) },
        "indexPrice": fixed(prices.mark_price().unwrap_or_default()), "liquidatePrice": fixed(liquidation),
    }
}

fn asset(view: &BalanceView) -> Object {
    object! {
        "asset": view.asset, "free": fixed(view.free), "locked": fixed(view.locked), "borrowed": fixed(view.borrowed),
        "interest": fixed(view.interest), "netAsset": fixed(view.held() - view.debt()),
    }
}

fn totals<'a>(margin: Margin, pairs: impl IntoIterator<Item = &'a Symbol>) -> Object {
    let (assets, debt) = pairs.into_iter().fold((Decimal::ZERO, Decimal::ZERO), |sums, pair| {
        let (worth, rate) = (margin.worth(pair), margin.rate(margin.unit(pair), &"BTC".into()).unwrap_or_default());
        (sums.0 + product(worth.0, rate), sums.1 + product(worth.1, rate))
    });
    object! { "totalAssetOfBtc": fixed(assets), "totalLiabilityOfBtc": fixed(debt), "totalNetAssetOfBtc": fixed(assets - debt) }
}

pub fn thresholds(_: &mut Call) -> Reply {
    reply(object! {
        "normalBar": Health::OPENING_LEVEL, "marginCallBar": Health::CALL_LEVEL,
        "forceLiquidationBar": Health::LIQUIDATION_LEVEL,
    })
}

pub fn pairs(call: &mut Call) -> Reply {
    Ok(array(several(call)?.into_iter().map(|Listing { instrument: it, .. }| {
        object! {
            "symbol": it.symbol, "base": it.base, "quote": it.quote, "isMarginTrade": true, "isBuyAllowed": it.trading,
            "isSellAllowed": it.trading,
        }
    })))
}

/// Unlike on futures, the call must name the key.
pub fn with_listen_key(call: &mut Call, handler: Handler) -> Reply {
    if call.keyring.listener(&call.params.required::<String>("listenKey")?) != Some(&call.account) {
        return Err(ApiError::unknown_listen_key());
    }
    handler(call).and_then(|_| reply(object! {}))
}
