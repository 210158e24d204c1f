//! Groups fills into trades. A trade lasts from a position's opening until it is flat or changes sides.

use std::collections::BTreeMap;
use std::time::Duration;

use rust_decimal::Decimal;

use crate::model::number::{product, ratio, tidy};
use crate::model::{
    Cause, ClientId, Contract, Fill, Instrument, InstrumentId, LedgerEntry, LedgerItem, Position, PositionKey, Side,
    StrategyId, Symbol, Timestamp,
};
use crate::sim::exchange::spent;

/// Amounts are in the account's currency.
#[derive(Clone, Debug, PartialEq)]
pub struct Trade {
    pub strategy: StrategyId,
    pub instrument: InstrumentId,
    /// Of its entry.
    pub side: Side,
    pub opened: Timestamp,
    pub closed: Option<Timestamp>,
    /// All that was entered, and its average price.
    pub qty: Decimal,
    pub entry: Decimal,
    pub exit: Option<Decimal>,
    pub realized: Decimal,
    pub fees: Decimal,
    /// With interest, and negative when paid.
    pub funding: Decimal,
    /// After costs. That of a trade still open counts the rest at the last mark.
    pub profit: Decimal,
    /// The profit as a share of what was entered.
    pub gain: Decimal,
    /// Of the fill that closed it.
    pub cause: Option<Cause>,
    /// Of the order that opened it.
    pub tag: String,
    pub id: ClientId,
}

impl Trade {
    pub fn direction(&self) -> &'static str {
        if self.side == Side::Buy { "long" } else { "short" }
    }
}

pub struct Trades {
    rules: BTreeMap<InstrumentId, Instrument>,
    /// A closed trade may leave dust here.
    positions: BTreeMap<PositionKey, Position>,
    open: BTreeMap<PositionKey, Open>,
    exposed: Duration,
    exposed_since: Option<Timestamp>,
}

struct Open {
    trade: Trade,
    exited: Decimal,
    funded_at: Timestamp,
}

impl Trades {
    pub fn new(rules: BTreeMap<InstrumentId, Instrument>) -> Self {
        Self { rules, positions: BTreeMap::new(), open: BTreeMap::new(), exposed: Duration::ZERO, exposed_since: None }
    }

    pub fn index(&self, id: &InstrumentId) -> Option<usize> {
        self.rules.keys().position(|known| known == id)
    }

    /// Returns the trade that it closes.
    pub fn book(&mut self, entry: &LedgerEntry) -> Option<Trade> {
        match &entry.item {
            LedgerItem::Fill { fill, tag, cause, realized } => {
                let closed = self.fill(entry, fill, tag, *cause, *realized);
                let since = self.exposed_since.take();
                self.exposed += since.map_or(Duration::ZERO, |since| fill.time.since(since));
                self.exposed_since = (!self.open.is_empty()).then_some(fill.time);
                return closed;
            }
            LedgerItem::Funding(paid) => {
                // Two legs are paid one after the other, the long first.
                let id = InstrumentId::new(&entry.account, &paid.symbol);
                let payer = self.open.values_mut().find(|it| it.trade.instrument == id && it.funded_at != paid.time)?;
                payer.funded_at = paid.time;
                payer.trade.funding += entry.worth(paid.amount, &paid.asset)?;
            }
            LedgerItem::Interest(paid) => {
                let has_borrowed = |open: &&mut Open| {
                    let Trade { instrument: id, side, .. } = &open.trade;
                    let is_lent = self.rules.get(id).is_some_and(|rules| *spent(rules, *side) == paid.asset);
                    id.account == entry.account && is_lent && [&id.symbol, &Symbol::default()].contains(&&paid.symbol)
                };
                self.open.values_mut().find(has_borrowed)?.trade.funding += entry.worth(paid.amount, &paid.asset)?;
            }
            LedgerItem::Adoption { .. } => {}
        }
        None
    }

