//! What a venue tells us about an account, the same for every venue.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{
    AccountId, Asset, ClientId, Feed, InstrumentId, MarketEvent, OrderRef, PositionKey, PositionSide, Receipt, Refusal,
    Reply, Safeguard, Side, Symbol, Terms, Timestamp, Value, VenueOrderId,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum VenueEvent {
    Market(Symbol, MarketEvent),
    /// These feeds have started or stopped flowing. Whatever they carried in between is lost.
    Feeds {
        feeds: Vec<(Symbol, Feed)>,
        live: bool,
    },
    /// A message of the raw stream that has this name.
    Raw(String, Value),
    Account(Box<AccountEvent>),
    Reply(Box<Reply>),
}

impl From<AccountEvent> for VenueEvent {
    fn from(event: AccountEvent) -> Self {
        Self::Account(Box::new(event))
    }
}

impl From<Reply> for VenueEvent {
    fn from(reply: Reply) -> Self {
        Self::Reply(Box::new(reply))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccountEvent {
    Connected,
    Disconnected,
    /// A message that could not be read, and may have been anything.
    Unreadable,
    Order(Box<OrderReport>, Option<Fill>),
    /// With no word of its order.
    Fill(Fill),
    Update(AccountUpdate),
    /// For this reason, and in some way that only reading the account shows.
    Changed(String),
    /// It lists no position where the venue names none.
    MarginCall(Vec<PositionReport>),
    Leverage(Symbol, u32),
    /// The account was switched to a mode in which our limits would be wrong.
    Unsupported(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum VenueStatus {
    Open,
    Filled,
    Canceled,
    Expired,
    Rejected,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OrderReport {
    pub symbol: Symbol,
    pub client_id: ClientId,
    pub venue_id: Option<VenueOrderId>,
    pub trigger_id: Option<VenueOrderId>,
    pub terms: Terms,
    pub status: VenueStatus,
    pub filled: Decimal,
    pub refusal: Option<Refusal>,
    pub time: Timestamp,
}

impl OrderReport {
    /// Of an order of ours. Not every venue has a flag for it, so its id says so too.
    pub fn is_exit(&self) -> bool {
        self.terms.is_exit() || self.client_id.marks_exit()
    }

    pub fn reference(&self) -> OrderRef {
        let (id, symbol) = (self.client_id.clone(), self.symbol.clone());
        OrderRef { id, symbol, venue_id: self.venue_id, trigger_id: self.trigger_id, terms: self.terms.clone() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fill {
    pub symbol: Symbol,
    pub venue_id: VenueOrderId,
    pub trade_id: u64,
    /// History leaves it out for orders that the request named as known.
    pub client_id: Option<ClientId>,
    pub side: Side,
    pub position_side: PositionSide,
    pub price: Decimal,
    pub qty: Decimal,
    /// Positive when paid.
    pub fee: Decimal,
    /// None when there is no fee.
    pub fee_asset: Option<Asset>,
    pub maker: bool,
    /// The venue's own figure, before fees, where it gives one.
    pub realized: Option<Decimal>,
    /// Made by the venue: a liquidation, deleveraging or settlement.
    pub forced: bool,
    pub time: Timestamp,
}

impl Fill {
    pub fn receipt(&self, account: &AccountId) -> Receipt {
        Receipt { instrument: InstrumentId::new(account, &self.symbol), order: Some(self.venue_id), id: self.trade_id }
    }
}

words! {
    pub enum Cause {
        Strategy = "strategy",
        StopLoss = "stop_loss",
        TakeProfit = "take_profit",
        Trail = "trail",
        Guard = "guard",
        Manual = "manual",
        Liquidation = "liquidation",
        Delivery = "delivery",
    }
}

impl Cause {
    /// Whether somebody other than the position's owner decided on it.
    pub fn is_outside(self) -> bool {
        matches!(self, Self::Guard | Self::Manual | Self::Liquidation | Self::Delivery)
    }
}

impl From<Safeguard> for Cause {
    fn from(safeguard: Safeguard) -> Self {
        match safeguard {
            Safeguard::StopLoss => Self::StopLoss,
            Safeguard::TakeProfit => Self::TakeProfit,
            Safeguard::Trail => Self::Trail,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Funding {
    pub symbol: Symbol,
    pub id: u64,
    pub asset: Asset,
    /// Positive when received.
    pub amount: Decimal,
    pub time: Timestamp,
}

impl Funding {
    pub fn receipt(&self, account: &AccountId) -> Receipt {
        Receipt { instrument: InstrumentId::new(account, &self.symbol), order: None, id: self.id }
    }
}

/// Totals, never differences. It lists only what changed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccountUpdate {
    /// The venue's word for what happened, in lower case.
    pub reason: String,
    pub funding: bool,
    pub balances: Vec<Balance>,
    pub positions: Vec<PositionReport>,
    pub time: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Balance {
    pub asset: Asset,
    /// Less any debt.
    pub wallet: Decimal,
}

impl Balance {
    /// One for each asset.
    pub fn summed<'a>(amounts: impl Iterator<Item = (&'a Asset, Decimal)>) -> Vec<Self> {
        let mut sums = BTreeMap::<_, Decimal>::new();
        amounts.for_each(|(asset, amount)| *sums.entry(asset).or_default() += amount);
        sums.into_iter().map(|(asset, wallet)| Self { asset: asset.clone(), wallet }).collect()
    }
}

/// Assets that answer for the same loans.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Collateral {
    /// An isolated pair, or None for the cross account.
    pub symbol: Option<Symbol>,
    /// The margin level at which it is liquidated, over its margin level.
    pub ratio: Decimal,
    pub assets: Vec<Pledge>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pledge {
    pub asset: Asset,
    pub free: Decimal,
    pub locked: Decimal,
    pub owed: Decimal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PositionReport {
    pub symbol: Symbol,
    pub side: PositionSide,
    pub qty: Decimal,
    /// Zero where the venue gives none.
    pub entry: Decimal,
    pub mark: Option<Decimal>,
    pub isolated_wallet: Option<Decimal>,
    pub maintenance_margin: Option<Decimal>,
    pub liquidation_price: Option<Decimal>,
    pub time: Timestamp,
}

impl PositionReport {
    pub fn flat(symbol: &Symbol, side: PositionSide, time: Timestamp) -> Self {
        Self {
            symbol: symbol.clone(),
            side,
            qty: Decimal::ZERO,
            entry: Decimal::ZERO,
            mark: None,
            isolated_wallet: None,
            maintenance_margin: None,
            liquidation_price: None,
            time,
        }
    }

    pub fn key(&self, account: &AccountId) -> PositionKey {
        PositionKey { instrument: InstrumentId::new(account, &self.symbol), side: self.side }
    }
}
