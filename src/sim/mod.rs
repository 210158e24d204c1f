//! The built-in exchange. It shares no code with the clients of the same venues, so the two cannot share a mistake.
//!
//! | Layer | Job | IO |
//! |---|---|---|
//! | [`exchange`] | matching and accounts, for any venue | none |
//! | [`market`] | the market clock, candles, derived streams and the synthetic market | none |
//! | [`wire`] | what every protocol is made of: requests, keys, limits, sockets and recorded lines | none |
//! | [`binance`], [`bitrue`] | the protocols | none |
//! | [`venue`], [`control`] | a market that speaks one of them, and the routes that steer it | none |
//! | [`faults`] | what can go wrong between a venue and its clients | none |
//! | [`venues`] | several side by side | none |
//! | [`storage`] | the exchange as records | none |
//! | [`capture`] | plays a recording | reads it |
//! | [`server`] | sockets, pacing, the wall clock and the vault | the rest |

#[macro_use]
pub mod wire;

mod binance;
mod bitrue;
pub mod capture;
mod control;
pub mod exchange;
pub mod faults;
pub mod market;
mod options;
mod protocol;
mod server;
pub mod storage;
#[cfg(test)]
mod tests;
#[cfg(test)]
pub mod truth;
pub mod venue;
mod venues;

pub use self::options::{Customer, Error, Options, Source, Speed, Vault};
pub use self::protocol::Protocol;
pub use self::server::Server;
pub use self::wire::Verifier;
