//! The real binary, over real sockets on loopback.

mod api;
mod authoring;
mod backtest;
mod bad_input;
mod chaos;
mod data;
mod disk;
mod docs;
mod harness;
mod journal;
mod keys;
mod modes;
mod recorded;
mod reload;
mod restart;
mod trading;
mod venues;
mod watchdog;
