//! The list of contracts: written for clients, and read from beside a capture.

use rust_decimal::{Decimal, dec};
use serde::Deserialize;

use super::recording::Number;
use super::spelling::{in_contracts, multiplier, padded};
use super::{Call, Reply};
use crate::model::number::product;
use crate::model::{Band, Bounds, Ceilings, Contract, Instrument, Lot, Symbol};
use crate::sim::Protocol;
use crate::sim::exchange::{Listing, Standing};
use crate::sim::wire::json::{array, bare};

/// For limits that the exchange does not have.
const PLENTY: Decimal = dec!(1_000_000_000);

pub fn contracts(call: &mut Call) -> Reply {
    let named = call.market.exchange.listings().values().filter(|listing| listing.standing != Standing::Removed);
    Ok(array(named.map(|listing| {
        let (it, is_linear) = (&listing.instrument, listing.instrument.contract == Contract::Linear);
        let most = |lot: Lot| bare(lot.range.max.map_or(PLENTY, |max| in_contracts(it, max)));
        object! {
            "symbol": it.symbol, "status": u8::from(it.trading), "type": "E", "side": u8::from(is_linear),
            "multiplier": padded(multiplier(it)), "multiplierCoin": if is_linear { &it.base } else { &it.quote },
            "pricePrecision": it.tick.normalize().scale(), "minOrderVolume": bare(in_contracts(it, it.limit_lot.range.min)),
            "minOrderMoney": padded(it.min_notional), "maxLimitVolume": most(it.limit_lot),
            "maxMarketVolume": most(it.market_lot), "maxLimitMoney": padded(PLENTY), "maxMarketMoney": padded(PLENTY),
            "maxValidOrder": listing.open_orders_max,
        }
    })))
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    symbol: Symbol,
    status: u8,
    side: u8,
    multiplier: Number,
    price_precision: u32,
    min_order_volume: Option<Number>,
    min_order_money: Option<Number>,
    max_limit_volume: Option<Number>,
    max_market_volume: Option<Number>,
    max_valid_order: Option<usize>,
}

/// Also says which product it is of.
pub fn read(text: &str) -> Result<(Protocol, Vec<Listing>), String> {
    let rows: Vec<Row> = serde_json::from_str(text).map_err(|error| error.to_string())?;
    let is_inverse = rows.first().is_some_and(|row| row.side == 0);
    let listings =
        rows.into_iter().filter(|row| (row.side == 0) == is_inverse).filter_map(instrument).map(Listing::new);
    Ok((if is_inverse { Protocol::BitrueCoinm } else { Protocol::BitrueUsdm }, listings.collect()))
}

/// None unless it is a perpetual with usable rules.
fn instrument(row: Row) -> Option<Instrument> {
    let (base, quote) = row.symbol.as_str().strip_prefix("E-")?.split_once('-')?;
    let size = Some(row.multiplier.0).filter(|size| !size.is_zero())?;
    let (contract, settle, step) =
        if row.side == 0 { (Contract::Inverse { size }, base, Decimal::ONE) } else { (Contract::Linear, quote, size) };
    let qty = |contracts: Option<Number>| contracts.map(|it| product(it.0, step));
    let lot = |max| Lot { step, range: Bounds { min: qty(row.min_order_volume).unwrap_or(step), max: qty(max) } };
    Some(Instrument {
        symbol: row.symbol.clone(),
        base: base.into(),
        quote: quote.into(),
        settle: settle.into(),
        contract,
        trading: row.status == 1,
        tick: Decimal::try_new(1, row.price_precision).ok()?,
        price_range: Bounds::default(),
        limit_lot: lot(row.max_limit_volume),
        market_lot: lot(row.max_market_volume),
        min_notional: row.min_order_money.filter(|_| row.side != 0).map(|it| it.0).unwrap_or_default(),
        price_band: Band::default(),
        ceilings: Ceilings { open_orders: row.max_valid_order, ..Ceilings::default() },
        delivery: None,
    })
}
