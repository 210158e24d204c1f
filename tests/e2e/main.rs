//! The real binary, over real sockets on loopback.

mod alerts;
mod api;
mod authoring;
mod backtest;
mod bad_input;
mod chaos;
mod console;
mod control;
mod data;
mod deploy;
mod disk;
mod docs;
mod formats;
mod harness;
mod journal;
mod keys;
mod metrics;
mod modes;
mod recorded;
mod reload;
mod restart;
mod signals;
mod trading;
mod venues;
mod watchdog;
