//! Where a venue has no reduce-only orders, we see to it ourselves that a position's exits never add up to more than it.
//!
//! An exit waits in the queue, stored, while the resting orders that hold its share are cancelled. Whatever is left of
//! the position afterwards is protected again.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::number::round_down;
use crate::model::{
    AccountId, Alert, ClientId, Holdings, Order, OrderReport, PositionKey, PositionReport, Side, Snapshot, Status,
    VenueStatus,
};

pub(super) enum Room {
    Enough,
    /// Others are on their way out, or may be.
    Later,
    /// Once these have been cancelled.
    After(Vec<ClientId>),
    /// Perhaps nothing.
    Only(Decimal),
}

impl Desk<'_> {
    /// Whether the order, once sent, keeps other exits from its share of the position.
    pub(super) fn locks(&self, order: &Order) -> bool {
        match self.plan.holdings(&order.instrument.account) {
            Holdings::Positions => false,
            Holdings::Legs => order.terms.is_exit() && order.terms.trigger.is_none(),
            Holdings::Purchases | Holdings::Balances => true,
        }
    }

    /// What such orders on one side of a position can still trade. A pair counts once.
    pub(super) fn claimed(&self, key: &PositionKey, side: Side, wanted: impl Fn(&Order) -> bool) -> Decimal {
        let orders = &self.portfolio.orders;
        let counts = |order: &&Order| order.terms.side == side && wanted(order);
        let outweighs = |order: &&Order| {
            let partner = order.partner.as_ref().and_then(|id| orders.get(id)).filter(counts);
            partner.is_none_or(|partner| (order.outstanding(), &order.id) > (partner.outstanding(), &partner.id))
        };
        orders.live_in(key).filter(counts).filter(outweighs).map(Order::outstanding).sum()
    }

    /// Of each holding that somebody else has offered for sale: how much that is, and what the wallet has besides.
    pub(super) fn shared_holdings(&self, account: &AccountId, snapshot: &Snapshot) -> Vec<(PositionKey, [Decimal; 2])> {
        let shared = |held: &PositionReport| {
            let is_anothers = |it: &&OrderReport| !self.state.ids.is_ours(&it.client_id) && it.symbol == held.symbol;
            let open =
                snapshot.orders.iter().filter(|it| it.status == VenueStatus::Open && it.terms.side == Side::Sell);
            let offered: Decimal = open.filter(is_anothers).map(|it| it.terms.qty - it.filled).sum();
            (offered > Decimal::ZERO).then(|| (held.key(account), [offered, held.qty - offered]))
        };
        snapshot.positions.iter().filter(|_| self.plan.holdings(account).are_assets()).filter_map(shared).collect()
    }

    /// An exit that asked for that part too would be refused whole.
    pub(super) fn note_tied_up(&mut self, account: &AccountId, shared: Vec<(PositionKey, [Decimal; 2])>) {
        let before: Vec<_> = self.state.tied_up.extract_if(.., |id, _| id.account == *account).collect();
        for (key, [offered, besides]) in shared {
            let tied_up = (self.portfolio.positions.qty(&key) - besides).min(offered);
            if tied_up > Decimal::ZERO && before.iter().all(|(id, _)| *id != key.instrument) {
                let what = format!("somebody else's orders lock {tied_up} of {}, which no exit can sell", key.label());
                self.effects.alert(Alert::Unprotected, what);
            }
            self.state.tied_up.extend((tied_up > Decimal::ZERO).then_some((key.instrument, tied_up)));
        }
    }

    pub(super) fn room_for(&self, exit: &Order) -> Room {
        if !exit.terms.is_exit() || !self.locks(exit) {
            return Room::Enough;
        }
        let (key, side) = (exit.position(), exit.terms.side);
        let is_rival = |it: &Order| {
            it.terms.side == side
                && it.status != Status::Queued
                && self.locks(it)
                && exit.partner.as_ref() != Some(&it.id)
        };
        let stays = |it: &Order| it.terms.rests() && !it.cancel_wanted && !it.status.is_finished();
        let held = self.closable(&key, side);
        let mut lacking = exit.terms.qty - (held - self.claimed(&key, side, |it| is_rival(it) && stays(it)));
        if exit.terms.qty <= held - self.claimed(&key, side, is_rival) {
            return Room::Enough;
        }
        if exit.terms.rests() && exit.safeguard().is_some() {
            return Room::Later;
        }
        // `protect` gives way to any exit, and a script's resting orders to one that is to trade now.
        let yields = |it: &&Order| is_rival(it) && stays(it) && (it.safeguard().is_some() || !exit.terms.rests());
        let mut yielding: Vec<_> = self.portfolio.orders.live_in(&key).filter(yields).collect();
        yielding.sort_by_key(|it| it.safeguard().is_none());
        let mut going = Vec::new();
        for rival in yielding {
            if lacking > Decimal::ZERO && !going.contains(&rival.id) {
                lacking -= rival.outstanding();
                going.extend([rival.id.clone()].into_iter().chain(rival.partner.clone()));
            }
        }
        if !going.is_empty() {
            return Room::After(going);
        }
        if self.portfolio.orders.live_in(&key).any(|it| is_rival(it) && !stays(it)) {
            return Room::Later;
        }
        let rules = self.markets.listed().get(&key.instrument);
        let step = rules.map(|rules| rules.lot(exit.terms.price.is_some()).step).unwrap_or_default();
        Room::Only(round_down(exit.terms.qty - lacking, step))
    }
}
