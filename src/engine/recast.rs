//! Puts other strategies in the place of an engine's own, to see what they would have made of the same events.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::{Engine, Phase, State};
use crate::config::{Plan, Problems};
use crate::model::{AccountId, Feed, Fields, InstrumentId, Now, Slot, SortedMap, StrategyId, Tracked};

/// Data that reaches the engine only if a strategy asks for it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    Feed(InstrumentId, Feed),
    Data(AccountId, String),
}

impl fmt::Display for Need {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Feed(instrument, feed) => write!(f, "the {feed} of {instrument}"),
            Self::Data(account, source) => write!(f, "`{source}` on {account}"),
        }
    }
}

impl Engine {
    pub fn plan(&self) -> &Plan {
        &self.state.plan
    }

    pub fn needs(&self) -> BTreeSet<Need> {
        let mut needs = BTreeSet::new();
        for (id, readers) in &self.state.plan.readers {
            let feeds = readers.iter().filter_map(|reader| self.scripts.get(reader)).flat_map(|script| script.feeds());
            needs.extend(feeds.map(|feed| Need::Feed(id.clone(), *feed)));
        }
        let data = self.state.plan.strategies.values().flat_map(|strategy| &strategy.data);
        needs.extend(data.map(|data| Need::Data(data.account.clone(), data.source.clone())));
        needs
    }

    /// A copy that runs `plan`. Unlike after a reload, no strategy is told.
    pub fn recast(&self, plan: Plan, now: Now) -> Result<Self, Problems> {
        let differs = |id: &&StrategyId| plan.strategies.get(id) != self.state.plan.strategies.get(id);
        let changed: BTreeSet<_> = plan.strategies.keys().filter(differs).cloned().collect();
        let mut state = State { plan, ..self.state.clone() };
        let State { plan, roster, .. } = &mut state;
        // What one that has never run holds is only the defaults of the version that is being replaced.
        let is_fresh = |id: &StrategyId| changed.contains(id) && !plan.is_guard(id) && !roster.claims.contains_key(id);
        roster.states.retain(|copy, _| !is_fresh(&copy.strategy()));
        roster.started.retain(|id| plan.strategies.contains_key(id));

        let mut engine = Self::assemble(state, now, |id| changed.contains(id))?;
        engine.turn.now = now;
        if engine.state.phase != Phase::New {
            engine.subscribe();
            engine.follow_data();
            for id in changed {
                match engine.state.roster.has_started(&id) {
                    true => engine.set_timers(&id),
                    false => engine.state.roster.owe_resync(id),
                }
            }
        }
        Ok(engine)
    }

    /// The disk's answers are to the other's commits, so this one's orders have to wait for those too.
    pub fn share_commits_with(&mut self, other: &Self) {
        self.state.execution.commits.clone_from(&other.state.execution.commits);
    }

    /// Takes over what the strategies of `changed` remembered differently from those of `original`.
    pub fn inherit(&mut self, original: &Self, changed: &Self, translate: impl Fn(&Fields) -> Fields) {
        let (roster, original, changed) = (&mut self.state.roster, &original.state.roster, &changed.state.roster);
        adopt(&mut roster.edges, &original.edges, &changed.edges);
        adopt(&mut roster.alarms, &original.alarms, &changed.alarms);
        for copy in self.scripts.values_mut().flat_map(|script| &mut script.copies) {
            let of = |states: &SortedMap<_, Arc<Fields>>| states.get(copy.id()).cloned().unwrap_or_default();
            let (mut fields, changed) = (Fields::clone(&of(&roster.states)), translate(&of(&changed.states)));
            let original = of(&original.states);
            fields.retain(|name, _| changed.contains_key(name) || !original.contains_key(name));
            fields.extend(changed.into_iter().filter(|(name, value)| original.get(name) != Some(value)));
            let fields = Arc::new(fields);
            roster.states.insert(copy.id().clone(), fields.clone());
            copy.set_state(fields);
        }
    }
}

fn adopt<V: Clone + PartialEq>(own: &mut Tracked<Slot, V>, original: &Tracked<Slot, V>, changed: &Tracked<Slot, V>) {
    own.retain(|slot, _| changed.contains_key(slot) || !original.contains_key(slot));
    for (slot, value) in changed.iter().filter(|(slot, value)| original.get(slot) != Some(value)) {
        own.insert(slot.clone(), value.clone());
    }
}
