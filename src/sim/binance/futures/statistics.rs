//! Open interest, long and short accounts, and basis. The figures are made up from the symbol and the time alone.

use rust_decimal::{Decimal, dec};
use sha2::{Digest, Sha256};

use super::exchange_info::contract_type;
use super::{Call, Reply, pair_of, reply};
use crate::model::number::{product, ratio, round_down, tidy};
use crate::model::{Instrument, Interval, Timestamp};
use crate::sim::binance::spelling::{pair, read_interval};
use crate::sim::exchange::Rejection;
use crate::sim::market::Take;
use crate::sim::wire::call::Handler;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::page::days;

const PERIODS: [&str; 9] = ["5m", "15m", "30m", "1h", "2h", "4h", "6h", "12h", "1d"];
/// In the quote asset.
const USUAL_INTEREST: Decimal = dec!(1_000_000_000);

/// One symbol at one time.
struct Sample<'a> {
    instrument: &'a Instrument,
    contract_type: &'static str,
    time: Timestamp,
    price: Decimal,
}

impl Sample<'_> {
    /// From -1 to 1.
    fn noise(&self) -> Decimal {
        let digest = Sha256::digest(format!("{} {}", self.instrument.symbol, self.time));
        Decimal::new(i64::from(u16::from_le_bytes([digest[0], digest[1]]) % 2_001) - 1_000, 3)
    }

    fn interest(&self) -> Decimal {
        let worth = USUAL_INTEREST * (Decimal::ONE + self.noise() * dec!(0.02));
        let each = self.instrument.contract.notional(Decimal::ONE, self.price);
        round_down(tidy(ratio(worth, each)), self.instrument.limit_lot.step)
    }
}

pub fn handler(name: &str) -> Option<Handler> {
    Some(match name {
        "openInterestHist" => |call| series(call, call.protocol.is_inverse(), interest),
        "globalLongShortAccountRatio" => |call| series(call, call.protocol.is_inverse(), accounts),
        "basis" => |call| series(call, true, basis),
        _ => return None,
    })
}

pub fn open_interest(call: &mut Call) -> Reply {
    let (listing, time) = (call.listing()?, call.now.market);
    let (instrument, price) = (&listing.instrument, listing.prices.mark_price().ok_or(Rejection::NoPrice)?);
    let contract_type = contract_type(call.market.exchange.listings(), instrument);
    let interest = Sample { instrument, contract_type, time: Interval::MINUTE.open_of(time), price }.interest();
    let row = object! { "symbol": instrument.symbol, "openInterest": interest, "time": time };
    reply(
        row.and(pair_of(call, &instrument.symbol))
            .with_some("contractType", call.protocol.is_inverse().then_some(contract_type)),
    )
}

/// A row at the opening of each period of the last 30 days that the market has a bar for.
fn series(call: &Call, is_by_pair: bool, fields: fn(&Sample) -> Object) -> Reply {
    let (params, listings) = (call.params, call.market.exchange.listings());
    let instrument = if is_by_pair {
        let (name, kind) = (params.required::<String>("pair")?, params.text("contractType").filter(|it| *it != "ALL"));
        let fits =
            |it: &&Instrument| pair(&it.symbol) == name && contract_type(listings, it) == kind.unwrap_or("PERPETUAL");
        listings.values().map(|listing| &listing.instrument).find(fits).ok_or_else(|| ApiError::invalid("pair"))?
    } else {
        &call.listing()?.instrument
    };
    let period = Some(params.required::<String>("period")?).filter(|period| PERIODS.contains(&period.as_str()));
    let period = period.as_deref().and_then(read_interval).ok_or_else(|| ApiError::invalid("period"))?;
    let start = params.optional::<Timestamp>("startTime")?.unwrap_or_default().max(call.now.market - days(30));
    let opens = start..=params.optional("endTime")?.unwrap_or(Timestamp::NEVER);
    let bars = call.market.bars(&instrument.symbol, period, opens, Take::Last(params.limit(30, 500)?));
    let contract_type = contract_type(listings, instrument);
    Ok(array(bars.iter().map(|bar| {
        let sample = Sample { instrument, contract_type, time: bar.candle.time, price: bar.candle.open };
        let name = object! {}.with(if is_by_pair { "pair" } else { "symbol" }, &pair(&instrument.symbol));
        name.and(fields(&sample)).with("timestamp", &sample.time)
    })))
}

fn interest(sample: &Sample) -> Object {
    let (qty, contract) = (sample.interest(), sample.instrument.contract);
    let is_inverse = sample.instrument.settle == sample.instrument.base;
    object! { "sumOpenInterest": qty, "sumOpenInterestValue": tidy(contract.value(qty, sample.price)) }
        .with_some("contractType", is_inverse.then_some(sample.contract_type))
}

fn accounts(sample: &Sample) -> Object {
    let long = dec!(0.55) + sample.noise() * dec!(0.1);
    let short = Decimal::ONE - long;
    object! { "longShortRatio": ratio(long, short).round_dp(4), "longAccount": long, "shortAccount": short }
}

fn basis(sample: &Sample) -> Object {
    let rate = (dec!(0.0002) + sample.noise() * dec!(0.0003)).round_dp(4);
    let index = tidy(ratio(sample.price, Decimal::ONE + rate));
    let yearly = sample.instrument.delivery.map(|delivery| {
        ratio(product(rate, days(365).as_secs().into()), delivery.since(sample.time).as_secs().into()).round_dp(4)
    });
    object! {
        "contractType": sample.contract_type, "futuresPrice": sample.price, "indexPrice": index,
        "basis": sample.price - index, "basisRate": rate,
        "annualizedBasisRate": yearly.map(|rate| rate.to_string()).unwrap_or_default(),
    }
}
