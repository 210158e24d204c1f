//! Runs a changed config beside the recorded one, for as long as both trade alike.
//!
//! The journal holds only the venue's answers to the recorded orders, so nothing can be said past the first difference.

use std::collections::BTreeSet;

use super::Error;
use super::aliases::Aliases;
use super::decision::Decision;
use super::entries::Step;
use super::words::Moment;
use crate::config::Plan;
use crate::engine::{Engine, Event, Need};
use crate::model::{Effect, Notice, Now, Timestamp};

const REMARKS_MAX: usize = 10;

pub struct Change {
    pub plan: Plan,
    /// Until then, the recorded strategies run alone.
    pub from: Option<Timestamp>,
}

pub struct Understudy {
    change: Change,
    /// None while the recording lacks something that it needs.
    engine: Option<Engine>,
    /// Whether it has been tried against the recorded plan as that now is.
    is_cast: bool,
    aliases: Aliases,
    lacking: BTreeSet<Need>,
    /// What held it up or went wrong in it, which may be why it differs.
    remarks: BTreeSet<String>,
    compared: u64,
    /// When each of the recorded versions that it stood in for began.
    versions: Vec<Timestamp>,
    recorded_plan: Option<Plan>,
}

/// The trades of one step that only one side made.
pub struct Departure {
    pub recorded: Vec<Decision>,
    pub changed: Vec<Decision>,
}

impl Understudy {
    pub fn new(change: Change) -> Self {
        Self {
            change,
            engine: None,
            is_cast: false,
            aliases: Aliases::default(),
            lacking: BTreeSet::new(),
            remarks: BTreeSet::new(),
            compared: 0,
            versions: Vec::new(),
            recorded_plan: None,
        }
    }

    /// After a restart or a hole, it has the recorded orders and positions but keeps its own memory.
    pub fn restart(&mut self, before: &Engine, after: &Engine, now: Now) -> Result<(), Error> {
        let (former, aliases) = (self.engine.take(), std::mem::take(&mut self.aliases).reversed());
        self.is_cast = false;
        self.prepare(after, now)?;
        if let (Some(engine), Some(former)) = (&mut self.engine, former) {
            engine.inherit(before, &former, |fields| aliases.fields(fields));
        }
        Ok(())
    }

    /// Before each step of the recorded engine.
    pub fn prepare(&mut self, recorded: &Engine, now: Now) -> Result<(), Error> {
        if self.is_cast || self.change.from.is_some_and(|from| now.wall <= from) {
            return Ok(());
        }
        let recast =
            || recorded.recast(self.plan_for(recorded.plan())?, now).map_err(|it| Error::Input(it.to_string()));
        let engine = self.engine.is_none().then(recast).transpose()?.or(self.engine.take());
        let lacking = &engine.as_ref().map(Engine::needs).unwrap_or_default() - &recorded.needs();
        (self.engine, self.is_cast) = (engine.filter(|_| lacking.is_empty()), true);
        self.lacking.extend(lacking);
        if self.recorded_plan.replace(recorded.plan().clone()).as_ref() != Some(recorded.plan()) {
            self.versions.push(now.wall);
        }
        Ok(())
    }

    /// After the recorded engine has made the step, with these effects.
    pub fn follow(&mut self, step: &Step, recorded: &Engine, effects: &[Effect]) -> Result<Option<Departure>, Error> {
        let is_reload = step.decisions.contains(&Decision::Reload);
        self.is_cast &= !is_reload;
        let event = match &step.event {
            // It stays as it is, but hears of a reload when the recorded strategies did.
            Event::Reload(plan) if is_reload => Event::Reload(Box::new(self.plan_for(plan)?)),
            Event::Reload(_) => Event::Tick,
            event => self.aliases.event(event.clone()),
        };
        let Some(engine) = &mut self.engine else { return Ok(None) };
        let own: Vec<_> = engine.step(step.now, event).collect();
        engine.share_commits_with(recorded);
        self.compared += 1;
        let room = REMARKS_MAX.saturating_sub(self.remarks.len());
        self.remarks.extend(own.iter().filter(|it| !effects.contains(it)).filter_map(remark).take(room));
        Ok(self.compare(&step.decisions, Decision::all_in(&own)))
    }

