//! A socket for the raw streams that strategies name, apart from the feeds that trading depends on.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::watch;
use url::Url;

use super::json::{self, Unreadable};
use super::socket::{Ended, Reconnects};
use super::{Link, Outlet, Taps};
use crate::model::VenueEvent;

/// Gives a name as the venue wants it, or None if it belongs on another socket.
pub type Spelling = fn(&str) -> Option<String>;

pub struct Tap {
    pub url: Url,
    pub spell: Spelling,
    /// The messages that subscribe to these streams.
    pub subscribe: fn(&[&String]) -> Vec<String>,
    pub read: fn(&str) -> Result<Tapped<'_>, Unreadable>,
}

pub enum Tapped<'a> {
    /// A stream's name, and its JSON.
    Data(String, &'a str),
    /// To be sent back.
    Answer(String),
    Refused(String),
    Nothing,
}

impl Tap {
    pub async fn keep(self, link: &Link, outlet: &Arc<dyn Outlet>, mut wanted: watch::Receiver<Taps>) {
        let mut reconnects = Reconnects::new(format!("the data stream of {}", link.account), &link.counters);
        loop {
            let names = wanted
                .borrow_and_update()
                .iter()
                .filter_map(|name| Some(((self.spell)(name)?, name.clone())))
                .collect();
            tokio::select! {
                biased;
                changed = wanted.changed() => if changed.is_err() { return },
                Err(why) = self.follow(link, outlet, &names) => reconnects.after(why).await,
            }
        }
    }

    /// `names` are the strategies', by the venue's.
    async fn follow(
        &self,
        link: &Link,
        outlet: &Arc<dyn Outlet>,
        names: &BTreeMap<String, String>,
    ) -> Result<(), Ended> {
        if names.is_empty() {
            return Ok(());
        }
        let mut socket = link.open(self.url.clone(), outlet).await?;
        for message in (self.subscribe)(&Vec::from_iter(names.keys())) {
            socket.send(message).await?;
        }
        loop {
            let wake = socket.wait(false).await;
            let Some(text) = socket.take(wake).await? else { continue };
            match (self.read)(&text) {
                Ok(Tapped::Data(stream, data)) => match (names.get(&stream), json::to_value(data)) {
                    (Some(name), Ok(data)) => outlet.send(VenueEvent::Raw(name.clone(), data)).await,
                    (None, _) => link.skip_message(&Unreadable::Kind(stream)),
                    (_, Err(why)) => link.skip_message(&why),
                },
                Ok(Tapped::Answer(answer)) => socket.send(answer).await?,
                Ok(Tapped::Refused(why)) => return Err(format!("the venue refused a subscription: {why}")),
                Ok(Tapped::Nothing) => {}
                Err(why) => link.skip_message(&why),
            }
        }
    }
}
