//! Everything that changes an account. Each file adds one job to [`Desk`].

mod admission;
mod algos;
mod booking;
mod cash;
mod intrusions;
mod lending;
mod liquidation;
mod lists;
mod matching;
mod orders;
mod queues;
mod settings;
mod thinning;
mod timers;
mod transfers;

use rust_decimal::Decimal;

pub use self::orders::Amendment;
use super::{Account, BalanceCause, Event, Listing, Listings, Margin, Notice, Policy, Rejection};
use crate::model::{AccountId, Asset, ClientId, MarketEvent, Now, PositionSide, Reach, Side, Symbol, Terms};

/// One account at one instant, with the parts of the exchange that serving it needs.
pub struct Desk<'a> {
    pub(super) now: Now,
    pub(super) owner: AccountId,
    pub(super) account: &'a mut Account,
    pub(super) listings: &'a Listings,
    pub(super) policy: Policy,
    pub(super) last_id: &'a mut u64,
    pub(super) notices: &'a mut Vec<Notice>,
}

impl<'a> Desk<'a> {
    pub(super) fn on_market(&mut self, symbol: &Symbol, event: &MarketEvent) {
        let Ok(listing) = self.listing(symbol) else { return };
        if let Some(amount) = self.account.endow(listing) {
            self.tell_balance(&listing.instrument.settle, BalanceCause::Transfer, amount, None);
        }
        if matches!(event, MarketEvent::Candle(_) | MarketEvent::Book(_)) {
            return;
        }
        // Stops go first: one that the same move passes may yet save the account.
        if !self.account.is_idle() {
            self.work_orders(listing, event);
        }
        let moves_mark = matches!(event, MarketEvent::Mark(_)) || listing.prices.mark.is_none();
        if moves_mark && self.account.has_position(symbol) {
            self.watch_margin();
        } else if moves_mark && self.account.is_in_debt() {
            self.watch_debts();
        }
    }

    fn work_orders(&mut self, listing: &Listing, event: &MarketEvent) {
        match event {
            MarketEvent::Quote(quote) => {
                self.match_quote(&listing.instrument.symbol, quote);
                self.watch_queues(listing);
            }
            MarketEvent::Trade(trade) => self.match_trade(&listing.instrument.symbol, trade),
            _ => {}
        }
        self.watch_triggers(listing);
    }

    fn listing(&self, symbol: &Symbol) -> Result<&'a Listing, Rejection> {
        self.listings.get(symbol).ok_or(Rejection::UnknownSymbol)
    }

    fn margin(&self) -> Margin<'_> {
        Margin { account: self.account, listings: self.listings }
    }

    fn is_cash(&self) -> bool {
        self.account.profile().is_cash()
    }

    /// Whether an order on these terms is held to the size of the position. Assets have no such rule.
    fn is_capped(&self, terms: &Terms) -> bool {
        terms.is_exit() && !self.is_cash()
    }

    /// How much of the position an order on these terms could close.
    fn reducible(&self, symbol: &Symbol, terms: &Terms) -> Decimal {
        let holding = self.account.profile().holding(symbol, terms.position_side);
        let held = holding.map(|holding| holding.position.qty).unwrap_or_default();
        if Side::of(held) == terms.side { Decimal::ZERO } else { held.abs() }
    }

    fn next_id(&mut self) -> u64 {
        *self.last_id = self.last_id.saturating_add(1);
        *self.last_id
    }

    fn tell(&mut self, event: Event) {
        let asset = match &event {
            Event::Order { order, .. } if !self.is_cash() => self.margin().settle(&order.symbol),
            _ => self.account.profile().asset.clone(),
        };
        self.tell_in(asset, event);
    }

    fn tell_in(&mut self, asset: Asset, event: Event) {
        self.notices.push(Notice { account: self.owner.clone(), asset, time: self.now.market, event });
    }
}

fn made_up_id(prefix: &str, id: u64) -> ClientId {
    format!("{prefix}-{id}").as_str().into()
}

/// In hedge mode, an order against its own side of the position can only reduce it.
fn with_implied_reach(terms: Terms) -> Terms {
    match (terms.position_side, terms.side, terms.reach) {
        (PositionSide::Long, Side::Sell, Reach::Any) | (PositionSide::Short, Side::Buy, Reach::Any) => {
            Terms { reach: Reach::ReduceOnly, ..terms }
        }
        _ => terms,
    }
}
