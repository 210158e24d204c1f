//! The venue's own rules, applied here so that a doomed order costs no request.

use rust_decimal::Decimal;

use super::Situation;
use crate::account::Portfolio;
use crate::market::Markets;
use crate::model::number::{product, round_down, round_up, tidy};
use crate::model::{
    AssetCaps, Contract, Instrument, InstrumentId, Order, Reach, Reason, Refusal, Side, Terms, Trigger, TriggerKind,
};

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
    // Only a contract is exempt from the minimum when it is being closed.
    if let Some(price) = price_of(terms, mark(&order.instrument, markets)).filter(|_| rules.contract == Contract::Spot)
    {
        check_notional(rules, terms.qty, price)?;
        check_asset_caps(rules, terms.qty, price)?;
    }
    if terms.trigger.and_then(|trigger| trigger.trail).is_some_and(|rate| !rules.ceilings.trail.contains(rate)) {
        return Err(Reason::Filter.because("the symbol does not let a stop trail by that much"));
    }
    let mut prices = terms.price.into_iter().chain(terms.trigger.map(|trigger| trigger.price));
    match prices.find(|price| price.is_zero() || !rules.price_range.contains(*price)) {
        Some(price) => Err(Reason::PriceRange.because(format!("{price} is outside the symbol's range of prices"))),
        None => Ok(order),
    }
}

/// The rules that depend on the market price. For an exit the venue is left to judge.
pub(super) fn check_entry(order: &Order, Situation { markets, portfolio, .. }: Situation) -> Result<(), Refusal> {
    let (rules, terms) = (rules(order, markets)?, &order.terms);
    let Some(mark) = mark(&order.instrument, markets) else {
        return Err(Reason::MaxDataAge.because("there is no mark price yet"));
    };
    let price = price_of(terms, None).unwrap_or(mark);
    check_notional(rules, terms.qty, price)?;
    let band = rules.price_band.of(terms.side);
    let outside_band = price < product(mark, band.min) || band.max.is_some_and(|most| price > product(mark, most));
    if outside_band && terms.trigger.is_none() {
        return Err(Reason::PriceBand.because(format!("{price} is too far from the mark of {}", mark.normalize())));
    }
    check_ceilings(order, rules, portfolio)
}

fn mark(instrument: &InstrumentId, markets: &Markets) -> Option<Decimal> {
    markets.get(instrument)?.mark.map(|mark| mark.price)
}

fn price_of(terms: &Terms, otherwise: Option<Decimal>) -> Option<Decimal> {
    terms.price.or(terms.trigger.map(|trigger| trigger.price)).or(otherwise)
}

fn check_notional(rules: &Instrument, qty: Decimal, price: Decimal) -> Result<(), Refusal> {
    let notional = rules.contract.notional(qty, price);
    let (reason, bound, limit) = match rules.ceilings.notional {
        _ if notional < rules.min_notional => (Reason::MinNotional, "minimum", rules.min_notional),
        Some(most) if notional > most => (Reason::MaxNotional, "maximum", most),
        _ => return Ok(()),
    };
    let (notional, limit) = (notional.round_dp(2).normalize(), limit.normalize());
    Err(reason.because(format!("it is worth {notional}, and the venue's {bound} is {limit}")))
}

fn check_asset_caps(rules: &Instrument, qty: Decimal, price: Decimal) -> Result<(), Refusal> {
    let (reason, asset, amount, most) = match (rules.ceilings.assets, product(qty, price)) {
        (AssetCaps { base: Some(most), .. }, _) if qty > most => (Reason::MaxQty, &rules.base, qty, most),
        (AssetCaps { quote: Some(most), .. }, value) if value > most => {
            (Reason::MaxNotional, &rules.quote, value, most)
        }
        _ => return Ok(()),
    };
    let (amount, most) = (tidy(amount), tidy(most));
    Err(reason.because(format!("it trades {amount} {asset}, and the venue allows this account {most} in one order")))
}

/// Entries leave room for a stop and its target.
fn check_ceilings(order: &Order, rules: &Instrument, portfolio: &Portfolio) -> Result<(), Refusal> {
    let is_other = |other: &&Order| other.id != order.id && !other.status.is_finished();
    let open = || portfolio.orders.live_on(&order.instrument).filter(is_other).chain([order]);
    let count = |wanted: fn(&Order) -> bool| open().filter(|it| it.safeguard().is_none() && wanted(it)).count();
    let buys = || open().filter(|it| it.terms.side == Side::Buy).map(Order::outstanding).sum::<Decimal>();
    let held =
        || portfolio.wallets.get(&order.instrument.account).map(|it| it.balance(&rules.base)).unwrap_or_default();
    let (ceilings, terms) = (rules.ceilings, &order.terms);
    let what = if terms.rests() && ceilings.open_orders.is_some_and(|most| count(|it| it.terms.rests()) + 2 > most) {
        "open orders"
    } else if terms.trigger.is_some()
        && ceilings.trigger_orders.is_some_and(|most| count(|it| it.terms.trigger.is_some()) + 1 > most)
    {
        "trigger orders"
    } else if terms.side == Side::Buy && ceilings.position.is_some_and(|most| held() + buys() > most) {
        "of the asset"
    } else {
        return Ok(());
    };
    Err(Reason::Filter.because(format!("the venue allows no more {what} on {}", rules.symbol)))
}

fn rules<'a>(order: &Order, markets: &'a Markets) -> Result<&'a Instrument, Refusal> {
    let closed = || Reason::NotTrading.because(format!("{} is not open for trading", order.instrument.symbol));
    markets.tradable(&order.instrument).ok_or_else(closed)
}
