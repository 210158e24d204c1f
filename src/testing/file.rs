//! A file of strategy tests, key for key.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::config::{Amount, Count, Either, Filters, Number, Param, Several, Share, Span};
use crate::model::{Activity, Cause, Interval, PositionSide, Reason, Side};

/// Tests of the strategies in a Lanyard config.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub tests: Vec<Test>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Test {
    pub name: String,
    /// Whose params, state and orders are meant. Needed when the config has several.
    pub strategy: Option<String>,
    /// How things stand before the strategy starts.
    #[serde(default)]
    pub given: Given,
    /// What happens, in order.
    #[serde(default)]
    pub events: Vec<Either<Happening, Step>>,
    /// Checked after the last event.
    pub expect: Option<Expect>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Given {
    /// Laid over the config's.
    pub params: BTreeMap<String, Param>,
    /// Laid over the defaults for `this`.
    pub state: BTreeMap<String, Param>,
    /// The wallet of every account, or by account.
    pub balance: Option<Either<Amount, BTreeMap<String, Amount>>>,
    /// When the test begins, such as 2024-01-01T00:00:00Z.
    pub time: Option<String>,
    /// Of the strategy's first symbol, as are `position`, `history` and `instrument`.
    pub price: Option<Amount>,
    pub position: Option<Either<Number, Position>>,
    pub history: Option<History>,
    pub instrument: Option<Filters>,
    /// The same four for other symbols, which need not be in the config.
    pub symbols: BTreeMap<String, Market>,
}

/// Closed bars, oldest first: of the default interval, or by interval.
pub type History = Either<Vec<Bars>, BTreeMap<Interval, Vec<Bars>>>;

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Market {
    pub price: Option<Amount>,
    pub position: Option<Either<Number, Position>>,
    pub history: Option<History>,
    pub instrument: Option<Filters>,
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Position {
    /// Negative when short.
    pub qty: Number,
    /// The default is the symbol's price.
    pub entry: Option<Amount>,
}

/// A close alone, or a block.
pub type Bars = Either<Amount, Bar>;

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Bar {
    /// The default is the close before.
    pub open: Option<Amount>,
    pub high: Option<Amount>,
    pub low: Option<Amount>,
    pub close: Amount,
    pub volume: Option<Amount>,
    /// Gets to the close in this many equal bars.
    pub bars: Option<Count>,
    /// How far each bar's high and low reach beyond its open and close.
    pub wick: Option<Amount>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Happening {
    MarginCall,
    Restart,
    Pause,
    Resume,
    Halt,
    Flatten,
    Reset,
}

/// One event, what is expected after it, or both.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Step {
    /// What the step is about. The default is the strategy's first.
    pub symbol: Option<String>,
    /// Bid, ask, mark and last trade move to this, or to each in turn.
    #[schemars(with = "Option<Several<Amount>>")]
    pub price: Option<Vec<Amount>>,
    /// Prices pass through a bar, or through each in turn, and it closes.
    #[schemars(with = "Option<Several<Bars>>")]
    pub candle: Option<Either<Vec<Bars>, Bar>>,
    /// Of `candle`. The default is the strategy's first.
    pub interval: Option<Interval>,
    pub quote: Option<Quote>,
    pub trade: Option<Trade>,
    pub mark: Option<Mark>,
    pub book: Option<Book>,
    /// One message from each of these sources of the strategy's `data`.
    pub data: Option<BTreeMap<String, Param>>,
    /// A webhook with these fields arrives. It needs no `secret`.
    pub signal: Option<BTreeMap<String, Param>>,
    /// Somebody trades on the account by hand, at market.
    pub manual: Option<Manual>,
    /// Time passes, and prices stand still.
    pub wait: Option<Span>,
    pub expect: Option<Expect>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Quote {
    pub bid: Amount,
    pub ask: Amount,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Trade {
    pub price: Amount,
    pub qty: Amount,
    /// The taker's.
    pub side: Side,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Mark {
    pub price: Option<Amount>,
    pub funding_rate: Option<Number>,
}

/// Each level is `[price, qty]`, best first.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Book {
    pub bids: Vec<[Amount; 2]>,
    pub asks: Vec<[Amount; 2]>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Manual {
    pub side: Side,
    pub qty: Amount,
}

/// What is left out is not checked. `orders`, `refusals`, `fills`, `logs` and `errors` are since the last `expect`.
#[derive(Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Expect {
    /// All that passed the risk checks, in order, except those of `protect`.
    pub orders: Option<Vec<Pattern>>,
    /// All the reasons, in order.
    #[schemars(with = "Option<Several<Reason>>")]
    pub refusals: Option<Vec<Reason>>,
    /// All, in order.
    pub fills: Option<Vec<Pattern>>,
    /// All that rest now, in any order, except those of `protect`.
    pub open_orders: Option<Vec<Pattern>>,
    /// All the exits that `protect` holds on the symbol now.
    pub protect: Option<Exits>,
    /// The signed quantity of the symbol. In hedge mode, the long less the short.
    pub position: Option<Number>,
    /// These keys of `this`.
    pub state: Option<BTreeMap<String, Param>>,
    pub status: Option<Activity>,
    /// Each is part of some line from `log` or `notify`.
    #[schemars(with = "Option<Several<String>>")]
    pub logs: Option<Vec<String>>,
    /// Each is part of the message of a script's failure. Any other failure fails the test.
    #[schemars(with = "Option<Several<String>>")]
    pub errors: Option<Vec<String>>,
}

#[derive(Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Pattern {
    pub account: Option<String>,
    pub symbol: Option<String>,
    pub side: Option<Side>,
    pub position_side: Option<PositionSide>,
    pub qty: Option<Amount>,
    pub price: Option<Amount>,
    pub trigger: Option<Amount>,
    pub reduce_only: Option<bool>,
    pub tag: Option<String>,
    /// Of a fill.
    pub cause: Option<Cause>,
    /// The strategy has one account, which then goes without saying.
    #[serde(skip)]
    pub is_account_plain: bool,
}

#[derive(Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Exits {
    pub stop_loss: Option<Amount>,
    pub take_profit: Option<Amount>,
    pub trail: Option<Share>,
}
