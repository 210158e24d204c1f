//! Holds operators' commands until there is an answer to give.

use std::time::Instant;

use tokio::sync::oneshot;

use crate::engine::{Engine, Event};
use crate::model::{Command, FLATTEN_WITHIN, Verb};
use crate::ops::{Instruction, Unheeded};

type Answer = Result<(), Unheeded>;

#[derive(Default)]
pub struct Unanswered(Vec<Waiting>);

struct Waiting {
    command: Command,
    done: oneshot::Sender<Answer>,
    given_at: Instant,
    /// A `resume` has called this `flatten` off.
    is_overruled: bool,
}

impl Unanswered {
    pub fn admit(&mut self, Instruction { command, done }: Instruction) -> Event {
        let overlaps = |other: &Command| other.strategy.as_ref().is_none_or(|strategy| command.concerns(strategy));
        for waiting in self.0.iter_mut().filter(|it| it.command.verb == Verb::Flatten && overlaps(&it.command)) {
            waiting.is_overruled |= command.verb == Verb::Resume;
        }
        self.0.push(Waiting { command: command.clone(), done, given_at: Instant::now(), is_overruled: false });
        Event::Command(command)
    }

    /// Takes out those that can be answered now.
    pub fn due(&mut self, engine: &Engine) -> Vec<(oneshot::Sender<Answer>, Answer)> {
        let mut answers = Vec::new();
        for waiting in std::mem::take(&mut self.0) {
            match waiting.answer(engine) {
                Some(answer) => answers.push((waiting.done, answer)),
                None if waiting.done.is_closed() => {}
                None => self.0.push(waiting),
            }
        }
        answers
    }
}

impl Waiting {
    fn answer(&self, engine: &Engine) -> Option<Answer> {
        let unfinished = |why| Some(Err(Unheeded::Unfinished(why)));
        let is_late = self.given_at.elapsed() >= FLATTEN_WITHIN;
        if self.is_overruled {
            unfinished("`resume` has called the flatten off".into())
        } else if !engine.is_carrying_out(&self.command) {
            (engine.is_stored() || is_late).then_some(Ok(()))
        } else if is_late {
            let next = if engine.is_winding_down() { "" } else { ", and the bot goes on trying" };
            unfinished(format!("not flat yet{next}: {}", engine.left_of(&self.command).join("; ")))
        } else {
            None
        }
    }
}
