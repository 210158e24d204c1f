//! What happens to orders as time passes.

use std::time::Duration;

use super::Desk;
use crate::model::{Symbol, Terms, TimeInForce};
use crate::sim::exchange::{AlgoStatus, Expiry, Status};

impl Desk<'_> {
    /// Replaces the symbol's countdown; zero disarms it.
    pub fn set_countdown(&mut self, symbol: &Symbol, length: Duration) {
        let countdowns = &mut self.account.profile_mut().countdowns;
        if length.is_zero() {
            countdowns.remove(symbol);
        } else {
            countdowns.insert(symbol.clone(), self.now.wall + length);
        }
    }

    pub(in crate::sim::exchange) fn on_time(&mut self) {
        if !self.account.is_idle() || !self.account.profile().countdowns.is_empty() {
            self.expire();
        }
        self.accrue_interest();
    }

    fn expire(&mut self) {
        let now = self.now;
        let lapsed = self.account.profile().countdowns.iter().filter(|(_, deadline)| **deadline <= now.wall);
        for symbol in lapsed.map(|(symbol, _)| symbol.clone()).collect::<Vec<_>>() {
            self.set_countdown(&symbol, Duration::ZERO);
            self.end_orders(Status::Lapsed, |_, order| order.symbol == symbol);
            if self.policy.countdown_cancels_algos {
                self.end_algos(&AlgoStatus::Lapsed, |_, algo| algo.symbol == symbol);
            }
        }
        let is_overdue = |terms: &Terms| matches!(terms.tif, TimeInForce::Until(deadline) if deadline <= now.market);
        self.end_orders(Status::Expired(Expiry::Deadline), |_, order| is_overdue(&order.terms));
        self.end_algos(&AlgoStatus::Expired, |_, algo| is_overdue(&algo.terms));
    }
}
