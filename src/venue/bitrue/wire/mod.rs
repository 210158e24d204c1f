//! Bitrue's JSON, read into the model. Unknown fields and values are let through everywhere.

mod account;
mod market;

use serde::Deserialize;

pub use account::*;
pub use market::*;

/// The wrapper of every private reply.
#[derive(Deserialize)]
pub struct Data<T> {
    pub data: T,
}
