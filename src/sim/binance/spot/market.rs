//! Public market data.

use super::{Call, Reply, fixed, reply};
use crate::model::number::product;
use crate::model::{Side, Symbol, Timestamp};
use crate::sim::binance::market::{Day, LIMIT_DEFAULT, levels, top_of_book};
use crate::sim::exchange::{Listing, Rejection};
use crate::sim::market::{Print, Take};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::params::Params;

const DEPTH_DEFAULT: usize = 100;
const DEPTH_MAX: usize = 5_000;
const TRADES_MAX: usize = 1_000;

/// The listings that `symbol` or `symbols` names, or else all.
pub fn several<'a>(call: &'a Call) -> Result<Vec<&'a Listing>, ApiError> {
    let Some(names) = call.params.text("symbols") else { return call.listings() };
    if call.params.has("symbol") {
        return Err(ApiError::bad_combination());
    }
    let names: Vec<Symbol> = serde_json::from_str(names).map_err(|_| ApiError::invalid("symbols"))?;
    names.iter().map(|name| call.market.exchange.listings().get(name).ok_or(Rejection::UnknownSymbol.into())).collect()
}

pub fn depth_weight(params: &Params) -> u32 {
    match params.limit(DEPTH_DEFAULT, usize::MAX).unwrap_or(1) {
        ..=100 => 5,
        101..=500 => 25,
        501..=1_000 => 50,
        _ => 250,
    }
}

pub fn depth(call: &mut Call) -> Reply {
    let listing = call.listing()?;
    let top = listing.prices.book.top(call.now.market, call.params.limit(DEPTH_DEFAULT, usize::MAX)?.min(DEPTH_MAX));
    let id = call.market.book_id(&listing.instrument.symbol);
    reply(object! { "lastUpdateId": id, "bids": levels(&top.bids), "asks": levels(&top.asks) })
}

pub fn trades(call: &mut Call) -> Reply {
    let prints =
        Take::Last(call.params.limit(LIMIT_DEFAULT, TRADES_MAX)?).of(call.market.trades(&call.symbol()?).collect());
    Ok(array(prints.into_iter().map(|Print { parts: (_, id), trade, .. }| {
        object! {
            "id": id, "price": trade.price, "qty": trade.qty, "quoteQty": fixed(product(trade.price, trade.qty)),
            "time": trade.time, "isBuyerMaker": trade.side == Side::Sell, "isBestMatch": true,
        }
    })))
}

pub fn aggregate_trades(call: &mut Call) -> Reply {
    let (symbol, params, limit) = (call.symbol()?, call.params, call.params.limit(LIMIT_DEFAULT, TRADES_MAX)?);
    let (from_id, start) = (params.optional::<u64>("fromId")?, params.optional::<Timestamp>("startTime")?);
    let times = start.unwrap_or_default()..=params.optional("endTime")?.unwrap_or(Timestamp::NEVER);
    let prints =
        call.market.trades(&symbol).filter(|it| it.id >= from_id.unwrap_or(0) && times.contains(&it.trade.time));
    let take = if from_id.is_some() || start.is_some() { Take::First(limit) } else { Take::Last(limit) };
    Ok(array(take.of(prints.collect()).into_iter().map(|Print { id, parts: (first, last), trade }| {
        object! {
            "a": id, "p": trade.price, "q": trade.qty, "f": first, "l": last, "T": trade.time,
            "m": trade.side == Side::Sell, "M": true,
        }
    })))
}

/// The price by which the filters judge, which here is the mid.
pub fn average_price(call: &mut Call) -> Reply {
    let price = call.listing()?.prices.mark_price().ok_or(Rejection::NoPrice)?;
    reply(object! { "mins": 5, "price": fixed(price), "closeTime": call.now.market })
}

pub fn reference_price(call: &mut Call) -> Reply {
    let price = call.listing()?.prices.mark_price().map(fixed);
    reply(object! { "symbol": call.symbol()?, "referencePrice": price, "timestamp": call.now.market })
}

pub fn day(call: &mut Call) -> Reply {
    priced(call, |listing| {
        let day = Day::of(call.market, listing)?;
        Some(day.row().with("prevClosePrice", &day.open()).and(top_of_book(listing)?))
    })
}

pub fn last_price(call: &mut Call) -> Reply {
    priced(call, |listing| Some(object! { "price": fixed(listing.prices.last_price()?) }))
}

pub fn book_ticker(call: &mut Call) -> Reply {
    priced(call, top_of_book)
}

/// One row for the symbol that was sent, or an array of all that have a price.
fn priced(call: &Call, fields: impl Fn(&Listing) -> Option<Object>) -> Reply {
    let row = |listing: &Listing| Some(object! { "symbol": listing.instrument.symbol }.and(fields(listing)?));
    let mut rows = several(call)?.into_iter().filter_map(row);
    if call.params.has("symbol") { reply(rows.next().ok_or(Rejection::NoPrice)?) } else { Ok(array(rows)) }
}
