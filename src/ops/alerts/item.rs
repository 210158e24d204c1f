//! One thing to tell, and which notices are worth telling.

use std::fmt;
use std::time::SystemTime;

use rust_decimal::Decimal;
use serde::Serialize;

use crate::config::alerts::Kind;
use crate::model::number::{product, ratio, tidy};
use crate::model::{
    AccountId, Activity, Alert, Asset, Cause, LedgerEntry, LedgerItem, Notice, Order, Phase, Reason, Side, StrategyId,
    Symbol,
};

const TEXT_CHARS_MAX: usize = 4_000;

#[derive(Clone, Debug)]
pub struct Item {
    /// The same in every try, so that a receiver can tell a repeated delivery.
    pub id: u64,
    pub kind: Kind,
    pub time: SystemTime,
    pub strategy: Option<StrategyId>,
    pub text: String,
    /// What its repeats have in common, where that is not their wording.
    pub subject: Option<String>,
    /// How many it stands for. The text is that of the latest.
    pub count: u64,
    /// It says that a trouble is over.
    pub is_resolved: bool,
    pub fill: Option<Traded>,
    /// Commands for the reader to tap. Unlike the text, this is never a user's.
    pub offer: String,
}

/// One fill, or the sum of several.
#[derive(Clone, Debug, Serialize)]
pub struct Traded {
    pub account: AccountId,
    pub symbol: Symbol,
    pub side: Side,
    pub qty: Decimal,
    pub price: Decimal,
    pub fee: Decimal,
    pub fee_asset: Asset,
    pub realized_pnl: Decimal,
    pub pnl_asset: Asset,
    pub cause: Cause,
    /// Empty where the fills' tags differ.
    pub tag: String,
}

impl Item {
    pub fn new(kind: Kind, text: impl AsRef<str>) -> Self {
        Self {
            id: fastrand::u64(..),
            kind,
            time: SystemTime::now(),
            strategy: None,
            text: legible(text.as_ref()),
            subject: None,
            count: 1,
            is_resolved: false,
            fill: None,
            offer: String::new(),
        }
    }

    pub fn of(notice: &Notice) -> Option<Self> {
        Some(match notice {
            Notice::Alert(Alert::ReloadRefused, text) => Self::new(Kind::ReloadRefused, without_excerpts(text)),
            Notice::Alert(alert, text) => Self::new((*alert).into(), text),
            Notice::Booked(entry) => Self::filled(Traded::of(entry)?).by(&entry.strategy),
            Notice::Refused(order) => Self::rejection(order)?,
            Notice::Changed(order) if order.phase() == Phase::Rejected => Self::rejection(order)?,
            Notice::Activity { strategy, activity: Activity::Active, .. } => {
                Self::new(Kind::Status, "resumed").about("").resolved().by(strategy)
            }
            Notice::Activity { strategy, activity, why } => {
                Self::new(Kind::Status, format!("{activity}: {why}")).about("").by(strategy)
            }
            Notice::ScriptError { strategy, message } => Self::new(Kind::ScriptError, message).by(strategy),
            Notice::ScriptMessage { strategy, text } => Self::new(Kind::Notify, text).by(strategy),
            Notice::Signal { strategy: Some(strategy), reception, detail } if !reception.is_taken() => {
                Self::new(Kind::Signal, detail).about(reception.as_str()).by(strategy)
            }
            Notice::Reloaded => Self::new(Kind::Reload, "the config and scripts are reloaded"),
            _ => return None,
        })
    }

    pub fn filled(fill: Traded) -> Self {
        let Traded { account, symbol, side, cause, fee_asset, .. } = &fill;
        let item =
            Self::new(Kind::Fill, fill.to_string()).about(format!("{account}:{symbol} {side} {cause} {fee_asset}"));
        Self { fill: Some(fill), ..item }
    }

