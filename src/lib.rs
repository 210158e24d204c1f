//! Lanyard runs a trader's rules against an exchange, unattended, without losing track of an order.

#[macro_use]
mod model;
mod sim;
