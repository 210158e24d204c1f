//! Situations that have hurt people who run bots, each with the behaviour that is right.

mod account;
mod exits;
mod orders;
mod streams;

use rust_decimal::dec;
use serde_json::{Value, json};

use super::scene::Scene;
use super::{milliseconds, seconds};
use crate::model::{Activity, Alert, Notice, Verb};

const ORDER: &str = "method=POST&path=/fapi/v1/order";
