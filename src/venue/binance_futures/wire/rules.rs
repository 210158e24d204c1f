//! The venue's time, its symbols' filters and their margin brackets.

use rust_decimal::prelude::ToPrimitive;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Num, Unreadable};
use crate::model::{Asset, Band, Bounds, Ceilings, Contract, Instrument, Lot, Symbol, Tier, Tiers, Timestamp};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ServerTime {
    pub server_time: Timestamp,
    /// Only the built-in exchange has this.
    pub market_time: Option<Timestamp>,
}

#[derive(Deserialize)]
pub struct ExchangeInfo {
    symbols: Vec<Box<RawValue>>,
}

impl ExchangeInfo {
    /// One odd symbol among hundreds must not keep the bot from starting.
    pub fn instruments(&self, skip: impl Fn(&Unreadable)) -> Vec<Instrument> {
        let read =
            |raw: &RawValue| serde_json::from_str::<SymbolInfo>(raw.get()).map_err(|error| skip(&error.into())).ok();
        self.symbols.iter().filter_map(|raw| read(raw)).map(SymbolInfo::instrument).collect()
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SymbolInfo {
    symbol: Symbol,
    status: String,
    base_asset: Asset,
    quote_asset: Asset,
    margin_asset: Option<Asset>,
    filters: Vec<Filter>,
}

/// The fields of every kind of filter. Each kind has only a few of them.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Filter {
    filter_type: String,
    #[serde(alias = "minPrice", alias = "minQty", alias = "multiplierDown", alias = "notional")]
    min: Num,
    #[serde(alias = "maxPrice", alias = "maxQty", alias = "multiplierUp")]
    max: Num,
    #[serde(alias = "tickSize", alias = "stepSize")]
    step: Num,
}

impl SymbolInfo {
    fn instrument(self) -> Instrument {
        let filter = |kind: &str| {
            let Filter { min, max, step, .. } = self.filters.iter().find(|filter| filter.filter_type == kind)?;
            Some(Lot { step: step.given().unwrap_or_default(), range: Bounds { min: min.0, max: max.given() } })
        };
        let (price, limit_lot) = (filter("PRICE_FILTER").unwrap_or_default(), filter("LOT_SIZE").unwrap_or_default());
        Instrument {
            contract: Contract::Linear,
            trading: self.status == "TRADING",
            tick: price.step,
            price_range: price.range,
            limit_lot,
            market_lot: filter("MARKET_LOT_SIZE").filter(|lot| !lot.step.is_zero()).unwrap_or(limit_lot),
            min_notional: filter("MIN_NOTIONAL").unwrap_or_default().range.min,
            price_band: Band::through(filter("PERCENT_PRICE").unwrap_or_default().range),
            ceilings: Ceilings::default(),
            delivery: None,
            settle: self.margin_asset.unwrap_or_else(|| self.quote_asset.clone()),
            symbol: self.symbol,
            base: self.base_asset,
            quote: self.quote_asset,
        }
    }
}

/// Documented as one object when a symbol is named, and seen as a list of one.
#[derive(Deserialize)]
pub struct Brackets(Box<RawValue>);

#[derive(Deserialize)]
struct SymbolBrackets {
    symbol: Symbol,
    brackets: Vec<Bracket>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Bracket {
    initial_leverage: Num,
    notional_floor: Num,
    maint_margin_ratio: Num,
    cum: Num,
}

impl Brackets {
    /// Empty if they cannot be read, in which case the venue's own margin figures are used.
    pub fn tiers(&self, symbol: &Symbol) -> Tiers {
        let json = self.0.get();
        let all = serde_json::from_str(json).or_else(|_| serde_json::from_str(json).map(|one| vec![one]));
        let ours = all.unwrap_or_default().into_iter().filter(|it: &SymbolBrackets| it.symbol == *symbol);
        let tier = |it: Bracket| Tier {
            floor: it.notional_floor.0,
            rate: it.maint_margin_ratio.0,
            relief: it.cum.0,
            max_leverage: it.initial_leverage.0.to_u32().unwrap_or_default(),
        };
        let mut tiers: Vec<_> = ours.flat_map(|it| it.brackets).map(tier).collect();
        tiers.sort_by_key(|tier| tier.floor);
        Tiers(tiers)
    }
}
