//! The JSON of spot and margin accounts, read into the model. Unknown fields and values are let through everywhere.

mod account;
mod order;
mod user;

pub use account::*;
pub use order::*;
pub use user::*;
