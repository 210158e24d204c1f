//! The functions that scripts can call.

mod call;
mod language;
mod readers;
mod trading;

use std::any::TypeId;
use std::cell::RefCell;
use std::rc::Rc;

use rhai::{Dynamic, EvalAltResult};
use rust_decimal::Decimal;

use super::script::Profile;
use crate::account::Portfolio;
use crate::market::{Formula, Markets};
use crate::model::{ClientIds, InstrumentId, Intent, Now, Side};
use call::{Call, Fault, Reply};

const TEXT_CHARS_MAX: usize = 2_000;

/// The call under way.
#[derive(Default)]
pub(super) struct Context {
    pub now: Now,
    pub markets: Markets,
    pub portfolio: Portfolio,
    pub ids: ClientIds,
    pub profile: Rc<Profile>,
    pub subject: Option<InstrumentId>,
    pub initializing: bool,
    pub allowance: usize,
    /// Running a new indicator over its history costs far more than the one operation that it counts as.
    pub new_indicators: usize,
    pub intents: Vec<Intent>,
}

pub struct Function {
    pub name: &'static str,
    /// Not counting the map of options, which may always follow.
    arguments: usize,
    /// Besides `symbol` and `account`.
    pub options: &'static [&'static str],
    run: fn(&mut Call) -> Reply,
}

const fn function(
    name: &'static str,
    arguments: usize,
    options: &'static [&'static str],
    run: fn(&mut Call) -> Reply,
) -> Function {
    Function { name, arguments, options, run }
}

#[rustfmt::skip]
const ORDER: &[&str] = &[
    "price", "trigger", "trigger_by", "trigger_kind", "tif", "expires", "post_only", "reduce_only", "position_side",
    "stp", "tag",
];
const INDICATOR: &[&str] = &["interval", "ago", "source"];

pub const FUNCTIONS: &[Function] = &[
    function("buy", 1, ORDER, |call| trading::place(call, Side::Buy)),
    function("sell", 1, ORDER, |call| trading::place(call, Side::Sell)),
    function("cancel", 1, &[], trading::cancel),
    function("cancel_all", 0, &[], trading::cancel_all),
    function("amend", 1, &["price", "qty"], trading::amend),
    function(
        "close",
        0,
        &["price", "post_only", "tif", "tag", "trigger", "trigger_by", "trigger_kind"],
        trading::close,
    ),
    function("target", 1, &["price", "post_only", "tif", "tag"], trading::target),
    function("position", 0, &[], readers::position),
    function("positions", 0, &[], readers::positions),
    function("orders", 0, &[], readers::orders),
    function("balance", 1, &[], readers::balance),
    function("equity", 0, &[], readers::equity),
    function("margin_ratio", 0, &[], readers::margin_ratio),
    function("quote", 0, &[], readers::quote),
    function("mark", 0, &[], readers::mark),
    function("book", 1, &[], readers::book),
    function("candle", 0, &["interval", "ago"], readers::candle),
    function("instrument", 0, &[], readers::instrument),
    function("sma", 1, INDICATOR, |call| readers::indicator(call, Formula::Sma)),
    function("ema", 1, INDICATOR, |call| readers::indicator(call, Formula::Ema)),
    function("now", 0, &[], |call| Ok(call.context.now.market.0.into())),
    function("log", 1, &[], |call| call.intend(Intent::Log(shown(call.argument(0))))),
    function("pause", 1, &[], |call| call.intend(Intent::Pause(shown(call.argument(0))))),
    function("metric", 2, &[], metric),
];

fn shown(value: &Dynamic) -> String {
    value.to_string().chars().take(TEXT_CHARS_MAX).collect()
}

fn metric(call: &mut Call) -> Reply {
    let name = call::text(call.argument(0), "the name")?;
    if name.is_empty() || name.len() > 64 {
        return Err("a metric's name has 1 to 64 characters".into());
    }
    call.intend(Intent::Metric(name, call::number(call.argument(1), "the value")?))
}

pub(super) fn install(rhai: &mut rhai::Engine, context: &Rc<RefCell<Context>>) {
    for function in FUNCTIONS {
        for count in [function.arguments, function.arguments + 1] {
            register(rhai, context, function, &vec![TypeId::of::<Dynamic>(); count]);
        }
        if function.name == "log" {
            // For a decimal, Rhai's own `log` would win and quietly take a logarithm.
            register(rhai, context, function, &[TypeId::of::<Decimal>()]);
        }
    }
    let printer = |context: Rc<RefCell<Context>>| {
        move |text: &str| _ = context.borrow_mut().intend(Intent::Log(text.chars().take(TEXT_CHARS_MAX).collect()))
    };
    let debug = printer(context.clone());
    rhai.on_print(printer(context.clone())).on_debug(move |text, _, _| debug(text));

    let context = context.clone();
    #[expect(deprecated, reason = "Rhai marks this hook as volatile, not as going away")]
    rhai.on_var(move |name, _, _| Ok((name == "params").then(|| context.borrow().profile.params.clone())));
    language::adjust(rhai);
}

fn register(rhai: &mut rhai::Engine, context: &Rc<RefCell<Context>>, function: &'static Function, types: &[TypeId]) {
    let context = context.clone();
    rhai.register_raw_fn(function.name, types, move |caller, arguments| {
        let context = &mut *context.borrow_mut();
        Call::new(context, function, arguments).and_then(|mut call| (function.run)(&mut call)).map_err(|fault| {
            match fault {
                Fault::Misuse(why) => format!("{}(): {why}", function.name).into(),
                // No `catch` stops this error, so a handler cannot carry on without the data.
                Fault::NotReady(what) => EvalAltResult::ErrorTerminated(what.into(), caller.call_position()).into(),
            }
        })
    });
}
