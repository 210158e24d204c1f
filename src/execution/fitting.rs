//! Shapes an order to its position and to what its venue can do, before the risk checks see it.

use rust_decimal::{Decimal, dec};

use super::Desk;
use crate::model::number::{product, ratio, round_down, round_up};
use crate::model::{
    Alert, Feature, Holdings, InstrumentId, Order, PositionKey, PositionSide, Reach, Reason, Refusal, Side, Terms,
    TimeInForce,
};
use crate::risk::round_price;

const SLICES_MAX: usize = 100;
/// How far through the market a limit order reaches when it stands in for a market order.
const REACH: Decimal = dec!(0.01);
/// The venue values an order without a limit at an average of recent prices, which can be well above ours.
const VALUATION_MARGIN: Decimal = dec!(1.05);

impl Desk<'_> {
    /// On an account with two legs, an order that names neither closes what it can and opens with the rest.
    pub(super) fn onto_legs(&mut self, mut order: Order) -> Vec<Order> {
        let side = order.terms.side;
        let (closing, opening) = (PositionSide::closed_by(side), PositionSide::opened_by(side));
        if !self.plan.has_legs(&order.instrument.account) || order.terms.position_side == opening {
            return vec![order];
        }
        let is_told = order.terms.is_exit() || order.terms.position_side == closing;
        let mut exit = order.clone();
        exit.terms.position_side = closing;
        exit.terms.reach = if order.terms.is_exit() { order.terms.reach } else { Reach::ReduceOnly };
        let rival =
            |it: &Order| it.safeguard().is_none() && !it.cancel_wanted && (order.terms.rests() || !it.terms.rests());
        let free = self.closable(&exit.position(), side) - self.claimed(&exit.position(), side, rival);
        if is_told || (free > Decimal::ZERO && self.in_steps(&order) <= free) {
            return vec![exit];
        }
        order.terms.position_side = opening;
        // A resting order stays whole, because its script knows it by one id and one tag.
        if order.terms.rests() || free <= Decimal::ZERO {
            return vec![order];
        }
        (exit.terms.qty, order.terms.qty) = (free, order.terms.qty - free);
        order.id = self.state.ids.issue(&order.strategy, false);
        vec![exit, order]
    }

    /// Caps an exit at the position, and makes an exit of an order that can only reduce.
    pub(super) fn fit_to_position(&self, order: &mut Order) -> Result<(), Refusal> {
        let (key, side, account) = (order.position(), order.terms.side, &order.instrument.account);
        let (held, holdings) = (-side.signed(self.portfolio.positions.qty(&key)), self.plan.holdings(account));
        let closable = self.closable(&key, side);
        let no_shorts = self.plan.require(account, Feature::Shorts).err().filter(|_| side == Side::Sell);
        if order.terms.reach == Reach::Any {
            let (qty, free) = (self.in_steps(order), held - self.claimed(&key, side, |it| !it.terms.rests()));
            // A fee in kind leaves a little less than the script traded, and it means no more than to close.
            let is_about_all = holdings == Holdings::Balances && free > Decimal::ZERO && self.is_dust(&key, qty - free);
            let only_reduces = !order.terms.rests() && qty > Decimal::ZERO && (qty <= free || is_about_all);
            if !only_reduces && no_shorts.is_none() {
                return Ok(());
            }
            order.terms.reach = Reach::ReduceOnly;
        }
        if !self.plan.has(account, Feature::WholePositionStops) {
            order.terms.reach = Reach::ReduceOnly;
        }
        let cap = match order.terms.reach {
            _ if order.terms.rests() && order.safeguard().is_none() && self.locks(order) => {
                closable
                    - self.claimed(&key, side, |it| it.safeguard().is_none() && !it.cancel_wanted && self.locks(it))
            }
            // A stop may be placed together with the entry that it guards.
            Reach::ReduceOnly if order.terms.trigger.is_some() && holdings == Holdings::Positions => {
                held + self.claimed(&key, side.opposite(), |it| !it.terms.is_exit())
            }
            _ => closable,
        };
        if cap <= Decimal::ZERO {
            return Err(Reason::NoPosition.because(match no_shorts {
                _ if held > Decimal::ZERO => {
                    "other exits hold all of the position; `protect` can pair a stop with a target".into()
                }
                Some(why) => format!("the strategy holds nothing to sell, and {why}"),
                None => format!("there is no position for a {side} to reduce"),
            }));
        }
        let means_all = closable > held && (order.terms.qty >= held || self.is_dust(&key, held - order.terms.qty));
        order.terms.qty = if means_all { cap } else { order.terms.qty.min(cap) };
        Ok(())
    }

    /// The largest exit on this side.
    pub(super) fn closable(&self, key: &PositionKey, side: Side) -> Decimal {
        let held = -side.signed(self.portfolio.positions.qty(key));
        match side {
            _ if held <= Decimal::ZERO => held,
            Side::Buy => self.with_fee_in_kind(&key.instrument, held),
            Side::Sell => self.less_tied_up(&key.instrument, held),
        }
    }

    /// Paying back a loan takes a little more than is owed.
    fn with_fee_in_kind(&self, id: &InstrumentId, owed: Decimal) -> Decimal {
        let fee = self.state.capabilities(&id.account).fee_in_kind;
        let rules = self.markets.listed().get(id).filter(|_| !fee.is_zero());
        rules.map_or(owed, |rules| round_up(ratio(owed, Decimal::ONE - fee), rules.market_lot.step))
    }

    fn less_tied_up(&self, id: &InstrumentId, held: Decimal) -> Decimal {
        self.state.tied_up.get(id).map_or(held, |tied_up| (held - tied_up).max(Decimal::ZERO))
    }

    fn in_steps(&self, order: &Order) -> Decimal {
        let rules = self.markets.tradable(&order.instrument);
        round_down(order.terms.qty, rules.map(|rules| rules.lot(order.terms.price.is_some()).step).unwrap_or_default())
    }

    pub(super) fn fit_to_venue(&mut self, order: &mut Order) -> Result<(), Refusal> {
        let (terms, account) = (&order.terms, &order.instrument.account);
        let needs = [
            (terms.stp.is_some(), Feature::SelfTradeRules),
            (terms.trails(), Feature::TrailingStops),
            (terms.trigger.is_some() && !terms.is_exit(), Feature::TriggerEntries),
            (terms.trigger.is_some() && terms.price.is_none(), Feature::MarketStops),
        ];
        let mut needed = needs.into_iter().filter(|(is_needed, _)| *is_needed);
        needed
            .try_for_each(|(_, it)| self.plan.require(account, it))
            .map_err(|why| Reason::Unsupported.because(why))?;

        // We cancel an expired order ourselves. Where the venue can do so too, it outlasts us.
        let earliest = self.state.capabilities(account).shortest_expiry.map(|shortest| self.now.market + shortest);
        if let Some(expiry) = order.expires_at.filter(|expiry| earliest.is_some_and(|earliest| *expiry >= earliest))
            && (terms.tif, terms.price.is_some()) == (TimeInForce::Gtc, true)
        {
            order.terms.tif = TimeInForce::Until(expiry);
        }
        self.fit_to_trial(order)
    }

    fn fit_to_trial(&mut self, order: &mut Order) -> Result<(), Refusal> {
        let (id, portfolio) = (&order.instrument, &*self.portfolio);
        let tries_units = self.plan.accounts.get(&id.account).is_some_and(|account| account.tries_units);
        if !tries_units || order.terms.is_exit() || portfolio.positions.is_confirmed(id) {
            return Ok(());
        }
        if !portfolio.positions.is_flat(id) || portfolio.orders.live_on(id).any(|other| !other.terms.is_exit()) {
            return Err(
                Reason::Units.because("a trial order from flat has yet to show that the venue's units are ours")
            );
        }
        let smallest = self.markets.tradable(id).zip(portfolio.positions.mark(id)).map(|(it, mark)| it.smallest(mark));
        if let Some(smallest) = smallest.filter(|smallest| *smallest < order.terms.qty) {
            self.effects.alert(Alert::Instrument, format!("the first entry on {id} is cut to {smallest}, as a trial"));
            order.terms.qty = smallest;
        }
        Ok(())
    }

    /// An exit above the venue's largest order goes out in parts.
    pub(super) fn slices(&mut self, order: Order) -> Vec<Order> {
        let (key, terms) = (order.position(), &order.terms);
        let largest = self.largest(&key, terms).filter(|most| terms.reach == Reach::ReduceOnly && !most.is_zero());
        let mut slices = vec![order];
        while let (Some(largest), true, Some(last)) = (largest, slices.len() < SLICES_MAX, slices.last_mut())
            && last.terms.qty > largest
        {
            let whole = last.terms.qty;
            // The last two share alike, rather than leave a part too small to trade.
            last.terms.qty = if self.is_dust(&key, whole - largest) { whole / Decimal::TWO } else { largest };
            last.terms.qty = self.in_steps(last);
            let terms = Terms { qty: whole - last.terms.qty, ..last.terms.clone() };
            let rest = Order { id: self.state.ids.issue(&last.strategy, true), terms, ..last.clone() };
            slices.push(rest);
        }
        slices
    }

    /// The most that the venue takes in one order on these terms.
    pub(super) fn largest(&self, key: &PositionKey, terms: &Terms) -> Option<Decimal> {
        let at_market = || {
            let mark = self.markets.get(&key.instrument).and_then(|market| market.mark).map(|mark| mark.price);
            mark.max(terms.trigger.map(|trigger| trigger.price)).map(|price| product(price, VALUATION_MARGIN))
        };
        self.markets.tradable(&key.instrument)?.largest(terms.price.is_some(), terms.price.or_else(at_market))
    }

    /// A venue that cannot size a market entry exactly gets a limit order that trades at once or not at all.
    pub(super) fn terms_to_send(&self, order: &Order) -> Terms {
        let (terms, id) = (&order.terms, &order.instrument);
        let quote = self.markets.get(id).and_then(|market| market.quote);
        match quote.filter(|_| terms.price.is_none() && terms.trigger.is_none() && !terms.is_exit()) {
            Some(quote) if !self.plan.has(&id.account, Feature::MarketEntries) => {
                let price = self.limit_through(&order.position(), terms.side, quote.taker_price(terms.side));
                Terms { price: Some(price), tif: TimeInForce::Ioc, ..terms.clone() }
            }
            _ => terms.clone(),
        }
    }

    /// A limit at which an order will trade although the market has moved on from `price`.
    pub(super) fn limit_through(&self, key: &PositionKey, side: Side, price: Decimal) -> Decimal {
        let tick = self.markets.listed().get(&key.instrument).map(|rules| rules.tick).unwrap_or_default();
        round_price(price + side.signed(product(price, REACH)), side.opposite(), tick)
    }
}
