//! Opens the listener for signals, and answers each once what it caused is stored.

use tokio::net::TcpListener;
use tokio::sync::oneshot;

use super::Error;
use crate::config::Signals;
use crate::engine::{Engine, Event};
use crate::model::Notice;
use crate::ops::{Acknowledgement, Delivery, Inbox};

pub async fn listen(signals: &Signals, inbox: &Inbox) -> Result<(), Error> {
    let Some(address) = signals.listen else { return Ok(()) };
    let listener = TcpListener::bind(address).await.map_err(|error| {
        Error::Failed(format!("cannot listen for signals on {address}: {error}; choose another `signal_listen`"))
    })?;
    let address = listener.local_addr().map_err(Error::cannot("listen for signals"))?;
    inbox.follow(&signals.secrets);
    tokio::spawn(inbox.clone().serve(listener));
    tracing::info!("signals are taken at http://{address}/signal/STRATEGY");
    Ok(())
}

#[derive(Default)]
pub struct Senders {
    /// Of the signal that the engine is being given.
    current: Option<oneshot::Sender<Acknowledgement>>,
    unstored: Vec<(oneshot::Sender<Acknowledgement>, Acknowledgement)>,
}

impl Senders {
    pub fn admit(&mut self, Delivery { signal, done }: Delivery) -> Event {
        self.current = Some(done);
        Event::Signal(Box::new(signal))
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
