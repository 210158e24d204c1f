//! Joins like requests that fall due together, where the venue takes several at once.

use super::Desk;
use crate::model::{AccountId, Action, Order, Request};

impl Desk<'_> {
    /// Each request is about a live order.
    pub(super) fn send_together(&mut self, requests: Vec<Request>) {
        let requests = self.join_pairs(requests);
        let mut groups = Vec::<(Option<_>, &AccountId, Vec<Request>)>::new();
        for request in requests {
            let Some((reference, action)) = request.subject() else { continue };
            let Some(Order { instrument, terms, .. }) = self.portfolio.orders.get(&reference.id) else { continue };
            // Exits are kept apart, because they may use more of the request budget.
            let kind =
                (terms.is_plain_limit() && action != Action::Query).then(|| (instrument, action, terms.is_exit()));
            let size = self.state.capabilities(&instrument.account).batch_size;
            match groups.iter_mut().rfind(|(other, _, group)| kind.is_some() && *other == kind && group.len() < size) {
                Some((.., group)) => group.push(request),
                None => groups.push((kind, &instrument.account, vec![request])),
            }
        }
        for (_, account, group) in groups {
            self.effects.request(account, group.try_into().map_or_else(Request::Batch, |[only]: [_; 1]| only));
        }
    }

    /// Sends the pairs, and returns the other requests.
    fn join_pairs(&mut self, mut requests: Vec<Request>) -> Vec<Request> {
        let orders = &self.portfolio.orders;
        let placed = |request: &Request| orders.get(&request.subject().filter(|it| it.1 == Action::Place)?.0.id);
        let stops = requests.iter().filter_map(placed).filter(|order| order.terms.trigger.is_some());
        let partner =
            |stop: &Order| requests.iter().filter_map(placed).find(|it| Some(&it.id) == stop.partner.as_ref());
        let pairs: Vec<_> = stops.filter_map(|stop| Some((stop, partner(stop)?))).collect();
        for (stop, limit) in pairs {
            requests.retain(|request| placed(request).is_none_or(|order| order.id != stop.id && order.id != limit.id));
            let deadline = stop.deadline.min(limit.deadline);
            let pair = Request::Pair { stop: stop.reference().into(), limit: limit.reference().into(), deadline };
            self.effects.request(&stop.instrument.account, pair);
        }
        requests
    }
}
