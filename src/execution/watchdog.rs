//! Where a watchdog stands in for the countdown, entries rest only while one is known to be watching.

use std::time::Duration;

use super::{Desk, Execution};
use crate::config::{Plan, Watchdog};
use crate::model::{AccountId, Alert};

/// It asks at least every five seconds.
const GONE_AFTER: Duration = Duration::from_secs(30);

impl Execution {
    pub(super) fn is_watched(&self, account: &AccountId) -> bool {
        self.watched_at.contains_key(account)
    }

    pub(super) fn awaits_watchdog(&self, plan: &Plan, account: &AccountId) -> bool {
        let need = plan.accounts.get(account).and_then(|account| account.watchdog);
        need.is_some_and(|need| need != Watchdog::Optional) && !self.is_watched(account)
    }
}

impl Desk<'_> {
    pub fn on_watched(&mut self, account: AccountId) {
        if self.state.watched_at.insert(account.clone(), self.now.wall).is_none() {
            self.effects.info(format!("a watchdog is watching {account}"));
        }
    }

    pub(super) fn miss_watchdogs(&mut self) {
        let now = self.now.wall;
        for (account, _) in self.state.watched_at.extract_if(.., |_, at| now.since(*at) >= GONE_AFTER) {
            let what = format!("the watchdog of {account} has gone; if the bot dies too, its entries may still fill");
            self.effects.alert(Alert::Watchdog, what);
        }
    }
}
