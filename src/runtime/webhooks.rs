//! Opens the listener for signals, and answers each once what it caused is stored.

use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::oneshot;

use super::Error;
use crate::config::Signals;
use crate::engine::{Engine, Event};
use crate::model::Notice;
use crate::ops::{Acknowledgement, Delivery, Inbox};

/// A signal does not come again, so it waits out a reconnect, for as long as its sender will.
const HELD_FOR: Duration = Duration::from_secs(2);

pub async fn bind(signals: &Signals) -> Result<Option<TcpListener>, Error> {
    let Some(address) = signals.listen else { return Ok(None) };
    TcpListener::bind(address).await.map(Some).map_err(|error| {
        Error::Failed(format!("cannot listen for signals on {address}: {error}; choose another `signal_listen`"))
    })
}

pub fn serve(listener: TcpListener, signals: &Signals, inbox: &Inbox) -> Result<(), Error> {
    let address = listener.local_addr().map_err(Error::cannot("listen for signals"))?;
    inbox.follow(&signals.secrets);
    tokio::spawn(inbox.clone().serve(listener));
    tracing::info!("signals are taken at http://{address}/signal/STRATEGY");
    Ok(())
}

#[derive(Default)]
pub struct Senders {
    /// The next for the engine.
    pub held: Option<Delivery>,
    /// Of the signal that the engine is being given.
    current: Option<oneshot::Sender<Acknowledgement>>,
    unstored: Vec<(oneshot::Sender<Acknowledgement>, Acknowledgement)>,
}

impl Senders {
    pub fn release(&mut self, engine: &Engine) -> Option<Event> {
        let is_due =
            |it: &mut Delivery| it.arrived_at.elapsed() >= HELD_FOR || !engine.is_catching_up(&it.signal.strategy);
        let Delivery { signal, done, .. } = self.held.take_if(is_due)?;
        self.current = Some(done);
        Some(Event::Signal(Box::new(signal)))
    }

    pub fn observe(&mut self, notice: &Notice) {
        if let Notice::Signal { reception, detail, .. } = notice {
            let answer = Acknowledgement { result: *reception, detail: detail.clone() };
            self.unstored.retain(|(done, _)| !done.is_closed());
            self.unstored.extend(self.current.take().map(|done| (done, answer)));
        }
    }

    pub fn answer(&mut self, engine: &Engine) {
        if !self.unstored.is_empty() && engine.is_stored() {
            self.unstored.drain(..).for_each(|(done, answer)| _ = done.send(answer));
        }
    }
}
