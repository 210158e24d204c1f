//! What the engine's trace says, in the form in which it is shown.

use rust_decimal::Decimal;
use serde::Serialize;

use crate::engine::{Ask, Call, Occasion, View};
use crate::model::number::tidy;
use crate::model::{CopyId, Handler, Now, Timestamp};
use crate::replay::{Moment, words};
use crate::strategy::Line;

/// An event, with the position and the prices at that moment.
#[derive(Clone, PartialEq, Serialize)]
pub struct Scene {
    pub time: Moment,
    pub market_time: Moment,
    pub event: String,
    pub position: Decimal,
    pub entry: Option<Decimal>,
    pub bid: Option<Decimal>,
    pub ask: Option<Decimal>,
    pub mark: Option<Decimal>,
}

/// The call in a script or a rule that led to the order.
#[derive(Serialize)]
pub struct Request {
    /// The strategy, with its symbol if it has a copy for each.
    pub copy: CopyId,
    pub handler: Handler,
    pub rule: Option<String>,
    pub when: Option<String>,
    #[serde(flatten)]
    pub line: Option<Line>,
    pub loaded_at: Moment,
    /// With its arguments worked out.
    pub call: String,
    pub scene: Scene,
    pub state: serde_json::Value,
    pub params: serde_json::Value,
    pub readings: Vec<Reading>,
}

#[derive(PartialEq, Serialize)]
pub struct Reading {
    pub call: String,
    pub value: String,
}

impl Scene {
    pub fn new(now: Now, event: String, View { position, quote, mark }: View) -> Self {
        Self {
            time: Moment(now.wall),
            market_time: Moment(now.market),
            event,
            position: tidy(position.qty),
            entry: (!position.qty.is_zero()).then(|| tidy(position.entry)),
            bid: quote.map(|quote| tidy(quote.bid)),
            ask: quote.map(|quote| tidy(quote.ask)),
            mark: mark.map(|mark| tidy(mark.price)),
        }
    }
}

impl Request {
    pub fn new(ask: &Ask, now: Now, loaded_at: Timestamp) -> Self {
        let (call, mut readings) = (&ask.call, Vec::new());
        for invocation in &call.invocations {
            let reading = invocation.reading.clone().map(|value| Reading { call: invocation.call.clone(), value });
            let new = reading.filter(|reading| !readings.contains(reading));
            readings.extend(new);
        }
        let when = call.rule.as_ref().and_then(|(_, when)| when.as_ref());
        Self {
            copy: call.copy.clone(),
            handler: call.event,
            rule: call.rule.as_ref().map(|(name, _)| name.clone()),
            when: when.map(|code| code.split_whitespace().collect::<Vec<_>>().join(" ")),
            line: ask.line.clone(),
            loaded_at: Moment(loaded_at),
            call: ask.text.clone(),
            scene: Scene::new(now, occasion(call), ask.view.clone()),
            state: words::json(&call.state),
            params: words::json(&call.params),
            readings,
        }
    }
}

fn occasion(call: &Call) -> String {
    match (&call.occasion, call.event) {
        (Occasion::Market(symbol, event), _) => words::market(symbol, event),
        (Occasion::Order(id, phase), _) => format!("order {id} is {phase}"),
        (Occasion::Fill(fill), _) => format!("a fill: {}", words::fill(fill)),
        (Occasion::Named(name), Handler::Timer) => format!("the timer `{name}`"),
        (Occasion::Named(name), _) => format!("data from `{name}`"),
        (Occasion::Signal(signal), _) => words::signal(signal),
        (Occasion::Other, Handler::Start) => "the strategy started".into(),
        (Occasion::Other, Handler::Resync) => "the strategy was brought up to date".into(),
        (Occasion::Other, Handler::Stop) => "the bot was told to stop".into(),
        (Occasion::Other, Handler::MarginCall) => "a margin call".into(),
        (Occasion::Other, _) => "an update of the account".into(),
    }
}
