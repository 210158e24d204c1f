//! Request weight and order counts, in fixed windows of the wall clock.

use std::collections::BTreeMap;

use super::error::ApiError;
use crate::model::{AccountId, Timestamp};

pub struct Limit {
    pub seconds: i64,
    pub max: u32,
    header: &'static str,
}

pub const WEIGHT: Limit = Limit { seconds: 60, max: 2_400, header: "x-mbx-used-weight-1m" };
pub const ORDERS_10S: Limit = Limit { seconds: 10, max: 300, header: "x-mbx-order-count-10s" };
pub const ORDERS_1M: Limit = Limit { seconds: 60, max: 1_200, header: "x-mbx-order-count-1m" };

pub type Headers = Vec<(&'static str, String)>;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub weight: u32,
    pub orders_10s: u32,
    pub orders_1m: u32,
}

#[derive(Debug, Default)]
pub struct Usage {
    /// All clients count as one address.
    weight: Counter,
    orders: BTreeMap<AccountId, (Counter, Counter)>,
}

impl Usage {
    pub fn charge_weight(&mut self, wall: Timestamp, cost: Cost, headers: &mut Headers) -> Result<(), ApiError> {
        self.weight.charge(&WEIGHT, wall, cost.weight, headers).map_err(|reset| {
            let message = format!("Too many requests; current limit is {} requests per minute.", WEIGHT.max);
            too_many(-1003, message, wall, reset)
        })
    }

    pub fn weight_exhausted_until(&self) -> Option<Timestamp> {
        (self.weight.used > WEIGHT.max).then_some(self.weight.reset)
    }

    pub fn charge_orders(
        &mut self,
        wall: Timestamp,
        account: &AccountId,
        cost: Cost,
        headers: &mut Headers,
    ) -> Result<(), ApiError> {
        if cost.orders_1m == 0 {
            return Ok(());
        }
        let (short, long) = self.orders.entry(account.clone()).or_default();
        for (counter, limit, amount) in [(short, ORDERS_10S, cost.orders_10s), (long, ORDERS_1M, cost.orders_1m)] {
            counter.charge(&limit, wall, amount, headers).map_err(|reset| {
                let message = format!(
                    "Too many new orders; current limit is {} orders per {} seconds.",
                    limit.max, limit.seconds
                );
                too_many(-1015, message, wall, reset)
            })?;
        }
        Ok(())
    }
}

#[derive(Debug, Default)]
struct Counter {
    reset: Timestamp,
    used: u32,
}

impl Counter {
    /// Over the limit, returns when the window ends.
    fn charge(&mut self, limit: &Limit, wall: Timestamp, amount: u32, headers: &mut Headers) -> Result<(), Timestamp> {
        let length_ms = limit.seconds * 1_000;
        let reset = Timestamp(wall.0 - wall.0.rem_euclid(length_ms) + length_ms);
        if reset != self.reset {
            *self = Self { reset, used: 0 };
        }
        self.used = self.used.saturating_add(amount);
        headers.push((limit.header, self.used.to_string()));
        if self.used > limit.max { Err(reset) } else { Ok(()) }
    }
}

fn too_many(code: i32, message: String, wall: Timestamp, reset: Timestamp) -> ApiError {
    ApiError { status: 429, code, message, retry_after: Some(reset.since(wall)) }
}
