//! What the journal's lines hold. Their serialized form is a stored format: a new field needs a default.

use serde::{Deserialize, Serialize};

use super::decision::Decision;
use crate::engine::Event;
use crate::model::{Now, Timestamp};

/// `S` is the engine's state, or its text.
#[derive(Serialize, Deserialize)]
pub struct Checkpoint<S> {
    pub now: Now,
    /// When the scripts in it were loaded.
    pub loaded_at: Timestamp,
    pub state: S,
}

#[derive(Serialize, Deserialize)]
pub struct Step {
    pub now: Now,
    pub event: Event,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub decisions: Vec<Decision>,
}
