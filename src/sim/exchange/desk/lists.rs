//! Pairs of orders, of which only one can trade.

use std::collections::BTreeSet;

use super::matching::Sweep;
use super::{Desk, made_up_id};
use crate::model::{ClientId, Symbol};
use crate::sim::exchange::{
    Algo, AlgoStatus, CashTerms, Event, Expiry, Leg, Link, Order, Origin, Placement, Rejection, Row, Status,
};

/// A leg that has passed its checks.
enum Admitted {
    Plain(Order, Sweep),
    Stop(Algo),
}

impl Admitted {
    fn names(&self) -> (u64, &ClientId) {
        match self {
            Self::Plain(order, _) => (order.id, &order.client_id),
            Self::Stop(algo) => (algo.id, &algo.client_id),
        }
    }
}

impl Desk<'_> {
    /// Places both legs or neither, on a spot or margin account. A plain leg must be post-only.
    pub fn place_oco(&mut self, client_id: Option<ClientId>, legs: [Leg; 2]) -> Result<Link, Rejection> {
        let placed = self.submit_oco(client_id, legs.clone());
        for (index, leg) in legs.iter().enumerate() {
            let condition = if let Leg::Stop(stop) = leg { Some(stop.condition) } else { None };
            let outcome = placed.as_ref().map(|link| link.legs[index]).map_err(|rejection| *rejection);
            let (request, time) = (leg.request().clone(), self.now.wall);
            self.account.note_placement(Placement { request, condition, time, outcome });
        }
        placed
    }

    fn submit_oco(&mut self, client_id: Option<ClientId>, [first, second]: [Leg; 2]) -> Result<Link, Rejection> {
        let symbol = first.request().symbol.clone();
        let (lists, most) = (self.open_lists(&symbol), self.listing(&symbol)?.order_lists_max());
        Rejection::TooManyLists.when(lists.iter().map(|link| link.id).collect::<BTreeSet<_>>().len() >= most)?;
        Rejection::DuplicateClientId.when(lists.iter().any(|link| Some(&link.client_id) == client_id.as_ref()))?;
        let legs = [self.admit_leg(first)?, self.admit_leg(second)?];
        Rejection::DuplicateClientId.when(legs[0].names().1 == legs[1].names().1)?;

        let id = self.next_id();
        let client_id = client_id.unwrap_or_else(|| made_up_id("list", id));
        let link = Link { id, client_id, legs: legs.each_ref().map(|leg| leg.names().0) };
        self.tell(Event::List { symbol, link: link.clone(), is_done: false });
        let linked = |cash| CashTerms { list: Some(link.clone()), ..cash };
        for leg in legs {
            match leg {
                Admitted::Plain(order, sweep) => _ = self.accept(Order { cash: linked(order.cash), ..order }, sweep),
                Admitted::Stop(algo) => _ = self.accept_algo(Algo { cash: linked(algo.cash), ..algo }),
            }
        }
        Ok(link)
    }

    fn admit_leg(&mut self, leg: Leg) -> Result<Admitted, Rejection> {
        match leg {
            Leg::Plain(request) => {
                self.admit(request, Origin::Customer).map(|(order, sweep)| Admitted::Plain(order, sweep))
            }
            Leg::Stop(request) => self.admit_algo(request).map(Admitted::Stop),
        }
    }

    /// Once for each live leg.
    fn open_lists(&self, symbol: &Symbol) -> Vec<Link> {
        let stops = self.account.waiting_algos().filter(|algo| algo.symbol == *symbol).map(|algo| &algo.cash);
        self.account
            .open_orders(symbol)
            .map(|order| &order.cash)
            .chain(stops)
            .filter_map(|it| it.list.clone())
            .collect()
    }

    /// One leg has traded, fired or ended. That ends an idle one, and the last to end closes the list.
    pub(super) fn tend_list(&mut self, symbol: &Symbol, link: Option<&Link>, is_canceled: bool) {
        let Some(link) = link else { return };
        let orders = || link.legs.iter().filter_map(|id| self.account.orders.get(*id)).filter(|order| order.is_live());
        let stops = || link.legs.iter().filter_map(|id| self.account.algos.get(*id)).filter(|algo| algo.is_live());
        let is_done = orders().next().is_none() && stops().next().is_none();
        let idle_order = orders().find(|order| order.origin == Origin::Customer && order.filled.is_zero()).cloned();
        let idle_stop = stops().find(|algo| algo.is_waiting()).cloned();
        if let Some(order) = idle_order {
            self.end(order, if is_canceled { Status::Canceled } else { Status::Expired(Expiry::OtherLeg) });
        } else if let Some(mut stop) = idle_stop {
            self.record_algo(&mut stop, if is_canceled { AlgoStatus::Canceled } else { AlgoStatus::Expired });
        } else if is_done {
            self.tell(Event::List { symbol: symbol.clone(), link: link.clone(), is_done });
        }
    }
}
