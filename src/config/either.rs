//! A value that has a short form beside its block of keys.

use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};

#[derive(Clone)]
pub enum Either<S, B> {
    Short(S),
    Block(B),
}

impl<'de, S: Deserialize<'de>, B: Deserialize<'de>> Deserialize<'de> for Either<S, B> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Forms(PhantomData))
    }
}

struct Forms<S, B>(PhantomData<(S, B)>);

impl<'de, S: Deserialize<'de>, B: Deserialize<'de>> Visitor<'de> for Forms<S, B> {
    type Value = Either<S, B>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value or keys")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        // As everywhere, a single value may stand for a list of one.
        let as_list = |error| S::deserialize(SeqDeserializer::<_, E>::new([text].into_iter())).map_err(|_| error);
        S::deserialize(StrDeserializer::new(text)).or_else(as_list).map(Either::Short)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        S::deserialize(SeqAccessDeserializer::new(items)).map(Either::Short)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self::Value, A::Error> {
        B::deserialize(MapAccessDeserializer::new(entries)).map(Either::Block)
    }
}