    fn fill(&mut self, entry: &LedgerEntry, fill: &Fill, tag: &str, cause: Cause, realized: Decimal) -> Option<Trade> {
        let key = PositionKey::new(&InstrumentId::new(&entry.account, &fill.symbol), fill.position_side);
        let (rules, position) = (self.rules.get(&key.instrument)?, self.positions.entry(key.clone()).or_default());
        let fee_asset = fill.fee_asset.as_ref().unwrap_or(entry.settle());
        let in_kind =
            if rules.contract == Contract::Spot && *fee_asset == rules.base { fill.fee } else { Decimal::ZERO };
        let held = position.qty.abs();
        position.trade(rules.contract, fill.side.signed(fill.qty) - in_kind, fill.price, fill.time);
        let is_flat = position.qty.is_zero() || rules.is_dust(position.qty, fill.price);
        let (mut qty, mut fee, mut closed) = (fill.qty, entry.worth(fill.fee, fee_asset).unwrap_or_default(), None);

        if let Some(open) = self.open.get_mut(&key).filter(|open| open.trade.side != fill.side) {
            let has_flipped = !is_flat && Side::of(position.qty) == fill.side;
            let (exited, its_fee) = if has_flipped { (held, product(fee, ratio(held, qty))) } else { (qty, fee) };
            open.trade.realized += entry.worth(realized, entry.settle()).unwrap_or_default();
            open.leave(rules.contract, exited, fill.price, its_fee);
            (qty, fee) = (qty - exited, fee - its_fee);
            if is_flat || has_flipped {
                (open.trade.closed, open.trade.cause) = (Some(fill.time), Some(cause));
                closed = self.open.remove(&key).map(|open| open.finish(rules.contract, Decimal::ZERO));
            }
        }
        if !qty.is_zero() {
            let open = self.open.entry(key).or_insert_with(|| Open::new(entry, fill, tag));
            open.enter(rules.contract, qty, fill.price, fee);
        }
        closed
    }

    pub fn exposed_until(&self, end: Timestamp) -> Duration {
        self.exposed + self.exposed_since.map_or(Duration::ZERO, |since| end.since(since))
    }

    pub fn still_open(&self, price: impl Fn(&InstrumentId) -> Option<Decimal>) -> Vec<Trade> {
        let value = |(key, open): (&PositionKey, &Open)| {
            let (contract, price) = (self.rules.get(&key.instrument)?.contract, price(&key.instrument)?);
            let position = self.positions.get(key)?;
            Some(open.finish(contract, contract.in_quote(contract.profit(position.qty, position.entry, price), price)))
        };
        self.open.iter().filter_map(value).collect()
    }
}

impl Open {
    fn new(entry: &LedgerEntry, fill: &Fill, tag: &str) -> Self {
        let zero = Decimal::ZERO;
        let trade = Trade {
            strategy: entry.strategy.clone(),
            instrument: InstrumentId::new(&entry.account, &fill.symbol),
            side: fill.side,
            opened: fill.time,
            closed: None,
            qty: zero,
            entry: fill.price,
            exit: None,
            realized: zero,
            fees: zero,
            funding: zero,
            profit: zero,
            gain: zero,
            cause: None,
            tag: tag.into(),
            id: fill.client_id.clone().unwrap_or_default(),
        };
        Self { trade, exited: zero, funded_at: Timestamp::default() }
    }

    fn enter(&mut self, contract: Contract, qty: Decimal, price: Decimal, fee: Decimal) {
        let trade = &mut self.trade;
        trade.entry = contract.average_entry(trade.qty, trade.entry, qty, price);
        (trade.qty, trade.fees) = (trade.qty + qty, trade.fees + fee);
    }

    fn leave(&mut self, contract: Contract, qty: Decimal, price: Decimal, fee: Decimal) {
        let trade = &mut self.trade;
        trade.exit = Some(contract.average_entry(self.exited, trade.exit.unwrap_or(price), qty, price));
        (self.exited, trade.fees) = (self.exited + qty, trade.fees + fee);
    }

    fn finish(&self, contract: Contract, unrealized: Decimal) -> Trade {
        let it = &self.trade;
        let profit = it.realized + unrealized - it.fees + it.funding;
        Trade {
            qty: it.qty.normalize(),
            entry: precise(it.entry),
            exit: it.exit.map(precise),
            realized: tidy(it.realized),
            fees: tidy(it.fees),
            funding: tidy(it.funding),
            profit: tidy(profit),
            gain: tidy(ratio(profit, contract.notional(it.qty, it.entry))),
            ..it.clone()
        }
    }
}

/// An average of prices, which may be far under a cent.
fn precise(price: Decimal) -> Decimal {
    price.round_sf(12).unwrap_or(price).normalize()
}
