//! Reads the journal's lines as checkpoints and steps.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::Error;
use super::entries::{Checkpoint, Step};
use crate::engine::Engine;
use crate::model::{Now, Timestamp};
use crate::store::journal::{self, Opening, Reader};

pub struct Segment {
    pub opening: Opening,
    pub now: Now,
    pub loaded_at: Timestamp,
    state: Box<RawValue>,
}

impl Segment {
    pub fn next(reader: &mut Reader) -> Result<Option<Self>, Error> {
        let Some(mut opening) = reader.next_segment()? else { return Ok(None) };
        let line = std::mem::take(&mut opening.checkpoint);
        let Checkpoint { now, loaded_at, state } = parse(&opening, &line)?;
        Ok(Some(Self { opening, now, loaded_at, state }))
    }

    pub fn next_step(&self, reader: &mut Reader) -> Result<Option<Step>, Error> {
        reader.next_step().map(|line| self.parse_step(line)).transpose()
    }

    pub fn parse_step(&self, line: &str) -> Result<Step, Error> {
        parse(&self.opening, line)
    }

    /// As it was at the checkpoint.
    pub fn engine(&self) -> Result<Engine, Error> {
        let state = parse(&self.opening, self.state.get())?;
        Engine::resume(state, self.now).map_err(|problems| Error::Script(self.opening.path.clone(), problems))
    }

    /// The first place where the engine's state is not the checkpoint's: what was recorded there, and what it has.
    pub fn mismatch(&self, engine: &Engine) -> Result<Option<[String; 2]>, Error> {
        let mut own = Vec::new();
        journal::encode(engine.state(), &mut own)
            .map_err(|error| journal::Error::Io(self.opening.path.clone(), error))?;
        let own = String::from_utf8_lossy(&own);
        if own == self.state.get() {
            return Ok(None);
        }
        Ok(first_mismatch("state", &parse(&self.opening, self.state.get())?, &parse(&self.opening, &own)?))
    }
}

fn parse<'a, T: Deserialize<'a>>(opening: &Opening, text: &'a str) -> Result<T, Error> {
    let unreadable = |error| Error::Unreadable(opening.path.clone(), error, opening.head.release.clone());
    serde_json::from_str(text).map_err(unreadable)
}

fn first_mismatch(path: &str, recorded: &Value, own: &Value) -> Option<[String; 2]> {
    let number = |value: &Value| rust_decimal::Decimal::from_str_exact(value.as_str()?).ok();
    match (recorded, own) {
        (Value::Object(one), Value::Object(other)) => {
            (one.keys().chain(other.keys().filter(|key| !one.contains_key(*key))))
                .find_map(|key| first_mismatch(&format!("{path}.{key}"), &recorded[key], &own[key]))
        }
        (Value::Array(one), Value::Array(other)) => (0..one.len().max(other.len()))
            .find_map(|index| first_mismatch(&format!("{path}[{index}]"), &recorded[index], &own[index])),
        // A zero loses its sign when it is read, and a share its trailing zeros.
        _ if recorded == own || number(recorded).is_some_and(|it| Some(it) == number(own)) => None,
        _ => Some([recorded, own].map(|value| format!("{path} is {value}"))),
    }
}
