//! Bitrue's JSON, read into the model. Unknown fields and values are let through everywhere.

mod account;
mod market;
mod order;
mod user;

use serde::Deserialize;

pub use account::*;
pub use market::*;
pub use order::*;
pub use user::*;

/// The wrapper of every private reply.
#[derive(Deserialize)]
pub struct Data<T> {
    pub data: T,
}
