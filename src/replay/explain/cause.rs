//! Runs the engine up to an order again, and finds the call that asked for it, however much earlier that was.

use rust_decimal::Decimal;
use serde::Serialize;

use super::rerun::{Rerun, Turn};
use super::scene::{Request, Scene};
use super::search::Appearance;
use crate::engine::Ask;
use crate::model::number::tidy;
use crate::model::{Alert, Effect, ExitLevel, Intent, Levels, Notice, Order, Origin, Reason, Safeguard, Side};
use crate::replay::{Error, words};
use crate::risk::Finding;
use crate::store::journal::Reader;

#[derive(Default, Serialize)]
pub struct Cause {
    /// What the engine added to the script's word, or why it acted without one.
    pub why: Vec<String>,
    /// When the order was decided.
    pub scene: Option<Scene>,
    pub request: Option<Request>,
    pub checks: Vec<Finding>,
}

pub fn find(journal: &Reader, first: &Appearance, notes: &mut Vec<String>) -> Result<Cause, Error> {
    if first.order.origin == Origin::Adopted {
        let why = "it was found on the exchange with this bot's mark, and the state had no record of it";
        return Ok(Cause { why: vec![why.into()], ..Cause::default() });
    }
    if !first.is_decided {
        notes.push("the journal no longer holds the step in which it was decided".into());
        return Ok(Cause::default());
    }
    if let Some((rerun, turn)) = &Rerun::up_to(journal, first.segment, first.step)?
        && let Some((at, order)) = turn.decided(&first.order.id)
    {
        return Inquiry { journal, first, order, at, turn, rerun }.conclude(notes);
    }
    notes.push("its cause cannot be traced, because the replay differs before it; see `lanyard replay`".into());
    Ok(Cause::default())
}

struct Inquiry<'a> {
    journal: &'a Reader,
    first: &'a Appearance,
    order: &'a Order,
    /// Its place among the effects of the turn in which it was decided.
    at: usize,
    turn: &'a Turn,
    /// Just after that turn.
    rerun: &'a Rerun,
}

