//! A listed contract: its filters, its margin schedule and its prices.

use rust_decimal::{Decimal, dec};

use super::Rejection;
use super::prices::Prices;
use crate::model::number::{product, ratio, round_down, tidy};
use crate::model::{Band, Contract, Instrument, Lot, Side, Terms, Tier, Tiers};

const NOTIONAL_MAX: Decimal = dec!(500_000_000);
/// In the units of [`COINS`].
const COINS_MAX: Decimal = dec!(1_500);

/// Notional floor, maintenance rate in hundredths of a percent, and highest leverage.
type Schedule = [(u32, i64, u32); 7];

#[rustfmt::skip]
const MAJORS: Schedule = [
    (0, 40, 150), (300_000, 50, 100), (800_000, 65, 75), (3_000_000, 100, 50),
    (12_000_000, 200, 25), (70_000_000, 500, 10), (230_000_000, 2_500, 2),
];
#[rustfmt::skip]
const OTHERS: Schedule = [
    (0, 50, 75), (50_000, 100, 50), (250_000, 200, 25), (1_000_000, 250, 20),
    (5_000_000, 500, 10), (20_000_000, 1_000, 5), (50_000_000, 5_000, 1),
];

/// For inverse contracts, in bitcoins or a like sum of another coin.
const COINS: Schedule =
    [(0, 40, 125), (5, 50, 100), (10, 100, 50), (20, 250, 20), (50, 500, 10), (100, 1_000, 5), (200, 2_500, 2)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    Listed,
    /// Delisted, and so without market data.
    Settling,
    /// Delisted, and not even named any more.
    Removed,
    Delivered,
}

#[derive(Clone, Debug)]
pub struct Listing {
    pub instrument: Instrument,
    pub standing: Standing,
    pub tiers: Tiers,
    pub price_places: u32,
    pub qty_places: u32,
    pub open_orders_max: usize,
    /// The multiples of the reference price, which here is the mark, between which a taker may trade.
    pub execution_range: Option<Band>,
    /// How far, as a fraction, mark and last price may part before protected triggers are held.
    pub trigger_protect: Decimal,
    /// The fraction of a liquidated notional that goes to the insurance fund.
    pub liquidation_fee: Decimal,
    /// No position may be worth more than this, at any leverage.
    pub value_max: Decimal,
    pub prices: Prices,
}

impl Listing {
    pub(super) fn is_inverse(&self) -> bool {
        matches!(self.instrument.contract, Contract::Inverse { .. })
    }

    /// With typical values for whatever an [`Instrument`] does not say.
    pub fn new(instrument: Instrument) -> Self {
        let (schedule, unit, max) = match (instrument.contract, instrument.base.as_str()) {
            (Contract::Inverse { .. }, "BTC") => (COINS, dec!(1), COINS_MAX),
            (Contract::Inverse { .. }, "ETH") => (COINS, dec!(20), COINS_MAX),
            (Contract::Inverse { .. }, "BNB" | "SOL" | "BCH" | "LTC") => (COINS, dec!(200), COINS_MAX),
            (Contract::Inverse { .. }, _) => (COINS, dec!(100_000), COINS_MAX),
            (_, "BTC" | "ETH") => (MAJORS, dec!(1), NOTIONAL_MAX),
            _ => (OTHERS, dec!(1), NOTIONAL_MAX),
        };
        let places = |usual: u32| if instrument.contract == Contract::Spot { usual.max(8) } else { usual };
        Self {
            tiers: tiers(schedule, unit),
            value_max: max * unit,
            price_places: places(instrument.tick.normalize().scale() + 1),
            qty_places: places(instrument.limit_lot.step.normalize().scale()),
            open_orders_max: instrument.ceilings.open_orders.unwrap_or(200),
            execution_range: None,
            trigger_protect: dec!(0.05),
            liquidation_fee: dec!(0.0125),
            standing: Standing::Listed,
            prices: Prices::default(),
            instrument,
        }
    }

    pub fn order_lists_max(&self) -> usize {
        self.instrument.ceilings.order_lists.unwrap_or(20)
    }

    pub(super) fn may_trade_at(&self, side: Side, price: Decimal) -> bool {
        let ruled = self.execution_range.and_then(|range| Some((range.of(side), self.prices.mark_price()?)));
        ruled.is_none_or(|(range, reference)| range.contains(ratio(price, reference)))
    }

