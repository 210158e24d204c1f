//! The real binary, over real sockets on loopback.

mod authoring;
mod bad_input;
mod chaos;
mod disk;
mod docs;
mod harness;
mod keys;
mod modes;
mod recorded;
mod reload;
mod restart;
mod trading;
