//! The vocabulary that every other module shares. It depends on none of them.

#[macro_use]
mod words;

mod book;
pub mod cell;
mod client_id;
mod effect;
mod handler;
mod instrument;
mod intent;
mod market;
mod name;
mod names;
pub mod number;
mod order;
mod position;
mod profile;
mod protection;
mod reason;
mod record;
mod report;
mod request;
mod sorted;
mod summary;
mod terms;
mod time;
mod tracked;
mod value;
mod vitals;
mod webhook;

pub use book::*;
pub use client_id::*;
pub use effect::*;
pub use handler::*;
pub use instrument::*;
pub use intent::*;
pub use market::*;
pub use names::*;
pub use order::*;
pub use position::*;
pub use profile::*;
pub use protection::*;
pub use reason::*;
pub use record::*;
pub use report::*;
pub use request::*;
pub use sorted::*;
pub use summary::*;
pub use terms::*;
pub use time::*;
pub use tracked::*;
pub use value::*;
pub use vitals::*;
pub use webhook::*;
