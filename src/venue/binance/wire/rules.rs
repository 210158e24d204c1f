//! The symbols of a market, and their filters.

use rust_decimal::{Decimal, dec};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::model::{Asset, AssetCaps, Band, Bounds, Ceilings, Contract, Instrument, Lot, Symbol, Timestamp};
use crate::venue::json::{self, Num, Unreadable};

pub const BASIS_POINT: Decimal = dec!(0.0001);
/// Only USDⓈ-M is known to allow more.
const INVERSE_TRAIL_MAX: Decimal = dec!(0.1);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ExchangeInfo {
    symbols: Vec<Box<RawValue>>,
    #[serde(default)]
    rate_limits: Vec<Box<RawValue>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RateLimit {
    rate_limit_type: String,
    interval: String,
    interval_num: u32,
    limit: u32,
}

impl ExchangeInfo {
    pub fn instruments(&self, on_margin: bool, skip: impl Fn(&Unreadable)) -> Vec<Instrument> {
        json::each_of(&self.symbols, skip).map(|info: SymbolInfo| info.instrument(on_margin)).collect()
    }

    /// Each window's length in seconds, and its limit.
    pub fn order_limits(&self) -> impl Iterator<Item = (u32, u32)> {
        json::each_of(&self.rate_limits, |_| ()).filter_map(|it: RateLimit| {
            let unit =
                [("SECOND", 1), ("MINUTE", 60), ("DAY", 86_400)].into_iter().find(|(name, _)| *name == it.interval)?;
            (it.rate_limit_type == "ORDERS").then(|| (it.interval_num.saturating_mul(unit.1), it.limit))
        })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SymbolInfo {
    symbol: Symbol,
    #[serde(alias = "contractStatus")]
    status: String,
    base_asset: Asset,
    quote_asset: Asset,
    /// Only futures have these.
    margin_asset: Option<Asset>,
    contract_type: Option<String>,
    delivery_date: Option<Timestamp>,
    #[serde(default)]
    contract_size: Num,
    is_spot_trading_allowed: Option<bool>,
    is_margin_trading_allowed: Option<bool>,
    oco_allowed: Option<bool>,
    filters: Vec<Filter>,
}

/// The fields of every kind of filter. Each kind has only a few of them.
#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Filter {
    filter_type: String,
    #[serde(alias = "minPrice", alias = "minQty", alias = "multiplierDown", alias = "bidMultiplierDown")]
    #[serde(alias = "notional", alias = "minNotional", alias = "minTrailingBelowDelta")]
    min: Num,
    #[serde(alias = "maxPrice", alias = "maxQty", alias = "multiplierUp", alias = "bidMultiplierUp")]
    #[serde(alias = "maxNotional", alias = "maxPosition", alias = "maxTrailingBelowDelta")]
    max: Num,
    #[serde(alias = "tickSize", alias = "stepSize")]
    step: Num,
    ask_multiplier_down: Num,
    ask_multiplier_up: Num,
    #[serde(alias = "maxNumOrders", alias = "maxNumAlgoOrders", alias = "maxNumOrderLists")]
    count: Option<usize>,
}

impl Filter {
    fn range(&self) -> Bounds {
        Bounds { min: self.min.0, max: self.max.given() }
    }
}

impl SymbolInfo {
    /// One that is absent sets no bound.
    fn filter(&self, kind: &str) -> Filter {
        self.filters.iter().find(|filter| filter.filter_type == kind).cloned().unwrap_or_default()
    }

    fn instrument(self, on_margin: bool) -> Instrument {
        let contract = match (&self.margin_asset, self.contract_size.given()) {
            (_, Some(size)) => Contract::Inverse { size },
            (Some(_), None) => Contract::Linear,
            (None, None) => Contract::Spot,
        };
        let is_allowed = if on_margin { self.is_margin_trading_allowed } else { self.is_spot_trading_allowed };
        let is_dated = self.contract_type.as_ref().is_some_and(|kind| !kind.is_empty() && !kind.contains("PERPETUAL"));
        let (price, (limit_lot, market_lot)) = (self.filter("PRICE_FILTER"), self.lots());
        Instrument {
            contract,
            trading: self.status == "TRADING" && is_allowed != Some(false),
            tick: price.step.given().unwrap_or_default(),
            price_range: price.range(),
            limit_lot,
            market_lot,
            min_notional: self.filter("MIN_NOTIONAL").min.0.max(self.filter("NOTIONAL").min.0),
            price_band: self.band(contract),
            ceilings: self.ceilings(contract),
            delivery: self.delivery_date.filter(|_| is_dated),
            settle: self.margin_asset.unwrap_or_else(|| self.quote_asset.clone()),
            symbol: self.symbol,
            base: self.base_asset,
            quote: self.quote_asset,
        }
    }

    /// On spot the market filter has no step, and both filters apply.
    fn lots(&self) -> (Lot, Lot) {
        let (limit, market) = (self.filter("LOT_SIZE"), self.filter("MARKET_LOT_SIZE"));
        let step = limit.step.given().unwrap_or_default();
        let max = limit.max.given().into_iter().chain(market.max.given()).min();
        let both = Lot { step, range: Bounds { min: limit.min.0.max(market.min.0), max } };
        (
            Lot { step, range: limit.range() },
            market.step.given().map_or(both, |step| Lot { step, range: market.range() }),
        )
    }

    fn band(&self, contract: Contract) -> Band {
        let (both, by_side) = (self.filter("PERCENT_PRICE").range(), self.filter("PERCENT_PRICE_BY_SIDE"));
        let sell = Bounds { min: by_side.ask_multiplier_down.0, max: by_side.ask_multiplier_up.given() };
        match contract {
            Contract::Spot if sell.max.is_some() => Band { buy: by_side.range(), sell },
            Contract::Spot => Band { buy: both, sell: both },
            _ => Band::through(both),
        }
    }

    fn ceilings(&self, contract: Contract) -> Ceilings {
        let delta = self.filter("TRAILING_DELTA").range();
        let trail = match contract {
            Contract::Inverse { .. } => Bounds { max: Some(INVERSE_TRAIL_MAX), ..Bounds::default() },
            _ => Bounds { min: delta.min * BASIS_POINT, max: delta.max.map(|max| max * BASIS_POINT) },
        };
        Ceilings {
            notional: self.filter("NOTIONAL").max.given(),
            open_orders: self.filter("MAX_NUM_ORDERS").count,
            trigger_orders: self.filter("MAX_NUM_ALGO_ORDERS").count,
            position: self.filter("MAX_POSITION").max.given(),
            trail,
            order_lists: if self.oco_allowed == Some(false) {
                Some(0)
            } else {
                self.filter("MAX_NUM_ORDER_LISTS").count
            },
            assets: AssetCaps::default(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spot(rest: &str) -> Instrument {
        let json = format!(r#"{{"symbol":"AB","status":"TRADING","baseAsset":"A","quoteAsset":"B",{rest}}}"#);
        serde_json::from_str::<SymbolInfo>(&json).unwrap().instrument(false)
    }

    #[test]
    fn the_filters_that_few_spot_symbols_have_are_read_too() {
        let rules = spot(
            r#""filters":[{"filterType":"MIN_NOTIONAL","minNotional":"10","applyToMarket":true,"avgPriceMins":5},
               {"filterType":"PERCENT_PRICE","multiplierUp":"1.3","multiplierDown":"0.7","avgPriceMins":5},
               {"filterType":"MAX_POSITION","maxPosition":"40"},{"filterType":"MAX_NUM_ORDER_LISTS","maxNumOrderLists":20},
               {"filterType":"MAX_NUM_ORDER_AMENDS","maxNumOrderAmends":10}]"#,
        );
        let band = Bounds { min: dec!(0.7), max: Some(dec!(1.3)) };
        assert_eq!((rules.min_notional, rules.price_band), (dec!(10), Band { buy: band, sell: band }));
        assert_eq!(rules.ceilings, Ceilings { position: Some(dec!(40)), order_lists: Some(20), ..Ceilings::default() });
        assert_eq!(spot(r#""ocoAllowed":false,"filters":[]"#).ceilings.order_lists, Some(0));
    }
}