    /// Each tier with the notional at which it ends.
    pub fn brackets(&self) -> impl Iterator<Item = (&Tier, Decimal)> {
        let caps = self.tiers.0.iter().skip(1).map(|tier| tier.floor).chain([self.value_max]);
        self.tiers.0.iter().zip(caps)
    }

    /// The largest position allowed at `leverage`; None if that leverage is not offered.
    pub fn notional_cap(&self, leverage: u32) -> Option<Decimal> {
        self.brackets().filter(|(tier, _)| (1..=tier.max_leverage).contains(&leverage)).map(|(_, cap)| cap).last()
    }

    /// The most that a taker can trade for `value` of the settlement asset.
    pub fn qty_for(&self, side: Side, mut value: Decimal) -> Result<Decimal, Rejection> {
        let Instrument { contract, limit_lot, .. } = self.instrument;
        let (mut offered, mut qty) = (self.prices.liquidity(side).peekable(), Decimal::ZERO);
        while let Some(level) = offered.next() {
            let whole = contract.value(level.qty, level.price);
            if whole >= value || offered.peek().is_none() {
                let rest = ratio(value, contract.value(Decimal::ONE, level.price)).round_dp(12);
                return Ok(round_down(qty + rest, limit_lot.step));
            }
            (qty, value) = (qty + level.qty, value - whole);
        }
        Err(Rejection::NoPrice)
    }

    pub fn check_price(&self, price: Decimal) -> Result<(), Rejection> {
        let Instrument { tick, price_range, .. } = self.instrument;
        Rejection::PriceTooLow.when(price <= Decimal::ZERO || price < price_range.min)?;
        Rejection::PriceTooHigh.when(!price_range.contains(price))?;
        Rejection::TooPrecise.when(!tick.is_zero() && price.normalize().scale() > self.price_places)?;
        Rejection::OffTick.when(is_off_grid(price - price_range.min, tick))
    }

    pub(super) fn check_qty(&self, terms: &Terms) -> Result<(), Rejection> {
        let lot = self.instrument.lot(terms.price.is_some());
        if self.instrument.contract != Contract::Spot {
            return self.check_lot(lot, terms.qty);
        }
        self.check_lot(&self.instrument.limit_lot, terms.qty)?;
        self.check_lot(lot, terms.qty).map_err(|_| Rejection::OutsideMarketLot)
    }

    fn check_lot(&self, lot: &Lot, qty: Decimal) -> Result<(), Rejection> {
        Rejection::QtyNotPositive.when(qty <= Decimal::ZERO)?;
        Rejection::TooPrecise.when(!lot.step.is_zero() && qty.normalize().scale() > self.qty_places)?;
        Rejection::QtyTooSmall.when(qty < lot.range.min)?;
        Rejection::QtyTooLarge.when(!lot.range.contains(qty))?;
        Rejection::OffStep.when(is_off_grid(qty - lot.range.min, lot.step))
    }

    pub(super) fn check_notional(&self, qty: Decimal, price: Decimal) -> Result<(), Rejection> {
        let Instrument { contract, min_notional, .. } = self.instrument;
        Rejection::NotionalTooSmall(min_notional).when(contract.notional(qty, price) < min_notional)
    }

    pub(super) fn check_band(&self, side: Side, price: Decimal, mark: Decimal) -> Result<(), Rejection> {
        let band = self.instrument.price_band.of(side);
        let floor = tidy(product(mark, band.min));
        Rejection::BelowBand(floor).when(price < floor)?;
        band.max.map(|up| tidy(product(mark, up))).map_or(Ok(()), |cap| Rejection::AboveBand(cap).when(price > cap))
    }
}

fn is_off_grid(value: Decimal, step: Decimal) -> bool {
    value.checked_rem(step).is_some_and(|rest| !rest.is_zero())
}

fn tiers(schedule: Schedule, unit: Decimal) -> Tiers {
    let (mut relief, mut rate_below) = (Decimal::ZERO, Decimal::ZERO);
    let tiers = schedule.map(|(floor, rate, max_leverage)| {
        let (floor, rate) = (Decimal::from(floor) * unit, Decimal::new(rate, 4).normalize());
        relief = (relief + floor * (rate - rate_below)).normalize();
        rate_below = rate;
        Tier { floor, rate, relief, max_leverage }
    });
    Tiers(tiers.into())
}
