//! Rhai's operators, on the values for which their meaning is plain. For any other they give None.

use std::cmp::Ordering;

use rhai::{Dynamic, INT};
use rust_decimal::Decimal;

use crate::strategy::api::as_number;

#[derive(Clone, Copy)]
pub enum Operator {
    Equals(bool),
    Compares(fn(Ordering) -> bool),
    Reckons(fn(INT, INT) -> Option<INT>, fn(Decimal, Decimal) -> Option<Decimal>),
}

impl Operator {
    pub fn written(sign: &str) -> Option<Self> {
        Some(match sign {
            "==" => Self::Equals(true),
            "!=" => Self::Equals(false),
            "<" => Self::Compares(Ordering::is_lt),
            "<=" => Self::Compares(Ordering::is_le),
            ">" => Self::Compares(Ordering::is_gt),
            ">=" => Self::Compares(Ordering::is_ge),
            "+" => Self::Reckons(INT::checked_add, Decimal::checked_add),
            "-" => Self::Reckons(INT::checked_sub, Decimal::checked_sub),
            "*" => Self::Reckons(INT::checked_mul, Decimal::checked_mul),
            "/" => Self::Reckons(INT::checked_div, Decimal::checked_div),
            _ => return None,
        })
    }

    pub fn apply(self, left: &Dynamic, right: &Dynamic) -> Option<Dynamic> {
        match self {
            Self::Equals(wanted) => Some((are_equal(left, right)? == wanted).into()),
            Self::Compares(holds) => Some(holds(order(left, right)?).into()),
            Self::Reckons(whole, decimal) => match integers(left, right) {
                Some((left, right)) => whole(left, right).map(Dynamic::from_int),
                None => decimal(as_number(left)?, as_number(right)?).map(Dynamic::from_decimal),
            },
        }
    }
}

pub fn negate(value: &Dynamic) -> Option<Dynamic> {
    match value.as_decimal() {
        Ok(number) => Some(Dynamic::from_decimal(-number)),
        Err(_) => value.as_int().ok()?.checked_neg().map(Dynamic::from_int),
    }
}

fn integers(left: &Dynamic, right: &Dynamic) -> Option<(INT, INT)> {
    if left.is_int() { left.as_int().ok().zip(right.as_int().ok()) } else { None }
}

fn order(left: &Dynamic, right: &Dynamic) -> Option<Ordering> {
    match integers(left, right) {
        Some((left, right)) => Some(left.cmp(&right)),
        None => Some(as_number(left)?.cmp(&as_number(right)?)),
    }
}

fn are_equal(left: &Dynamic, right: &Dynamic) -> Option<bool> {
    let is_plain = |value: &Dynamic| value.is_bool() || value.is_string() || as_number(value).is_some();
    match () {
        () if left.is_bool() && right.is_bool() => Some(left.as_bool() == right.as_bool()),
        () if left.is_string() && right.is_string() => {
            Some(*left.as_immutable_string_ref().ok()? == *right.as_immutable_string_ref().ok()?)
        }
        () if left.is_unit() && right.is_unit() => Some(true),
        () if (left.is_unit() && is_plain(right)) || (right.is_unit() && is_plain(left)) => Some(false),
        () => order(left, right).map(Ordering::is_eq),
    }
}
