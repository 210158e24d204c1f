//! Reads history files, as Binance publishes them and as people really have them, as streams of rows in time order.
//!
//! [`find`] works out what each file holds and how it is written, and [`Series::open`] reads it.
#![allow(dead_code, unused_imports)]

mod columns;
mod entry;
mod error;
mod find;
mod gaps;
mod hints;
mod numbers;
mod overlap;
mod records;
mod row;
mod rows;
mod series;
mod sorting;
mod source;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod timeline;
mod times;

pub use error::Error;
pub use find::{Found, find};
pub use gaps::Gaps;
pub use row::{Funding, Kind, Market, Row};
pub use rows::Rows;
pub use series::Series;
