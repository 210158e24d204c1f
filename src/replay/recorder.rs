//! Steps an engine, and journals what it consumed and what it decided.

use std::io;
use std::iter::Chain;
use std::option::IntoIter;
use std::vec::Drain;

use super::decision::Decision;
use super::entries::{Checkpoint, Step};
use crate::engine::{Engine, Event, State};
use crate::model::{Alert, Effect, MarketEvent, Notice, Now, Timestamp, VenueEvent};
use crate::store::journal::{Appender, News, Settings};

/// How many levels of a book take the memory of one quote's step.
const LEVELS_PER_WEIGHT: usize = 6;
/// For an event or a decision whose size is not worth working out.
const ROUGH_WEIGHT: usize = 8;

/// The default one records nothing. Dropping it closes the journal.
#[derive(Default)]
pub struct Recorder {
    journal: Option<Appender<Checkpoint<State>, Step>>,
    loaded_at: Timestamp,
    /// The last step that placed an order.
    last_order: u64,
}

impl Recorder {
    pub fn start(settings: Settings, now: Now) -> io::Result<Self> {
        Ok(Self { journal: Some(Appender::start(settings, now.wall)?), loaded_at: now.wall, last_order: 0 })
    }

    pub fn is_on(&self) -> bool {
        self.journal.is_some()
    }

    /// In place of [`Engine::step`]. The journal's own troubles come as one more notice.
    pub fn step<'a>(
        &mut self,
        engine: &'a mut Engine,
        now: Now,
        event: Event,
    ) -> Chain<Drain<'a, Effect>, IntoIter<Effect>> {
        let Some(journal) = &mut self.journal else { return engine.step(now, event).chain(None) };
        journal.offer_checkpoint(|| Checkpoint { now, loaded_at: self.loaded_at, state: engine.state().clone() });
        let effects = engine.step(now, event.clone());
        let decisions = Decision::all_in(effects.as_slice());
        if decisions.contains(&Decision::Reload) {
            self.loaded_at = now.wall;
        }
        let places = decisions.iter().any(|it| matches!(it, Decision::Place(_)));
        // The disk takes longer, so it is woken first. `orders_written` then wakes the journal.
        let goes_second = places && effects.as_slice().iter().any(|effect| matches!(effect, Effect::Commit(_)));
        let (weight, is_urgent) =
            (weight(&event) + ROUGH_WEIGHT * decisions.len(), !decisions.is_empty() && !goes_second);
        let steps = journal.append(Step { now, event, decisions }, weight, is_urgent);
        if places {
            self.last_order = steps;
        }
        effects.chain(journal.take_news().map(notice).map(Effect::Notice))
    }

    /// Ends once a kill could no longer lose the cause of any order so far. None if there is nothing to wait for.
    pub fn orders_written(&self) -> Option<impl Future<Output = ()> + use<>> {
        self.journal.as_ref()?.written(self.last_order)
    }
}

fn weight(event: &Event) -> usize {
    match event {
        Event::Venue(_, VenueEvent::Market(_, MarketEvent::Book(book))) => {
            1 + (book.bids.len() + book.asks.len()) / LEVELS_PER_WEIGHT
        }
        Event::Venue(_, VenueEvent::Market(..)) | Event::Tick | Event::Stored(_) => 1,
        Event::Prices(all) => all.len(),
        _ => ROUGH_WEIGHT,
    }
}

fn notice(news: News) -> Notice {
    match news {
        News::Failing(why) => Notice::Alert(
            Alert::Journal,
            format!("cannot write the journal, which gets a hole; trading goes on: {why}"),
        ),
        News::Recovered => Notice::Info("the journal is being written again".into()),
    }
}
