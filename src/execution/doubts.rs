//! Compares our positions with the venue's, and adopts a difference that fills cannot explain.

use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::Desk;
use crate::account::Portfolio;
use crate::model::number::ratio;
use crate::model::{
    AccountId, Alert, Holdings, InstrumentId, LedgerItem, Position, PositionKey, PositionReport, Side, Timestamp,
};

/// The venue reports a position and the fill behind it separately, so a brief difference is normal.
const GRACE: Duration = Duration::from_secs(2);
/// Entry prices differ by this share or less through rounding alone.
const ENTRY_TOLERANCE: Decimal = rust_decimal::dec!(0.000_001);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Doubt {
    venue_qty: Decimal,
    since: Timestamp,
    /// A snapshot has shown this size, and no fill has come since.
    read_once: bool,
}

impl Desk<'_> {
    pub(super) fn is_in_doubt(&self, instrument: &InstrumentId) -> bool {
        let lasting = |doubt: &Doubt| doubt.read_once || self.now.wall.since(doubt.since) >= GRACE;
        self.state.doubts.iter().any(|(key, doubt)| key.instrument == *instrument && lasting(doubt))
    }

    pub(super) fn has_doubts(&self, account: &AccountId) -> bool {
        self.state.doubts.keys().any(|key| key.instrument.account == *account && self.is_in_doubt(&key.instrument))
    }

    pub(super) fn note_fill(&mut self, key: &PositionKey) {
        self.note_movement(&key.instrument);
        let held = self.portfolio.positions.whole(key).qty;
        match self.state.doubts.get_mut(key) {
            Some(doubt) if doubt.venue_qty != held => doubt.read_once = false,
            _ => _ = self.state.doubts.remove(key),
        }
    }

    /// From the user stream.
    pub(super) fn compare_update(&mut self, account: &AccountId, report: &PositionReport) {
        let key = report.key(account);
        self.learn_contract(&key.instrument);
        if !self.portfolio.positions.note_report(&key, report) {
            return;
        }
        if self.portfolio.receipts.cursor(&key.instrument).is_none() {
            self.copy_position(&key, report);
        } else if self.portfolio.positions.qty(&key) == report.qty {
            self.state.doubts.remove(&key);
        } else {
            self.doubt(&key, report.qty, false);
        }
    }

    /// From a snapshot, whose fills are booked already. One that the stream overtook proves nothing.
    pub(super) fn compare_read(&mut self, account: &AccountId, report: &PositionReport, overtaken: bool) {
        let key = report.key(account);
        self.learn_contract(&key.instrument);
        let report = &self.our_share(&key, report);
        let newest = self.portfolio.positions.note_report(&key, report);
        let held = self.portfolio.positions.whole(&key);
        if self.portfolio.receipts.cursor(&key.instrument).is_none() {
            if newest || !overtaken {
                self.copy_position(&key, report);
            }
        } else if held.qty == report.qty {
            self.state.doubts.remove(&key);
            if self.plan.accounts.get(account).is_some_and(|it| it.tries_units) {
                self.portfolio.positions.confirm(&key);
            }
            let has_entry = !self.plan.holdings(account).are_assets();
            if has_entry && !overtaken && ratio((held.entry - report.entry).abs(), report.entry) > ENTRY_TOLERANCE {
                self.portfolio.positions.correct_entry(&key, report.entry);
            }
        } else if overtaken {
            // A symbol that is not yet reconciled must not pass as such.
            if !self.state.is_synced(&key.instrument) {
                self.doubt(&key, report.qty, false).since = Timestamp::default();
            }
        } else if self.state.doubts.get(&key).is_some_and(|doubt| doubt.read_once && doubt.venue_qty == report.qty) {
            self.adopt_position(&key, report);
        } else {
            self.doubt(&key, report.qty, true);
        }
    }

    /// A wallet gives no entry price, and may hold more than was bought for the position.
    fn our_share(&self, key: &PositionKey, report: &PositionReport) -> PositionReport {
        let (holdings, held) = (self.plan.holdings(&key.instrument.account), self.portfolio.positions.whole(key));
        let bought = held.qty.max(Decimal::ZERO);
        let qty = match holdings {
            // Interest and loans leave crumbs, which are no deposit.
            Holdings::Balances if self.is_dust(key, report.qty - bought) => report.qty,
            Holdings::Purchases | Holdings::Balances => report.qty.min(bought),
            Holdings::Positions | Holdings::Legs => report.qty,
        };
        let entry = match Side::holding(qty) {
            _ if !holdings.are_assets() => report.entry,
            side if side == Side::holding(held.qty) => held.entry,
            _ => self.portfolio.positions.mark(&key.instrument).or(report.mark).unwrap_or_default(),
        };
        PositionReport { qty, entry, ..report.clone() }
    }

    pub(super) fn holds_less_than_bought(&self, account: &AccountId) -> bool {
        let Portfolio { positions, wallets, .. } = &*self.portfolio;
        let in_wallet =
            |key: &PositionKey| Some(wallets.get(account)?.balance(&positions.coin(&key.instrument)?.asset));
        self.plan.holdings(account) == Holdings::Purchases
            && positions.open_on(account).any(|it| in_wallet(it.key).is_some_and(|held| held < it.position.qty))
    }

    /// Positions that no strategy trades must be valued too.
    pub(super) fn learn_contract(&mut self, instrument: &InstrumentId) {
        if let Some(rules) = self.markets.listed().get(instrument) {
            self.portfolio.positions.describe(instrument, rules);
        }
    }

    fn doubt(&mut self, key: &PositionKey, venue_qty: Decimal, read_once: bool) -> &mut Doubt {
        let doubt =
            self.state.doubts.entry(key.clone()).or_insert(Doubt { venue_qty, since: self.now.wall, read_once });
        (doubt.venue_qty, doubt.read_once) = (venue_qty, read_once);
        doubt
    }

    /// For a symbol whose fills we do not follow.
    fn copy_position(&mut self, key: &PositionKey, report: &PositionReport) {
        let held = self.portfolio.positions.whole(key);
        if (held.qty, held.entry) != (report.qty, report.entry) {
            self.portfolio.positions.adopt(key, report.qty, report.entry, report.time);
            self.set_aside_if_dust(key);
        }
        self.note_movement(&key.instrument);
    }

    fn adopt_position(&mut self, key: &PositionKey, report: &PositionReport) {
        self.state.doubts.remove(key);
        let (from, was_worth) = (self.portfolio.positions.whole(key), self.portfolio.positions.unrealized(key));
        self.portfolio.positions.adopt(key, report.qty, report.entry, report.time);
        let (instrument, held) = (key.label(), from.qty);
        self.book_adoption(key, from, was_worth - self.portfolio.positions.unrealized(key));
        // Other people's fees, and interest that history has yet to show, are nobody's decision.
        if !self.is_dust(key, report.qty - held) {
            let what = format!("the venue holds {} of {instrument} where our fills make {held}; adopted", report.qty);
            self.moved_from_outside(key, Alert::Difference, what);
        }
        self.after_position_change(key);
    }

    /// The adjustment keeps a jump in unrealized profit from counting as today's gain or loss.
    pub(super) fn book_adoption(&mut self, key: &PositionKey, from: Position, adjustment: Decimal) {
        let to = self.portfolio.positions.get(key);
        let item = LedgerItem::Adoption { position: key.clone(), from, to, adjustment, time: self.now.market };
        self.book(&key.instrument, self.plan.owner(key).cloned(), item);
    }
}
