//! Binance. Here is what its futures, spot and margin protocols have in common.

pub mod futures;
mod ids;
pub mod listings;
mod market;
pub mod recording;
mod signing;
mod spelling;
pub mod spot;
mod streams;
mod wallet;
