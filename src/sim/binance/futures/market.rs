//! Public market data.

use super::{Call, Reply, chosen, pair_of, reply};
use crate::model::Timestamp;
use crate::sim::binance::market::{self, Day, LIMIT_DEFAULT, levels, top_of_book};
use crate::sim::exchange::{Listing, Rejection};
use crate::sim::market::Take;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::params::Params;

const DEPTH_LIMITS: [usize; 7] = [5, 10, 20, 50, 100, 500, 1_000];

pub fn depth_weight(params: &Params) -> u32 {
    match params.limit(LIMIT_DEFAULT, usize::MAX).unwrap_or(1) {
        ..=50 => 2,
        51..=100 => 5,
        101..=500 => 10,
        _ => 20,
    }
}

pub fn depth(call: &mut Call) -> Reply {
    let listing = call.listing()?;
    let limit = call.params.optional("limit")?.unwrap_or(LIMIT_DEFAULT);
    if !DEPTH_LIMITS.contains(&limit) {
        return Err(ApiError::new(-4021, format!("'{limit}' is not valid depth limit.")));
    }
    let top = listing.prices.book.top(call.now.market, limit);
    let symbol = &listing.instrument.symbol;
    let book = object! {
        "lastUpdateId": call.market.book_id(symbol), "E": top.time, "T": top.time,
        "bids": levels(&top.bids), "asks": levels(&top.asks),
    };
    reply(book.with_some("symbol", call.protocol.is_inverse().then_some(symbol)).and(pair_of(call, symbol)))
}

pub fn klines_weight(params: &Params) -> u32 {
    match params.limit(LIMIT_DEFAULT, usize::MAX).unwrap_or(1) {
        ..100 => 1,
        100..500 => 2,
        500..=1_000 => 5,
        _ => 10,
    }
}

pub fn klines(call: &mut Call) -> Reply {
    market::klines(call, 1_500)
}

pub fn premium_index(call: &mut Call) -> Reply {
    priced(call, |listing| {
        let mark = listing.prices.mark?;
        let funding = match listing.instrument.delivery {
            Some(_) => object! { "lastFundingRate": "", "interestRate": "", "nextFundingTime": 0 },
            None => object! {
                "lastFundingRate": mark.funding_rate, "interestRate": "0.00010000", "nextFundingTime": mark.next_funding,
            },
        };
        Some(
            object! { "markPrice": mark.price, "indexPrice": mark.index, "estimatedSettlePrice": mark.index }
                .and(funding),
        )
    })
}

pub fn funding_rates(call: &mut Call) -> Reply {
    let (symbol, params, limit) = (call.symbol()?, call.params, call.params.limit(100, 1_000)?);
    let (start, end) = (params.optional("startTime")?, params.optional("endTime")?);
    let take = if start.is_some() { Take::First(limit) } else { Take::Last(limit) };
    let marks = call.market.fundings(&symbol, start.unwrap_or_default()..=end.unwrap_or(Timestamp::NEVER), take);
    Ok(array(marks.iter().map(|mark| {
        object! {
            "symbol": symbol, "fundingRate": mark.funding_rate, "fundingTime": mark.next_funding,
            "markPrice": mark.price, "rateType": "Regular",
        }
    })))
}

pub fn day(call: &mut Call) -> Reply {
    priced(call, |listing| Some(Day::of(call.market, listing)?.row()))
}

pub fn book_ticker(call: &mut Call) -> Reply {
    priced(call, top_of_book)
}

pub fn last_price(call: &mut Call) -> Reply {
    priced(call, |listing| Some(object! { "price": listing.prices.last_price()? }))
}

/// An array of all that have a price; on USDⓈ-M, just the row if a symbol was sent.
fn priced(call: &Call, fields: impl Fn(&Listing) -> Option<Object>) -> Reply {
    let row = |listing: &Listing| {
        let symbol = &listing.instrument.symbol;
        Some(
            object! { "symbol": symbol }
                .and(pair_of(call, symbol))
                .and(fields(listing)?)
                .with("time", &call.now.market),
        )
    };
    let mut rows = chosen(call)?.into_iter().filter_map(row);
    if call.params.has("symbol") && !call.protocol.is_inverse() {
        reply(rows.next().ok_or(Rejection::NoPrice)?)
    } else {
        Ok(array(rows))
    }
}
