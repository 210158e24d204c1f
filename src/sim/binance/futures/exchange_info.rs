//! `exchangeInfo`: the contracts and their rules.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use super::{ORDERS_1M, ORDERS_10S, WEIGHT};
use crate::model::{Contract, Instrument, Lot, Timestamp, number};
use crate::sim::binance::market::rate_limit;
use crate::sim::exchange::{Listing, Listings, Standing};
use crate::sim::wire::call::{Call, Reply, reply};
use crate::sim::wire::json::{Object, array, bare};

/// The delivery date that the venue gives perpetuals.
const PERPETUAL_DELIVERY: Timestamp = Timestamp(4_133_404_800_000);
const ONBOARD_DATE: Timestamp = Timestamp(1_569_398_400_000);
const ORDER_TYPES: [&str; 7] =
    ["LIMIT", "MARKET", "STOP", "STOP_MARKET", "TAKE_PROFIT", "TAKE_PROFIT_MARKET", "TRAILING_STOP_MARKET"];

pub fn exchange_info(call: &mut Call) -> Reply {
    let (listings, limits) = (call.market.exchange.listings(), [&WEIGHT, &ORDERS_1M, &ORDERS_10S].map(rate_limit));
    let assets: BTreeSet<_> = listings.values().map(|listing| &listing.instrument.settle).collect();
    let asset = |asset| object! { "asset": asset, "marginAvailable": true, "autoAssetExchange": "0" };
    let named = listings.values().filter(|listing| listing.standing != Standing::Removed);
    let common = object! {
        "timezone": "UTC", "serverTime": call.server_time, "rateLimits": limits, "exchangeFilters": array([]),
        "symbols": array(named.map(|listing| write_symbol(listings, listing))),
    };
    if call.protocol.is_inverse() {
        return reply(common);
    }
    reply(common.and(object! { "futuresType": "U_MARGINED", "assets": array(assets.into_iter().map(asset)) }))
}

pub fn contract_type(listings: &Listings, Instrument { base, delivery, .. }: &Instrument) -> &'static str {
    let is_sooner = |other: &Instrument| {
        other.trading && other.base == *base && other.delivery.is_some() && other.delivery < *delivery
    };
    match delivery {
        None => "PERPETUAL",
        Some(_) if listings.values().any(|other| is_sooner(&other.instrument)) => "NEXT_QUARTER",
        Some(_) => "CURRENT_QUARTER",
    }
}

fn write_symbol(listings: &Listings, listing: &Listing) -> Object {
    let Instrument { symbol, base, quote, settle, trading, price_band, contract, delivery, .. } = &listing.instrument;
    let status = match listing.standing {
        Standing::Delivered => "DELIVERED",
        _ if *trading => "TRADING",
        _ => "SETTLING",
    };
    let own = match contract {
        Contract::Inverse { size } => object! {
            "contractStatus": status, "contractSize": bare(*size), "equalQtyPrecision": 4,
            "timeInForce": ["GTC", "IOC", "FOK", "GTX"],
        },
        _ => object! { "status": status, "timeInForce": ["GTC", "IOC", "FOK", "GTX", "GTD"] },
    };
    object! {
        "symbol": symbol, "pair": format!("{base}{quote}"), "contractType": contract_type(listings, &listing.instrument),
        "deliveryDate": delivery.unwrap_or(PERPETUAL_DELIVERY), "onboardDate": ONBOARD_DATE,
        "maintMarginPercent": "2.5000", "requiredMarginPercent": "5.0000",
        "baseAsset": base, "quoteAsset": quote, "marginAsset": settle,
        "pricePrecision": listing.price_places, "quantityPrecision": listing.qty_places,
        "baseAssetPrecision": 8, "quotePrecision": 8, "underlyingType": "COIN", "underlyingSubType": array([]),
        "triggerProtect": listing.trigger_protect, "liquidationFee": listing.liquidation_fee,
        "marketTakeBound": Decimal::ONE - price_band.sell.min, "filters": write_filters(listing),
        "orderTypes": ORDER_TYPES,
    }
    .and(own)
}

fn write_filters(listing: &Listing) -> Vec<Object> {
    let Instrument { tick, price_range, limit_lot, market_lot, min_notional, price_band, .. } = &listing.instrument;
    let lot = |name: &str, Lot { step, range }: &Lot| {
        object! {
            "filterType": name, "minQty": range.min, "maxQty": range.max.unwrap_or(number::LARGEST), "stepSize": step,
        }
    };
    let mut filters = vec![
        object! {
            "filterType": "PRICE_FILTER", "minPrice": price_range.min, "maxPrice": price_range.max.unwrap_or_default(),
            "tickSize": tick,
        },
        lot("LOT_SIZE", limit_lot),
        lot("MARKET_LOT_SIZE", market_lot),
        object! { "filterType": "MAX_NUM_ORDERS", "limit": listing.open_orders_max },
    ];
    if listing.instrument.contract == Contract::Linear {
        filters.push(object! { "filterType": "MIN_NOTIONAL", "notional": min_notional });
    }
    filters.extend(price_band.buy.max.map(|up| {
        object! {
            "filterType": "PERCENT_PRICE", "multiplierUp": up, "multiplierDown": price_band.sell.min,
            "multiplierDecimal": "4",
        }
    }));
    filters
}
