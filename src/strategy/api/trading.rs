//! The functions that trade. They only note intents, which take effect if the whole handler succeeds.

use rhai::Dynamic;
use rust_decimal::Decimal;

use super::call::{self, Call, Fault, Reply};
use super::readers::not_ready;
use crate::config::parse_duration;
use crate::model::{
    InstrumentId, Intent, Order, PositionKey, PositionSide, Reach, Side, Target, Terms, TimeInForce, Timestamp,
    Trigger, TriggerKind, TriggerSource,
};

const TAG_BYTES_MAX: usize = 200;

pub fn place(call: &mut Call, side: Side) -> Reply {
    let (instrument, qty) = (call.instrument()?, call::size(call.argument(0), "the quantity")?);
    let reach = if call.option("reduce_only", call::flag)? == Some(true) { Reach::ReduceOnly } else { Reach::Any };
    order(call, &instrument, Terms { reach, ..Terms::market(side, qty) })
}

fn order(call: &mut Call, instrument: &InstrumentId, terms: Terms) -> Reply {
    if call.option("position_side", call::word)?.is_some_and(|side: PositionSide| side != PositionSide::Both) {
        return Err("the account is in one-way mode; leave `position_side` out".into());
    }
    let (price, tif) = pricing(call)?;
    let (trigger, stp) = (trigger(call, instrument, terms.side)?, call.option("stp", call::word)?);
    let terms = Terms { price, tif, trigger, stp, ..terms };
    let (tag, expires_at) = (tag(call)?, expiry(call, &terms)?);

    let context = &mut call.context;
    let id = context.ids.issue(&context.profile.id, terms.is_exit());
    let order = Order::new(id.clone(), &context.profile.id, instrument, terms, context.now);
    call.intend(Intent::Place(Box::new(Order { tag, expires_at, ..order }))).map(|_| id.as_str().into())
}

pub fn cancel(call: &mut Call) -> Reply {
    call.intend(Intent::Cancel(call::text(call.argument(0), "the order id")?.as_str().into()))
}

pub fn cancel_all(call: &mut Call) -> Reply {
    call.instruments()?.into_iter().try_fold(Dynamic::UNIT, |_, instrument| call.intend(Intent::CancelAll(instrument)))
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
        let held = call.context.portfolio.positions.qty(&PositionKey::one_way(&instrument));
        let opens = |intent: &Intent| match intent {
            Intent::Place(order) => order.instrument == instrument && !order.terms.is_exit(),
            Intent::Target(key, target) => key.instrument == instrument && !target.qty.is_zero(),
            _ => false,
        };
        // Failing the handler withholds the entry too, which would otherwise go unguarded.
        if held.is_zero() && call.context.intents.iter().any(opens) {
            return Err(
                "the entry has not filled yet; do this in `on_fill`, or give a quantity with `reduce_only`".into()
            );
        }
        // The venue closes a whole position only at market.
        let reach = if priced { Reach::ReduceOnly } else { Reach::WholePosition };
        return order(call, &instrument, Terms { reach, ..Terms::market(Side::of(held).opposite(), held.abs()) });
    }
    let instruments = if priced { vec![call.instrument()?] } else { call.instruments()? };
    instruments.iter().try_fold(Dynamic::UNIT, |_, instrument| aim(call, instrument, Decimal::ZERO))
}

fn aim(call: &mut Call, instrument: &InstrumentId, qty: Decimal) -> Reply {
    let ((price, tif), strategy) = (pricing(call)?, call.context.profile.id.clone());
    call.intend(Intent::Target(
        PositionKey::one_way(instrument),
        Target { strategy, qty, price, tif, tag: tag(call)?, is_flatten: false },
    ))
}

fn pricing(call: &Call) -> Result<(Option<Decimal>, TimeInForce), Fault> {
    let (price, post_only) = (call.option("price", call::size)?, call.option("post_only", call::flag)? == Some(true));
    let tif = match (call.option("tif", call::text)?.map(|tif| tif.to_lowercase()).as_deref(), post_only) {
        (Some("gtd"), _) if call.option("expires", |_, _| Ok(()))?.is_none() => {
            return Err("`gtd` needs `expires`".into());
        }
        (None | Some("gtc" | "gtd" | "gtx"), true) | (Some("gtx"), _) => TimeInForce::PostOnly,
        (None | Some("gtc" | "gtd"), false) => TimeInForce::Gtc,
        (Some("ioc"), false) => TimeInForce::Ioc,
        (Some("fok"), false) => TimeInForce::Fok,
        (Some("ioc" | "fok"), true) => return Err("a `post_only` order must be able to rest; drop `tif`".into()),
        (Some(other), _) => return Err(format!("`{other}` is not a `tif`; use gtc, ioc or fok").into()),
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
    let infer = || {
        let current = call.context.markets.get(instrument)?.trigger_price(by)?;
        Some(if side.signed(price - current) >= Decimal::ZERO { TriggerKind::Stop } else { TriggerKind::TakeProfit })
    };
    Ok(Some(Trigger { price, by, kind: kind.or_else(infer).ok_or_else(|| not_ready("price", instrument))? }))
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
