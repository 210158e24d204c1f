//! Judges the bot, at every moment, by what the exchange sees.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rust_decimal::{Decimal, dec};
use tokio::time::Instant;

use super::disk::SimDisk;
use super::network::Setting;
use super::seconds;
use crate::model::{
    ClientId, Contract, PositionSide, SEND_WITHIN, Safeguard, Side, Symbol, Terms, Timestamp, TriggerKind,
};
use crate::sim::exchange::{Account, AccountKind, Algo, AlgoStatus, Condition, Fill, Margin, Order, Origin, Placement};

pub const MAX_ORDER_NOTIONAL: Decimal = dec!(1_000);
pub const MAX_POSITION_NOTIONAL: Decimal = dec!(1_500);
pub const MAX_OPEN_ORDERS: usize = 8;
/// Prices move between a decision and its arrival. The smallest order is eight times this.
const DRIFT: Decimal = dec!(45);
/// A lost event is made good by the next periodic read.
const UNHEARD_FOR: u64 = 90;

pub type Verdict = Result<(), String>;

pub fn require(holds: bool, complaint: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(complaint()) }
}

pub fn is_ours(id: &ClientId) -> bool {
    id.as_str().starts_with('L')
}

/// Of a request. In hedge mode its direction says so.
fn is_exit(terms: &Terms) -> bool {
    terms.is_exit() || terms.position_side == PositionSide::closed_by(terms.side)
}

pub fn is_stop(algo: &Algo) -> bool {
    matches!(algo.condition, Condition::Level { kind: TriggerKind::Stop, .. }) && algo.terms.is_exit()
}

/// The net of a symbol's positions, or else of the asset that it trades.
pub fn held(truth: Margin, symbol: &Symbol) -> Decimal {
    match truth.listings.get(symbol).map(|listing| &listing.instrument).filter(|it| it.contract == Contract::Spot) {
        Some(rules) => {
            truth.balances().iter().filter(|it| it.asset == rules.base).map(|it| it.held() - it.debt()).sum()
        }
        None => truth.open_positions().filter(|it| it.symbol == *symbol).map(|it| it.qty()).sum(),
    }
}

pub struct Watch {
    pub setting: Setting,
    pub disk: SimDisk,
    pub has_heartbeat: bool,
    pub keeps_exits: bool,
    /// The exchange denies live orders for longer than the bot is promised to put up with.
    pub is_lied_to: Arc<AtomicBool>,
    /// Nothing stands between the bot and the exchange, so it has no excuse for being slow.
    pub is_fair: bool,
    /// The quantity of each resting entry, as last seen.
    pub sizes: BTreeMap<u64, Decimal>,
    pub seen: BTreeSet<ClientId>,
    pub placements: usize,
    /// The symbols whose countdown went off for a stop, and has not been back since.
    pub excused: BTreeSet<Symbol>,
    /// Those of `protect` that were waiting when last seen.
    pub stops: BTreeSet<u64>,
}

impl Watch {
    pub fn check(&mut self, now: Timestamp, truth: Margin) -> Verdict {
        let checked = std::mem::replace(&mut self.placements, truth.account.placements.len());
        for placement in truth.account.placements.range(checked..) {
            if let Some(id) = placement.request.client_id.as_ref().filter(|id| is_ours(id)) {
                require(self.seen.insert(id.clone()), || format!("sent twice: {id}"))?;
                self.check_placement(now, id, placement, truth)?;
            }
        }
        if self.is_lied_to.load(Ordering::Relaxed) {
            return Ok(());
        }
        if self.setting.protocol.kind() == AccountKind::Spot {
            return only_purchases_are_sold(truth);
        }
        // The rest is about amendments, stops that overlap and countdowns.
        if self.setting.protocol.kind() == AccountKind::Margin || self.setting.protocol.is_bitrue() {
            return Ok(());
        }
        for order in truth.account.orders.live().filter(|order| is_ours(&order.client_id) && !order.terms.is_exit()) {
            if self.sizes.insert(order.id, order.terms.qty).is_some_and(|before| before < order.terms.qty) {
                let checked = check_limits(now, now - SEND_WITHIN, &order.symbol, &order.terms, truth);
                checked.map_err(|why| format!("{why}, by amending {}", order.client_id))?;
            }
        }
        self.check_stops(truth)?;
        truth.listings.keys().try_for_each(|symbol| self.check_countdown(now, symbol, truth.account))
    }

