//! Decides when a rule fires.

use super::Engine;
use super::handlers::Cue;
use crate::config::Fire;
use crate::model::{Activity, Edge, Notice, Order, Phase, Slot};
use crate::strategy::Routine;

impl Engine {
    pub(super) fn apply_rules(&mut self, cue: Cue) {
        let count = self.state.plan.strategies.get(cue.strategy).map_or(0, |plan| plan.rules.len());
        (0..count).for_each(|index| _ = self.apply_rule(cue, index));
    }

    /// A rule that fails, or waits for data, remembers nothing of the event.
    fn apply_rule(&mut self, cue: Cue, index: usize) -> Option<()> {
        let rule = self.state.plan.strategies.get(cue.strategy)?.rules.get(index).filter(|rule| {
            rule.event == cue.event && rule.interval.is_none_or(|interval| cue.argument.interval() == Some(interval))
        })?;
        let copy = self.scripts.get(cue.strategy)?.copies.get(cue.copy)?.id().clone();
        let slot = Slot { copy, subject: cue.subject.cloned(), name: rule.name.clone() };
        let (fire, cooldown, has_condition, now) =
            (rule.fire, rule.cooldown, rule.when.is_some(), self.turn.now.market);
        let known = self.state.roster.edges.get(&slot).copied();
        let mut edge = known.unwrap_or_default();

        let is_armed = match fire {
            Fire::Edge => known.is_some_and(|edge| !edge.held),
            Fire::Always => true,
            Fire::Once if edge.spent => return None,
            Fire::Once => true,
        };
        let held = !has_condition || self.run(cue, Routine::When(index), None)?.held;
        let is_cooling = edge.fired_at.zip(cooldown).is_some_and(|(at, cooldown)| now < at + cooldown);
        edge.held = held && fire == Fire::Edge;
        if edge.held && known.is_none() {
            let what = format!("rule {} waits: it is true from the start, and fires once it has been false", index + 1);
            self.turn.effects.notice(Notice::Waiting { strategy: cue.strategy.clone(), what });
        }
        if held && is_armed && !is_cooling {
            let orders = self.run(cue, Routine::Then(index), Some(slot.clone()))?.orders;
            edge.fired_at = cooldown.map(|_| now);
            (edge.spent, edge.unrefused) = if fire == Fire::Always { (false, 0) } else { (true, orders) };
            // A halted strategy's targets are dropped without a refusal.
            if orders > 0 && self.state.risk.activity(cue.strategy) == Activity::Halted {
                edge = armed(edge);
            }
        }
        if known != Some(edge) {
            self.state.roster.edges.insert(slot, edge);
        }
        Some(())
    }

    /// Only once all that it asked for is refused, or firing again would double the rest.
    pub(super) fn rearm(&mut self, order: &Order) {
        let slot = order.rule.as_ref().filter(|_| order.phase() == Phase::Rejected);
        if let Some((slot, edge)) = slot.and_then(|slot| Some((slot, *self.state.roster.edges.get(slot)?)))
            && let Some(unrefused) = edge.unrefused.checked_sub(1)
        {
            let edge = if unrefused == 0 { armed(edge) } else { Edge { unrefused, ..edge } };
            self.state.roster.edges.insert(slot.clone(), edge);
        }
    }
}

/// Its cooldown runs on, and spaces the tries out.
fn armed(edge: Edge) -> Edge {
    Edge { fired_at: edge.fired_at, ..Edge::default() }
}