impl Inquiry<'_> {
    fn conclude(&self, notes: &mut Vec<String>) -> Result<Cause, Error> {
        let Self { order, turn, rerun, .. } = *self;
        let checks = turn.findings.iter().filter(|finding| finding.order == order.id).cloned().collect();
        let view = rerun.engine.view(&order.position());
        if let Some(ask) = turn.asks.iter().find(|ask| ask.effects.contains(&self.at)) {
            let request = Request::new(ask, turn.step.now, rerun.loaded_at);
            let (why, scene) = (adjustments(order, &ask.intent, view.position.qty), Some(request.scene.clone()));
            return Ok(Cause { why, scene, request: Some(request), checks });
        }
        let (why, request) = match order.origin {
            Origin::Protect(safeguard) => self.protection(safeguard, view.position.entry, notes)?,
            Origin::Target => self.target(view.position.qty, notes)?,
            Origin::Script | Origin::Adopted => (vec![self.replacement()], None),
        };
        let scene = Some(Scene::new(turn.step.now, words::event(&turn.step.event), view));
        Ok(Cause { why, scene, request, checks })
    }

    fn protection(&self, safeguard: Safeguard, entry: Decimal, notes: &mut Vec<String>) -> Result<Found, Error> {
        let Self { order, rerun, .. } = *self;
        let scripted = rerun.engine.scripted_level(order);
        let configured = || *rerun.engine.plan().strategies.get(&order.strategy)?.protect.get(&safeguard)?;
        let level = match scripted.or_else(configured) {
            Some(ExitLevel::Price(price)) => format!(" at {}", tidy(price)),
            Some(ExitLevel::Share(it)) => {
                format!(" of {}% on an entry at {}", tidy(it * Decimal::ONE_HUNDRED), tidy(entry))
            }
            Some(ExitLevel::Distance(distance)) => format!(" of {} on an entry at {}", tidy(distance), tidy(entry)),
            None => String::new(),
        };
        let source = if scripted.is_some() { "the script" } else { "`protect` in the config" };
        let mut why = vec![format!("{source} gives the position a `{safeguard}`{level}")];
        why.extend(
            (!order.terms.rests()).then(|| "that level has been passed, so what is left is closed at once".into()),
        );

        let gives = |levels: &Levels| levels.get(&safeguard) == Some(&scripted);
        let on_order = |it: &Order| it.instrument == order.instrument && gives(&it.protect);
        let is_source = |ask: &Ask| match &ask.intent {
            Intent::Protect(key, levels) => key.includes(&order.position()) && gives(levels),
            Intent::Target(key, target) => key.includes(&order.position()) && gives(&target.protect),
            Intent::Place(entry) => on_order(entry),
            Intent::SetOrders { orders, .. } => orders.iter().any(on_order),
            _ => false,
        };
        Ok((why, scripted.map(|_| self.last_ask(&is_source, notes)).transpose()?.flatten().map(|(request, _)| request)))
    }

    fn target(&self, held: Decimal, notes: &mut Vec<String>) -> Result<Found, Error> {
        let Self { order, turn, rerun, .. } = *self;
        if let Some(standing) = rerun.engine.flattening(order) {
            let breach = turn.effects.iter().find_map(|effect| match effect {
                Effect::Notice(Notice::Alert(Alert::Breach, what)) => Some(what.as_str()),
                _ => None,
            });
            return Ok((vec![format!("the engine is closing the position: {}", breach.unwrap_or(standing))], None));
        }
        let is_source = |ask: &Ask| {
            matches!(&ask.intent, Intent::Target(key, target) if !ask.is_repeat && key.includes(&order.position())
                && (&target.strategy, &target.tag) == (&order.strategy, &order.tag))
        };
        let mut why =
            vec!["an earlier `target` or `close` had to wait for other orders, and is still being pursued".into()];
        let Some((request, intent)) = self.last_ask(&is_source, notes)? else { return Ok((why, None)) };
        if !order.terms.is_exit() && Side::holding(request.scene.position) == Some(order.terms.side.opposite()) {
            why = vec!["it is the second half of a flip, sent once the old position was closed".into()];
        }
        why.extend(adjustments(order, &intent, held));
        Ok((why, Some(request)))
    }

    /// The only order of a script's that the engine repeats.
    fn replacement(&self) -> String {
        let passed = self.turn.effects[..self.at].iter().rev().find_map(|effect| match effect {
            Effect::Notice(Notice::Changed(it)) if it.reason() == Some(Reason::WouldTrigger) => Some(&it.id),
            _ => None,
        });
        let other = passed.map_or("an exit".into(), |id| format!("order {id}"));
        format!("it takes the place of {other}, whose trigger was passed while that was on its way")
    }

    /// The last one before the order. Segments are run again from the order's own backwards, until one has it.
    fn last_ask(
        &self,
        is_wanted: &dyn Fn(&Ask) -> bool,
        notes: &mut Vec<String>,
    ) -> Result<Option<(Request, Intent)>, Error> {
        for number in self.journal.unread().rev().filter(|number| *number <= self.first.segment) {
            let Some(mut rerun) = Rerun::start(self.journal, number)? else { break };
            rerun.engine.start_tracing();
            let (mut found, last_step) = (None, (number == self.first.segment).then_some(self.first.step));
            for index in 0..=last_step.unwrap_or(usize::MAX) {
                let Some(turn) = rerun.step()? else { break };
                let is_earlier = |ask: &&Ask| Some(index) != last_step || ask.effects.start <= self.at;
                if let Some(ask) = turn.asks.iter().rev().filter(is_earlier).find(|ask| is_wanted(ask)) {
                    found = Some((Request::new(ask, turn.step.now, rerun.loaded_at), ask.intent.clone()));
                }
            }
            // An older call must not be taken for one that is lost.
            if rerun.has_diverged || (last_step.is_none() && rerun.is_damaged()?) {
                break;
            }
            if found.is_some() {
                return Ok(found);
            }
            if rerun.follows_a_hole() || !self.journal.unread().any(|earlier| earlier + 1 == number) {
                break;
            }
        }
        notes.push("the call that asked for it is not in what the journal still holds".into());
        Ok(None)
    }
}

/// The reasons, and the call.
type Found = (Vec<String>, Option<Request>);

/// How the order's size came from what was asked for, where that is not plain.
fn adjustments(order: &Order, intent: &Intent, held: Decimal) -> Vec<String> {
    let (terms, mut why) = (&order.terms, Vec::new());
    let asked = match intent {
        Intent::Place(asked) => Some(asked.terms.qty),
        Intent::SetOrders { orders, .. } => orders.iter().find(|it| it.tag == order.tag).map(|it| it.terms.qty),
        Intent::Target(_, target) if !target.qty.is_zero() && Side::holding(held) == Some(Side::of(-target.qty)) => {
            why.push("it is the first half of a flip, and closes the position before the other side opens".into());
            Some(held.abs())
        }
        Intent::Target(_, target) => Some((target.qty - held).abs()),
        _ => None,
    };
    why.extend(order.successor_to.as_ref().map(|id| format!("it replaces order {id}, which the venue cannot amend")));
    let Some(asked) = asked.map(tidy).filter(|asked| *asked != tidy(terms.qty)) else { return why };
    why.push(match (terms.is_exit(), terms.qty > asked) {
        (true, true) => format!("it is more than the {asked} asked for, to leave no dust or to repay a loan with its fee"),
        (true, false) => format!("it is a part of the {asked} asked for: an exit keeps to the position, and to the venue's step and largest order"),
        (false, _) => format!("{asked} was asked for, and fitted to the venue's rules and the orders under way"),
    });
    why
}
