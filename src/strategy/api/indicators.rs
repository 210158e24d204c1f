//! The functions that read bars and indicators.

use rhai::Dynamic;
use rust_decimal::Decimal;

use super::Context;
use super::call::{self, Call, Fault, Reply};
use super::crossings::Tagged;
use super::readers::not_ready;
use crate::market::{Formula, INDICATORS_MAX, Indicator, Sample, Series};
use crate::model::number::product;
use crate::model::{Candle, InstrumentId, Interval};
use crate::strategy::objects::{self, object};

/// With the value before it, if the script has any use for that.
#[derive(Clone, Copy)]
struct Reading {
    now: Decimal,
    earlier: Option<Decimal>,
}

impl Reading {
    fn plus(self, factor: Decimal, other: Self) -> Self {
        let sum = |one, other| one + product(factor, other);
        Self { now: sum(self.now, other.now), earlier: self.earlier.zip(other.earlier).map(|(a, b)| sum(a, b)) }
    }

    fn value(self, call: &mut Call) -> Dynamic {
        call.context.crossings.tagged(self.now, self.earlier).into()
    }
}

pub fn candle(call: &mut Call) -> Reply {
    let (id, ago) = (call.instrument()?, call.option("ago", call::count)?.unwrap_or(0));
    let interval = chosen_interval(call)?.ok_or("ticks have no candles")?;
    within(ago.saturating_add(1), Candle::KEPT)?;
    let bar = bars(call.context, &id, interval)?.ago(ago).copied().ok_or_else(|| not_ready("such candle", &id))?;
    let mut object = objects::candle(&id, &bar, None);
    call.context.note_bar(&mut object, &id, &bar);
    Ok(object)
}

pub fn single(call: &mut Call, formula: fn(usize) -> Formula) -> Reply {
    let formula = formula(period(call.argument(0), "the period")?);
    let (id, gauge) = (call.instrument()?, Gauge::asked(call, formula)?);
    call.context.last_gauge = Some(gauge).filter(|_| !call.is_addressed());
    gauge.value(call.context, &id).map(Into::into)
}

pub fn vwap(call: &mut Call) -> Reply {
    let formula = call.optional(0, period)?.map_or(Formula::DailyVwap, Formula::Vwap);
    Ok(read(call, formula)?.value(call))
}

pub fn macd(call: &mut Call) -> Reply {
    let [fast, slow, signal] =
        [(0, 12), (1, 26), (2, 9)].map(|(at, usual)| call.optional(at, period).map(|it| it.unwrap_or(usual)));
    let (fast, slow, signal) = (fast?, slow?, signal?);
    if fast >= slow {
        return Err("the fast period must be shorter than the slow one; the order is `macd(12, 26, 9)`".into());
    }
    let (line, signal) =
        (read(call, Formula::Macd { fast, slow, signal: 1 })?, read(call, Formula::Macd { fast, slow, signal })?);
    let histogram = line.plus(-Decimal::ONE, signal);
    Ok(object! { macd: line.value(call), signal: signal.value(call), histogram: histogram.value(call) })
}

pub fn bollinger(call: &mut Call) -> Reply {
    let (period, width) =
        (call.optional(0, period)?.unwrap_or(20), call.optional(1, call::size)?.unwrap_or(Decimal::TWO));
    let (middle, deviation) = (read(call, Formula::Sma(period))?, read(call, Formula::Stddev(period))?);
    let (upper, lower) = (middle.plus(width, deviation), middle.plus(-width, deviation));
    Ok(object! { upper: upper.value(call), middle: middle.value(call), lower: lower.value(call) })
}

fn read(call: &mut Call, formula: Formula) -> Result<Reading, Fault> {
    let (id, gauge) = (call.instrument()?, Gauge::asked(call, formula)?);
    gauge.read(call.context, &id)
}

/// What a call asks of an instrument's bars or ticks.
#[derive(Clone, Copy)]
pub struct Gauge {
    function: &'static str,
    indicator: Indicator,
    /// None for ticks.
    interval: Option<Interval>,
    ago: usize,
}

