//! The events of spot and margin accounts.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Holding, Order};
use crate::model::{AccountEvent, AccountUpdate, Timestamp};
use crate::venue::binance::account_stream::UserMessage;
use crate::venue::binance::wire::Execution;
use crate::venue::json::Unreadable;

#[derive(Deserialize)]
pub struct Answer {
    pub status: u16,
    #[serde(default)]
    pub error: Error,
}

#[derive(Default, Deserialize)]
pub struct Error {
    pub code: i64,
}

#[derive(Deserialize)]
struct Wrapped<'a> {
    #[serde(borrow)]
    event: &'a RawValue,
}

#[derive(Deserialize)]
struct Head {
    e: String,
    /// Whether it is about an isolated pair.
    is: Option<bool>,
    /// Of a change in the margin level, its status.
    #[serde(default)]
    s: String,
}

#[derive(Deserialize)]
struct Balances {
    #[serde(rename = "u")]
    time: Timestamp,
    #[serde(rename = "B")]
    changed: Vec<Holding>,
}

pub fn spot_message(text: &str) -> Result<UserMessage, Unreadable> {
    let text = serde_json::from_str(text).map_or(text, |wrapped: Wrapped| wrapped.event.get());
    match serde_json::from_str::<Head>(text)?.e.as_str() {
        "outboundAccountPosition" => {
            let Balances { time, changed } = serde_json::from_str(text)?;
            let (reason, balances) = ("balance".into(), changed.into_iter().map(Into::into).collect());
            let update = AccountUpdate { reason, funding: false, balances, positions: Vec::new(), time };
            Ok(UserMessage::Event(AccountEvent::Update(update)))
        }
        kind => shared(kind, text, false),
    }
}

/// One stream carries the cross account and every pair. Its balances leave out the debts, so they only prompt a read.
pub fn margin_message(text: &str, is_isolated: bool) -> Result<UserMessage, Unreadable> {
    let Head { e: kind, is, s: status } = serde_json::from_str(text)?;
    let changed = |reason: &str| Ok(UserMessage::Event(AccountEvent::Changed(reason.into())));
    match kind.as_str() {
        _ if is.is_some_and(|is| is != is_isolated) => Ok(UserMessage::Irrelevant),
        "marginLevelChange" if ["MARGIN_CALL", "PRE_LIQUIDATION", "FORCE_LIQUIDATION"].contains(&status.as_str()) => {
            Ok(UserMessage::Event(AccountEvent::MarginCall(Vec::new())))
        }
        "marginLevelChange" => changed("margin_level"),
        "liabilityChange" => changed("liability"),
        "outboundAccountPosition" => changed("balance"),
        "executionReport" if is_isolated && is.is_none() => changed("order"),
        kind => shared(kind, text, true),
    }
}

fn shared(kind: &str, text: &str, borrows: bool) -> Result<UserMessage, Unreadable> {
    match kind {
        "executionReport" => {
            let report = serde_json::from_str::<Order>(text)?.report(borrows);
            let fill = serde_json::from_str::<Execution>(text)?.fill(&report)?;
            Ok(UserMessage::Event(AccountEvent::Order(Box::new(report), fill)))
        }
        "eventStreamTerminated" | "listenKeyExpired" => Ok(UserMessage::Ended("its subscription has ended")),
        "serverShutdown" => Ok(UserMessage::Ended("the venue is about to close it")),
        // The orders of a list report for themselves, and totals follow every difference.
        "listStatus" | "balanceUpdate" | "externalLockUpdate" => Ok(UserMessage::Irrelevant),
        other => Err(Unreadable::Kind(other.into())),
    }
}
