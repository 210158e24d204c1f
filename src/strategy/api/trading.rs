//! The functions that trade. They only note intents, which take effect if the whole handler succeeds.

use rhai::Dynamic;
use rust_decimal::Decimal;

use super::call::{self, Call, Fault, Reply};
use super::catalog::LISTED_ORDER;
use super::exits;
use super::readers::not_ready;
use crate::config::{AccountPlan, Share, parse_duration};
use crate::model::{
    Feature, InstrumentId, Intent, Levels, Order, PositionSide, Reach, Side, Target, Terms, TimeInForce, Timestamp,
    Tolerance, Trigger, TriggerKind, TriggerSource,
};

const TAG_BYTES_MAX: usize = 200;
/// As many as a venue lets rest on one symbol.
const LISTED_MAX: usize = 200;

pub fn place(call: &mut Call, side: Side) -> Reply {
    let (instrument, qty) = (call.instrument()?, call::size(call.argument(0), "the quantity")?);
    submit(call, &instrument, Terms::market(side, qty))
}

fn submit(call: &mut Call, instrument: &InstrumentId, terms: Terms) -> Reply {
    let order = order(call, instrument, terms)?;
    let id = order.id.as_str().into();
    call.intend(Intent::Place(Box::new(order))).map(|_| id)
}

/// Adds the call's options to the terms.
fn order(call: &mut Call, instrument: &InstrumentId, terms: Terms) -> Result<Order, Fault> {
    let position_side = call.position_in(instrument)?.side;
    let reduces = call.option("reduce_only", call::flag)? == Some(true) || call.context.profile.is_guard;
    let reach = if reduces && terms.reach == Reach::Any { Reach::ReduceOnly } else { terms.reach };
    let (price, tif) = pricing(call)?;
    let (trigger, stp) = (trigger(call, instrument, terms.side)?, call.option("stp", call::word)?);
    let terms = Terms { price, tif, trigger, stp, reach, position_side, ..terms };
    let (tag, expires_at, protect) = (tag(call)?, expiry(call, &terms)?, protection(call, instrument)?);
    if terms.is_exit() && !protect.is_empty() {
        return Err("an exit opens nothing to protect; drop `protect`".into());
    }
    let context = &mut call.context;
    let id = context.ids.issue(&context.profile.id, terms.is_exit());
    let order = Order::new(id, &context.profile.id, instrument, terms, context.now);
    Ok(Order { tag, expires_at, protect, rule: context.rule.clone(), ..order })
}

pub fn set_orders(call: &mut Call) -> Reply {
    let (position, tolerance) = (call.position_key()?, call.option("tolerance", tolerance)?);
    let mut shared = call.options.clone().into_owned();
    shared.retain(|name, _| LISTED_ORDER.contains(&name.as_str()));
    let list = call.argument(0).as_array_ref().map(|list| list.clone());
    let list = list.map_err(|_| "it takes a list, such as `[#{ side: \"buy\", qty: 1, price: 100, tag: \"bid\" }]`")?;
    let mut orders = Vec::<Order>::new();
    for item in list {
        *call.options.to_mut() = shared.clone().into_iter().chain(call::map(&item, "each order")?).collect();
        call::known_keys(&call.options, || LISTED_ORDER.iter().copied())?;
        let given =
            (call.option("side", call::word)?, call.option("qty", call::size)?, call.option("price", call::size)?);
        let (Some(side), Some(qty), Some(_)) = given else {
            return Err("each order needs `side`, `qty` and `price`".into());
        };
        let mut order = order(call, &position.instrument, Terms::market(side, qty))?;
        if order.tag.is_empty() {
            order.tag = format!("{side} {}", orders.iter().filter(|other| other.terms.side == side).count() + 1);
        }
        if orders.len() == LISTED_MAX || orders.iter().any(|other| other.tag == order.tag) {
            return Err(format!(
                "there is no room for `{}`; list up to {LISTED_MAX} orders, each with its own tag",
                order.tag
            )
            .into());
        }
        orders.push(order);
    }
    orders.retain(|order| !order.terms.qty.is_zero());
    call.intend(Intent::SetOrders {
        position,
        orders,
        tolerance: tolerance.unwrap_or(Tolerance::Distance(Decimal::ZERO)),
    })
}

pub fn tolerance(value: &Dynamic, what: &str) -> Result<Tolerance, Fault> {
    match value.as_immutable_string_ref() {
        Ok(text) => Ok(Tolerance::Share(text.parse::<Share>()?.0)),
        Err(_) => call::size(value, what).map(Tolerance::Distance),
    }
}

fn protection(call: &Call, instrument: &InstrumentId) -> Result<Levels, Fault> {
    let Some(levels) = call.option("protect", exits::levels)? else { return Ok(Levels::new()) };
    exits::require_exits(call, instrument, &levels)?;
    Ok(levels)
}

pub fn cancel(call: &mut Call) -> Reply {
    call.intend(Intent::Cancel(call::text(call.argument(0), "the order id")?.as_str().into()))
}

pub fn cancel_all(call: &mut Call) -> Reply {
    call.position_keys()?.into_iter().try_fold(Dynamic::UNIT, |_, key| call.intend(Intent::CancelAll(key)))
}

/// A buy stands for adding.
pub fn move_margin(call: &mut Call, direction: Side) -> Reply {
    let (key, amount) = (call.position_key()?, call::size(call.argument(0), "the amount")?);
    call.context.profile.require(&key.instrument, AccountPlan::require_isolated_margin)?;
    if amount.is_zero() { Ok(Dynamic::UNIT) } else { call.intend(Intent::MoveMargin(key, direction.signed(amount))) }
}

