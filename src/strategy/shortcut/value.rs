//! What a shortcut reckons with. Rhai's own values keep each decimal on the heap.

use std::borrow::Cow;
use std::rc::Rc;

use rhai::{Dynamic, INT};
use rust_decimal::Decimal;

use crate::strategy::api::Tagged;

#[derive(Clone)]
pub enum Value<'a> {
    Unit,
    Flag(bool),
    Whole(INT),
    Number(Tagged),
    /// Of any other type, from the script or its state.
    Given(&'a Dynamic),
    /// Of any other type, from a function or the event.
    Made(Rc<Dynamic>),
}

impl<'a> Value<'a> {
    pub fn given(value: &'a Dynamic) -> Self {
        Self::plain(value).unwrap_or(Self::Given(value))
    }

    pub fn made(value: Dynamic) -> Self {
        Self::plain(&value).unwrap_or_else(|| Self::Made(value.into()))
    }

    fn plain(value: &Dynamic) -> Option<Self> {
        match () {
            () if value.is_decimal() => {
                Some(Self::Number(Tagged { number: value.as_decimal().ok()?, tag: value.tag() }))
            }
            () if value.is_int() => value.as_int().ok().map(Self::Whole),
            () if value.is_bool() => value.as_bool().ok().map(Self::Flag),
            () => value.is_unit().then_some(Self::Unit),
        }
    }

    pub fn number(&self) -> Option<Decimal> {
        match self {
            Self::Whole(whole) => Some((*whole).into()),
            Self::Number(tagged) => Some(tagged.number),
            _ => None,
        }
    }

    pub fn to_dynamic(&self) -> Cow<'_, Dynamic> {
        match self {
            Self::Unit => Cow::Owned(Dynamic::UNIT),
            Self::Flag(flag) => Cow::Owned(Dynamic::from_bool(*flag)),
            Self::Whole(whole) => Cow::Owned(Dynamic::from_int(*whole)),
            Self::Number(tagged) => Cow::Owned((*tagged).into()),
            Self::Given(value) => Cow::Borrowed(value),
            Self::Made(value) => Cow::Borrowed(value),
        }
    }
}

impl From<Decimal> for Value<'_> {
    fn from(number: Decimal) -> Self {
        Self::Number(Tagged { number, tag: 0 })
    }
}
