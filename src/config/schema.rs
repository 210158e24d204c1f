//! The JSON Schema that editors use. Blocks derive theirs; here are the values that are read from text.

use std::borrow::Cow;
use std::marker::PhantomData;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::json;

use super::access::Secret;
use super::alerts::{Kind, Service};
use super::either::Either;
use super::file::{File, Heartbeat, Listen, Name, Switch};
use super::limits::{Limit, OnBreach};
use super::param::Param;
use super::plan::{Fire, OnOutsideFill, OnSilence, Role, Schedule};
use super::protect::{Level, Named};
use super::rules::Event;
use super::scalar::{Amount, Count, Delay, Number, Share, Size, Span};
use crate::model::{
    Activity, Cause, Interval, MarginMode, Mode, PositionMode, PositionSide, Reason, Side, VenueProfile,
};

pub fn config_schema(venues: &[VenueProfile]) -> Schema {
    let mut schema = schema_of::<File>();
    if let Some(venue) = schema.pointer_mut("/definitions/Account/properties/venue") {
        *venue = choice(venues.iter().map(|venue| venue.name.as_str()).collect()).to_value();
    }
    schema
}

/// Of a whole file, which may also hold `x-` keys.
pub fn schema_of<T: JsonSchema>() -> Schema {
    let mut schema = SchemaSettings::draft07().into_generator().into_root_schema_for::<T>();
    schema.insert("patternProperties".into(), json!({ "^x-": true }));
    schema
}

/// A list, or a single value for a list of one.
pub struct Several<T>(PhantomData<T>);

macro_rules! schema {
    ($(impl$(<$($generic:ident $(: $bound:ident)?),+>)? for $type:ty, |$generator:pat_param| $schema:expr;)+) => {$(
        impl$(<$($generic $(: $bound)?),+>)? JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $schema
            }
        }
    )+};
}

macro_rules! choices {
    ($($type:ty),+) => {
        schema! { $(impl for $type, |_| choice(<$type>::ALL.iter().map(|it| it.as_str()).collect());)+ }
    };
}

/// A variable can stand for any value.
fn choice(words: Vec<&str>) -> Schema {
    json_schema!({ "anyOf": [{ "enum": words }, { "type": "string", "pattern": r"\$\{" }] })
}

fn text(example: &str) -> Schema {
    json_schema!({ "type": "string", "examples": [example] })
}

fn number() -> Schema {
    json_schema!({ "type": ["number", "string"] })
}

choices!(
    Kind,
    Service,
    Mode,
    MarginMode,
    PositionMode,
    PositionSide,
    OnSilence,
    OnBreach,
    OnOutsideFill,
    Role,
    Fire,
    Side,
    Activity,
    Cause,
    Reason
);

schema! {
    impl for Event, |_| choice(Event::names().collect());
    impl for Interval, |_| json_schema!({ "type": "string", "examples": Interval::ALL.map(|it| it.to_string()) });
    impl for Name, |_| json_schema!({ "type": "string" });
    impl for Listen, |_| text("127.0.0.1:9464");
    impl for Secret, |_| text("${VARIABLE}");
    impl for Span, |_| text("30s");
    impl for Size, |_| text("500MB");
    impl for Delay, |_| number();
    impl for Schedule, |_| text("1h");
    impl for Share, |_| json_schema!({ "anyOf": [text("0.05%"), { "const": 0 }] });
    impl for Amount, |_| number();
    impl for Number, |_| number();
    impl for Count, |_| json_schema!({ "type": ["integer", "string"] });
    impl for Param, |_| json_schema!({});
    impl<T> for Limit<T>, |_| json_schema!({ "anyOf": [number(), { "enum": ["off", false] }] });
    impl for Level, |it| json_schema!({ "anyOf": [text("2%"), it.subschema_for::<Named>(), { "enum": ["off", false] }] });
    impl for Switch<Heartbeat>, |it| json_schema!({ "anyOf": [it.subschema_for::<Heartbeat>(), { "enum": ["off", false, "watchdog"] }] });
    impl<S: JsonSchema, B: JsonSchema> for Either<S, B>, |it| json_schema!({ "anyOf": [it.subschema_for::<S>(), it.subschema_for::<B>()] });
    impl<T: JsonSchema> for Several<T>, |it| json_schema!({ "anyOf": [it.subschema_for::<Vec<T>>(), it.subschema_for::<T>()] });
}
