//! The console and its listener.
