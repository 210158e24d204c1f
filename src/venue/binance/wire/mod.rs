//! The JSON that Binance's markets share, read into the model. Unknown fields and values are let through everywhere.

mod execution;
mod market;
mod rules;

pub use execution::*;
pub use market::*;
pub use rules::*;
