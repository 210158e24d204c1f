//! Events and decisions as a trader would say them.

use std::collections::BTreeSet;
use std::fmt;

use rust_decimal::Decimal;
use serde::Serialize;

use super::decision::{Decision, Sketch};
use crate::engine::Event;
use crate::model::number::{counted, tidy};
use crate::model::{
    AccountEvent, Candle, Fields, Fill, LedgerItem, MarketEvent, OrderRef, Reach, Reply, Status, Symbol, Terms,
    TimeInForce, Timestamp, VenueEvent, Webhook, plain_fields,
};

/// Shown as a date and time in UTC, and serialized as epoch milliseconds.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub struct Moment(pub Timestamp);

impl Moment {
    pub fn rfc3339(self) -> String {
        format!("{}Z", self.to_string().replace(' ', "T"))
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.to_utc() {
            Some(utc) => write!(f, "{}", utc.format("%Y-%m-%d %H:%M:%S%.3f")),
            None => self.0.fmt(f),
        }
    }
}

pub fn terms(terms: &Terms, symbol: &Symbol) -> String {
    let price = terms.price.map_or("market".into(), |price| price.normalize().to_string());
    let details = [
        terms.trigger.map(|trigger| trigger.to_string()),
        match terms.tif {
            TimeInForce::Gtc => None,
            TimeInForce::Ioc => Some("immediate or cancel".into()),
            TimeInForce::Fok => Some("fill or kill".into()),
            TimeInForce::PostOnly => Some("post-only".into()),
            TimeInForce::Until(expiry) => Some(format!("until {}", Moment(expiry))),
        },
        match terms.reach {
            Reach::Any => None,
            Reach::ReduceOnly => Some("reduce-only".into()),
            Reach::WholePosition => Some("whole position".into()),
        },
        terms.position_side.leg().map(|leg| format!("{leg} side")),
        terms.stp.map(|rule| rule.to_string()),
    ];
    let head = format!("{} {} {symbol} at {price}", terms.side, tidy(terms.qty));
    details.into_iter().flatten().fold(head, |text, detail| format!("{text}, {detail}"))
}

pub fn fill(fill: &Fill) -> String {
    format!("{} {} {} at {}", fill.side, tidy(fill.qty), fill.symbol, tidy(fill.price))
}

pub fn json(fields: &Fields) -> serde_json::Value {
    plain_fields(fields, serde_json::value::Serializer).unwrap_or_default()
}

pub fn event(event: &Event) -> String {
    match event {
        Event::Venue(_, VenueEvent::Market(symbol, event)) => market(symbol, event),
        Event::Venue(account, VenueEvent::Feeds { live, .. }) => {
            format!("market data on {account} {}", if *live { "began to flow" } else { "stopped" })
        }
        Event::Venue(_, VenueEvent::Raw(stream, _)) => format!("a message on {stream}"),
        Event::Venue(account, VenueEvent::Account(event)) => match &**event {
            AccountEvent::Order(_, Some(it)) | AccountEvent::Fill(it) => format!("a fill: {}", fill(it)),
            AccountEvent::Order(report, None) => format!("a report on order {}", report.client_id),
            AccountEvent::MarginCall(_) => format!("a margin call on {account}"),
            AccountEvent::Connected => format!("the stream of {account} connected"),
            AccountEvent::Disconnected => format!("the stream of {account} was lost"),
            _ => format!("an update of account {account}"),
        },
        Event::Venue(account, VenueEvent::Reply(reply)) => match &**reply {
            Reply::Order(id, action, _) => format!("the answer to a request to {action} order {id}"),
            Reply::Snapshot(_) => format!("a reading of account {account}"),
            Reply::Errand(errand, _) => format!("the answer to a request to {errand}"),
            Reply::Fetched(path, _) => format!("the answer from {path}"),
            _ => format!("an answer from the exchange of {account}"),
        },
        Event::Stored(Ok(())) => "the state was stored".into(),
        Event::Stored(Err(why)) => format!("the state could not be stored: {why}"),
        Event::Command(command) => format!("the operator's `{}`", command.verb),
        Event::Signal(it) => signal(it),
        Event::Standby => "the bot was started for one command".into(),
        Event::Prices(all) => {
            let symbols: BTreeSet<_> = all.iter().map(|(id, _)| id).collect();
            format!("new prices for {}", counted(symbols.len() as u64, "symbol"))
        }
        Event::Watched(account) => format!("a watchdog asked after {account}"),
        Event::Reload(_) => "a reload".into(),
        Event::Stop => "the bot was told to stop".into(),
        Event::Tick => "time passed".into(),
    }
}

