//! Every function that scripts can call. The sandbox, the checks, the editor definitions and the docs' test all read it.

use self::Returns::*;
use super::call::{Call, Reply};
use super::{crossings, exits, indicators, readers, reporting, trading};
use crate::market::Formula;
use crate::model::Side;
use crate::strategy::objects::Object;

pub struct Function {
    pub name: &'static str,
    /// Not counting the map of options, which may always follow.
    pub parameters: &'static [&'static str],
    /// How many of them must be given.
    pub required: usize,
    /// Besides `symbol` and `account`.
    pub options: &'static [&'static str],
    pub returns: Returns,
    /// It changes something, which a rule's `when` may not.
    pub acts: bool,
    pub summary: &'static str,
    pub(super) run: fn(&mut Call) -> Reply,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Returns {
    Nothing,
    Flag,
    Integer,
    Number,
    Text,
    One(Object),
    List(Object),
}

impl Returns {
    pub fn object(self) -> Option<Object> {
        if let One(object) | List(object) = self { Some(object) } else { None }
    }
}

type Names = &'static [&'static str];

const fn reader(name: &'static str, parameters: Names, returns: Returns, run: fn(&mut Call) -> Reply) -> Function {
    Function { name, parameters, required: parameters.len(), options: &[], returns, acts: false, summary: "", run }
}

const fn action(name: &'static str, parameters: Names, returns: Returns, run: fn(&mut Call) -> Reply) -> Function {
    Function { acts: true, ..reader(name, parameters, returns, run) }
}

const fn indicator(name: &'static str, run: fn(&mut Call) -> Reply) -> Function {
    reader(name, &["period"], Number, run).options(SERIES)
}

impl Function {
    const fn options(self, options: Names) -> Self {
        Self { options, ..self }
    }

    const fn requiring(self, required: usize) -> Self {
        Self { required, ..self }
    }

    const fn says(self, summary: &'static str) -> Self {
        Self { summary, ..self }
    }

    pub fn all_options(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.options.iter().chain(ADDRESS).copied()
    }

    /// Otherwise it needs none, or covers them all when it is given none.
    pub fn is_for_one_symbol(&self) -> bool {
        matches!(self.returns, One(_) | Text)
            || self.options.contains(&"interval")
            || matches!(self.name, "target" | "set_orders" | "protect" | "qty_for" | "add_margin" | "remove_margin")
    }

    /// As in `macd([fast], [slow], [signal])`.
    pub fn signature(&self) -> String {
        let show =
            |(index, name): (usize, &&str)| if index < self.required { name.to_string() } else { format!("[{name}]") };
        format!("{}({})", self.name, self.parameters.iter().enumerate().map(show).collect::<Vec<_>>().join(", "))
    }
}

pub fn find(name: &str) -> Option<&'static Function> {
    FUNCTIONS.iter().find(|function| function.name == name)
}

pub const ADDRESS: Names = &["symbol", "account"];
#[rustfmt::skip]
const ORDER: Names = &[
    "price", "trigger", "trigger_by", "trigger_kind", "tif", "expires", "post_only", "reduce_only", "position_side",
    "stp", "tag", "protect",
];
/// The keys of each order in `set_orders`.
pub const LISTED_ORDER: Names =
    &["side", "qty", "price", "tag", "post_only", "reduce_only", "expires", "stp", "protect", "position_side"];
const CLOSE: Names = &["price", "post_only", "tif", "tag", "trigger", "trigger_by", "trigger_kind", "position_side"];
const LEG: Names = &["position_side"];
const BARS: Names = &["interval", "ago"];
const SERIES: Names = &["interval", "ago", "source"];

