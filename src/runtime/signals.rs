//! SIGINT and SIGTERM, which both mean "stop cleanly".

use tokio::signal::unix::{Signal, SignalKind, signal};

use super::Error;

/// The same on Linux and macOS.
const SIGXFSZ: i32 = 25;

pub struct StopSignals([Signal; 2]);

impl StopSignals {
    pub fn listen() -> Result<Self, Error> {
        let listen = |kind| signal(kind).map_err(Error::cannot("listen for signals"));
        // With a handler, a write past the limit on file size fails like any other, instead of ending the process.
        _ = listen(SignalKind::from_raw(SIGXFSZ))?;
        Ok(Self([listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?]))
    }

    pub async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}
