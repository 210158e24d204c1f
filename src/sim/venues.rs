//! Several venues side by side, and the little that passes between them.

use std::collections::BTreeMap;
use std::mem::{swap, take};

use super::Protocol;
use super::faults::{Faulty, Output};
use super::wire::neighbours::{Errand, Glimpse};
use crate::model::Timestamp;

pub struct Venues(BTreeMap<Protocol, Faulty>);

impl Venues {
    pub fn new(fronts: impl IntoIterator<Item = Faulty>) -> Self {
        Self(fronts.into_iter().map(|front| (front.venue.protocol, front)).collect())
    }

    pub fn get(&self, protocol: Protocol) -> Option<&Faulty> {
        self.0.get(&protocol)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Faulty> {
        self.0.values()
    }

    /// For what serves no request.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Faulty> {
        self.0.values_mut()
    }

    /// Acts on one venue, and then does on the others what that calls for.
    pub fn at<T>(&mut self, wall: Timestamp, protocol: Protocol, act: impl FnOnce(&mut Faulty) -> T) -> Option<T> {
        let mut front = self.0.remove(&protocol)?;
        front.venue.neighbours.accounts = self.glimpses(&front);
        self.swap_usage(&mut front);
        let result = act(&mut front);
        self.swap_usage(&mut front);
        take(&mut front.venue.neighbours.errands).iter().for_each(|errand| self.run(wall, errand));
        self.0.insert(protocol, front);
        Some(result)
    }

    pub fn poll(&mut self, wall: Timestamp) -> Vec<(Protocol, Output)> {
        let polled = Protocol::ALL.iter().filter_map(|it| Some((*it, self.at(wall, *it, |front| front.poll(wall))?)));
        polled.flat_map(|(protocol, outputs)| outputs.into_iter().map(move |output| (protocol, output))).collect()
    }

    /// Of two venues with one budget, the first keeps it and lends it to the second.
    fn swap_usage(&mut self, front: &mut Faulty) {
        let protocol = front.venue.protocol;
        if let Some(keeper) = protocol.twin().filter(|twin| *twin < protocol).and_then(|twin| self.0.get_mut(&twin)) {
            swap(&mut front.venue.usage, &mut keeper.venue.usage);
        }
    }

    fn glimpses(&self, front: &Faulty) -> Vec<Glimpse> {
        let all =
            self.0.iter().flat_map(|(protocol, it)| it.venue.market.exchange.margins().map(move |it| (*protocol, it)));
        let shared = all.filter(|(_, (id, _))| front.venue.market.exchange.margin(id).is_some());
        shared.map(|(protocol, (id, margin))| Glimpse::of(protocol, id, margin)).collect()
    }

    /// The venue that asked has already checked, by its glimpse, that this can be done.
    fn run(&mut self, wall: Timestamp, errand: &Errand) {
        for venue in self.0.values_mut().map(|front| &mut front.venue) {
            let (here, now, market) = (venue.protocol, venue.market.now(wall), &mut venue.market);
            match errand {
                Errand::Pin(coin, price) => _ = market.pin(wall, coin, *price),
                Errand::SetHedgeMode(protocol, account, on) if *protocol == here => {
                    _ = market.exchange.desk(now, account).map(|mut desk| desk.set_hedge_mode(*on));
                }
                Errand::Transfer { protocol, account, pair, asset, amount } if *protocol == here => {
                    _ = market.exchange.desk(now, account).map(|mut desk| desk.transfer(pair, asset, *amount));
                }
                Errand::SetHedgeMode(..) | Errand::Transfer { .. } => {}
            }
        }
    }
}
