//! Rhai's operators, on the values for which their meaning is plain. For any other they give None.

use std::cmp::Ordering;

use rhai::INT;
use rust_decimal::Decimal;

use super::value::Value::{self, Flag, Number, Unit, Whole};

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

    pub fn apply(self, left: &Value, right: &Value) -> Option<Value<'static>> {
        match (self, left, right) {
            (Self::Equals(wanted), ..) => Some(Flag(are_equal(left, right)? == wanted)),
            (Self::Compares(holds), ..) => Some(Flag(holds(order(left, right)?))),
            (Self::Reckons(whole, _), Whole(left), Whole(right)) => whole(*left, *right).map(Whole),
            (Self::Reckons(_, decimal), ..) => decimal(left.number()?, right.number()?).map(Value::from),
        }
    }
}

pub fn negate(value: &Value) -> Option<Value<'static>> {
    match value {
        Number(tagged) => Some((-tagged.number).into()),
        Whole(whole) => whole.checked_neg().map(Whole),
        _ => None,
    }
}

fn order(left: &Value, right: &Value) -> Option<Ordering> {
    match (left, right) {
        (Whole(left), Whole(right)) => Some(left.cmp(right)),
        _ => Some(left.number()?.cmp(&right.number()?)),
    }
}

fn are_equal(left: &Value, right: &Value) -> Option<bool> {
    let text = |value: &Value| Some(value.to_dynamic().as_immutable_string_ref().ok()?.clone());
    match (left, right) {
        (Flag(left), Flag(right)) => Some(left == right),
        (Unit, Unit) => Some(true),
        (Unit, Flag(_) | Whole(_) | Number(_)) | (Flag(_) | Whole(_) | Number(_), Unit) => Some(false),
        (Unit, other) | (other, Unit) => text(other).map(|_| false),
        (Whole(_) | Number(_), _) => order(left, right).map(Ordering::is_eq),
        _ => Some(text(left)? == text(right)?),
    }
}
