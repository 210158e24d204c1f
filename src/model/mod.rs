//! The vocabulary that every other module shares. It depends on none of them.

#[macro_use]
mod words;

mod book;
mod instrument;
mod market;
mod names;
pub mod number;
mod position;
mod terms;
mod time;

pub use book::*;
pub use instrument::*;
pub use market::*;
pub use names::*;
pub use position::*;
pub use terms::*;
pub use time::*;
