//! The sets of params to try.

use std::collections::BTreeSet;
use std::str::FromStr;

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use crate::backtest::{Error, Setting};
use crate::config::Number;
use crate::model::number::{product, ratio};

const CANDIDATES_MAX: u64 = 100_000;

/// One param's values: `fast=5,8,13`, `fast=5..30` or `size=0.01..0.05:0.02`. Both ends are included.
#[derive(Clone, Debug)]
pub struct Axis {
    name: String,
    values: Values,
}

#[derive(Clone, Debug)]
enum Values {
    /// Never empty.
    List(Vec<Setting>),
    Range {
        first: Decimal,
        step: Decimal,
        count: u64,
        unit: &'static str,
    },
}

impl FromStr for Axis {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, values) =
            text.split_once('=').ok_or("write a param and its values, like `fast=5,8` or `fast=5..30:5`")?;
        let values = match values.split_once("..") {
            Some((first, rest)) => range(first, rest)?,
            None => {
                let mut seen = BTreeSet::new();
                let texts = values.split(',').map(str::trim).filter(|text| !text.is_empty() && seen.insert(*text));
                let list = texts.map(|text| Setting::new(name, text)).collect::<Result<Vec<_>, _>>()?;
                Values::List(Some(list).filter(|list| !list.is_empty()).ok_or("it has no value; list some after `=`")?)
            }
        };
        Ok(Self { name: name.trim().into(), values })
    }
}

/// Without a step, it is one of the last digit that the ends are written with.
fn range(first: &str, rest: &str) -> Result<Values, String> {
    let unit = if first.trim().ends_with('%') { "%" } else { "" };
    let number = |text: &str| text.trim().trim_end_matches(unit).parse().map(|Number(number)| number);
    let (last, step) = rest.split_once(':').map_or((rest, None), |(last, step)| (last, Some(step)));
    let (first, last) = (number(first)?, number(last.trim_start_matches('='))?);
    let step = step.map_or(Ok(Decimal::new(1, first.scale().max(last.scale()))), number)?;
    if step <= Decimal::ZERO || last < first {
        return Err("a range goes upwards by a step above zero, like `5..30:5`".into());
    }
    let count =
        ratio(last - first, step).floor().to_u32().ok_or("the range has too many values; take a larger step")?;
    Ok(Values::Range { first, step, count: u64::from(count) + 1, unit })
}

impl Axis {
    fn count(&self) -> u64 {
        match &self.values {
            Values::List(list) => list.len() as u64,
            Values::Range { count, .. } => *count,
        }
    }

    fn value(&self, index: u64) -> Result<Setting, Error> {
        match &self.values {
            Values::List(list) => Ok(list[index as usize].clone()),
            Values::Range { first, step, unit, .. } => {
                let number = (first + product(*step, index.into())).normalize();
                Setting::new(&self.name, &format!("{number}{unit}")).map_err(Error)
            }
        }
    }
}

pub struct Search {
    pub axes: Vec<Axis>,
    /// How many to draw from the grid. None for all of it.
    pub draws: Option<u64>,
    pub seed: u64,
}

impl Search {
    pub(super) fn candidates(&self) -> Result<Vec<Vec<Setting>>, Error> {
        let mut names = BTreeSet::new();
        if let Some(twice) = self.axes.iter().find(|axis| !names.insert(&axis.name)) {
            return Err(Error(format!("`--param {}` is given twice; list all its values in one", twice.name)));
        }
        let size = self.axes.iter().map(Axis::count).fold(1, u64::saturating_mul);
        let wanted = self.draws.map_or(size, |draws| draws.min(size));
        if wanted > CANDIDATES_MAX {
            let remedy = "take larger steps, or draw fewer with `--random 500`";
            return Err(Error(format!(
                "these are {wanted} sets of params, and {CANDIDATES_MAX} is the most; {remedy}"
            )));
        }
        let places =
            if wanted == size { (0..size).map(|index| self.place(index)).collect() } else { self.draw(wanted) };
        let settings = |place: Vec<u64>| self.axes.iter().zip(place).map(|(axis, index)| axis.value(index)).collect();
        places.into_iter().map(settings).collect()
    }

    /// Of a range only the first, which stands for the rest.
    pub(super) fn each_value(&self, mut visit: impl FnMut(Setting) -> Result<(), Error>) -> Result<(), Error> {
        let count = |axis: &Axis| if matches!(axis.values, Values::List(_)) { axis.count() } else { 1 };
        self.axes.iter().try_for_each(|axis| (0..count(axis)).try_for_each(|index| visit(axis.value(index)?)))
    }

    /// The last axis changes fastest.
    fn place(&self, mut index: u64) -> Vec<u64> {
        let mut place = vec![0; self.axes.len()];
        for (digit, axis) in place.iter_mut().zip(&self.axes).rev() {
            (*digit, index) = (index % axis.count(), index / axis.count());
        }
        place
    }

    fn draw(&self, count: u64) -> Vec<Vec<u64>> {
        let (mut random, mut drawn) = (fastrand::Rng::with_seed(self.seed), BTreeSet::new());
        while (drawn.len() as u64) < count {
            drawn.insert(self.axes.iter().map(|axis| random.u64(..axis.count())).collect());
        }
        drawn.into_iter().collect()
    }
}
