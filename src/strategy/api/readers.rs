//! The functions that read accounts and markets.

use rhai::Array;
use rust_decimal::Decimal;

use super::call::{self, Call, Fault, Reply};
use crate::market::{Formula, INDICATORS_MAX, Indicator, Market, Sample, Series, Source};
use crate::model::number::tidy;
use crate::model::{Candle, DEPTH_LEVELS, InstrumentId, Interval, PositionKey};
use crate::strategy::objects;

pub fn position(call: &mut Call) -> Reply {
    let (key, context) = (PositionKey::one_way(&call.instrument()?), &call.context);
    Ok(objects::position(&key, &context.profile, &context.markets, &context.portfolio))
}

/// All of them whatever the event, since `position()` gives the event's.
pub fn positions(call: &mut Call) -> Reply {
    let subject = call.context.subject.take();
    let keys = call.instruments().map(|ids| ids.iter().map(PositionKey::one_way).collect::<Vec<_>>());
    call.context.subject = subject;
    let context = &call.context;
    let open = keys?.into_iter().filter(|key| !context.portfolio.positions.qty(key).is_zero());
    Ok(open
        .map(|key| objects::position(&key, &context.profile, &context.markets, &context.portfolio))
        .collect::<Array>()
        .into())
}

pub fn orders(call: &mut Call) -> Reply {
    let instruments = call.instruments()?;
    let live = call.context.portfolio.orders.live().filter(|order| instruments.contains(&order.instrument));
    Ok(live.map(objects::order).collect::<Array>().into())
}

pub fn balance(call: &mut Call) -> Reply {
    let asset = call::text(call.argument(0), "the asset")?.to_uppercase().as_str().into();
    let wallet = call.context.portfolio.wallets.get(&call.account()?);
    Ok(wallet.map(|wallet| wallet.balance(&asset).normalize()).unwrap_or_default().into())
}

pub fn equity(call: &mut Call) -> Reply {
    Ok(tidy(call.context.portfolio.equity(&call.account()?)).into())
}

pub fn margin_ratio(call: &mut Call) -> Reply {
    Ok(tidy(call.context.portfolio.margin_ratio(&call.account()?)).into())
}

pub fn instrument(call: &mut Call) -> Reply {
    let id = call.instrument()?;
    let rules = call.context.markets.listed().get(&id).ok_or_else(|| not_ready("listing", &id))?;
    Ok(objects::instrument(rules))
}

pub fn quote(call: &mut Call) -> Reply {
    read(call, "quote", |id, market| Some(objects::quote(id, market.quote.as_ref()?)))
}

pub fn mark(call: &mut Call) -> Reply {
    read(call, "mark price", |id, market| Some(objects::mark(id, market.mark.as_ref()?)))
}

pub fn book(call: &mut Call) -> Reply {
    let depth = call::count(call.argument(0), "the depth")?;
    if !(1..=DEPTH_LEVELS).contains(&depth) {
        return Err(format!("the depth must be 1 to {DEPTH_LEVELS}").into());
    }
    read(call, "order book", |id, market| Some(objects::book(id, market.book.as_ref()?, depth)))
}

pub fn candle(call: &mut Call) -> Reply {
    let (id, ago) = (call.instrument()?, call.option("ago", call::count)?.unwrap_or(0));
    let interval = interval(call)?.ok_or("ticks have no candles")?;
    let series = bars(call, &id, interval)?;
    within(ago.saturating_add(1), Candle::KEPT)?;
    series.ago(ago).map(|bar| objects::candle(&id, bar)).ok_or_else(|| not_ready("such candle", &id))
}

pub fn indicator(call: &mut Call, formula: Formula) -> Reply {
    let (id, period) = (call.instrument()?, call::count(call.argument(0), "the period")?);
    let (ago, source) = (call.option("ago", call::count)?.unwrap_or(0), call.option("source", call::word)?);
    if period == 0 {
        return Err("the period must be 1 or more".into());
    }
    let indicator = Indicator { formula, period, source: source.unwrap_or(Source::Close) };
    let (value, is_new) = match interval(call)? {
        Some(interval) => measure(bars(call, &id, interval)?, indicator, ago)?,
        None if source.is_some() => return Err("ticks are mid prices, and have no `source`".into()),
        None => {
            let ticks = call.context.markets.get_mut(&id).and_then(|market| market.ticks.as_mut());
            measure(ticks.ok_or("ticks are not being kept; write `\"tick\"` out in the script")?, indicator, ago)?
        }
    };
    call.context.new_indicators += usize::from(is_new);
    if call.context.new_indicators > INDICATORS_MAX * call.context.profile.instruments.len() {
        return Err(format!("it asks for over {INDICATORS_MAX} different indicators on a symbol").into());
    }
    value
        .map(Into::into)
        .ok_or_else(|| Fault::NotReady(format!("{formula}({period}) of {} is not warm yet", id.symbol)))
}

/// Also says whether the indicator had to be built.
fn measure<T: Sample>(
    series: &mut Series<T>,
    indicator: Indicator,
    ago: usize,
) -> Result<(Option<Decimal>, bool), Fault> {
    within(indicator.period.saturating_add(ago), T::KEPT)?;
    let is_new = !series.follows(indicator);
    Ok((series.indicator(indicator, ago), is_new))
}

fn read(call: &Call, what: &str, read: impl Fn(&InstrumentId, &Market) -> Option<rhai::Dynamic>) -> Reply {
    let id = call.instrument()?;
    call.context.markets.get(&id).and_then(|market| read(&id, market)).ok_or_else(|| not_ready(what, &id))
}

pub fn not_ready(what: &str, id: &InstrumentId) -> Fault {
    Fault::NotReady(format!("there is no {what} for {} yet", id.symbol))
}

fn within(reach: usize, kept: usize) -> Result<(), Fault> {
    if reach > kept { Err(format!("that reaches back {reach} values, and {kept} are kept").into()) } else { Ok(()) }
}

/// None stands for ticks.
fn interval(call: &Call) -> Result<Option<Interval>, Fault> {
    match call.option("interval", call::text)?.as_deref() {
        None => Ok(call.context.profile.candles.first().copied()),
        Some("tick") => Ok(None),
        Some(text) => Ok(Some(text.parse()?)),
    }
}

fn bars<'a>(call: &'a mut Call, id: &InstrumentId, interval: Interval) -> Result<&'a mut Series<Candle>, Fault> {
    let series = call.context.markets.get_mut(id).and_then(|market| market.candles.get_mut(&interval));
    Ok(series
        .ok_or_else(|| format!("{interval} candles are not subscribed; add `{interval}` to `candles` in the config"))?)
}
