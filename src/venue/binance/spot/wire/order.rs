//! Orders and trades. REST and the stream spell the same fields differently, hence the aliases.

use serde::{Deserialize, Deserializer, de};
use serde_json::value::RawValue;

use crate::model::{
    Asset, ClientId, Fill, OrderReport, PositionSide, Reach, Reason, Side, Symbol, Terms, TimeInForce, Timestamp,
    Trigger, TriggerKind, TriggerSource, VenueOrderId,
};
use crate::venue::binance::wire::{BASIS_POINT, status};
use crate::venue::json::{Id, Num, WireSide};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Order {
    #[serde(alias = "s")]
    symbol: Symbol,
    /// Of a cancel, this is the cancel's own id, and the order's is the next.
    #[serde(alias = "c")]
    client_order_id: ClientId,
    #[serde(alias = "C")]
    orig_client_order_id: Option<ClientId>,
    #[serde(alias = "i")]
    order_id: Id,
    #[serde(alias = "S", with = "WireSide")]
    side: Side,
    #[serde(rename = "type", alias = "o")]
    kind: String,
    #[serde(alias = "f", default)]
    time_in_force: String,
    #[serde(alias = "q")]
    orig_qty: Num,
    #[serde(alias = "p", default)]
    price: Num,
    #[serde(alias = "P", default)]
    stop_price: Num,
    #[serde(alias = "d", default)]
    trailing_delta: Num,
    #[serde(alias = "z")]
    executed_qty: Num,
    #[serde(alias = "X")]
    status: String,
    #[serde(alias = "w", default)]
    is_working: bool,
    #[serde(alias = "T", alias = "transactTime", default)]
    update_time: Timestamp,
    #[serde(alias = "eR")]
    expiry_reason: Option<String>,
}

impl Order {
    /// Without borrowing, whatever sells can only reduce.
    pub fn report(self, borrows: bool) -> OrderReport {
        let kind = [("STOP_LOSS", TriggerKind::Stop), ("TAKE_PROFIT", TriggerKind::TakeProfit)];
        let trigger = kind.into_iter().find(|(name, _)| self.kind.starts_with(name)).map(|(_, kind)| Trigger {
            price: self.stop_price.0,
            by: TriggerSource::Last,
            kind,
            trail: self.trailing_delta.given().map(|delta| delta * BASIS_POINT),
        });
        let client_id = self.orig_client_order_id.filter(|id| !id.as_str().is_empty()).unwrap_or(self.client_order_id);
        let is_exit = if borrows { client_id.is_a_bots() && client_id.marks_exit() } else { self.side == Side::Sell };
        let terms = Terms {
            price: self.price.given().filter(|_| self.kind.contains("LIMIT")),
            trigger,
            tif: match (self.kind.as_str(), self.time_in_force.as_str()) {
                ("LIMIT_MAKER", _) => TimeInForce::PostOnly,
                (_, "IOC") => TimeInForce::Ioc,
                (_, "FOK") => TimeInForce::Fok,
                _ => TimeInForce::Gtc,
            },
            reach: if is_exit { Reach::ReduceOnly } else { Reach::Any },
            ..Terms::market(self.side, self.orig_qty.0.normalize())
        };
        let filled = self.executed_qty.0.normalize();
        let is_waiting = trigger.is_some() && filled.is_zero() && !(self.is_working && terms.price.is_some());
        let is_out_of_range = self.expiry_reason.as_deref() == Some("EXECUTION_RULE_PRICE_RANGE_EXCEEDED");
        let why = "the rest would have traded too far from the venue's reference price";
        OrderReport {
            symbol: self.symbol,
            client_id,
            venue_id: self.order_id.order().filter(|_| !is_waiting),
            trigger_id: trigger.and(self.order_id.order()),
            terms,
            status: status(&self.status),
            filled,
            refusal: is_out_of_range.then(|| Reason::PriceBand.because(why)),
            time: self.update_time,
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OrderList {
    pub order_reports: Vec<Order>,
}

/// One order, or all of the list that it was in.
pub struct Cancelled(pub Vec<Order>);

impl<'de> Deserialize<'de> for Cancelled {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = <&RawValue>::deserialize(deserializer)?.get();
        let list = serde_json::from_str(json).map(|list: OrderList| list.order_reports);
        list.or_else(|_| serde_json::from_str(json).map(|one| vec![one])).map(Self).map_err(de::Error::custom)
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Trade {
    pub id: u64,
    pub time: Timestamp,
    order_id: Id,
    is_buyer: bool,
    price: Num,
    qty: Num,
    #[serde(default)]
    commission: Num,
    commission_asset: Option<Asset>,
    #[serde(default)]
    is_maker: bool,
}

impl Trade {
    pub fn fill(self, symbol: &Symbol) -> Fill {
        Fill {
            symbol: symbol.clone(),
            venue_id: VenueOrderId(self.order_id.0),
            trade_id: self.id,
            client_id: None,
            side: if self.is_buyer { Side::Buy } else { Side::Sell },
            position_side: PositionSide::Both,
            price: self.price.0,
            qty: self.qty.0.abs(),
            fee: self.commission.0,
            fee_asset: self.commission_asset.filter(|_| !self.commission.0.is_zero()),
            maker: self.is_maker,
            realized: None,
            forced: false,
            time: self.time,
        }
    }
}
