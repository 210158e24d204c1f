//! One REST call, before it is signed.

use std::borrow::Cow;
use std::fmt::Display;

use reqwest::Method;

use super::budget::Cost;
use crate::model::Timestamp;

pub struct Call {
    pub method: Method,
    pub path: Cow<'static, str>,
    pub params: Vec<Param>,
    pub cost: Cost,
    pub auth: Auth,
    pub deadline: Option<Timestamp>,
}

pub struct Param {
    pub name: String,
    pub value: String,
    /// In a JSON body it is a number or a flag, and takes no quotes.
    pub is_bare: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Auth {
    None,
    Key,
    Signed,
}

impl Call {
    pub fn signed(method: Method, path: impl Into<Cow<'static, str>>, weight: u32) -> Self {
        let cost = Cost { weight, orders: 0, urgent: false };
        Self { method, path: path.into(), params: Vec::new(), cost, auth: Auth::Signed, deadline: None }
    }

    pub fn get(path: impl Into<Cow<'static, str>>, weight: u32) -> Self {
        Self::signed(Method::GET, path, weight)
    }

    pub fn public(path: impl Into<Cow<'static, str>>, weight: u32) -> Self {
        Self { auth: Auth::None, ..Self::get(path, weight) }
    }

    pub fn keyed(method: Method, path: impl Into<Cow<'static, str>>) -> Self {
        Self { auth: Auth::Key, ..Self::signed(method, path, 1).urgent() }
    }

    /// A call that places or changes an order, and must not be signed after `deadline`.
    pub fn order(method: Method, path: impl Into<Cow<'static, str>>, exit: bool, deadline: Timestamp) -> Self {
        Self {
            cost: Cost { weight: 0, orders: 1, urgent: exit },
            deadline: Some(deadline),
            ..Self::signed(method, path, 0)
        }
    }

    pub fn urgent(mut self) -> Self {
        self.cost.urgent = true;
        self
    }

    pub fn by(self, method: Method) -> Self {
        Self { method, ..self }
    }

    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        self.params.push(Param { name: name.into(), value: value.to_string(), is_bare: false });
        self
    }

    pub fn with_bare(mut self, name: &str, value: impl Display) -> Self {
        self.params.push(Param { name: name.into(), value: value.to_string(), is_bare: true });
        self
    }

    pub fn maybe(self, name: &str, value: Option<impl Display>) -> Self {
        value.into_iter().fold(self, |call, value| call.with(name, value))
    }

    pub fn query(&self) -> String {
        let pairs = self.params.iter().map(|param| (&param.name, &param.value));
        form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
    }
}
