//! The request budget of one host, shared by every account on it. It only counts, and leaves the waiting to others.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::model::{AccountId, BudgetUse, Quota, Timestamp, millis};

/// The shares of a limit that routine requests may bring it up to. The rest is for exits, cancels and heartbeats.
const ROUTINE_WEIGHT_PERCENT: u32 = 50;
const ROUTINE_ORDERS_PERCENT: u32 = 80;
const HEARTBEAT_PERCENT: u32 = 40;

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub weight: u32,
    pub orders: u32,
    pub urgent: bool,
}

/// A limit that starts afresh at each multiple of its length, by the venue's clock.
#[derive(Clone, Debug)]
pub struct Window {
    length_ms: i64,
    limit: u32,
    index: i64,
    used: u32,
    barred_until: Timestamp,
}

impl Window {
    pub fn new(seconds: u32, limit: u32) -> Self {
        Self {
            length_ms: i64::from(seconds.max(1)) * 1_000,
            limit,
            index: 0,
            used: 0,
            barred_until: Timestamp::default(),
        }
    }

    /// When `cost` could next fit under `percent` of the limit.
    fn free_at(&mut self, now: Timestamp, cost: u32, percent: u32) -> Timestamp {
        let index = now.0.div_euclid(self.length_ms);
        if index != self.index {
            (self.index, self.used) = (index, 0);
        }
        let fits = self.used.saturating_add(cost) <= self.limit * percent / 100;
        self.barred_until.max(if fits { now } else { Timestamp((index + 1).saturating_mul(self.length_ms)) })
    }

    /// The venue's count includes other programs on our address.
    fn correct(&mut self, sent_at: Timestamp, used: u32) {
        if sent_at.0.div_euclid(self.length_ms) == self.index {
            self.used = self.used.max(used);
        }
    }

    fn reading(&self, now: Timestamp, name: Quota) -> BudgetUse {
        BudgetUse {
            name,
            window_seconds: self.length_ms / 1_000,
            used: if now.0.div_euclid(self.length_ms) == self.index { self.used } else { 0 },
            allowed: self.limit,
            barred_ms: millis(self.barred_until.since(now)),
        }
    }
}

#[derive(Debug)]
pub struct Budget {
    weight: Window,
    order_limits: Vec<Window>,
    orders: BTreeMap<AccountId, Vec<Window>>,
    /// Of a bar that the operator has not been told of.
    news: Option<String>,
}

impl Budget {
    pub fn new(weight: Window, order_limits: Vec<Window>) -> Self {
        Self { weight, order_limits, orders: BTreeMap::new(), news: None }
    }

    pub fn enrol(&mut self, account: &AccountId) {
        self.orders.entry(account.clone()).or_insert_with(|| self.order_limits.clone());
    }

    /// Takes the venue's own figure for the order window of this length.
    pub fn set_order_limit(&mut self, seconds: u32, limit: u32) {
        let windows = self.orders.values_mut().flatten().filter(|it| it.length_ms == i64::from(seconds) * 1_000);
        windows.for_each(|window| window.limit = limit.clamp(10, 10_000_000));
    }

    /// How much weight each account may spend on heartbeats in a minute.
    pub fn heartbeat_weight(&self) -> u32 {
        self.weight.limit * HEARTBEAT_PERCENT / 100 / u32::try_from(self.orders.len()).unwrap_or(u32::MAX).max(1)
    }

    pub fn has_weight_to_spare(&mut self, now: Timestamp) -> bool {
        self.weight.free_at(now, 0, ROUTINE_WEIGHT_PERCENT / 2) <= now
    }

    /// Takes the cost out of the budget, or says when to ask again.
    pub fn spend(&mut self, now: Timestamp, account: &AccountId, cost: Cost) -> Result<(), Timestamp> {
        let share = |routine| if cost.urgent { 100 } else { routine };
        let weight_share = if cost.weight == 0 { 100 } else { share(ROUTINE_WEIGHT_PERCENT) };
        let orders = self.orders.get_mut(account).filter(|_| cost.orders > 0).map_or(&mut [][..], Vec::as_mut_slice);
        let free_at = (orders.iter_mut().map(|window| window.free_at(now, cost.orders, share(ROUTINE_ORDERS_PERCENT))))
            .fold(self.weight.free_at(now, cost.weight, weight_share), Timestamp::max);
        if free_at > now {
            return Err(free_at);
        }
        self.weight.used += cost.weight;
        orders.iter_mut().for_each(|window| window.used += cost.orders);
        Ok(())
    }

    /// `orders` is in the order of the limits.
    pub fn correct(&mut self, sent_at: Timestamp, account: &AccountId, weight: Option<u32>, orders: &[Option<u32>]) {
        let windows = self.orders.get_mut(account).into_iter().flatten().zip(orders.iter().copied());
        for (window, used) in windows.chain([(&mut self.weight, weight)]) {
            used.into_iter().for_each(|used| window.correct(sent_at, used));
        }
    }

