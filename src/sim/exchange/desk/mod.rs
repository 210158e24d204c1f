//! Everything that changes an account. Each file adds one job to [`Desk`].

mod admission;
mod algos;
mod booking;
mod intrusions;
mod liquidation;
mod matching;
mod orders;
mod settings;
mod thinning;
mod timers;

use rust_decimal::Decimal;

pub use self::orders::Amendment;
use super::{Account, Event, Listing, Listings, Margin, Notice, Policy, Rejection};
use crate::model::{AccountId, ClientId, MarketEvent, Now, Side, Symbol, Terms};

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
        match event {
            MarketEvent::Quote(quote) => self.match_quote(symbol, quote),
            MarketEvent::Trade(trade) => self.match_trade(symbol, trade),
            MarketEvent::Mark(_) => {}
            MarketEvent::Candle(_) | MarketEvent::Book(_) => return,
        }
        // Stops go first: one that the same move passes may yet save the account.
        self.watch_triggers(listing);
        let moves_mark = matches!(event, MarketEvent::Mark(_)) || listing.prices.mark.is_none();
        if moves_mark && self.account.has_position(symbol) {
            self.watch_margin();
        }
    }

    fn listing(&self, symbol: &Symbol) -> Result<&'a Listing, Rejection> {
        self.listings.get(symbol).ok_or(Rejection::UnknownSymbol)
    }

    fn margin(&self) -> Margin<'_> {
        Margin { account: self.account, listings: self.listings }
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
        let asset = self.account.profile().asset.clone();
        self.notices.push(Notice { account: self.owner.clone(), asset, time: self.now.market, event });
    }
}

fn made_up_id(prefix: &str, id: u64) -> ClientId {
    format!("{prefix}-{id}").as_str().into()
}
