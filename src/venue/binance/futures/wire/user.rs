//! The events of the user stream.

use serde::Deserialize;

use super::{AlgoOrder, Leg, MULTI_ASSETS, PlainOrder};
use crate::model::{AccountEvent, AccountUpdate, Asset, Balance, OrderReport, PositionReport, Symbol, Timestamp};
use crate::venue::binance::account_stream::UserMessage;
use crate::venue::binance::wire::Execution;
use crate::venue::json::{Num, Unreadable};

#[derive(Deserialize)]
struct Head {
    e: String,
}

/// Most events keep their content under one letter, beside the time of the transaction.
#[derive(Deserialize)]
struct Body<T> {
    #[serde(rename = "T", default)]
    time: Timestamp,
    #[serde(rename = "o", alias = "a", alias = "p")]
    content: T,
}

pub fn user_message(text: &str) -> Result<UserMessage, Unreadable> {
    let event = match serde_json::from_str::<Head>(text)?.e.as_str() {
        "ORDER_TRADE_UPDATE" => {
            let report = OrderReport::from(serde_json::from_str::<Body<PlainOrder>>(text)?.content);
            let fill = serde_json::from_str::<Body<Execution>>(text)?.content.fill(&report)?;
            AccountEvent::Order(Box::new(report), fill)
        }
        "ALGO_UPDATE" => {
            let Body::<AlgoOrder> { time, content } = serde_json::from_str(text)?;
            AccountEvent::Order(Box::new(OrderReport { time, ..content.into() }), None)
        }
        "ACCOUNT_UPDATE" => {
            let Body::<Update> { time, content } = serde_json::from_str(text)?;
            AccountEvent::Update(content.at(time))
        }
        "MARGIN_CALL" => {
            let Body::<Vec<Position>> { time, content } = serde_json::from_str(text)?;
            AccountEvent::MarginCall(content.into_iter().map(|position| position.at(time)).collect())
        }
        "ACCOUNT_CONFIG_UPDATE" => match serde_json::from_str(text)? {
            ConfigUpdate { ac: Some(Leverage { s, l }), .. } => AccountEvent::Leverage(s, l),
            ConfigUpdate { ai: Some(MultiAssets { j: true }), .. } => {
                AccountEvent::Unsupported(format!("the account has changed: {MULTI_ASSETS}"))
            }
            _ => return Ok(UserMessage::Irrelevant),
        },
        "listenKeyExpired" => return Ok(UserMessage::Ended("its listen key expired")),
        // The first repeats a fill, which would then count twice.
        "TRADE_LITE" | "STRATEGY_UPDATE" | "GRID_UPDATE" | "CONDITIONAL_ORDER_TRIGGER_REJECT" => {
            return Ok(UserMessage::Irrelevant);
        }
        other => return Err(Unreadable::Kind(other.into())),
    };
    Ok(UserMessage::Event(event))
}

#[derive(Deserialize)]
struct Update {
    #[serde(rename = "m")]
    reason: String,
    #[serde(rename = "B", default)]
    balances: Vec<Wallet>,
    #[serde(rename = "P", default)]
    positions: Vec<Position>,
}

#[derive(Deserialize)]
struct Wallet {
    a: Asset,
    wb: Num,
}

impl Update {
    fn at(self, time: Timestamp) -> AccountUpdate {
        AccountUpdate {
            funding: self.reason == "FUNDING_FEE",
            reason: self.reason.to_lowercase(),
            balances: self.balances.into_iter().map(|it| Balance { asset: it.a, wallet: it.wb.0 }).collect(),
            positions: self.positions.into_iter().map(|position| position.at(time)).collect(),
            time,
        }
    }
}

#[derive(Deserialize)]
struct Position {
    #[serde(rename = "s")]
    symbol: Symbol,
    #[serde(rename = "ps", default)]
    leg: Leg,
    #[serde(rename = "pa")]
    qty: Num,
    /// A margin call gives none.
    #[serde(rename = "ep", default)]
    entry: Num,
    #[serde(rename = "mp", default)]
    mark: Num,
    #[serde(rename = "iw", default)]
    isolated_wallet: Num,
    #[serde(rename = "mm", default)]
    maintenance_margin: Num,
}

impl Position {
    fn at(self, time: Timestamp) -> PositionReport {
        PositionReport {
            symbol: self.symbol,
            side: self.leg.into(),
            qty: self.qty.0.normalize(),
            entry: self.entry.0,
            mark: self.mark.given(),
            isolated_wallet: self.isolated_wallet.given(),
            maintenance_margin: self.maintenance_margin.given(),
            liquidation_price: None,
            time,
        }
    }
}

#[derive(Deserialize)]
struct ConfigUpdate {
    ac: Option<Leverage>,
    ai: Option<MultiAssets>,
}

#[derive(Deserialize)]
struct Leverage {
    s: Symbol,
    l: u32,
}

#[derive(Deserialize)]
struct MultiAssets {
    j: bool,
}
