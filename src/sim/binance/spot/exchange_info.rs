//! The symbols, their filters and execution rules, and the filters of one account.

use rust_decimal::Decimal;

use super::market::several;
use super::{Call, ORDERS_1D, ORDERS_10S, Reply, WEIGHT, fixed, reply};
use crate::model::{Band, Instrument, Lot, number};
use crate::sim::binance::market::rate_limit;
use crate::sim::exchange::{Desk, Listing, Rejection, Standing};
use crate::sim::wire::json::{Object, array, bare};

const ORDER_TYPES: [&str; 7] =
    ["LIMIT", "LIMIT_MAKER", "MARKET", "STOP_LOSS", "STOP_LOSS_LIMIT", "TAKE_PROFIT", "TAKE_PROFIT_LIMIT"];

pub fn exchange_info(call: &mut Call) -> Reply {
    let (asked, is_narrowed) = (several(call)?, call.params.has("symbol") || call.params.has("symbols"));
    let is_named = |listing: &&Listing| listing.standing != Standing::Removed;
    if is_narrowed && !asked.iter().all(is_named) {
        return Err(Rejection::UnknownSymbol.into());
    }
    let shows_sets = call.params.optional("showPermissionSets")?.unwrap_or(true);
    let symbols = array(asked.into_iter().filter(is_named).map(|listing| symbol(listing, shows_sets)));
    reply(object! {
        "timezone": "UTC", "serverTime": call.server_time, "rateLimits": [&WEIGHT, &ORDERS_10S, &ORDERS_1D].map(rate_limit),
        "exchangeFilters": array([]), "symbols": symbols,
    })
}

pub fn my_filters(call: &mut Call) -> Reply {
    let (listing, caps) = (call.listing()?, &call.margin()?.account.profile().asset_caps);
    let capped = [&listing.instrument.base, &listing.instrument.quote].into_iter().filter_map(|asset| {
        Some(object! { "filterType": "MAX_ASSET", "asset": asset, "limit": fixed(*caps.get(asset)?) })
    });
    reply(object! { "exchangeFilters": array([]), "symbolFilters": filters(listing), "assetFilters": array(capped) })
}

pub fn execution_rules(call: &mut Call) -> Reply {
    let price_range = |Band { buy, sell }| {
        object! {
            "ruleType": "PRICE_RANGE", "bidLimitMultUp": buy.max, "bidLimitMultDown": buy.min,
            "askLimitMultUp": sell.max, "askLimitMultDown": sell.min,
        }
    };
    let of_symbol = |listing: &Listing| {
        object! { "symbol": listing.instrument.symbol, "rules": array(listing.execution_range.map(price_range)) }
    };
    reply(object! { "symbolRules": array(several(call)?.into_iter().map(of_symbol)) })
}

fn symbol(listing: &Listing, shows_sets: bool) -> Object {
    let sets: &[_] = if shows_sets { &[["SPOT", "MARGIN"]] } else { &[] };
    let Instrument { symbol, base, quote, trading, .. } = &listing.instrument;
    object! {
        "symbol": symbol, "status": if *trading { "TRADING" } else { "BREAK" }, "baseAsset": base,
        "baseAssetPrecision": 8, "quoteAsset": quote, "quotePrecision": 8, "quoteAssetPrecision": 8,
        "baseCommissionPrecision": 8, "quoteCommissionPrecision": 8, "orderTypes": ORDER_TYPES,
        "icebergAllowed": false, "ocoAllowed": true, "otoAllowed": false, "opoAllowed": false,
        "quoteOrderQtyMarketAllowed": true, "allowTrailingStop": true, "cancelReplaceAllowed": true,
        "amendAllowed": true, "isSpotTradingAllowed": true, "isMarginTradingAllowed": true,
        "filters": filters(listing), "permissions": array([]), "permissionSets": sets,
        "defaultSelfTradePreventionMode": "EXPIRE_MAKER",
        "allowedSelfTradePreventionModes": ["EXPIRE_TAKER", "EXPIRE_MAKER", "EXPIRE_BOTH"],
    }
}

fn filters(listing: &Listing) -> Vec<Object> {
    let Instrument { tick, price_range, limit_lot, market_lot, min_notional, price_band, ceilings, .. } =
        listing.instrument;
    let (Band { buy, sell }, or_any) = (price_band, |max: Option<Decimal>| fixed(max.unwrap_or(number::LARGEST)));
    let lot = |name: &str, Lot { step, range }| {
        object! { "filterType": name, "minQty": fixed(range.min), "maxQty": or_any(range.max), "stepSize": fixed(step) }
    };
    // As on the venue, the market lot leaves its step and minimum to the ordinary one where they agree.
    let mut loose = market_lot;
    if (loose.step, loose.range.min) == (limit_lot.step, limit_lot.range.min) {
        (loose.step, loose.range.min) = Default::default();
    }
    let mut filters = vec![
        object! {
            "filterType": "PRICE_FILTER", "minPrice": fixed(price_range.min),
            "maxPrice": fixed(price_range.max.unwrap_or_default()), "tickSize": fixed(tick),
        },
        lot("LOT_SIZE", limit_lot),
        lot("MARKET_LOT_SIZE", loose),
        object! {
            "filterType": "NOTIONAL", "minNotional": fixed(min_notional), "applyMinToMarket": true,
            "maxNotional": or_any(ceilings.notional), "applyMaxToMarket": false, "avgPriceMins": 5,
        },
        object! { "filterType": "MAX_NUM_ORDERS", "maxNumOrders": listing.open_orders_max },
        object! { "filterType": "MAX_NUM_ORDER_LISTS", "maxNumOrderLists": listing.order_lists_max() },
        object! { "filterType": "MAX_NUM_ORDER_AMENDS", "maxNumOrderAmends": Desk::AMENDMENTS_MAX },
    ];
    filters.extend(buy.max.zip(sell.max).map(|(bid_up, ask_up)| {
        object! {
            "filterType": "PERCENT_PRICE_BY_SIDE", "bidMultiplierUp": bid_up, "bidMultiplierDown": buy.min,
            "askMultiplierUp": ask_up, "askMultiplierDown": sell.min, "avgPriceMins": 5,
        }
    }));
    filters.extend(ceilings.trail.max.map(|max| {
        let [min, max] = [ceilings.trail.min, max].map(|share| bare(number::product(share, 10_000.into()).round()));
        object! {
            "filterType": "TRAILING_DELTA", "minTrailingAboveDelta": min, "maxTrailingAboveDelta": max,
            "minTrailingBelowDelta": min, "maxTrailingBelowDelta": max,
        }
    }));
    filters.extend(
        ceilings.trigger_orders.map(|max| object! { "filterType": "MAX_NUM_ALGO_ORDERS", "maxNumAlgoOrders": max }),
    );
    filters.extend(ceilings.position.map(|max| object! { "filterType": "MAX_POSITION", "maxPosition": fixed(max) }));
    filters
}
