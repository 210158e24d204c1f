//! Cuts the data into the periods that params are chosen on, and those that they are then tried on.

use std::time::Duration;

use rust_decimal::prelude::ToPrimitive;
use rust_decimal::{Decimal, dec};
use serde::{Deserialize, Serialize};

use crate::backtest::{Error, Period};
use crate::model::number::{product, ratio};
use crate::model::{Timestamp, millis};

/// Of each fold of a walk-forward.
const USUAL_SHARE: Decimal = dec!(0.25);
/// A cut falls on the longest of these that is small beside the period after it.
const UNITS: [Duration; 4] =
    [Duration::from_hours(24), Duration::from_hours(1), Duration::from_mins(1), Duration::from_secs(1)];

#[derive(Clone, Copy, Debug)]
pub enum Holdout {
    Share(Decimal),
    From(Timestamp),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fold {
    pub in_sample: Period,
    /// It begins where the other ends.
    pub out_of_sample: Option<Period>,
}

/// In a walk-forward, each fold is as far after the last as its held-out period is long.
pub fn cut(Period { from, to }: Period, holdout: Option<Holdout>, walk: Option<u32>) -> Result<Vec<Fold>, Error> {
    let fold = |start, cut, end| Fold {
        in_sample: Period { from: start, to: cut },
        out_of_sample: Some(Period { from: cut, to: end }),
    };
    let (share, count) = match (holdout, walk) {
        (None, None) => return Ok(vec![Fold { in_sample: Period { from, to }, out_of_sample: None }]),
        (Some(Holdout::From(cut)), None) if from < cut && cut < to => return Ok(vec![fold(from, cut, to)]),
        (Some(Holdout::From(_)), None) => {
            return Err(Error(format!(
                "`--holdout` must lie within the data, from {} to {}",
                from.spelt(),
                to.spelt()
            )));
        }
        (Some(Holdout::From(_)), Some(_)) => {
            return Err(Error("with `--walk-forward`, `--holdout` is a share of each fold, like `25%`".into()));
        }
        (Some(Holdout::Share(share)), _) => (share, i64::from(walk.unwrap_or(1))),
        (None, Some(count)) => (USUAL_SHARE, i64::from(count)),
    };
    let whole = Decimal::ONE + product(share, (count - 1).into());
    let step = ratio(product((to.0 - from.0).into(), share), whole).to_i64().unwrap_or_default();
    let shortest = step.min(to.0 - from.0 - step * count);
    let too_short = || Error("the data is too short for these periods; give more data, or fewer folds".into());
    let unit = UNITS.map(millis).into_iter().find(|unit| shortest >= unit * 4).ok_or_else(too_short)?;
    let round = |time: i64| Timestamp(time + unit / 2 - (time + unit / 2).rem_euclid(unit));
    let start = |index: i64| if index == 0 { from } else { round(from.0 + index * step) };
    let cut = |index: i64| if index == count { to } else { round(to.0 - (count - index) * step) };
    Ok((0..count).map(|index| fold(start(index), cut(index), cut(index + 1))).collect())
}
