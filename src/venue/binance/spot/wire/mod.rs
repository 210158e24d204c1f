//! The JSON of spot and margin accounts, read into the model. Unknown fields and values are let through everywhere.

mod account;
mod filters;
mod order;
mod user;

pub use account::*;
pub use filters::*;
pub use order::*;
pub use user::*;
