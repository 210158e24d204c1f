//! Joins like requests that fall due together, where the venue takes several at once.

use std::collections::BTreeMap;

use super::Desk;
use crate::model::Request;

impl Desk<'_> {
    /// Each request is about a live order.
    pub(super) fn send_together(&mut self, requests: Vec<Request>) {
        let mut groups = BTreeMap::<_, Vec<Request>>::new();
        for request in requests {
            let Some((reference, action)) = request.subject() else { continue };
            let Some(order) = self.portfolio.orders.get(&reference.id) else { continue };
            if order.terms.is_plain_limit() && !matches!(request, Request::Query(_)) {
                // Exits are kept apart, because they may use more of the request budget.
                groups.entry((&order.instrument, action, order.terms.is_exit())).or_default().push(request);
            } else {
                self.effects.request(&order.instrument.account, request);
            }
        }
        for ((instrument, ..), group) in groups {
            for batch in group.chunks(self.state.capabilities(&instrument.account).batch_size.max(1)) {
                let request = if let [only] = batch { only.clone() } else { Request::Batch(batch.to_vec()) };
                self.effects.request(&instrument.account, request);
            }
        }
    }
}
