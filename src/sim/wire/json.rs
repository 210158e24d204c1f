//! JSON objects whose keys stay in the order written, as the venue's do.

use rust_decimal::Decimal;
use serde::{Serialize, Serializer};
use serde_json::value::{RawValue, to_raw_value};

pub type Json = Box<RawValue>;

/// `object! { "key": value, ... }`, where a value is anything that serializes. Decimals become strings.
macro_rules! object {
    ($($key:literal: $value:expr),* $(,)?) => {
        $crate::sim::wire::json::Object::default()$(.with($key, &$value))*
    };
}

#[derive(Debug, Default)]
pub struct Object(Vec<(&'static str, Json)>);

impl Object {
    pub fn with(mut self, key: &'static str, value: &impl Serialize) -> Self {
        self.0.push((key, json(value)));
        self
    }

    /// Leaves the key out when there is no value.
    pub fn with_some(self, key: &'static str, value: Option<impl Serialize>) -> Self {
        value.into_iter().fold(self, |object, value| object.with(key, &value))
    }

    pub fn and(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    pub fn text(&self) -> String {
        text(json(self))
    }
}

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

pub fn json(value: &impl Serialize) -> Json {
    to_raw_value(value).unwrap_or_default()
}

pub fn array(objects: impl IntoIterator<Item = Object>) -> Json {
    json(&objects.into_iter().collect::<Vec<_>>())
}

pub fn text(json: Json) -> String {
    Box::<str>::from(json).into()
}

/// A decimal as a JSON number, without passing through a float.
pub fn bare(number: Decimal) -> Json {
    RawValue::from_string(number.to_string()).unwrap_or_default()
}
