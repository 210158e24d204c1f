//! The JSON of a futures account, read into the model. Unknown fields and values are let through everywhere.

mod account;
mod order;
mod user;

use serde::Deserialize;

pub use account::*;
pub use order::*;
pub use user::*;

use crate::model::PositionSide;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Leg {
    #[default]
    Both,
    Long,
    Short,
}

impl From<Leg> for PositionSide {
    fn from(leg: Leg) -> Self {
        match leg {
            Leg::Both => Self::Both,
            Leg::Long => Self::Long,
            Leg::Short => Self::Short,
        }
    }
}
