//! Lanyard runs a trader's rules against an exchange, unattended, without losing track of an order.
//!
//! The product is the `lanyard` binary; see the README. `docs/architecture.md` explains how these modules fit.

#[macro_use]
mod model;

mod account;
mod archive;
mod assets;
mod backtest;
mod check;
mod cli;
mod collect;
mod config;
mod engine;
mod execution;
mod market;
mod offline;
mod ops;
mod replay;
mod risk;
mod runtime;
mod sim;
mod store;
mod strategy;
mod testing;
mod venue;

pub use cli::main;
