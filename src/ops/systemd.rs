//! Readiness, the watchdog and a status line, for a service manager that asks for them with `NOTIFY_SOCKET`.

use std::io;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::sync::watch;

use super::{Status, one_line};
use crate::model::Activity;
use crate::model::number::counted;

const REPORT_EVERY: Duration = Duration::from_secs(1);
/// So that a late report or two do not end the process.
const REPORTS_PER_TIMEOUT: u32 = 4;
/// Systemd drops a message of over 4,096 bytes whole, and a character takes up to four.
const LINE_CHARS_MAX: usize = 500;

/// Each report waits for a new snapshot, so a stuck engine starves the watchdog. A venue that is down does not: a
/// restart would not bring it back.
pub async fn report_to_systemd(mut status: watch::Receiver<Status>) {
    if std::env::var_os("NOTIFY_SOCKET").is_none() {
        return;
    }
    let pause = sd_notify::watchdog_enabled().map_or(REPORT_EVERY, |it| REPORT_EVERY.min(it / REPORTS_PER_TIMEOUT));
    let (mut is_ready, mut is_failing) = (false, false);
    while status.changed().await.is_ok() {
        let line = describe(&status.borrow_and_update());
        let sent = send(line, !is_ready).await;
        if let (Err(error), false) = (&sent, is_failing) {
            tracing::warn!("cannot report to the service manager at NOTIFY_SOCKET: {error}; it may restart the bot");
        }
        (is_ready, is_failing) = (is_ready || sent.is_ok(), sent.is_err());
        tokio::time::sleep(pause).await;
    }
}

/// On another thread, because a manager that is not reading blocks the sender, and this thread serves the venue.
async fn send(line: String, with_readiness: bool) -> io::Result<()> {
    tokio::task::spawn_blocking(move || {
        let mut states = vec![NotifyState::Watchdog, NotifyState::Status(&line)];
        states.extend(with_readiness.then_some(NotifyState::Ready));
        sd_notify::notify(&states)
    })
    .await?
}

/// Such as `live: 2 active, 1 paused; 1 position, 3 open orders`, and then any trouble.
fn describe(status: &Status) -> String {
    let summary = &status.summary;
    let activities = Activity::ALL.iter().filter_map(|activity| {
        let count = summary.strategies.values().filter(|strategy| strategy.status == *activity).count();
        (count > 0).then(|| format!("{count} {activity}"))
    });
    let mut parts = vec![
        format!("{}: {}", summary.mode, activities.collect::<Vec<_>>().join(", ")),
        format!(
            "{}, {}",
            counted(summary.positions.len() as u64, "position"),
            counted(summary.open_orders.len() as u64, "open order")
        ),
    ];
    parts.extend(status.troubles(None));
    // After a line break, the rest would be read as another notification.
    one_line(&parts.join("; ")).chars().take(LINE_CHARS_MAX).collect()
}
