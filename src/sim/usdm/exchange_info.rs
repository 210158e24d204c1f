//! `exchangeInfo`: written for clients, and read from beside a capture.

use std::collections::BTreeSet;

use rust_decimal::Decimal;
use serde::Deserialize;

use super::json::{Object, array};
use super::limits::{ORDERS_1M, ORDERS_10S, WEIGHT};
use crate::model::{Asset, Band, Bounds, Ceilings, Contract, Instrument, Lot, Symbol, Timestamp, number};
use crate::sim::exchange::{Listing, Listings, Standing};

/// The delivery date that the venue gives perpetuals.
const PERPETUAL_DELIVERY: Timestamp = Timestamp(4_133_404_800_000);
const ONBOARD_DATE: Timestamp = Timestamp(1_569_398_400_000);
const ORDER_TYPES: [&str; 7] =
    ["LIMIT", "MARKET", "STOP", "STOP_MARKET", "TAKE_PROFIT", "TAKE_PROFIT_MARKET", "TRAILING_STOP_MARKET"];

pub(super) fn write(wall: Timestamp, listings: &Listings) -> Object {
    let limits = [("REQUEST_WEIGHT", WEIGHT), ("ORDERS", ORDERS_1M), ("ORDERS", ORDERS_10S)].map(|(kind, limit)| {
        let (unit, count) = if limit.seconds == 60 { ("MINUTE", 1) } else { ("SECOND", limit.seconds) };
        object! { "rateLimitType": kind, "interval": unit, "intervalNum": count, "limit": limit.max }
    });
    let assets: BTreeSet<_> = listings.values().map(|listing| &listing.instrument.settle).collect();
    let asset = |asset| object! { "asset": asset, "marginAvailable": true, "autoAssetExchange": "0" };
    let named = listings.values().filter(|listing| listing.standing != Standing::Removed);
    object! {
        "timezone": "UTC", "serverTime": wall, "futuresType": "U_MARGINED", "rateLimits": limits,
        "exchangeFilters": array([]), "assets": array(assets.into_iter().map(asset)),
        "symbols": array(named.map(write_symbol)),
    }
}

fn write_symbol(listing: &Listing) -> Object {
    let Instrument { symbol, base, quote, settle, trading, price_band, .. } = &listing.instrument;
    object! {
        "symbol": symbol, "pair": format!("{base}{quote}"),
        "contractType": if listing.delivery.is_some() { "CURRENT_QUARTER" } else { "PERPETUAL" },
        "deliveryDate": listing.delivery.unwrap_or(PERPETUAL_DELIVERY), "onboardDate": ONBOARD_DATE,
        "status": if *trading { "TRADING" } else { "SETTLING" },
        "maintMarginPercent": "2.5000", "requiredMarginPercent": "5.0000",
        "baseAsset": base, "quoteAsset": quote, "marginAsset": settle,
        "pricePrecision": listing.price_places, "quantityPrecision": listing.qty_places,
        "baseAssetPrecision": 8, "quotePrecision": 8, "underlyingType": "COIN", "underlyingSubType": array([]),
        "triggerProtect": listing.trigger_protect, "liquidationFee": listing.liquidation_fee,
        "marketTakeBound": Decimal::ONE - price_band.sell.min, "filters": write_filters(listing),
        "orderTypes": ORDER_TYPES,
        "timeInForce": ["GTC", "IOC", "FOK", "GTX", "GTD"],
    }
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
        object! { "filterType": "MIN_NOTIONAL", "notional": min_notional },
    ];
    filters.extend(price_band.buy.max.map(|up| {
        object! {
            "filterType": "PERCENT_PRICE", "multiplierUp": up, "multiplierDown": price_band.sell.min,
            "multiplierDecimal": "4",
        }
    }));
    filters
}

