//! Runs Rhai scripts and rules. A call reads the views and returns intents; it changes nothing itself.
//!
//! `program` compiles all of a strategy's code into one, `lint` finds its mistakes and `survey` its needs. A [`Script`]
//! is a program with its copies' state, and the [`Host`] runs them.

mod api;
mod definitions;
mod hints;
mod host;
mod lint;
mod objects;
mod program;
mod script;
mod shortcut;
mod sources;
mod state;
mod survey;
mod syntax;
mod trace;

#[cfg(test)]
pub use api::FUNCTIONS;
pub use api::Sightings;
pub use definitions::definitions;
pub use host::{Host, Outcome, Stage};
pub use lint::{Remarks, UNHEARD_TIMER};
pub use objects::Argument;
#[cfg(test)]
pub use objects::Object;
pub use script::Script;
pub use trace::{Invocation, Line};

use crate::model::Handler;

/// What the engine can call. A number is a rule's place in the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Routine {
    Handler(Handler),
    When(usize),
    Then(usize),
}
