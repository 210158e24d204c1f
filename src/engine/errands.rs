//! Fetches what a symbol needs before it can be traded, retrying until the venue answers.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Engine, Phase, State};
use crate::market::Markets;
use crate::model::{
    AccountId, Activity, Alert, Effect, Errand, Exit, Failure, Findings, Instrument, InstrumentId, Order, Outcome,
    Reason, Request, Timestamp, backoff,
};

const RULES_EVERY: Duration = Duration::from_secs(900);
/// While a symbol is closed, so that its return is noticed.
const RULES_WHILE_CLOSED: Duration = Duration::from_secs(60);
/// However many orders the filters refuse, the rules are read no more often than this.
const RULES_AT_MOST_EVERY: Duration = Duration::from_secs(5);
/// The newest bar of a history counts as closed only when no error of our clock could explain its being over.
const CLOSED_AFTER: Duration = Duration::from_secs(5);
/// After this, orders are looked after even though the market data is still missing.
const WARM_UP_WITHIN: Duration = Duration::from_secs(20);
/// The same, while an operator waits for the one command of the run.
const WARM_UP_IN_STANDBY: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Errands {
    jobs: Vec<Job>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Job {
    account: AccountId,
    errand: Errand,
    /// `NEVER` while it is under way.
    due: Timestamp,
    done_at: Timestamp,
    failures: u32,
}

impl Errands {
    pub fn add(&mut self, account: &AccountId, errand: Errand) {
        if self.find(account, &errand).is_none() {
            self.schedule(account, errand, Timestamp::default(), Timestamp::default());
        }
    }

    /// Brings the next reading of the rules forward, to no more than `age` after the last.
    fn renew_rules_by(&mut self, account: &AccountId, age: Duration) {
        if let Some(job) = self.find(account, &Errand::Instruments).filter(|job| job.due != Timestamp::NEVER) {
            job.due = job.due.min(job.done_at + age);
        }
    }

    fn schedule(&mut self, account: &AccountId, errand: Errand, due: Timestamp, done_at: Timestamp) {
        self.jobs.push(Job { account: account.clone(), errand, due, done_at, failures: 0 });
    }

    fn find(&mut self, account: &AccountId, errand: &Errand) -> Option<&mut Job> {
        self.jobs.iter_mut().find(|job| job.account == *account && job.errand == *errand)
    }
}

impl Engine {
    /// Its feeds are flowing, and its history and settings are in place.
    pub(super) fn is_warm(&self, id: &InstrumentId) -> bool {
        let concerns = |job: &Job| job.account == id.account && job.errand.symbol() == Some(&id.symbol);
        self.state.feeds.are_live(id) && !self.state.errands.jobs.iter().any(concerns)
    }

    /// Whether a simulated market can begin without the strategies missing any of it.
    pub fn is_ready_for_market(&self) -> bool {
        let State { plan, execution, .. } = &self.state;
        plan.readers.keys().all(|id| self.is_warm(id)) && plan.instruments().all(|id| execution.is_synced(id))
    }

    /// The venue's refusal on a rule that we check ourselves, or ours of an exit, suggests that the rules have changed.
    pub(super) fn question_rules(&mut self, order: &Order) {
        let suspect = match order.reason() {
            Some(Reason::Filter) => true,
            Some(Reason::NotTrading) => self.state.markets.tradable(&order.instrument).is_some(),
            Some(Reason::MinQty | Reason::PriceRange) => order.terms.is_exit(),
            _ => false,
        };
        if suspect {
            self.state.errands.renew_rules_by(&order.instrument.account, RULES_AT_MOST_EVERY);
        }
    }

    pub(super) fn run_errands(&mut self) {
        let (Phase::Running { since }, now) = (self.state.phase, self.turn.now.wall) else { return };
        let warm_up = if self.is_winding_down() { WARM_UP_IN_STANDBY } else { WARM_UP_WITHIN };
        for account in self.state.plan.accounts.keys() {
            if self.state.errands.find(account, &Errand::Instruments).is_none() {
                self.state.errands.schedule(account, Errand::Instruments, now + RULES_EVERY, now);
                if self.state.plan.instruments_on(account).any(|id| self.state.markets.tradable(id).is_none()) {
                    self.state.errands.renew_rules_by(account, RULES_WHILE_CLOSED);
                }
            }
            // Fills made while we were down go to `on_fill`, which may well read prices and indicators.
            if !self.state.execution.is_listening(account)
                && (now >= since + warm_up || self.state.plan.instruments_on(account).all(|id| self.is_warm(id)))
            {
                self.state.execution.listen(account);
            }
        }
        for job in self.state.errands.jobs.iter_mut().filter(|job| job.due <= now) {
            job.due = Timestamp::NEVER;
            self.turn.effects.request(&job.account, Request::Errand(job.errand.clone()));
        }
    }

    pub(super) fn on_errand(&mut self, account: &AccountId, errand: Errand, result: Result<Findings, Failure>) {
        let Some(job) = self.state.errands.find(account, &errand) else { return };
        if let Err(failure) = &result {
            self.turn.effects.alert(Alert::RequestFailed, format!("cannot {errand} on {account}: {failure}"));
            if failure.outcome != Outcome::Rejected {
                job.failures += 1;
                job.due = self.turn.now.wall + backoff(job.failures);
                return;
            }
        }
        self.state.errands.jobs.retain(|job| job.account != *account || job.errand != errand);
        let id = InstrumentId::new(account, &errand.symbol().cloned().unwrap_or_default());
        match (result, &errand) {
            (Ok(findings), _) => self.on_findings(&id, &errand, findings),
            (Err(failure), _) if failure.refusal.reason == Reason::NotTrading => {
                self.state.errands.renew_rules_by(account, RULES_AT_MOST_EVERY);
                // Should the rules still list it, it has to be set up after all.
                if matches!(errand, Errand::Prepare(_)) && self.state.markets.tradable(&id).is_some() {
                    self.state.errands.schedule(
                        account,
                        errand,
                        self.turn.now.wall + RULES_AT_MOST_EVERY,
                        Timestamp::default(),
                    );
                }
            }
            (Err(failure), Errand::Prepare(_)) => self.on_settings_refused(&id, &failure),
            (Err(_), _) => {}
        }
    }

    fn on_findings(&mut self, id: &InstrumentId, errand: &Errand, findings: Findings) {
        let now = self.turn.now;
        match (findings, self.state.markets.get_mut(id)) {
            (Findings::Instruments(instruments), _) => self.relist(&id.account, instruments),
            (_, None) => {}
            (Findings::Tiers(tiers), _) => self.state.portfolio.positions.pricing(id).tiers = tiers,
            (Findings::AssetCaps(caps), _) => self.state.markets.cap(id, caps),
            (Findings::Prices(quote, mark), Some(market)) => {
                self.state.silence.compare(id, market, &quote);
                market.seed(quote, mark, now);
                self.state.portfolio.positions.pricing(id).mark = Some(market.mark.unwrap_or(mark).price);
                self.revalue(id, &mut BTreeSet::new());
            }
            (Findings::History(bars), Some(market)) => {
                let Errand::History(_, interval) = errand else { return };
                let closed =
                    bars.iter().rev().skip(1).chain(bars.last().filter(|bar| bar.end() + CLOSED_AFTER <= now.market));
                market.candles.get_mut(interval).into_iter().for_each(|series| series.merge(closed.clone().copied()));
            }
        }
    }

    fn relist(&mut self, account: &AccountId, instruments: Vec<Instrument>) {
        let state = &mut self.state;
        let tradable = |markets: &Markets| -> Vec<bool> {
            state.plan.instruments().map(|id| markets.tradable(id).is_some()).collect()
        };
        let before = tradable(&state.markets);
        state.markets.list(account, instruments);
        let after = tradable(&state.markets);
        for ((id, before), after) in state.plan.instruments().zip(&before).zip(&after) {
            if before != after {
                let change = if *after { "is trading again" } else { "has stopped trading" };
                self.turn.effects.alert(Alert::Instrument, format!("{id} {change}"));
            }
        }
        if before != after {
            self.subscribe();
        }
    }

    /// Trading at another leverage or margin mode than was asked for is not an option.
    fn on_settings_refused(&mut self, id: &InstrumentId, failure: &Failure) {
        let why = format!("the venue refused the `leverage` or `margin_mode` for {id}: {failure}");
        let portfolio = &self.state.portfolio;
        let nothing_to_look_after =
            portfolio.orders.live().next().is_none() && portfolio.positions.open().next().is_none();
        if nothing_to_look_after && self.state.roster.started().is_empty() {
            self.state.phase = Phase::Stopped;
            self.turn.effects.push(Effect::Exit(Exit::Misconfigured(why)));
        } else {
            let mut desk = self.desk();
            desk.plan.owners_of(id).for_each(|(_, owner)| desk.restrain(owner, Activity::Paused, &why));
        }
    }
}
