//! What an order event says of its status and its fill.

use serde::Deserialize;

use crate::model::{Asset, ClientId, Fill, OrderReport, VenueStatus};
use crate::venue::json::{Id, Num, Unreadable};

pub fn status(word: &str) -> VenueStatus {
    match word {
        "FILLED" => VenueStatus::Filled,
        "CANCELED" => VenueStatus::Canceled,
        "EXPIRED" | "EXPIRED_IN_MATCH" => VenueStatus::Expired,
        "REJECTED" => VenueStatus::Rejected,
        // A status that we do not know must not make us forget the order.
        _ => VenueStatus::Open,
    }
}

/// The part of an order event that describes a fill.
#[derive(Deserialize)]
pub struct Execution {
    #[serde(rename = "l", default)]
    qty: Num,
    #[serde(rename = "L", default)]
    price: Num,
    #[serde(rename = "t", default)]
    trade_id: Id,
    #[serde(rename = "n", default)]
    fee: Num,
    #[serde(rename = "N")]
    fee_asset: Option<Asset>,
    #[serde(rename = "m", default)]
    maker: bool,
    #[serde(rename = "rp")]
    realized: Option<Num>,
}

impl Execution {
    pub fn fill(self, order: &OrderReport) -> Result<Option<Fill>, Unreadable> {
        let Some(qty) = self.qty.given() else { return Ok(None) };
        Ok(Some(Fill {
            symbol: order.symbol.clone(),
            venue_id: order.venue_id.ok_or(Unreadable::Value)?,
            trade_id: self.trade_id.0,
            client_id: Some(order.client_id.clone()),
            side: order.terms.side,
            position_side: order.terms.position_side,
            price: self.price.positive()?,
            qty,
            fee: self.fee.0,
            fee_asset: self.fee_asset.filter(|_| !self.fee.0.is_zero()),
            maker: self.maker,
            realized: self.realized.map(|realized| realized.0),
            forced: is_forced(&order.client_id),
            time: order.time,
        }))
    }
}

/// The venue's own orders: liquidation, deleveraging, settlement and delivery.
pub fn is_forced(id: &ClientId) -> bool {
    ["autoclose-", "adl_autoclose", "settlement_autoclose", "delivery_autoclose"]
        .iter()
        .any(|it| id.as_str().starts_with(it))
}
