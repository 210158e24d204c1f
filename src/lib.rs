//! Lanyard runs a trader's rules against an exchange, unattended, without losing track of an order.

#[macro_use]
mod model;
mod account;
mod config;
mod engine;
mod execution;
mod market;
mod risk;
mod strategy;
mod venue;
mod sim;
