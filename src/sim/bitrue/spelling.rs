//! How Bitrue writes ids, numbers, sizes and states.

use rust_decimal::{Decimal, dec};
use serde_json::value::RawValue;

use crate::model::number::{product, ratio, tidy};
use crate::model::{ClientId, Contract, Instrument, Terms, TimeInForce, Timestamp};
use crate::sim::exchange::{Desk, Order, Origin, Status};
use crate::sim::wire::call::Units;
use crate::sim::wire::json::Json;

/// Gives every id 19 digits, which no float can hold.
const ID_BASE: u64 = 2_400_000_000_000_000_000;
/// No contract size or price makes sense of a size that is this many times too large.
const WRONG_FACTOR: Decimal = dec!(7);

pub fn wire_id(id: u64) -> u64 {
    ID_BASE.saturating_add(id)
}

pub fn own_id(wire_id: u64) -> u64 {
    wire_id.saturating_sub(ID_BASE)
}

/// An id of the right form that names no order of ours.
pub fn stray_id(id: u64) -> u64 {
    wire_id(id).saturating_add(ID_BASE / 10)
}

/// A bare number with 32 places; or zero with an exponent.
pub fn padded(value: Decimal) -> Json {
    let digits = tidy(value).to_string();
    let (whole, places) = digits.split_once('.').unwrap_or((&digits, ""));
    let text = if tidy(value).is_zero() { "0E-8".into() } else { format!("{whole}.{places:0<32}") };
    RawValue::from_string(text).unwrap_or_default()
}

/// What one contract is, in the coin or in dollars.
pub fn multiplier(instrument: &Instrument) -> Decimal {
    if let Contract::Inverse { size } = instrument.contract { size } else { instrument.limit_lot.step }
}

pub fn in_contracts(instrument: &Instrument, qty: Decimal) -> Decimal {
    if instrument.contract == Contract::Linear { tidy(ratio(qty, multiplier(instrument))) } else { qty }
}

/// The size of a position or trade, which is usually in contracts or else in the coin.
pub fn size(
    instrument: &Instrument,
    qty: Decimal,
    price: Decimal,
    is_usually_contracts: bool,
    units: Units,
) -> Decimal {
    let size = match instrument.contract {
        _ if is_usually_contracts != (units == Units::Changed) => in_contracts(instrument, qty),
        contract @ Contract::Inverse { .. } => tidy(contract.value(qty, price)),
        Contract::Linear | Contract::Spot => qty,
    };
    if units == Units::Wrong { product(size, WRONG_FACTOR) } else { size }
}

/// As in `e_btcusdt`.
pub fn channel_name(instrument: &Instrument) -> String {
    instrument.symbol.as_str().replacen('-', "_", 1).replace('-', "").to_lowercase()
}

/// Only an order that a program placed with one shows its client id. One that a trigger placed has none.
pub fn client_id(order: &Order) -> Option<&ClientId> {
    let id = order.client_id.as_str();
    let is_given = !id.starts_with(Desk::BY_HAND) && id != format!("sim-{}", order.id);
    (order.origin == Origin::Customer && is_given).then_some(&order.client_id)
}

pub fn order_type(terms: &Terms) -> &'static str {
    match terms.tif {
        _ if terms.price.is_none() => "MARKET",
        TimeInForce::Ioc => "IOC",
        TimeInForce::Fok => "FOK",
        TimeInForce::PostOnly => "POST_ONLY",
        TimeInForce::Gtc | TimeInForce::Until(_) => "LIMIT",
    }
}

pub fn action(terms: &Terms) -> &'static str {
    if terms.is_exit() { "CLOSE" } else { "OPEN" }
}

/// As REST spells it, and as the stream does.
pub fn statuses(order: &Order) -> (&'static str, &'static str) {
    match order.status {
        Status::Open if order.filled.is_zero() => ("NEW", "INIT"),
        Status::Open => ("PART_FILLED", "PARTIALLY_FILLED"),
        Status::Filled => ("FILLED", "FILLED"),
        Status::Canceled | Status::Lapsed | Status::Expired(_) => ("CANCELLED", "CANCELED"),
    }
}

pub fn date(time: Timestamp) -> Option<String> {
    time.to_utc().map(|time| time.format("%Y-%m-%dT%H:%M:%S").to_string())
}
