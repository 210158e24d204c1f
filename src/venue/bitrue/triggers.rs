//! A trigger order's row may have no client id, so ours are known by their terms until their ids are learnt.

use super::Bitrue;
use crate::model::{OrderRef, OrderReport, Terms};

/// Far more than can be open at once.
const REMEMBERED_MAX: usize = 2_000;

impl Bitrue {
    /// Gives the rows of `ours` their client ids.
    pub(super) fn name_triggers(&self, rows: &mut [OrderReport], ours: &[OrderRef]) {
        let known = &mut self.memory().triggers;
        known.extend(ours.iter().filter_map(|order| Some((order.trigger_id?, order.id.clone()))));
        let outline =
            |terms: &Terms| (terms.side, terms.qty, terms.trigger.map(|trigger| (trigger.kind, trigger.price)));
        for order in ours.iter().filter(|order| order.is_waiting_trigger()) {
            if known.values().any(|id| *id == order.id) || rows.iter().any(|row| row.client_id == order.id) {
                continue;
            }
            let is_like = |row: &&OrderReport| {
                row.symbol == order.symbol
                    && row.client_id.as_str().is_empty()
                    && outline(&row.terms) == outline(&order.terms)
            };
            let newest =
                rows.iter().filter(is_like).filter_map(|row| row.trigger_id).filter(|id| !known.contains_key(id)).max();
            known.extend(newest.map(|id| (id, order.id.clone())));
        }
        for row in rows {
            if let Some(id) = row.trigger_id.and_then(|id| known.get(&id)) {
                row.client_id = id.clone();
            }
        }
        while known.len() > REMEMBERED_MAX {
            known.pop_first();
        }
    }
}