    /// Holds back one account's orders, or else every request from every account.
    pub fn bar(&mut self, now: Timestamp, length: Duration, orders_of: Option<&AccountId>, why: &str) {
        let (windows, what) = match orders_of.and_then(|account| self.orders.get_mut(account)) {
            Some(windows) => (windows.as_mut_slice(), "orders"),
            None => (std::slice::from_mut(&mut self.weight), "all requests"),
        };
        // The requests that were under way all bring the same answer.
        if windows.iter().any(|window| window.barred_until <= now) {
            self.news = Some(format!("the venue has barred {what} for {}: {why}", humantime::format_duration(length)));
        }
        windows.iter_mut().for_each(|window| window.barred_until = window.barred_until.max(now + length));
    }

    pub fn uses(&self, now: Timestamp, account: &AccountId) -> Vec<BudgetUse> {
        let orders = self.orders.get(account).into_iter().flatten().map(|window| window.reading(now, Quota::Orders));
        [self.weight_use(now, Quota::Weight)].into_iter().chain(orders).collect()
    }

    pub fn weight_use(&self, now: Timestamp, name: Quota) -> BudgetUse {
        self.weight.reading(now, name)
    }

    pub fn take_news(&mut self) -> Option<String> {
        self.news.take()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const READ: Cost = Cost { weight: 10, orders: 0, urgent: false };
    const CANCEL: Cost = Cost { weight: 1, orders: 0, urgent: true };
    const ENTRY: Cost = Cost { weight: 0, orders: 1, urgent: false };
    const EXIT: Cost = Cost { urgent: true, ..ENTRY };

    fn budget() -> (Budget, AccountId, AccountId) {
        let window = Window::new;
        let (mut budget, a, b) = (Budget::new(window(60, 100), vec![window(10, 10)]), "a".into(), "b".into());
        budget.enrol(&a);
        budget.enrol(&b);
        (budget, a, b)
    }

    #[test]
    fn routine_requests_leave_room_for_exits_and_cancels() {
        let (mut budget, a, b) = budget();
        let mut admitted =
            |account, cost| (0..200).filter(|_| budget.spend(Timestamp(1), account, cost).is_ok()).count();
        assert_eq!([admitted(&a, READ), admitted(&b, READ)], [5, 0], "weight is shared");
        assert_eq!([admitted(&a, ENTRY), admitted(&a, EXIT), admitted(&b, ENTRY)], [8, 2, 8], "order counts are not");
        assert_eq!(admitted(&a, CANCEL), 50);
        assert_eq!(budget.spend(Timestamp(1), &a, EXIT), Err(Timestamp(10_000)));
        assert_eq!(budget.spend(Timestamp(60_000), &a, READ), Ok(()));
    }

    #[test]
    fn the_venues_count_overrules_ours_within_its_window() {
        let (mut budget, a, _) = budget();
        budget.spend(Timestamp(61_000), &a, READ).unwrap();
        budget.correct(Timestamp(59_000), &a, Some(99), &[]);
        assert_eq!(budget.spend(Timestamp(61_000), &a, READ), Ok(()));
        budget.correct(Timestamp(61_000), &a, Some(45), &[]);
        assert_eq!(budget.spend(Timestamp(61_000), &a, READ), Err(Timestamp(120_000)));
    }

    #[test]
    fn what_was_used_shows_until_its_window_ends() {
        let (mut budget, a, b) = budget();
        [READ, ENTRY, ENTRY].into_iter().for_each(|cost| budget.spend(Timestamp(1), &a, cost).unwrap());
        let used = |at, account| budget.uses(Timestamp(at), account).iter().map(|it| it.used).collect::<Vec<_>>();
        assert_eq!([used(9_999, &a), used(9_999, &b)], [[10, 2], [10, 0]]);
        assert_eq!([used(10_000, &a), used(60_000, &a)], [[10, 0], [0, 0]]);
    }

    #[test]
    fn a_bar_holds_back_every_caller_and_an_order_bar_only_orders() {
        let (mut budget, a, b) = budget();
        budget.bar(Timestamp(0), Duration::from_secs(5), Some(&a), "");
        assert_eq!([EXIT, CANCEL].map(|cost| budget.spend(Timestamp(1), &a, cost)), [Err(Timestamp(5_000)), Ok(())]);
        budget.bar(Timestamp(0), Duration::from_secs(20), None, "");
        assert_eq!([EXIT, CANCEL].map(|cost| budget.spend(Timestamp(1), &b, cost)), [Err(Timestamp(20_000)); 2]);
    }
}
