//! What the scripts saw and asked for. It is gathered only when an order is being explained, and changes no decision.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::Engine;
use super::handlers::Cue;
use crate::model::{
    ClientId, CopyId, ExitLevel, Fields, Fill, Handler, Intent, LedgerItem, Mark, MarketEvent, Order, Phase, Position,
    PositionKey, Quote, Symbol, Target, Webhook,
};
use crate::risk::{Audit, Finding};
use crate::strategy::{Argument, Invocation, Line, Routine};

#[derive(Default)]
pub(super) struct Tracer {
    asks: Vec<Ask>,
    /// Those of the call whose intents are being carried out, each with the place of its intent.
    pending: Vec<(usize, Ask)>,
    /// Of the last rule's `when`.
    condition: Vec<Invocation>,
}

/// A script's request for orders, or for exits.
pub struct Ask {
    pub call: Rc<Call>,
    pub intent: Intent,
    /// The function with its arguments, as in `target(0.01)`.
    pub text: String,
    pub line: Option<Line>,
    pub view: View,
    /// It is a target that was being pursued already.
    pub is_repeat: bool,
    /// Those of the step's effects that came of it at once.
    pub effects: Range<usize>,
}

/// Of a handler or a rule.
pub struct Call {
    pub copy: CopyId,
    pub event: Handler,
    pub occasion: Occasion,
    /// Its name, and its `when`.
    pub rule: Option<(String, Option<String>)>,
    /// Before the call.
    pub state: Arc<Fields>,
    pub params: Fields,
    pub invocations: Vec<Invocation>,
}

pub enum Occasion {
    Market(Symbol, MarketEvent),
    Order(ClientId, Phase),
    Fill(Fill),
    /// Of a timer, or of a source of data.
    Named(String),
    Signal(Webhook),
    Other,
}

/// Of one position and its market.
#[derive(Clone)]
pub struct View {
    pub position: Position,
    pub quote: Option<Quote>,
    pub mark: Option<Mark>,
}

impl Engine {
    pub fn start_tracing(&mut self) {
        self.tracer = Some(Tracer::default());
        self.state.risk.audit = Audit(Some(Vec::new()));
        self.host.start_tracing();
    }

    /// To be called after each step.
    pub fn take_trace(&mut self) -> (Vec<Ask>, Vec<Finding>) {
        let asks = self.tracer.as_mut().map(|tracer| std::mem::take(&mut tracer.asks));
        (asks.unwrap_or_default(), self.state.risk.audit.0.as_mut().map(std::mem::take).unwrap_or_default())
    }

    pub fn view(&self, key: &PositionKey) -> View {
        let (market, position) = (self.state.markets.get(&key.instrument), self.state.portfolio.positions.whole(key));
        View { position, quote: market.and_then(|it| it.quote), mark: market.and_then(|it| it.mark) }
    }

    /// The level that a script has given for this protective order. None where the config's holds.
    pub fn scripted_level(&self, order: &Order) -> Option<ExitLevel> {
        *self.state.execution.protections.get(&order.position())?.current.get(&order.safeguard()?)?
    }

    /// Why the order's position is being closed over its script's head, if it is.
    pub fn flattening(&self, order: &Order) -> Option<&str> {
        self.state.execution.target(&order.position()).filter(|target| target.is_flatten)?;
        if self.state.execution.flattened().any(|id| *id == order.strategy) {
            return Some("the operator gave the command `flatten`");
        }
        Some(self.state.risk.standings.get(&order.strategy).map_or("a limit was breached", |standing| &standing.why))
    }

    /// After a call that succeeded, and before any of it takes effect.
    pub(super) fn trace_call(&mut self, cue: Cue, routine: Routine, intents: &[Intent]) -> Option<()> {
        let (tracer, own) = (self.tracer.as_mut()?, self.host.take_trace());
        let mut invocations = std::mem::take(&mut tracer.condition);
        let (plan, script) = (self.state.plan.strategies.get(cue.strategy)?, self.scripts.get(cue.strategy)?);
        let rule = match routine {
            Routine::When(_) => {
                tracer.condition = own;
                return None;
            }
            Routine::Then(index) => plan.rules.get(index),
            Routine::Handler(_) => None,
        };
        intents.iter().find_map(subject)?;
        invocations.retain(|_| rule.is_some_and(|rule| rule.when.is_some()));
        invocations.extend(own);
        let copy = script.copies.get(cue.copy)?.id().clone();
        let call = Rc::new(Call {
            event: cue.event,
            occasion: occasion(cue.argument),
            rule: rule.map(|rule| (rule.name.clone(), rule.when.as_ref().map(|when| when.body.clone()))),
            state: self.state.roster.states.get(&copy).cloned().unwrap_or_default(),
            params: plan.params.clone(),
            copy,
            invocations,
        });
        let ask = |(index, intent): (usize, &Intent)| {
            let (view, made_by) =
                (self.view(&subject(intent)?), call.invocations.iter().find(|it| it.intents > index)?);
            let (text, line, is_repeat) = (made_by.call.clone(), made_by.line(script), self.is_repeat(intent));
            Some((
                index,
                Ask { call: call.clone(), intent: intent.clone(), text, line, view, is_repeat, effects: 0..0 },
            ))
        };
        let pending = intents.iter().enumerate().filter_map(ask).collect();
        self.tracer.as_mut().map(|tracer| tracer.pending = pending)
    }

    /// After the call's intent at `index` has been carried out, which began with so many effects.
    pub(super) fn trace_intent(&mut self, index: usize, effects_before: usize) {
        let Some(Tracer { asks, pending, .. }) = &mut self.tracer else { return };
        let effects = effects_before..self.turn.effects.0.len();
        let done = pending.extract_if(.., |(place, _)| *place == index);
        asks.extend(done.map(|(_, ask)| Ask { effects: effects.clone(), ..ask }));
    }

    fn is_repeat(&self, intent: &Intent) -> bool {
        let Intent::Target(key, wanted) = intent else { return false };
        let aim = |target: &Target| (target.qty, target.price, target.tag.clone());
        self.state.execution.target(key).map(aim) == Some(aim(wanted))
    }
}

/// None for an intent that never leads to an order.
fn subject(intent: &Intent) -> Option<PositionKey> {
    match intent {
        Intent::Place(order) => Some(order.position()),
        Intent::Target(key, _) | Intent::Protect(key, _) | Intent::SetOrders { position: key, .. } => Some(key.clone()),
        _ => None,
    }
}

fn occasion(argument: Argument) -> Occasion {
    match argument {
        Argument::Market(id, event) => Occasion::Market(id.symbol.clone(), event.clone()),
        Argument::Order(order) => Occasion::Order(order.id.clone(), order.phase()),
        Argument::Fill(entry) => match &entry.item {
            LedgerItem::Fill { fill, .. } => Occasion::Fill(fill.clone()),
            _ => Occasion::Other,
        },
        Argument::Timer(name) | Argument::Data(name, _) => Occasion::Named(name.into()),
        Argument::Signal(signal) => Occasion::Signal(signal.clone()),
        Argument::Nothing | Argument::Account(..) | Argument::MarginCall(..) => Occasion::Other,
    }
}