pub fn amend(call: &mut Call) -> Reply {
    let id = call::text(call.argument(0), "the order id")?.as_str().into();
    match (call.option("price", call::size)?, call.option("qty", call::size)?) {
        (None, None) => Err("there is nothing to change; give `price`, `qty` or both".into()),
        (price, qty) => call.intend(Intent::Amend { id, price, qty }),
    }
}

pub fn target(call: &mut Call) -> Reply {
    aim(call, &call.instrument()?, call::number(call.argument(0), "the position")?)
}

pub fn close(call: &mut Call) -> Reply {
    let priced = call.option("price", call::size)?.is_some();
    if call.option("trigger", call::size)?.is_some() {
        let instrument = call.instrument()?;
        let held = call.context.portfolio.positions.net(&call.position_in(&instrument)?);
        let opens = |intent: &Intent| match intent {
            Intent::Place(order) => order.instrument == instrument && !order.terms.is_exit(),
            Intent::Target(key, target) => key.instrument == instrument && !target.qty.is_zero(),
            _ => false,
        };
        // Failing the handler withholds the entry too, which would otherwise go unguarded.
        if held.is_zero() && call.context.intents.iter().any(opens) {
            return Err("the entry has not filled yet; use `protect`, or do this in `on_fill`".into());
        }
        // The venue closes a whole position only at market.
        let reach = if priced { Reach::ReduceOnly } else { Reach::WholePosition };
        return submit(call, &instrument, Terms { reach, ..Terms::market(Side::of(held).opposite(), held.abs()) });
    }
    let instruments = if priced { vec![call.instrument()?] } else { call.instruments()? };
    instruments.iter().try_fold(Dynamic::UNIT, |_, instrument| aim(call, instrument, Decimal::ZERO))
}

fn aim(call: &mut Call, instrument: &InstrumentId, qty: Decimal) -> Reply {
    let mut target = Target { rule: call.context.rule.clone(), ..Target::at_market(&call.context.profile.id, qty) };
    if !call.options.is_empty() {
        (target.price, target.tif) = pricing(call)?;
        (target.tag, target.protect) = (tag(call)?, protection(call, instrument)?);
    }
    let key = call.position_in(instrument)?;
    if call.option("position_side", call::word)? == Some(PositionSide::Short) && qty > Decimal::ZERO {
        return Err("a short position is negative; put a minus before its size".into());
    }
    call.intend(Intent::Target(key, Box::new(target)))
}

words! {
    pub enum Tif { Gtc = "gtc", Ioc = "ioc", Fok = "fok", Gtd = "gtd", Gtx = "gtx" }
}

fn pricing(call: &Call) -> Result<(Option<Decimal>, TimeInForce), Fault> {
    let (price, post_only) = (call.option("price", call::size)?, call.option("post_only", call::flag)? == Some(true));
    let tif = match (call.option("tif", call::word)?, post_only) {
        (Some(Tif::Gtd), _) if call.option("expires", |_, _| Ok(()))?.is_none() => {
            return Err("`gtd` needs `expires`".into());
        }
        (None | Some(Tif::Gtc | Tif::Gtd), true) | (Some(Tif::Gtx), _) => TimeInForce::PostOnly,
        (None | Some(Tif::Gtc | Tif::Gtd), false) => TimeInForce::Gtc,
        (Some(Tif::Ioc), false) => TimeInForce::Ioc,
        (Some(Tif::Fok), false) => TimeInForce::Fok,
        (Some(Tif::Ioc | Tif::Fok), true) => return Err("a `post_only` order must be able to rest; drop `tif`".into()),
    };
    if price.is_none() && tif != TimeInForce::Gtc {
        return Err("`tif` and `post_only` are for limit orders; give a `price`".into());
    }
    Ok((price, tif))
}

fn trigger(call: &Call, instrument: &InstrumentId, side: Side) -> Result<Option<Trigger>, Fault> {
    let (by, kind) = (call.option("trigger_by", call::word)?, call.option("trigger_kind", call::word)?);
    let Some(price) = call.option("trigger", call::size)? else {
        let stray = by.is_some() || kind.is_some();
        return if stray { Err("`trigger_by` and `trigger_kind` need a `trigger`".into()) } else { Ok(None) };
    };
    let by = by.unwrap_or(TriggerSource::Last);
    if by == TriggerSource::Mark {
        call.context.profile.require(instrument, |account| account.venue.require(Feature::Marks))?;
    }
    let infer = || {
        let current = call.context.markets.get(instrument)?.trigger_price(by)?;
        Some(if side.signed(price - current) >= Decimal::ZERO { TriggerKind::Stop } else { TriggerKind::TakeProfit })
    };
    Ok(Some(Trigger {
        price,
        by,
        trail: None,
        kind: kind.or_else(infer).ok_or_else(|| not_ready("price", instrument))?,
    }))
}

fn expiry(call: &Call, terms: &Terms) -> Result<Option<Timestamp>, Fault> {
    let now = call.context.now.market;
    let expiry = call.option("expires", |value, name| match call::whole(value).map(Timestamp) {
        Some(time) if time > now => Ok(time),
        Some(_) => Err("`expires` is in the past; give a delay like \"10m\", or a time like `now() + 60000`".into()),
        None => Ok(now + parse_duration(&call::text(value, name)?)?),
    })?;
    if expiry.is_some() && !terms.rests() {
        return Err("only a resting order can expire; give a `price` or a `trigger`".into());
    }
    Ok(expiry)
}

fn tag(call: &Call) -> Result<String, Fault> {
    let tag = call.option("tag", |value, _| Ok(value.to_string()))?.unwrap_or_default();
    if tag.len() > TAG_BYTES_MAX { Err(format!("a tag holds {TAG_BYTES_MAX} bytes at most").into()) } else { Ok(tag) }
}
