//! What operators see and use. It knows the engine only through notices, a snapshot and a channel of commands.

mod alerts;
mod control;
mod health;
mod log;
mod metrics;
mod status;
mod systemd;
mod web;

pub use alerts::*;
pub use control::*;
pub use health::*;
pub use log::{LogFormat, Logbook, one_line, start_logging};
pub use metrics::*;
pub use status::*;
pub use systemd::*;
pub use web::*;
