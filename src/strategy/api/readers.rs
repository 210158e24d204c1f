//! The functions that read accounts and markets.

use rhai::Array;
use rust_decimal::Decimal;

use super::call::{self, Call, Fault, Reply};
use crate::market::Market;
use crate::model::number::{ratio, round_down, tidy};
use crate::model::{Asset, DEPTH_LEVELS, InstrumentId, Order};
use crate::strategy::objects;

pub fn position(call: &mut Call) -> Reply {
    let (key, context) = (call.position_key()?, &call.context);
    Ok(objects::position(&key, &context.profile, &context.markets, &context.portfolio))
}

/// All of them whatever the event, since `position()` gives the event's.
pub fn positions(call: &mut Call) -> Reply {
    let subject = call.context.subject.take();
    let keys = call.position_keys();
    call.context.subject = subject;
    let context = &call.context;
    let keys = keys?;
    let open = keys.iter().flat_map(|key| context.portfolio.positions.open_in(key));
    Ok(open
        .map(|valued| objects::position(valued.key, &context.profile, &context.markets, &context.portfolio))
        .collect::<Array>()
        .into())
}

pub fn orders(call: &mut Call) -> Reply {
    let keys = call.position_keys()?;
    let is_own = |order: &&Order| order.strategy == call.context.profile.id && keys.iter().any(|key| order.is_on(key));
    let live = call.context.portfolio.orders.live().filter(is_own);
    Ok(live.map(objects::order).collect::<Array>().into())
}

pub fn balance(call: &mut Call) -> Reply {
    let asset = Asset::known(&call::text(call.argument(0), "the asset")?.to_uppercase());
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
    read(call, "quote", |id, market| Some(objects::quote(id, market.quote.as_ref()?, None)))
}

pub fn mark(call: &mut Call) -> Reply {
    read(call, "mark price", |id, market| Some(objects::mark(id, market.mark.as_ref()?, None)))
}

pub fn book(call: &mut Call) -> Reply {
    let depth = call::count(call.argument(0), "the depth")?;
    if !(1..=DEPTH_LEVELS).contains(&depth) {
        return Err(format!("the depth must be 1 to {DEPTH_LEVELS}").into());
    }
    read(call, "order book", |id, market| Some(objects::book(id, market.book.as_ref()?, depth)))
}

pub fn qty_for(call: &mut Call) -> Reply {
    let (id, notional) = (call.instrument()?, call::number(call.argument(0), "the notional")?);
    let (markets, given) = (&call.context.markets, call.option("price", call::size)?);
    let held = || call.context.portfolio.positions.mark(&id);
    let price =
        given.or_else(|| Some(markets.get(&id)?.quote?.mid())).or_else(held).ok_or_else(|| not_ready("price", &id))?;
    let rules = markets.listed().get(&id).ok_or_else(|| not_ready("listing", &id))?;
    let qty = ratio(notional, rules.contract.notional(Decimal::ONE, price));
    Ok(round_down(qty, rules.lot(given.is_some()).step).into())
}

fn read(call: &Call, what: &str, read: impl Fn(&InstrumentId, &Market) -> Option<rhai::Dynamic>) -> Reply {
    let id = call.instrument()?;
    let market =
        call.context.markets.get(&id).ok_or_else(|| format!("{} is not subscribed; add it to `symbols`", id.symbol))?;
    read(&id, market).ok_or_else(|| not_ready(what, &id))
}

pub fn not_ready(what: &str, id: &InstrumentId) -> Fault {
    Fault::NotReady(format!("there is no {what} for {} yet", id.symbol))
}
