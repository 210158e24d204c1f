//! Request weight and order counts, in fixed windows of the wall clock.

use std::collections::BTreeMap;

use super::error::ApiError;
use crate::model::{AccountId, Timestamp};

pub type Headers = Vec<(&'static str, String)>;

#[derive(Debug)]
pub struct Limit {
    /// Tells it from the others.
    pub header: &'static str,
    pub seconds: i64,
    pub max: u32,
    pub scope: Scope,
}

/// What a limit is counted over. All clients count as one address.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    Address,
    AddressAndPath,
    Account,
    AccountAndPath,
    /// An account's orders, rather than its calls.
    Orders,
}

impl Limit {
    pub fn is_on_account(&self) -> bool {
        !matches!(self.scope, Scope::Address | Scope::AddressAndPath)
    }
}

#[derive(Debug, Default)]
pub struct Usage {
    counters: BTreeMap<(&'static str, AccountId, String), Counter>,
    /// Until when the address may make no call at all.
    pub exhausted_until: Timestamp,
}

#[derive(Debug, Default)]
struct Counter {
    reset: Timestamp,
    used: u32,
}

/// Who is calling what, and when.
#[derive(Clone, Copy)]
pub struct Payer<'a> {
    pub wall: Timestamp,
    pub account: &'a AccountId,
    pub path: &'a str,
}

impl Usage {
    pub fn charge(&mut self, payer: Payer, limit: &Limit, amount: u32, headers: &mut Headers) -> Result<(), ApiError> {
        let counter = self.counter(payer, limit);
        counter.used = counter.used.saturating_add(amount);
        let (used, reset, Limit { max, seconds, .. }) = (counter.used, counter.reset, limit);
        headers.push((limit.header, used.to_string()));
        if used <= *max {
            return Ok(());
        }
        if limit.scope == Scope::Address {
            self.exhausted_until = reset;
        }
        let (code, what) = if limit.scope == Scope::Orders { (-1015, "new orders") } else { (-1003, "requests") };
        let message = format!("Too many {what}; current limit is {max} per {seconds} seconds.");
        Err(ApiError::new(code, message).with_status(429).with_wait(reset.since(payer.wall)))
    }

    pub fn refund(&mut self, payer: Payer, limit: &Limit, amount: u32, headers: &mut Headers) {
        let counter = self.counter(payer, limit);
        counter.used = counter.used.saturating_sub(amount);
        headers.retain(|(name, _)| *name != limit.header);
        headers.push((limit.header, counter.used.to_string()));
    }

    fn counter(&mut self, Payer { wall, account, path }: Payer, limit: &Limit) -> &mut Counter {
        let account = if limit.is_on_account() { account.clone() } else { AccountId::default() };
        let path = if matches!(limit.scope, Scope::AddressAndPath | Scope::AccountAndPath) { path } else { "" };
        let counter = self.counters.entry((limit.header, account, path.into())).or_default();
        let length_ms = limit.seconds * 1_000;
        let reset = Timestamp(wall.0 - wall.0.rem_euclid(length_ms) + length_ms);
        if reset != counter.reset {
            *counter = Counter { reset, used: 0 };
        }
        counter
    }
}
