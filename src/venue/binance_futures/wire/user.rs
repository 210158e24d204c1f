//! The events of the user stream.

use serde::Deserialize;

use super::order::Execution;
use super::{AlgoOrder, Leg, MULTI_ASSETS, Num, PlainOrder, Unreadable};
use crate::model::number::ratio;
use crate::model::{AccountEvent, AccountUpdate, Asset, Balance, OrderReport, PositionReport, Symbol, Timestamp};

pub enum UserMessage {
    Event(AccountEvent),
    KeyExpired,
    Irrelevant,
}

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
        "listenKeyExpired" => return Ok(UserMessage::KeyExpired),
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
    #[serde(rename = "ep")]
    entry: Option<Num>,
    #[serde(rename = "mp", default)]
    mark: Num,
    #[serde(rename = "up", default)]
    unrealized: Num,
    #[serde(rename = "iw", default)]
    isolated_wallet: Num,
    #[serde(rename = "mm", default)]
    maintenance_margin: Num,
}

impl Position {
    fn at(self, time: Timestamp) -> PositionReport {
        // A margin call gives the mark and the profit instead of the entry price.
        let entry =
            self.entry.map_or_else(|| self.mark.0.saturating_sub(ratio(self.unrealized.0, self.qty.0)), |it| it.0);
        PositionReport {
            symbol: self.symbol,
            side: self.leg.into(),
            qty: self.qty.0.normalize(),
            entry,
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
