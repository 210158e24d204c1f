//! The venue's own rules, applied here so that a doomed order costs no request.

use rust_decimal::Decimal;

use crate::market::Markets;
use crate::model::number::{product, round_down, round_up};
use crate::model::{Instrument, Order, Reach, Reason, Refusal, Side, Trigger, TriggerKind};

/// Away from the market: a buy down, a sell up.
pub fn round_price(price: Decimal, side: Side, tick: Decimal) -> Decimal {
    match side {
        Side::Buy => round_down(price, tick),
        Side::Sell => round_up(price, tick),
    }
}

/// Also away from the market, where a stop lies on the other side of it from a limit order.
pub fn round_trigger(trigger: Trigger, side: Side, tick: Decimal) -> Trigger {
    let like = if trigger.kind == TriggerKind::Stop { side.opposite() } else { side };
    Trigger { price: round_price(trigger.price, like, tick), ..trigger }
}

/// Rounds the order, and checks the rules that bind exits as well as entries.
pub(super) fn conform(order: &Order, markets: &Markets) -> Result<Order, Refusal> {
    let rules = rules(order, markets)?;
    let mut order = order.clone();
    let terms = &mut order.terms;
    let (asked, lot) = (terms.qty.normalize(), rules.lot(terms.price.is_some()));
    terms.qty = round_down(asked, lot.step);
    terms.price = terms.price.map(|price| round_price(price, terms.side, rules.tick));
    terms.trigger = terms.trigger.map(|trigger| round_trigger(trigger, terms.side, rules.tick));

    if terms.qty.is_zero() || terms.qty < lot.range.min {
        let smallest = lot.range.min.max(lot.step).normalize();
        return Err(Reason::MinQty.because(format!("{asked} is under the smallest quantity, {smallest}")));
    }
    if terms.reach != Reach::WholePosition && !lot.range.contains(terms.qty) {
        return Err(Reason::MaxQty.because(format!("{asked} is more than the venue takes in one order")));
    }
    let mut prices = terms.price.into_iter().chain(terms.trigger.map(|trigger| trigger.price));
    match prices.find(|price| price.is_zero() || !rules.price_range.contains(*price)) {
        Some(price) => Err(Reason::PriceRange.because(format!("{price} is outside the symbol's range of prices"))),
        None => Ok(order),
    }
}

/// The rules that depend on the market price. For an exit the venue is left to judge.
pub(super) fn check_entry(order: &Order, markets: &Markets) -> Result<(), Refusal> {
    let (rules, terms) = (rules(order, markets)?, &order.terms);
    let Some(mark) = markets.get(&order.instrument).and_then(|market| market.mark).map(|mark| mark.price) else {
        return Err(Reason::MaxDataAge.because("there is no mark price yet"));
    };
    let price = terms.price.or(terms.trigger.map(|trigger| trigger.price)).unwrap_or(mark);
    let notional = rules.contract.notional(terms.qty, price);
    if notional < rules.min_notional {
        let (notional, least) = (notional.round_dp(2).normalize(), rules.min_notional.normalize());
        return Err(Reason::MinNotional.because(format!("it is worth {notional}, and the venue's minimum is {least}")));
    }
    let band = rules.price_band.of(terms.side);
    let outside_band = price < product(mark, band.min) || band.max.is_some_and(|most| price > product(mark, most));
    if outside_band && terms.trigger.is_none() {
        return Err(Reason::PriceBand.because(format!("{price} is too far from the mark of {}", mark.normalize())));
    }
    Ok(())
}

fn rules<'a>(order: &Order, markets: &'a Markets) -> Result<&'a Instrument, Refusal> {
    let closed = || Reason::NotTrading.because(format!("{} is not open for trading", order.instrument.symbol));
    markets.tradable(&order.instrument).ok_or_else(closed)
}
