//! The built-in exchange.
//!
//! | Layer | Job | IO |
//! |---|---|---|
//! | [`exchange`] | matching and accounts, for any venue | none |
//! | [`market`] | the market clock, candles, derived streams and the synthetic market | none |
//! | [`usdm`] | the Binance USDⓈ-M protocol, and [`usdm::Faulty`], which puts faults in its way | none |
//! | [`storage`] | the exchange as records | none |
//! | [`capture`] | plays a recording | reads it |
//! | [`server`] | sockets, pacing, the wall clock and the vault | the rest |

pub mod capture;
pub mod exchange;
pub mod market;
mod options;
mod server;
pub mod storage;
pub mod usdm;

pub use self::options::{Customer, Error, Options, Source, Speed, Vault};
pub use self::server::Server;
