//! Passes a capture's market on to one venue.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use crate::model::number::{ratio, round_down, round_up, tidy};
use crate::model::{Contract, Instrument, Quote, Symbol, Timestamp, Trade};
use crate::sim::Protocol;
use crate::sim::exchange::Listing;
use crate::sim::market::{Deriver, Print, Step, Synthetic, Update, on_bitrue};

pub enum Relay {
    /// The capture is the venue's own.
    Same,
    /// It is of the same contracts, which the venue calls by these names.
    Renaming(BTreeMap<Symbol, Symbol>),
    /// It is of others, whose prices these follow.
    Following(Vec<Follower>),
}

pub struct Follower {
    leader: (Symbol, Contract),
    instrument: Instrument,
    deriver: Deriver,
}

impl Relay {
    /// With what the venue is to list. `opening` shows which symbols the capture has prices for.
    pub fn new(from: Protocol, to: Protocol, listings: &[Listing], opening: &Step) -> (Self, Vec<Listing>) {
        let instruments = || listings.iter().map(|listing| &listing.instrument);
        if from.shares_market_with(to) {
            return (Self::Same, listings.into());
        }
        if from.can_serve(to) {
            let perpetuals = instruments().filter(|it| it.delivery.is_none() && it.quote == to.currency());
            let renamed: Vec<_> = perpetuals.map(|it| (it.symbol.clone(), on_bitrue(it.clone()))).collect();
            let names = renamed.iter().map(|(old, new)| (old.clone(), new.symbol.clone())).collect();
            return (Self::Renaming(names), renamed.into_iter().map(|(_, it)| Listing::new(it)).collect());
        }
        let is_priced = |it: &&Instrument| opening.updates.iter().any(|(symbol, _)| *symbol == it.symbol);
        let leaders = instruments().filter(|it| it.quote == from.currency() && it.delivery.is_none());
        let leaders: Vec<_> = leaders.filter(is_priced).collect();
        let follow = |listing: Listing| {
            let leader = leaders.iter().find(|leader| leader.base == listing.instrument.base)?;
            let (leader, instrument) = ((leader.symbol.clone(), leader.contract), listing.instrument.clone());
            Some((Follower { leader, deriver: Deriver::new(instrument.tick), instrument }, listing))
        };
        let (followers, listings) = Synthetic::listings(to, opening.time).into_iter().filter_map(follow).unzip();
        (Self::Following(followers), listings)
    }

    pub fn pass(&mut self, step: &Step) -> Step {
        let (time, updates) = (step.time, step.updates.iter());
        let updates = match self {
            Self::Same => step.updates.clone(),
            Self::Renaming(names) => {
                updates.filter_map(|(symbol, update)| Some((names.get(symbol)?.clone(), update.clone()))).collect()
            }
            Self::Following(followers) => {
                let mut followed = Vec::new();
                for (symbol, update) in updates {
                    let led = followers.iter_mut().filter(|follower| follower.leader.0 == *symbol);
                    followed.extend(led.flat_map(|follower| follower.follow(time, update)));
                }
                followed
            }
        };
        Step { time, updates }
    }
}

impl Follower {
    fn follow(&mut self, time: Timestamp, update: &Update) -> Vec<(Symbol, Update)> {
        let tick = self.instrument.tick;
        let update = match *update {
            Update::Quote { id, quote } => {
                let bid = round_down(quote.bid, tick).max(tick);
                let ask = round_up(quote.ask, tick).max(bid + tick);
                let (bid_qty, ask_qty) = (self.qty(quote.bid_qty, bid), self.qty(quote.ask_qty, ask));
                Update::Quote { id, quote: Quote { bid, bid_qty, ask, ask_qty, ..quote } }
            }
            Update::Trade(print @ Print { trade, .. }) => {
                let price = round_down(trade.price, tick).max(tick);
                Update::Trade(Print { trade: Trade { price, qty: self.qty(trade.qty, price), ..trade }, ..print })
            }
            Update::Mark(mark) => Update::Mark(mark),
            _ => return Vec::new(),
        };
        self.deriver.complete(time, update).into_iter().map(|it| (self.instrument.symbol.clone(), it)).collect()
    }

    /// Of the same worth as the leader's.
    fn qty(&self, qty: Decimal, price: Decimal) -> Decimal {
        let each = self.instrument.contract.notional(Decimal::ONE, price);
        round_up(tidy(ratio(self.leader.1.notional(qty, price), each)), self.instrument.limit_lot.step)
    }
}
