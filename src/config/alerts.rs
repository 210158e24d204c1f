//! Where alerts go.

use schemars::JsonSchema;
use serde::Deserialize;

use super::load::Check;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Written {}

#[derive(Clone, Default, PartialEq)]
pub struct Alerts {}

impl Check<'_> {
    pub fn alerts(&mut self, _written: Written) -> Alerts {
        Alerts {}
    }
}