#[rustfmt::skip]
pub const FUNCTIONS: &[Function] = &[
    action("buy", &["qty"], Text, |call| trading::place(call, Side::Buy)).options(ORDER)
        .says("Places an order, at market unless it has a price, and returns its id."),
    action("sell", &["qty"], Text, |call| trading::place(call, Side::Sell)).options(ORDER)
        .says("Places an order, at market unless it has a price, and returns its id."),
    action("cancel", &["id"], Nothing, trading::cancel)
        .says("Cancels one of the strategy's orders."),
    action("cancel_all", &[], Nothing, trading::cancel_all).options(LEG)
        .says("Cancels the strategy's resting orders, but not those of `protect`."),
    action("amend", &["id"], Nothing, trading::amend).options(&["price", "qty"])
        .says("Changes a resting limit order."),
    action("close", &[], Nothing, trading::close).options(CLOSE)
        .says("Closes the position."),
    action("target", &["position"], Nothing, trading::target)
        .options(&["price", "post_only", "tif", "tag", "protect", "position_side"])
        .says("Trades the difference to a signed position."),
    action("set_orders", &["orders"], Nothing, trading::set_orders).options(&["tolerance", "post_only", "position_side"])
        .says("Takes all the limit orders wanted, as `#{ side, qty, price, tag }`, and sends only the difference."),
    action("protect", &["levels"], Nothing, exits::protect).options(LEG)
        .says("Has the venue hold a `stop_loss`, `take_profit` or `trail` until the position closes."),
    action("add_margin", &["amount"], Nothing, |call| trading::move_margin(call, Side::Buy)).options(LEG)
        .says("Moves this much of the settlement asset into an isolated position."),
    action("remove_margin", &["amount"], Nothing, |call| trading::move_margin(call, Side::Sell)).options(LEG)
        .says("Moves this much of the settlement asset out of an isolated position."),

    reader("position", &[], One(Object::Position), readers::position).options(LEG)
        .says("The position, whose `qty` is negative when short and 0 when flat."),
    reader("positions", &[], List(Object::Position), readers::positions)
        .says("The strategy's open positions."),
    reader("orders", &[], List(Object::Order), readers::orders).options(LEG)
        .says("The strategy's unfinished orders."),
    reader("balance", &["asset"], Number, readers::balance)
        .says("The wallet's balance in an asset."),
    reader("equity", &[], Number, readers::equity)
        .says("The wallet plus unrealized profit."),
    reader("margin_ratio", &[], Number, readers::margin_ratio)
        .says("Maintenance margin over margin balance. Liquidation comes at 1."),
    reader("qty_for", &["notional"], Number, readers::qty_for).options(&["price"])
        .says("The quantity that is worth this much, rounded down to the step."),
    reader("quote", &[], One(Object::Quote), readers::quote)
        .says("The best bid and ask."),
    reader("mark", &[], One(Object::Mark), readers::mark)
        .says("The mark price and the funding rate."),
    reader("book", &["depth"], One(Object::Book), readers::book)
        .says("The best levels of the order book, as `[price, qty]`."),
    reader("candle", &[], One(Object::Candle), indicators::candle).options(BARS)
        .says("The latest closed bar."),
    reader("instrument", &[], One(Object::Instrument), readers::instrument)
        .says("The symbol's trading rules."),
    reader("now", &[], Integer, |call| Ok(call.context.now.market.0.into()))
        .says("The market's time, in epoch milliseconds."),

    indicator("sma", |call| indicators::single(call, Formula::Sma))
        .says("The simple moving average."),
    indicator("ema", |call| indicators::single(call, Formula::Ema))
        .says("The exponential moving average."),
    indicator("rsi", |call| indicators::single(call, Formula::Rsi))
        .says("Wilder's relative strength index, from 0 to 100."),
    indicator("atr", |call| indicators::single(call, Formula::Atr)).options(BARS)
        .says("Wilder's average true range."),
    indicator("stddev", |call| indicators::single(call, Formula::Stddev))
        .says("The population standard deviation."),
    indicator("highest", |call| indicators::single(call, Formula::Highest))
        .says("The highest high, the latest bar included."),
    indicator("lowest", |call| indicators::single(call, Formula::Lowest))
        .says("The lowest low, the latest bar included."),
    indicator("vwap", indicators::vwap).requiring(0)
        .says("The volume-weighted average price over a period, or else since 00:00 UTC."),
    reader("macd", &["fast", "slow", "signal"], One(Object::Macd), indicators::macd).options(SERIES).requiring(0)
        .says("The MACD, over 12, 26 and 9 bars unless told otherwise."),
    reader("bollinger", &["period", "deviations"], One(Object::Bands), indicators::bollinger).options(SERIES).requiring(0)
        .says("Bollinger bands, over 20 bars and 2 deviations wide unless told otherwise."),
    reader("crossed_above", &["value", "other"], Flag, |call| crossings::crossed(call, Side::Buy))
        .says("Whether the first is above the second now, and was not at the last event."),
    reader("crossed_below", &["value", "other"], Flag, |call| crossings::crossed(call, Side::Sell))
        .says("Whether the first is below the second now, and was not at the last event."),

    action("after", &["delay", "name"], Nothing, reporting::after)
        .says("Calls `on_timer` once, after a delay such as \"1h\". It replaces its name, and `()` cancels."),
    action("pause", &["reason"], Nothing, reporting::pause)
        .says("Cancels the strategy's entries and refuses new ones, until `lanyard resume`."),
    action("notify", &["text"], Nothing, reporting::notify)
        .says("Raises an alert for the operator."),
    reader("log", &["anything"], Nothing, reporting::log)
        .says("Writes a log line."),
    reader("metric", &["name", "value"], Nothing, reporting::metric)
        .says("Sets a Prometheus gauge."),
];
