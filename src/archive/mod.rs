//! Reads history files, as Binance publishes them and as people really have them, as streams of rows in time order.
//!
//! [`find`] works out what each file holds and how it is written, and [`Series::open`] reads it.

mod columns;
mod entry;
mod error;
mod find;
mod hints;
mod numbers;
mod overlap;
mod records;
mod row;
mod rows;
mod series;
mod skim;
mod sorting;
mod source;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod timeline;
mod times;

pub use error::Error;
pub use find::find;
pub use row::{Funding, Kind, Market, Row};
pub use rows::Rows;
pub use series::Series;
