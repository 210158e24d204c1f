//! Notes each limit that an order is held against, when an order is being explained.

use std::fmt::Display;

use serde::Serialize;

use crate::model::{ClientId, Reason, Scope};

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    #[serde(skip)]
    pub order: ClientId,
    pub scope: Scope,
    /// The limit's name.
    pub check: Reason,
    pub value: String,
    pub limit: String,
    pub passed: bool,
}

/// None while nobody is asking.
#[derive(Clone, Debug, Default)]
pub struct Audit(pub Option<Vec<Finding>>);

/// For one order and one set of limits.
pub(super) struct Notes<'a> {
    pub audit: &'a mut Audit,
    pub order: &'a ClientId,
    pub scope: &'a Scope,
}

impl Notes<'_> {
    pub fn are_wanted(&self) -> bool {
        self.audit.0.is_some()
    }

    /// Returns `passed`.
    pub fn add(&mut self, check: Reason, value: &dyn Display, limit: &dyn Display, passed: bool) -> bool {
        if let Some(findings) = &mut self.audit.0 {
            let (order, scope) = (self.order.clone(), self.scope.clone());
            findings.push(Finding { order, scope, check, value: value.to_string(), limit: limit.to_string(), passed });
        }
        passed
    }
}
