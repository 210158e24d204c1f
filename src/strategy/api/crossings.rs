//! `crossed_above` and `crossed_below`. They are given two numbers, and must find out what those were before.
//!
//! A call compares with what the same call saw at the event before. Where it was not reached then, a number that comes
//! straight from an indicator or a bar still has a past, which it points to with the tag that Rhai keeps on each value.

use rhai::{Dynamic, Map};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::Context;
use super::call::{self, Call, Reply};
use crate::market::Source;
use crate::model::{Candle, InstrumentId, Interval, MarketEvent, Side, Timestamp};
use crate::strategy::Argument;

const SIGHTINGS_MAX: usize = 1_000;

/// What one call of a handler or rule saw.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sightings {
    /// On the wall clock. None before the first call.
    at: Option<Timestamp>,
    seen: Vec<Sighting>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Sighting {
    /// The line and column of the call.
    site: (usize, usize),
    /// The first number less the second.
    lead: Decimal,
}

/// A number as Rhai holds it, but not yet on the heap.
#[derive(Clone, Copy)]
pub struct Tagged {
    pub number: Decimal,
    /// Zero if it has no past.
    pub tag: i32,
}

impl From<Tagged> for Dynamic {
    fn from(Tagged { number, tag }: Tagged) -> Self {
        let mut value = Self::from_decimal(number);
        value.set_tag(tag);
        value
    }
}

#[derive(Default)]
pub struct Crossings {
    is_wanted: bool,
    is_quote: bool,
    /// Of the bar that this event is.
    opened_at: Option<Timestamp>,
    before: Sightings,
    now: Vec<Sighting>,
    /// Each tagged number, and what it was one bar or tick earlier.
    pasts: Vec<(Decimal, Decimal)>,
}

impl Crossings {
    pub fn begin(&mut self, is_wanted: bool, argument: Argument, before: &mut Sightings) {
        (self.is_wanted, self.before) = (is_wanted, std::mem::take(before));
        self.is_quote = matches!(argument, Argument::Market(_, MarketEvent::Quote(_)));
        self.opened_at =
            if let Argument::Market(_, MarketEvent::Candle(bar)) = argument { Some(bar.time) } else { None };
        self.pasts.clear();
    }

    /// The call is to be made again.
    pub fn rewind(&mut self) {
        self.now.clear();
    }

    pub fn end(&mut self, now: Timestamp) -> Sightings {
        Sightings { at: Some(now), seen: std::mem::take(&mut self.now) }
    }

    pub fn tagged(&mut self, number: Decimal, earlier: Option<Decimal>) -> Tagged {
        let past = earlier.zip(i16::try_from(self.pasts.len() + 1).ok());
        past.into_iter().for_each(|(earlier, _)| self.pasts.push((number, earlier)));
        Tagged { number, tag: past.map_or(0, |(_, tag)| tag.into()) }
    }

    /// A tag outlives a change to its number, so it counts only if the number is still the same.
    fn earlier(&self, value: &Dynamic, number: Decimal) -> Decimal {
        let past = usize::try_from(value.tag()).ok().and_then(|tag| self.pasts.get(tag.checked_sub(1)?));
        past.filter(|(tagged, _)| *tagged == number).map_or(number, |(_, earlier)| *earlier)
    }
}

impl Context {
    /// Whether the series has moved on since the event before. A crossing in an older bar is no news. None is ticks.
    pub fn has_news(&self, id: &InstrumentId, interval: Option<Interval>) -> bool {
        let (crossings, market) = (&self.crossings, self.crossings.is_wanted.then(|| self.markets.get(id)).flatten());
        market.is_some_and(|market| match (interval, crossings.opened_at) {
            (None, _) => crossings.is_quote,
            (Some(interval), Some(opened_at)) => market.closed_until(interval) > Some(opened_at),
            (Some(interval), None) => crossings.before.at.is_some_and(|at| market.bar_seen.get(&interval) > Some(&at)),
        })
    }

    /// Gives the prices in a candle's map their past.
    pub fn note_bar(&mut self, object: &mut Dynamic, id: &InstrumentId, bar: &Candle) {
        for (name, field) in object.write_lock::<Map>().iter_mut().flat_map(|fields| fields.iter_mut()) {
            self.note_field(name, field, id, bar);
        }
    }

    pub fn note_field(&mut self, name: &str, field: &mut Dynamic, id: &InstrumentId, bar: &Candle) {
        if self.has_news(id, Some(bar.interval))
            && let Some(source) = Source::ALL.iter().find(|source| source.as_str() == name)
            && let Some(earlier) = self.markets.get(id).and_then(|it| it.candles.get(&bar.interval)?.before(bar.time))
        {
            *field = self.crossings.tagged(source.of(bar), Some(source.of(earlier))).into();
        }
    }
}

/// `Buy` is upwards.
pub fn crossed(call: &mut Call, direction: Side) -> Reply {
    let (one, other) = (call.argument(0), call.argument(1));
    let (first, second) = (call::number(one, "the first value")?, call::number(other, "the second value")?);
    let (site, crossings) =
        ((call.position.line().unwrap_or(0), call.position.position().unwrap_or(0)), &call.context.crossings);
    if crossings.now.len() >= SIGHTINGS_MAX {
        return Err(format!("it is called over {SIGHTINGS_MAX} times for one event").into());
    }
    // In a loop or a helper, one site is reached several times.
    let turn = crossings.now.iter().filter(|it| it.site == site).count();
    let seen = crossings.before.seen.iter().filter(|it| it.site == site).nth(turn).map(|it| it.lead);
    let before = seen.unwrap_or_else(|| crossings.earlier(one, first) - crossings.earlier(other, second));
    call.context.crossings.now.push(Sighting { site, lead: first - second });
    Ok((direction.signed(before) <= Decimal::ZERO && direction.signed(first - second) > Decimal::ZERO).into())
}
