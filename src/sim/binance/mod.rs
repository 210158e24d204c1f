//! Binance. Here is what its futures, spot and margin protocols have in common.

pub mod futures;
pub mod listings;
mod market;
pub mod recording;
mod signing;
mod spelling;
mod streams;
mod wallet;
