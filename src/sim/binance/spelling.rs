//! How Binance spells things.

use crate::model::{
    Interval, MarginMode, SelfTrade, Symbol, Terms, TimeInForce, Timestamp, TriggerKind, TriggerSource,
};
use crate::sim::exchange::{Algo, AlgoStatus, Condition, Expiry, IncomeKind, Order, Origin, Status};
pub use crate::sim::wire::spelled::Spelled;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OrderType {
    Limit,
    Market,
    Stop,
    StopMarket,
    TakeProfit,
    TakeProfitMarket,
    Trailing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ReplyType {
    Ack,
    Result,
}

spell! {
    MarginMode { Cross = "CROSSED", Isolated = "ISOLATED" }
    TriggerSource { Last = "CONTRACT_PRICE", Mark = "MARK_PRICE" }
    SelfTrade { ExpireMaker = "EXPIRE_MAKER", ExpireTaker = "EXPIRE_TAKER", ExpireBoth = "EXPIRE_BOTH" }
    IncomeKind {
        Profit = "REALIZED_PNL", Fee = "COMMISSION", Funding = "FUNDING_FEE", Insurance = "INSURANCE_CLEAR",
        Transfer = "TRANSFER", Interest = "INTEREST"
    }
    ReplyType { Ack = "ACK", Result = "RESULT" }
    OrderType {
        Limit = "LIMIT", Market = "MARKET", Stop = "STOP", StopMarket = "STOP_MARKET", TakeProfit = "TAKE_PROFIT",
        TakeProfitMarket = "TAKE_PROFIT_MARKET", Trailing = "TRAILING_STOP_MARKET"
    }
}

impl OrderType {
    pub fn is_priced(self) -> bool {
        matches!(self, Self::Limit | Self::Stop | Self::TakeProfit)
    }

    pub fn is_conditional(self) -> bool {
        !matches!(self, Self::Limit | Self::Market)
    }
}

pub fn order_type(terms: &Terms) -> &'static str {
    if terms.price.is_some() { OrderType::Limit } else { OrderType::Market }.spelled()
}

pub fn algo_type(algo: &Algo) -> &'static str {
    let kind = match (algo.condition, algo.terms.price) {
        (Condition::Level { kind: TriggerKind::Stop, .. }, Some(_)) => OrderType::Stop,
        (Condition::Level { kind: TriggerKind::Stop, .. }, None) => OrderType::StopMarket,
        (Condition::Level { kind: TriggerKind::TakeProfit, .. }, Some(_)) => OrderType::TakeProfit,
        (Condition::Level { kind: TriggerKind::TakeProfit, .. }, None) => OrderType::TakeProfitMarket,
        (Condition::Trail { .. }, _) => OrderType::Trailing,
    };
    kind.spelled()
}

pub fn current_type(order: &Order) -> &'static str {
    if order.origin == Origin::Liquidation { "LIQUIDATION" } else { order_type(&order.terms) }
}

pub fn order_status(order: &Order) -> &'static str {
    match order.status {
        Status::Open if order.filled.is_zero() => "NEW",
        Status::Open => "PARTIALLY_FILLED",
        Status::Filled => "FILLED",
        Status::Canceled | Status::Lapsed => "CANCELED",
        Status::Expired(Expiry::SelfTrade) => "EXPIRED_IN_MATCH",
        Status::Expired(_) => "EXPIRED",
    }
}

pub fn algo_status(status: &AlgoStatus) -> &'static str {
    match status {
        AlgoStatus::Waiting => "NEW",
        AlgoStatus::Triggering => "TRIGGERING",
        AlgoStatus::Triggered => "TRIGGERED",
        AlgoStatus::Finished => "FINISHED",
        AlgoStatus::Canceled | AlgoStatus::Lapsed => "CANCELED",
        AlgoStatus::Rejected(_) => "REJECTED",
        AlgoStatus::Expired => "EXPIRED",
    }
}

pub fn time_in_force(terms: &Terms) -> &'static str {
    match terms.tif {
        TimeInForce::Gtc => "GTC",
        TimeInForce::Ioc => "IOC",
        TimeInForce::Fok => "FOK",
        TimeInForce::PostOnly => "GTX",
        TimeInForce::Until(_) => "GTD",
    }
}

pub fn good_till(terms: &Terms) -> Timestamp {
    if let TimeInForce::Until(deadline) = terms.tif { deadline } else { Timestamp(0) }
}

pub fn self_trade(terms: &Terms) -> &'static str {
    terms.stp.unwrap_or(SelfTrade::ExpireMaker).spelled()
}

pub fn interval(interval: Interval) -> String {
    if interval == Interval::Month { "1M".into() } else { interval.to_string() }
}

pub fn read_interval(text: &str) -> Option<Interval> {
    Interval::ALL.into_iter().find(|known| interval(*known) == text)
}

/// A futures symbol without the suffix of its contract.
pub fn pair(symbol: &Symbol) -> &str {
    symbol.as_str().split('_').next().unwrap_or_default()
}