    fn check_placement(&self, now: Timestamp, id: &ClientId, placement: &Placement, truth: Margin) -> Verdict {
        let (disk, terms) = (self.disk.lock(), &placement.request.terms);
        let ailing = disk.ailing_until.is_some_and(|until| Instant::now() < until + seconds(20));
        let may_be_exit = match self.setting.protocol.kind() {
            AccountKind::Futures => is_exit(terms),
            AccountKind::Spot => terms.side == Side::Sell,
            AccountKind::Margin => placement.request.cash.repays || (terms.side == Side::Buy && id.marks_exit()),
        };
        match disk.order(id) {
            None => require(may_be_exit && ailing, || format!("sent before it was stored: {id}")),
            // Only futures show which of the other orders are entries.
            Some(_) if self.setting.protocol.kind() != AccountKind::Futures => Ok(()),
            Some(_) if is_exit(terms) || placement.outcome.is_err() || self.is_lied_to.load(Ordering::Relaxed) => {
                Ok(())
            }
            Some(order) => check_limits(now, order.created_at, &placement.request.symbol, terms, truth)
                .map_err(|why| format!("{why}, with {id}")),
        }
    }

    /// The random script never removes its stop, so one is cancelled only for a newer one, or with its position.
    fn check_stops(&mut self, truth: Margin) -> Verdict {
        let (account, disk) = (truth.account, self.disk.lock());
        let is_protects =
            |algo: &&Algo| disk.order(&algo.client_id).is_some_and(|it| it.safeguard() == Some(Safeguard::StopLoss));
        let waiting: BTreeSet<_> = account.waiting_algos().filter(is_protects).map(|algo| algo.id).collect();
        let gone = &std::mem::replace(&mut self.stops, waiting) - &self.stops;
        for stop in gone.iter().filter_map(|id| account.algos.get(*id)).filter(|it| it.status == AlgoStatus::Canceled) {
            let position = truth.position(&stop.symbol, stop.terms.position_side).holding.position;
            let is_its_position =
                stop.terms.side.signed(position.qty) < Decimal::ZERO && position.opened_at < Some(stop.created);
            let is_like =
                |other: &&Algo| other.symbol == stop.symbol && other.terms.side == stop.terms.side && is_stop(other);
            // A stop whose request was held up can arrive after its own successor.
            let decided_at = |algo: &Algo| disk.order(&algo.client_id).map(|order| order.created_at);
            let overtook = |other: &Algo| self.stops.contains(&other.id) && decided_at(other) > decided_at(stop);
            let is_replaced = account.algos.all().filter(is_like).any(|other| other.id > stop.id || overtook(other));
            // With another fill unheard, one that reduces can make the position look closed.
            let may_seem_flat =
                !self.is_fair && account.fills.all().any(|it| it.symbol == stop.symbol && it.side == stop.terms.side);
            require(!is_its_position || is_replaced || may_seem_flat, || {
                format!("cancelled with no successor: {}", stop.client_id)
            })?;
        }
        Ok(())
    }

    fn check_countdown(&mut self, now: Timestamp, symbol: &Symbol, account: &Account) -> Verdict {
        let plain_entry =
            |order: &&Order| is_ours(&order.client_id) && !order.terms.is_exit() && order.origin == Origin::Customer;
        let uncovered = account
            .open_orders(symbol)
            .find(plain_entry)
            .filter(|_| !account.profile().countdowns.contains_key(symbol));
        let Some(entry) = uncovered.filter(|_| self.has_heartbeat) else {
            self.excused.remove(symbol);
            return Ok(());
        };
        let recent = |algo: &Algo| {
            algo.is_waiting() || now.since(algo.updated) < seconds(if self.is_fair { 1 } else { UNHEARD_FOR })
        };
        // In a storm, a crash or a ban can keep the bot from arming it again for any length of time.
        if self.is_fair {
            self.excused.remove(symbol);
        }
        if self.keeps_exits && account.algos.all().any(|algo| algo.symbol == *symbol && is_stop(algo) && recent(algo)) {
            self.excused.insert(symbol.clone());
        }
        require(self.excused.contains(symbol), || format!("resting without a countdown: {}", entry.client_id))
    }
}

