//! Params that the command line sets in place of the config's.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;
use serde::de::value::{self, StrDeserializer};

use super::Error;
use crate::config::{Param, Plan, suggest};
use crate::model::Value;

/// `fast=12` is for every strategy that has the param, and `trend.fast=12` for one.
#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub name: String,
    /// As it was written.
    pub text: String,
    value: Value,
}

impl Setting {
    pub fn new(name: &str, text: &str) -> Result<Self, String> {
        let (name, text) = (name.trim().to_owned(), text.trim().to_owned());
        let Param(value) =
            Param::deserialize(StrDeserializer::<value::Error>::new(&text)).map_err(|error| error.to_string())?;
        Ok(Self { name, text, value })
    }

    pub(super) fn apply(&self, plan: &mut Plan) -> Result<(), Error> {
        let mut is_known = false;
        for (id, strategy) in plan.strategies.iter_mut() {
            let name = without(without(without(&self.name, "strategies"), id.as_str()), "params");
            let Some(param) = strategy.params.get_mut(name) else { continue };
            if matches!(param, Value::Decimal(_)) && !matches!(self.value, Value::Decimal(_)) {
                return Err(Error(format!("`{self}`: that param is a number; write it in digits, like `12` or `0.5`")));
            }
            (*param, is_known) = (self.value.clone(), true);
        }
        let known = plan.strategies.values().flat_map(|strategy| strategy.params.keys().map(String::as_str));
        let unknown = || Error(format!("no strategy has a param `{}`; {}", self.name, suggest(&self.name, known)));
        is_known.then_some(()).ok_or_else(unknown)
    }
}

fn without<'a>(path: &'a str, first: &str) -> &'a str {
    path.strip_prefix(first).and_then(|rest| rest.strip_prefix('.')).unwrap_or(path)
}

impl FromStr for Setting {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, value) = text.split_once('=').ok_or("write a param and its value, like `fast=12`")?;
        Self::new(name, value)
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.name, self.text)
    }
}
