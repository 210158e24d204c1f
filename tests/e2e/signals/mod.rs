//! Signals from outside.
