//! Readiness and the watchdog, for a service manager that asks for them.

use tokio::sync::watch;

use super::Status;

pub async fn report_to_systemd(_status: watch::Receiver<Status>) {}