    fn rejection(order: &Order) -> Option<Self> {
        let refusal = order.refusal.as_ref().filter(|refusal| !is_routine(refusal.reason))?;
        let Order { terms, instrument, strategy, .. } = order;
        let text = format!("{} {} {instrument}: {refusal}", terms.side, tidy(terms.qty));
        Some(Self::new(Kind::Rejection, text).about(format!("{instrument} {}", refusal.reason)).by(strategy))
    }

    pub fn about(self, subject: impl Into<String>) -> Self {
        Self { subject: Some(subject.into()), ..self }
    }

    pub fn by(self, strategy: &StrategyId) -> Self {
        Self { strategy: Some(strategy.clone()), ..self }
    }

    pub fn resolved(self) -> Self {
        Self { is_resolved: true, ..self }
    }

    /// One item for this and the earlier ones of its group.
    pub fn after(self, earlier: Self) -> Self {
        let count = self.count + earlier.count;
        match self.fill.clone().zip(earlier.fill).map(|(fill, earlier)| fill.plus(earlier)) {
            Some(sum) => Self { count, text: legible(&sum.to_string()), fill: Some(sum), ..self },
            None => Self { count, ..self },
        }
    }
}

/// What a sound strategy meets every day, or what another alert has told already.
fn is_routine(reason: Reason) -> bool {
    use Reason::*;
    matches!(reason, Paused | Halted | Stopping | NotReconciled | PostOnly | NotFilled | NoPosition | UnknownOrder)
}

/// A quoted line of a file may hold a secret where none was expected, and a chat has more readers than a log.
pub fn without_excerpts(text: &str) -> String {
    let is_excerpt =
        |line: &str| line.trim_start().trim_start_matches(|it: char| it.is_ascii_digit()).trim_start().starts_with('|');
    text.lines().filter(|line| !is_excerpt(line)).collect::<Vec<_>>().join("\n")
}

/// Without what could end a line unseen, or turn the text that follows round.
pub fn legible(text: &str) -> String {
    let plain = |letter: char| match letter {
        '\n' => letter,
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => ' ',
        _ if letter.is_control() => ' ',
        _ => letter,
    };
    let mut letters = text.trim().chars();
    let kept: String = letters.by_ref().take(TEXT_CHARS_MAX).map(plain).collect();
    if letters.next().is_some() { kept + "…" } else { kept }
}

impl Traded {
    fn of(entry: &LedgerEntry) -> Option<Self> {
        let LedgerItem::Fill { fill, tag, cause, realized } = &entry.item else { return None };
        Some(Self {
            account: entry.account.clone(),
            symbol: fill.symbol.clone(),
            side: fill.side,
            qty: fill.qty.normalize(),
            price: fill.price.normalize(),
            fee: fill.fee.normalize(),
            fee_asset: fill.fee_asset.as_ref().unwrap_or(entry.settle()).clone(),
            realized_pnl: tidy(*realized),
            pnl_asset: entry.settle().clone(),
            cause: *cause,
            tag: tag.clone(),
        })
    }

    fn plus(self, other: Self) -> Self {
        let sum = |part: fn(&Self) -> Decimal| part(&self).saturating_add(part(&other)).normalize();
        let (qty, fee, realized_pnl) = (sum(|it| it.qty), sum(|it| it.fee), sum(|it| it.realized_pnl));
        let price = ratio(sum(|it| product(it.qty, it.price)), qty).round_dp(12).normalize();
        let tag = if self.tag == other.tag { other.tag } else { String::new() };
        Self { qty, price, fee, realized_pnl, tag, ..self }
    }
}

impl fmt::Display for Traded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { account, symbol, side, qty, price, fee, fee_asset, realized_pnl, pnl_asset, cause, tag } = self;
        write!(f, "{side} {qty} {account}:{symbol} at {}, fee {fee} {fee_asset}", tidy(*price))?;
        if !realized_pnl.is_zero() {
            write!(f, ", realized {realized_pnl} {pnl_asset}")?;
        }
        match cause {
            Cause::Strategy if tag.is_empty() => Ok(()),
            Cause::Strategy => write!(f, ", tag {tag}"),
            _ => write!(f, ", {cause}"),
        }
    }
}