    /// Fails if there was no step that it could be given.
    pub fn notes(&self) -> Result<Vec<String>, Error> {
        let lacking: Vec<_> = self.lacking.iter().map(Need::to_string).collect();
        let lack = format!("the changed config needs {}, which", lacking.join(" and "));
        if self.compared == 0 {
            return Err(Error::Input(match lacking.is_empty() {
                true => "the journal holds no step to compare; give an earlier --from".into(),
                false => format!("{lack} the bot did not record; try it with `lanyard backtest`"),
            }));
        }
        let lack =
            (!lacking.is_empty()).then(|| format!("{lack} some of the journal lacks; that part is not compared"));
        let versions = self.versions.last().filter(|_| self.versions.len() > 1).map(|last| {
            let (count, last) = (self.versions.len(), Moment(*last).rfc3339());
            format!("the changed config stood in for {count} recorded versions; `--from {last}` takes only the last")
        });
        Ok(lack.into_iter().chain(versions).chain(self.remarks.iter().cloned()).collect())
    }

    /// The recorded bot, with the changed strategies and limits.
    fn plan_for(&self, recorded: &Plan) -> Result<Plan, Error> {
        let mut plan =
            Plan { name: recorded.name.clone(), accounts: recorded.accounts.clone(), ..self.change.plan.clone() };
        for (id, changed) in &self.change.plan.accounts {
            let Some(account) = plan.accounts.get_mut(id).filter(|it| it.venue.name == changed.venue.name) else {
                let venue = &changed.venue.name;
                return Err(Error::Input(format!(
                    "the recorded bot has no account `{id}` on {venue}; change only the strategies and the limits"
                )));
            };
            account.risk = changed.risk.clone();
        }
        Ok(plan)
    }

    fn compare(&mut self, recorded: &[Decision], mut changed: Vec<Decision>) -> Option<Departure> {
        changed.retain(is_trade);
        let mut unmatched = Vec::new();
        for decision in recorded.iter().filter(|it| is_trade(it)) {
            let twin = changed.iter().position(|other| self.is_twin(decision, other)).map(|at| changed.remove(at));
            match (decision, twin) {
                (Decision::Place(order), Some(Decision::Place(twin))) => self.aliases.add(&order.id, &twin.id),
                (_, Some(_)) => {}
                (_, None) => unmatched.push(decision.clone()),
            }
        }
        (!unmatched.is_empty() || !changed.is_empty()).then_some(Departure { recorded: unmatched, changed })
    }

    fn is_twin(&self, recorded: &Decision, changed: &Decision) -> bool {
        use Decision::*;
        match (recorded, changed) {
            (Place(one), Place(other)) | (Refuse(one), Refuse(other)) | (Update(one), Update(other)) => {
                one.is_same_trade(other)
            }
            (Amend(one), Amend(other)) | (Cancel(one), Cancel(other)) => {
                *self.aliases.of(&one.id) == other.id && one.terms == other.terms
            }
            _ => recorded == changed,
        }
    }
}

/// The others follow from these, or are nothing that a trader would see.
fn is_trade(decision: &Decision) -> bool {
    use Decision::*;
    match decision {
        Place(_) | Refuse(_) | Amend(_) | Cancel(_) | MoveMargin(_) | Become(..) => true,
        Update(order) => order.is_withdrawn(),
        Store(_) | Send(_) | Repay(_) | Book(_) | Remember(..) | Reload => false,
    }
}

fn remark(effect: &Effect) -> Option<String> {
    match effect {
        Effect::Notice(Notice::Waiting { strategy, what }) => Some(format!("in the changed `{strategy}`, {what}")),
        Effect::Notice(Notice::ScriptError { strategy, message }) => {
            Some(format!("the changed `{strategy}` failed: {}", message.lines().next().unwrap_or_default()))
        }
        _ => None,
    }
}
