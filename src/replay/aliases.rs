//! A changed strategy may give the same order another id. The venue's recorded answers know it by the old one.

use std::collections::BTreeMap;

use crate::engine::Event;
use crate::model::{AccountEvent, ClientId, Fields, Fill, Reply, Value, VenueEvent};

/// From the ids that one engine uses to those of another. One that is not listed is the same in both.
#[derive(Default)]
pub struct Aliases(BTreeMap<ClientId, ClientId>);

impl Aliases {
    pub fn add(&mut self, from: &ClientId, to: &ClientId) {
        if from != to {
            self.0.insert(from.clone(), to.clone());
        }
    }

    pub fn reversed(self) -> Self {
        Self(self.0.into_iter().map(|(from, to)| (to, from)).collect())
    }

    pub fn of<'a>(&'a self, id: &'a ClientId) -> &'a ClientId {
        self.0.get(id).unwrap_or(id)
    }

    pub fn event(&self, mut event: Event) -> Event {
        match &mut event {
            Event::Venue(_, VenueEvent::Reply(reply)) => self.rename_reply(reply),
            Event::Venue(_, VenueEvent::Account(news)) => match &mut **news {
                AccountEvent::Order(report, fill) => {
                    self.rename(&mut report.client_id);
                    fill.iter_mut().for_each(|fill| self.rename_fill(fill));
                }
                AccountEvent::Fill(fill) => self.rename_fill(fill),
                _ => {}
            },
            _ => {}
        }
        event
    }

    /// Scripts keep ids, as values and as keys.
    pub fn fields(&self, fields: &Fields) -> Fields {
        fields.iter().map(|(name, value)| (self.text(name), self.value(value))).collect()
    }

    fn value(&self, value: &Value) -> Value {
        match value {
            Value::Text(text) => Value::Text(self.text(text)),
            Value::List(items) => Value::List(items.iter().map(|item| self.value(item)).collect()),
            Value::Map(fields) => Value::Map(self.fields(fields)),
            other => other.clone(),
        }
    }

    fn text(&self, text: &str) -> String {
        self.of(&text.into()).to_string()
    }

    fn rename_reply(&self, reply: &mut Reply) {
        match reply {
            Reply::Order(id, _, result) => {
                self.rename(id);
                result.iter_mut().flatten().for_each(|report| self.rename(&mut report.client_id));
            }
            Reply::Batch(replies) => replies.iter_mut().for_each(|reply| self.rename_reply(reply)),
            Reply::Snapshot(Ok(snapshot)) => {
                snapshot.fills.iter_mut().for_each(|fill| self.rename_fill(fill));
                snapshot.orders.iter_mut().for_each(|report| self.rename(&mut report.client_id));
                snapshot.missing.iter_mut().for_each(|id| self.rename(id));
            }
            _ => {}
        }
    }

    fn rename_fill(&self, fill: &mut Fill) {
        fill.client_id.iter_mut().for_each(|id| self.rename(id));
    }

    fn rename(&self, id: &mut ClientId) {
        *id = self.of(id).clone();
    }
}
