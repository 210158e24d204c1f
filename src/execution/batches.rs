//! Joins like requests that fall due together, where the venue takes several at once.

use super::Desk;
use crate::model::{AccountId, Action, Order, Request};

impl Desk<'_> {
    /// Each request is about a live order.
    pub(super) fn send_together(&mut self, requests: Vec<Request>) {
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
}