/// At no time have the bot's fills, less their fees, sold more than they bought.
fn only_purchases_are_sold(truth: Margin) -> Verdict {
    let mut bought = BTreeMap::<&Symbol, Decimal>::new();
    for fill in
        truth.account.fills.all().filter(|it| is_ours(&truth.account.orders.get(it.order_id).unwrap().client_id))
    {
        let is_in_kind =
            fill.side == Side::Buy && fill.fee_asset.as_ref() == Some(&truth.listings[&fill.symbol].instrument.base);
        let net = bought.entry(&fill.symbol).or_default();
        *net += fill.side.signed(fill.qty) - if is_in_kind { fill.fee } else { Decimal::ZERO };
        require(*net >= Decimal::ZERO, || {
            format!("it has sold {} of {} that it never bought", net.abs(), fill.symbol)
        })?;
    }
    Ok(())
}

/// Values the position at the mark and each order at its own price, as the limits are documented to.
fn check_limits(now: Timestamp, decided_at: Timestamp, symbol: &Symbol, terms: &Terms, truth: Margin) -> Verdict {
    let (account, side) = (truth.account, terms.side);
    let (position, contract) =
        (truth.position(symbol, terms.position_side), truth.listings[symbol].instrument.contract);
    // An order that trades at once does so near the mark, however far its limit reaches.
    let worth = |terms: &Terms, qty: Decimal| {
        contract.notional(qty, terms.price.filter(|_| terms.rests()).unwrap_or(position.mark))
    };
    require(worth(terms, terms.qty) <= MAX_ORDER_NOTIONAL + DRIFT, || "max_order_notional exceeded".into())?;

    let orders = account.orders.live().map(|it| (&it.client_id, &it.symbol, &it.terms, it.remaining()));
    let algos = account.waiting_algos().map(|it| (&it.client_id, &it.symbol, &it.terms, it.terms.qty));
    let entries: Vec<_> = orders.chain(algos).filter(|(id, _, terms, _)| is_ours(id) && !terms.is_exit()).collect();
    require(entries.len() <= MAX_OPEN_ORDERS, || "max_open_orders exceeded".into())?;

    // No limit can answer for a stranger's trade that the bot has not heard of, or for an exit decided after the entry.
    let is_beyond_limits = |fill: &&Fill| {
        let order = account.orders.get(fill.order_id).unwrap();
        let placed_at =
            if let Origin::Algo(id) = order.origin { account.algos.get(id).unwrap().created } else { order.created };
        match is_ours(&order.client_id) {
            true => {
                order.terms.is_exit() && placed_at + seconds(7) >= decided_at && fill.time + seconds(7) >= decided_at
            }
            false => now.since(fill.time) < seconds(UNHEARD_FOR),
        }
    };
    let beyond: Decimal = account
        .fills
        .all()
        .filter(|it| it.symbol == *symbol && it.side == side)
        .filter(is_beyond_limits)
        .map(|it| it.qty)
        .sum();
    let resting: Decimal =
        entries.iter().filter(|it| it.1 == symbol && it.2.side == side).map(|it| worth(it.2, it.3)).sum();
    let exposure = (side.signed(position.qty()) - beyond) * contract.notional(Decimal::ONE, position.mark) + resting;
    require(exposure <= MAX_POSITION_NOTIONAL + DRIFT, || {
        format!("max_position_notional exceeded at {}", exposure.round())
    })
}

pub fn entries_accepted(account: &Account) -> usize {
    let is_entry = |it: &&Placement| {
        it.outcome.is_ok()
            && !is_exit(&it.request.terms)
            && !it.request.client_id.as_ref().is_some_and(ClientId::marks_exit)
    };
    account.placements.iter().filter(is_entry).filter(|it| it.request.client_id.as_ref().is_some_and(is_ours)).count()
}
