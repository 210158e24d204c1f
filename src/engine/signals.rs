//! Hands a signal to its strategy, once for each id.

use std::time::Duration;

use super::Engine;
use super::roster::Roster;
use crate::config::{Role, Span, StrategyPlan};
use crate::model::{
    Activity, CopyId, Effect, Handler, InstrumentId, Notice, Reason, Reception, Slot, Timestamp, Value, Webhook,
};
use crate::strategy::Argument;

/// For each strategy. The oldest is forgotten first.
const IDS_MAX: usize = 10_000;
/// How far ahead of ours a sender's clock may be.
const CLOCK_LEAD: Duration = Duration::from_secs(60);

type Verdict<T> = Result<T, (Reception, String)>;

impl Engine {
    pub(super) fn on_signal(&mut self, signal: Webhook) {
        let (strategy, label) = (Some(signal.strategy.clone()), signal.label());
        let (reception, detail) = match self.take_signal(signal) {
            Ok(()) => (Reception::Accepted, format!("{label} is accepted")),
            Err((Reception::Refused, why)) => (Reception::Refused, format!("{label} led to a refused order: {why}")),
            Err((reception, why)) => (reception, format!("{label} is not acted on: {why}")),
        };
        self.turn.effects.notice(Notice::Signal { strategy, reception, detail });
    }

    fn take_signal(&mut self, mut signal: Webhook) -> Verdict<()> {
        let copy = CopyId::new(&signal.strategy, None);
        let receipt = signal.id().map(|id| Slot { copy, subject: None, name: id.into() });
        if receipt.as_ref().is_some_and(|receipt| self.state.roster.signals.contains_key(receipt)) {
            return Err((Reception::Repeated, "its `id` has been taken before".into()));
        }
        let subject = self.vet_signal(&signal)?;
        signal.fields.extend(subject.iter().map(|id| ("symbol".into(), Value::Text(id.symbol.to_string()))));

        let effects_before = self.turn.effects.0.len();
        self.turn.has_acted = false;
        self.call(&signal.strategy, Handler::Signal, Argument::Signal(&signal), subject.as_ref());
        let mut effects = self.turn.effects.0.iter().skip(effects_before);
        let has_failed = effects.any(|effect| matches!(effect, Effect::Notice(Notice::ScriptError { .. })));
        // A call that fails has no effect, so the sender may try again, unless another rule or copy has acted.
        if has_failed && !self.turn.has_acted {
            return Err((Reception::Failed, "the script failed on it".into()));
        }
        // In the same step as its orders, and so in the same commit.
        receipt.into_iter().for_each(|receipt| self.state.roster.note_signal(receipt, self.turn.now.wall));
        self.state.execution.commits.hurry();
        let refusal = self.turn.effects.0.iter().skip(effects_before).find_map(|effect| match effect {
            Effect::Notice(Notice::Refused(order)) => order.refusal.as_ref().filter(|it| it.reason != Reason::Paused),
            _ => None,
        });
        refusal.map_or(Ok(()), |refusal| Err((Reception::Refused, refusal.to_string())))
    }

    /// Returns the instrument that it names.
    fn vet_signal(&self, signal: &Webhook) -> Verdict<Option<InstrumentId>> {
        let id = &signal.strategy;
        let Some((plan, terms)) = self.state.plan.strategies.get(id).and_then(|plan| Some((plan, plan.signal?))) else {
            return Err((Reception::Unknown, "the strategy takes no signals".into()));
        };
        if let Some(time) = signal.time() {
            check_age(time, self.turn.now.wall, terms.max_age).map_err(|why| (Reception::Stale, why))?;
        }
        let subject = subject(signal, plan).map_err(|why| (Reception::Misdirected, why))?;
        if !self.is_running() || !self.state.roster.has_started(id) {
            Err((Reception::NotReady, "the strategy is starting or stopping".into()))
        } else if self.state.risk.activity(id) == Activity::Halted {
            Err((Reception::Halted, "the strategy is halted".into()))
        } else {
            Ok(subject.cloned())
        }
    }
}

impl Roster {
    fn note_signal(&mut self, receipt: Slot, now: Timestamp) {
        let first = Slot { name: String::new(), ..receipt.clone() };
        let own = || self.signals.starting_at(&first).take_while(|(slot, _)| slot.copy == first.copy);
        if self.signals.len() >= IDS_MAX
            && own().count() >= IDS_MAX
            && let Some(oldest) = own().min_by_key(|(_, taken_at)| **taken_at).map(|(slot, _)| slot.clone())
        {
            self.signals.remove(&oldest);
        }
        self.signals.insert(receipt, now);
    }
}

fn check_age(time: Timestamp, now: Timestamp, max_age: Duration) -> Result<(), String> {
    if now.since(time) > max_age {
        let (seconds, max_age) = (now.since(time).as_secs(), Span(max_age));
        Err(format!("it is {seconds} seconds old, and `max_age` is {max_age}; its `time` should be when it was sent"))
    } else if time.since(now) > CLOCK_LEAD {
        Err(format!(
            "its `time` is {} seconds ahead; check the sender's clock and time zone",
            time.since(now).as_secs()
        ))
    } else {
        Ok(())
    }
}

/// A chart's `ticker` need not be what is traded, but where there is a choice of symbols it has to settle that.
fn subject<'a>(signal: &Webhook, plan: &'a StrategyPlan) -> Result<Option<&'a InstrumentId>, String> {
    let Some(name) = signal.text("symbol").or(signal.text("ticker")) else { return Ok(None) };
    // TradingView writes a perpetual as `BINANCE:BTCUSDT.P`.
    let (prefix, symbol) = name.trim().split_once(':').unwrap_or(("", name.trim()));
    let symbol = symbol.strip_suffix(".P").unwrap_or(symbol);
    let mut named: Vec<_> =
        plan.instruments.iter().filter(|id| id.symbol.as_str().eq_ignore_ascii_case(symbol)).collect();
    if plan.accounts.iter().any(|account| account.as_str() == prefix) {
        named.retain(|id| id.account.as_str() == prefix);
    }
    let is_only_a_chart = signal.text("symbol").is_none() && plan.instruments.len() == 1;
    match named[..] {
        [only] => Ok(Some(only)),
        [] if is_only_a_chart || plan.role == Role::Guard => Ok(None),
        [] => Err(format!("the strategy does not trade `{name:.40}`")),
        [first, ..] => Err(format!("several accounts have its symbol; write it like `{first}`")),
    }
}