impl Gauge {
    fn asked(call: &Call, formula: Formula) -> Result<Self, Fault> {
        let (ago, source) = (call.option("ago", call::count)?.unwrap_or(0), call.option("source", call::word)?);
        let indicator = Indicator { formula, source: source.unwrap_or(formula.usual_source()) };
        let interval = chosen_interval(call)?;
        within(formula.warm_up().saturating_add(ago), if interval.is_some() { Candle::KEPT } else { Decimal::KEPT })?;
        match interval {
            None if source.is_some() => Err("ticks are mid prices, and have no `source`".into()),
            None if formula.weighs_volume() => Err("ticks are mid prices, and have no volume".into()),
            interval => Ok(Self { function: call.function.name, indicator, interval, ago }),
        }
    }

    pub(in crate::strategy) fn value(&self, context: &mut Context, id: &InstrumentId) -> Result<Tagged, Fault> {
        let Reading { now, earlier } = self.read(context, id)?;
        Ok(context.crossings.tagged(now, earlier))
    }

    fn read(&self, context: &mut Context, id: &InstrumentId) -> Result<Reading, Fault> {
        let Self { function, indicator, interval, ago } = *self;
        let looks_back = context.has_news(id, interval);
        let (line, is_new) = match interval {
            Some(interval) => bars(context, id, interval)?.line(indicator),
            None => ticks(context, id)?.line(indicator),
        };
        let reading = line.ago(ago).map(|now| Reading { now, earlier: line.ago(ago + 1).filter(|_| looks_back) });
        context.new_indicators += usize::from(is_new);
        if is_new && context.new_indicators > INDICATORS_MAX * context.profile.instruments.len().max(1) {
            return Err(format!("it asks for over {INDICATORS_MAX} different indicators on a symbol").into());
        }
        reading.ok_or_else(|| {
            let needs = match (indicator.formula, interval) {
                (Formula::DailyVwap, _) => "a bar that opens at 00:00 UTC".into(),
                (formula, Some(interval)) => format!("{} bars of {interval}", formula.warm_up() + ago),
                (formula, None) => format!("{} ticks", formula.warm_up() + ago),
            };
            Fault::NotReady(format!("{function} of {} is not warm yet: it needs {needs}", id.symbol))
        })
    }
}

pub fn period(value: &Dynamic, what: &str) -> Result<usize, Fault> {
    Ok(Some(call::count(value, what)?).filter(|period| *period > 0).ok_or("the period must be 1 or more")?)
}

fn within(reach: usize, kept: usize) -> Result<(), Fault> {
    if reach > kept { Err(format!("that reaches back {reach} values, and {kept} are kept").into()) } else { Ok(()) }
}

/// None stands for ticks.
pub fn interval(value: &Dynamic, what: &str) -> Result<Option<Interval>, Fault> {
    match value.as_immutable_string_ref() {
        Ok(text) if *text == "tick" => Ok(None),
        _ => call::text(value, what)?.parse().map(Some).map_err(Fault::from),
    }
}

fn chosen_interval(call: &Call) -> Result<Option<Interval>, Fault> {
    Ok(call.option("interval", interval)?.unwrap_or(call.context.profile.candles.first().copied()))
}

fn bars<'a>(context: &'a mut Context, id: &InstrumentId, interval: Interval) -> Result<&'a mut Series<Candle>, Fault> {
    let series = context.markets.get_mut(id).and_then(|market| market.candles.get_mut(&interval));
    Ok(series.ok_or_else(|| {
        format!(
            "{interval} candles of {} are not subscribed; add them to `candles` and `symbols` in the config",
            id.symbol
        )
    })?)
}

fn ticks<'a>(context: &'a mut Context, id: &InstrumentId) -> Result<&'a mut Series<Decimal>, Fault> {
    let series = context.markets.get_mut(id).and_then(|market| market.ticks.as_mut());
    Ok(series.ok_or("ticks are not being kept; write `\"tick\"` out in the script")?)
}
