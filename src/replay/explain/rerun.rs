//! One segment, as it goes through the engine again.

use crate::engine::{Ask, Engine};
use crate::model::{ClientId, Effect, Notice, Order, Timestamp};
use crate::replay::Error;
use crate::replay::decision::Decision;
use crate::replay::entries::Step;
use crate::replay::playback::Segment;
use crate::risk::Finding;
use crate::store::journal::{Flaw, Reader};

pub struct Rerun {
    reader: Reader,
    segment: Segment,
    pub engine: Engine,
    /// Of the scripts that the engine has now.
    pub loaded_at: Timestamp,
    pub has_diverged: bool,
}

pub struct Turn {
    pub step: Step,
    pub effects: Vec<Effect>,
    pub asks: Vec<Ask>,
    pub findings: Vec<Finding>,
}

impl Rerun {
    pub fn start(journal: &Reader, number: u64) -> Result<Option<Self>, Error> {
        let mut reader = journal.part(number..=number);
        let Some(segment) = Segment::next(&mut reader)? else { return Ok(None) };
        Ok(Some(Self { reader, engine: segment.engine()?, loaded_at: segment.loaded_at, segment, has_diverged: false }))
    }

    /// Traces only the step at `index`, and stops after it.
    pub fn up_to(journal: &Reader, number: u64, index: usize) -> Result<Option<(Self, Turn)>, Error> {
        let Some(mut rerun) = Self::start(journal, number)? else { return Ok(None) };
        (0..index).try_for_each(|_| rerun.step().map(drop))?;
        rerun.engine.start_tracing();
        Ok(rerun.step()?.map(|turn| (rerun, turn)))
    }

    /// None at the end, and from the first step on that does not go as recorded.
    pub fn step(&mut self) -> Result<Option<Turn>, Error> {
        let Some(step) = self.segment.next_step(&mut self.reader)?.filter(|_| !self.has_diverged) else {
            return Ok(None);
        };
        let effects: Vec<_> = self.engine.step(step.now, step.event.clone()).collect();
        self.has_diverged = Decision::all_in(&effects) != step.decisions;
        if step.decisions.contains(&Decision::Reload) {
            self.loaded_at = step.now.wall;
        }
        let (asks, findings) = self.engine.take_trace();
        Ok((!self.has_diverged).then_some(Turn { step, effects, asks, findings }))
    }

    pub fn follows_a_hole(&self) -> bool {
        self.segment.opening.head.hole.is_some()
    }

    /// Once it has reached its end.
    pub fn is_damaged(&mut self) -> Result<bool, Error> {
        self.reader.next_segment()?;
        Ok(self.reader.flaws.iter().any(|flaw| matches!(flaw, Flaw::Damaged { .. })))
    }
}

impl Turn {
    /// The order as it was placed or refused, with its place among the effects.
    pub fn decided(&self, id: &ClientId) -> Option<(usize, &Order)> {
        self.effects.iter().enumerate().find_map(|(at, effect)| match effect {
            Effect::Notice(Notice::Placed(order) | Notice::Refused(order)) if order.id == *id => Some((at, &**order)),
            _ => None,
        })
    }
}