#[derive(Deserialize)]
struct Info {
    symbols: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entry {
    symbol: Symbol,
    base_asset: Asset,
    quote_asset: Asset,
    margin_asset: Option<Asset>,
    status: Option<String>,
    contract_type: Option<String>,
    delivery_date: Option<Timestamp>,
    price_precision: Option<u32>,
    quantity_precision: Option<u32>,
    trigger_protect: Option<Amount>,
    liquidation_fee: Option<Amount>,
    filters: Vec<Filter>,
    /// Only COIN-M has this.
    contract_size: Option<serde::de::IgnoredAny>,
    /// Only spot has this.
    is_spot_trading_allowed: Option<bool>,
}

#[derive(Deserialize)]
#[serde(tag = "filterType", rename_all = "SCREAMING_SNAKE_CASE", rename_all_fields = "camelCase")]
enum Filter {
    #[serde(rename = "PRICE_FILTER")]
    Price {
        tick_size: Amount,
        min_price: Option<Amount>,
        max_price: Option<Amount>,
    },
    LotSize(LotFilter),
    MarketLotSize(LotFilter),
    MaxNumOrders {
        limit: Option<usize>,
    },
    MinNotional {
        notional: Option<Amount>,
    },
    PercentPrice {
        multiplier_up: Amount,
        multiplier_down: Amount,
    },
    #[serde(other)]
    Other,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct LotFilter {
    step_size: Amount,
    min_qty: Option<Amount>,
    max_qty: Option<Amount>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "String")]
struct Amount(Decimal);

impl TryFrom<String> for Amount {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let amount = number::parse(&text).filter(Decimal::is_sign_positive);
        amount.map(Self).ok_or_else(|| format!("`{text}` is not an amount"))
    }
}

pub fn read(text: &str) -> Result<Vec<Listing>, String> {
    let Info { symbols } = serde_json::from_str(text).map_err(|error| error.to_string())?;
    if symbols.iter().any(|entry| entry.contract_size.is_some() || entry.is_spot_trading_allowed.is_some()) {
        return Err("it describes COIN-M or spot markets, and only USDⓈ-M can be played".into());
    }
    Ok(symbols.into_iter().map(read_symbol).collect())
}

fn read_symbol(entry: Entry) -> Listing {
    let (mut limit_lot, mut market_lot, mut open_orders_max) = (Lot::default(), None, None);
    let (mut tick, mut price_range, mut price_band, mut min_notional) = Default::default();
    let lot = |filter: LotFilter| Lot { step: filter.step_size.0, range: bounds(filter.min_qty, filter.max_qty) };
    for filter in entry.filters {
        match filter {
            Filter::Price { tick_size, min_price, max_price } => {
                (tick, price_range) = (tick_size.0, bounds(min_price, max_price))
            }
            Filter::LotSize(filter) => limit_lot = lot(filter),
            Filter::MarketLotSize(filter) => market_lot = Some(lot(filter)),
            Filter::MaxNumOrders { limit } => open_orders_max = limit,
            Filter::MinNotional { notional } => min_notional = notional.unwrap_or_default().0,
            Filter::PercentPrice { multiplier_up, multiplier_down } => {
                price_band = bounds(Some(multiplier_down), Some(multiplier_up))
            }
            Filter::Other => {}
        }
    }
    let typical = Listing::new(Instrument {
        symbol: entry.symbol,
        base: entry.base_asset,
        settle: entry.margin_asset.unwrap_or_else(|| entry.quote_asset.clone()),
        quote: entry.quote_asset,
        contract: Contract::Linear,
        trading: entry.status.is_none_or(|status| status == "TRADING"),
        tick,
        price_range,
        limit_lot,
        market_lot: market_lot.unwrap_or(limit_lot),
        min_notional,
        price_band: Band::through(price_band),
        ceilings: Ceilings::default(),
        delivery: None,
    });
    Listing {
        price_places: entry.price_precision.unwrap_or(typical.price_places),
        qty_places: entry.quantity_precision.unwrap_or(typical.qty_places),
        open_orders_max: open_orders_max.unwrap_or(typical.open_orders_max),
        trigger_protect: entry.trigger_protect.map_or(typical.trigger_protect, |amount| amount.0),
        liquidation_fee: entry.liquidation_fee.map_or(typical.liquidation_fee, |amount| amount.0),
        delivery: entry.delivery_date.filter(|_| entry.contract_type.is_some_and(|kind| !kind.contains("PERPETUAL"))),
        ..typical
    }
}

/// A zero maximum means that there is none.
fn bounds(min: Option<Amount>, max: Option<Amount>) -> Bounds {
    Bounds { min: min.unwrap_or_default().0, max: max.map(|max| max.0).filter(|max| !max.is_zero()) }
}