pub fn signal(signal: &Webhook) -> String {
    format!("a signal for {}: {}", signal.strategy, json(&signal.fields))
}

pub fn market(symbol: &Symbol, event: &MarketEvent) -> String {
    match event {
        MarketEvent::Quote(it) => format!("a quote of {symbol}: bid {}, ask {}", tidy(it.bid), tidy(it.ask)),
        MarketEvent::Trade(it) => format!("a trade in {symbol}: {} {} at {}", it.side, tidy(it.qty), tidy(it.price)),
        MarketEvent::Mark(it) => format!("a mark price of {symbol}: {}", tidy(it.price)),
        MarketEvent::Candle(Candle { interval, open, high, low, close, .. }) => {
            let [open, high, low, close] = [*open, *high, *low, *close].map(tidy);
            format!("a {interval} candle of {symbol}: open {open}, high {high}, low {low}, close {close}")
        }
        MarketEvent::Book(_) => format!("an update of the book of {symbol}"),
    }
}

/// What each side has that the other lacks. Ids are shown only where nothing else tells the two apart.
pub fn contrast(recorded: &[Decision], replayed: &[Decision]) -> [Vec<String>; 2] {
    let sides = |show: &dyn Fn(&Decision, &[Decision]) -> String| {
        [(recorded, replayed), (replayed, recorded)].map(|(own, other)| {
            own.iter().filter(|it| !other.contains(it)).map(|it| show(it, other)).collect::<Vec<_>>()
        })
    };
    match sides(&decision) {
        [one, other] if one != other => [one, other],
        _ => [recorded, replayed].map(|all| all.iter().map(|it| format!("{it:?}")).collect()),
    }
}

/// Of a script's state, only the fields in which `others` differ.
fn decision(decision: &Decision, others: &[Decision]) -> String {
    let sketch = |order: &Sketch| terms(&order.terms, &order.instrument.symbol);
    let reference = |order: &OrderRef| terms(&order.terms, &order.symbol);
    let why = |order: &Sketch| order.refusal.as_ref().map(|it| format!(" ({it})")).unwrap_or_default();
    match decision {
        Decision::Place(order) => format!("{}: {}", order.strategy, sketch(order)),
        Decision::Refuse(order) if order.status == Status::Rejected => {
            format!("{}: refused to {}{}", order.strategy, sketch(order), why(order))
        }
        Decision::Refuse(order) => format!("{}: refused to amend {}{}", order.strategy, sketch(order), why(order)),
        Decision::Update(order) if order.is_withdrawn() => format!("withdraw the unsent {}", sketch(order)),
        Decision::Update(order) => format!("{} is now {}{}", sketch(order), order.status, why(order)),
        Decision::Store(ids) => format!("store {}", counted(ids.len() as u64, "order")),
        Decision::Send(order) => format!("send {}", reference(order)),
        Decision::Amend(order) => format!("amend to {}", reference(order)),
        Decision::Cancel(order) => format!("cancel {}", reference(order)),
        Decision::MoveMargin(it) if it.amount < Decimal::ZERO => {
            format!("take {} of margin from {}", -it.amount, it.symbol)
        }
        Decision::MoveMargin(it) => format!("add {} of margin to {}", it.amount, it.symbol),
        Decision::Repay(loan) => format!("repay {} {}", tidy(loan.amount), loan.asset),
        Decision::Book(entry) => match &entry.item {
            LedgerItem::Fill { fill: it, realized, .. } => format!("book {}, realizing {}", fill(it), tidy(*realized)),
            LedgerItem::Funding(it) | LedgerItem::Interest(it) => format!("book {} {}", tidy(it.amount), it.asset),
            LedgerItem::Adoption { position, to, .. } => {
                format!("take {} as the position in {}", to.qty, position.label())
            }
        },
        Decision::Remember(copy, fields) => {
            let is_shared = |name: &String, value: &_| {
                others
                    .iter()
                    .any(|it| matches!(it, Decision::Remember(of, to) if of == copy && to.get(name) == Some(value)))
            };
            let mut own = Fields::clone(fields);
            own.retain(|name, value| !is_shared(name, value));
            format!("{copy}: remember {}", json(&own))
        }
        Decision::Become(strategy, activity) => format!("{strategy}: become {activity}"),
        Decision::Reload => "accept the reload".into(),
    }
}
