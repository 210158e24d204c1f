//! A request's parameters, read as strictly as the venue reads them.

use std::collections::BTreeMap;
use std::str::FromStr;

use rust_decimal::Decimal;

use super::error::ApiError;
use super::json::Json;
use super::spelled::Spelled;
use crate::model::{Timestamp, number};

const DIGITS_MAX: usize = 20;

#[derive(Clone, Debug, Default)]
pub struct Params(pub BTreeMap<String, String>);

/// A value that a parameter can hold.
pub trait Param: Sized {
    fn parse(name: &str, text: &str) -> Result<Self, ApiError>;
}

impl Params {
    /// A name in both the query and the body takes the query's value.
    pub fn parse(query: &str, body: &[u8]) -> Result<Self, ApiError> {
        let mut params = BTreeMap::new();
        for part in [body, query.as_bytes()] {
            let mut found = BTreeMap::new();
            for (name, value) in form_urlencoded::parse(part).into_owned() {
                if found.insert(name, value).is_some() {
                    return Err(ApiError::new(-1101, "Duplicate values for a parameter detected."));
                }
            }
            params.extend(found);
        }
        Ok(Self(params))
    }

    /// The fields of a JSON object. A null counts as not sent.
    pub fn of_fields(fields: BTreeMap<String, Json>) -> Self {
        let text = |value: Json| serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().to_owned());
        let sent = fields.into_iter().filter(|(_, value)| value.get() != "null");
        Self(sent.map(|(name, value)| (name, text(value))).collect())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str).filter(|text| !text.is_empty())
    }

    pub fn has(&self, name: &str) -> bool {
        self.text(name).is_some()
    }

    pub fn optional<T: Param>(&self, name: &str) -> Result<Option<T>, ApiError> {
        self.text(name).map(|text| T::parse(name, text)).transpose()
    }

    pub fn required<T: Param>(&self, name: &str) -> Result<T, ApiError> {
        self.optional(name)?.ok_or_else(|| ApiError::missing(name))
    }

    pub fn flag(&self, name: &str) -> Result<bool, ApiError> {
        Ok(self.optional(name)?.unwrap_or(false))
    }

    pub fn forbid(&self, name: &str) -> Result<(), ApiError> {
        if self.has(name) {
            Err(ApiError::new(-1106, format!("Parameter '{name}' sent when not required.")))
        } else {
            Ok(())
        }
    }

    pub fn positive(&self, name: &str) -> Result<Decimal, ApiError> {
        Some(self.required::<Decimal>(name)?).filter(|amount| !amount.is_zero()).ok_or_else(|| ApiError::invalid(name))
    }

    pub fn limit(&self, default: usize, max: usize) -> Result<usize, ApiError> {
        let limit = self.optional("limit")?.unwrap_or(default);
        if (1..=max).contains(&limit) { Ok(limit) } else { Err(ApiError::invalid("limit")) }
    }
}

impl<T: Spelled> Param for T {
    fn parse(name: &str, text: &str) -> Result<Self, ApiError> {
        T::read(text).ok_or_else(|| ApiError::invalid(name))
    }
}

impl Param for String {
    fn parse(_: &str, text: &str) -> Result<Self, ApiError> {
        Ok(text.into())
    }
}

impl Param for bool {
    fn parse(name: &str, text: &str) -> Result<Self, ApiError> {
        text.to_ascii_lowercase().parse().map_err(|_| ApiError::invalid(name))
    }
}

/// Plain digits only: no sign and no exponent.
impl Param for Decimal {
    fn parse(name: &str, text: &str) -> Result<Self, ApiError> {
        let number = Some(text).filter(|text| text.splitn(2, '.').all(is_digits)).and_then(number::parse);
        number.map(|number| number.normalize()).ok_or_else(|| illegal(name))
    }
}

impl Param for Timestamp {
    fn parse(name: &str, text: &str) -> Result<Self, ApiError> {
        whole(name, text).map(Timestamp)
    }
}

macro_rules! whole_params {
    ($($name:ty),+) => {$(
        impl Param for $name {
            fn parse(name: &str, text: &str) -> Result<Self, ApiError> {
                whole(name, text)
            }
        }
    )+};
}

whole_params!(u32, u64, usize);

fn whole<T: FromStr>(name: &str, text: &str) -> Result<T, ApiError> {
    text.parse().ok().filter(|_| is_digits(text)).ok_or_else(|| illegal(name))
}

fn is_digits(text: &str) -> bool {
    (1..=DIGITS_MAX).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn illegal(name: &str) -> ApiError {
    ApiError::new(-1100, format!("Illegal characters found in parameter '{name}'."))
}
