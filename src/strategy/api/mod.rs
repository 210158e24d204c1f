//! The functions that scripts can call.

mod call;
mod catalog;
mod crossings;
mod exits;
mod indicators;
mod language;
mod readers;
mod reporting;
mod trading;
mod vetting;

use std::any::TypeId;
use std::cell::RefCell;
use std::rc::Rc;

use rhai::{Dynamic, EvalAltResult};
use rust_decimal::Decimal;
use smallvec::SmallVec;

use super::Invocation;
use super::program::Modules;
use super::script::Profile;
use crate::account::Portfolio;
use crate::market::Markets;
use crate::model::{ClientIds, InstrumentId, Intent, Intents, Now, Slot};
use call::Fault;
pub use call::as_number;
pub use catalog::{ADDRESS, FUNCTIONS, Function, LISTED_ORDER, Returns, find};
pub use crossings::{Sightings, Tagged};
pub use exits::GUARD_CANNOT_PROTECT;
pub use indicators::Gauge;
pub use vetting::vet;

/// The call under way.
#[derive(Default)]
pub(super) struct Context {
    pub now: Now,
    pub markets: Markets,
    pub portfolio: Box<Portfolio>,
    pub ids: ClientIds,
    pub profile: Rc<Profile>,
    pub subject: Option<InstrumentId>,
    pub rule: Option<Slot>,
    pub modules: Rc<Modules>,
    pub crossings: crossings::Crossings,
    pub room_for_timers: usize,
    /// It is a rule's `when`.
    pub is_condition: bool,
    pub initializing: bool,
    pub allowance: usize,
    /// Running a new indicator over its history costs far more than the one operation that it counts as.
    pub new_indicators: usize,
    /// What the last plain indicator was asked about the event's own instrument, for a shortcut to remember.
    pub last_gauge: Option<Gauge>,
    pub intents: Intents,
    /// None unless an order is being explained.
    pub trace: Option<Vec<Invocation>>,
}

pub(super) fn install(rhai: &mut rhai::Engine, context: &Rc<RefCell<Context>>) {
    for function in FUNCTIONS {
        for count in function.required..=function.parameters.len() + 1 {
            register(rhai, context, function, &vec![TypeId::of::<Dynamic>(); count]);
        }
        // Rhai finds the exact type sooner. Its own `log` would also win for a decimal, and quietly take a logarithm.
        if function.required <= 1 && !function.parameters.is_empty() {
            register(rhai, context, function, &[TypeId::of::<Decimal>()]);
            register(rhai, context, function, &[TypeId::of::<rhai::INT>()]);
        }
    }
    let printer = |context: Rc<RefCell<Context>>| {
        move |text: &str| _ = context.borrow_mut().intend(Intent::Log(reporting::clipped(text)))
    };
    let debug = printer(context.clone());
    rhai.on_print(printer(context.clone())).on_debug(move |text, _, _| debug(text));

    let context = context.clone();
    #[expect(deprecated, reason = "Rhai marks this hook as volatile, not as going away")]
    rhai.on_var(move |name, local, place| {
        // A handler has them in its scope. Any other function gets a copy, each time that it looks.
        let is_wanted = name == "params" && (local > 0 || !place.scope().contains(name));
        Ok(is_wanted.then(|| context.borrow().profile.params.clone()))
    });
    language::adjust(rhai);
}

fn register(rhai: &mut rhai::Engine, context: &Rc<RefCell<Context>>, function: &'static Function, types: &[TypeId]) {
    let context = context.clone();
    rhai.register_raw_fn(function.name, types, move |caller, arguments| {
        let context = &mut *context.borrow_mut();
        let (arguments, position) =
            (SmallVec::<[_; 4]>::from_iter(arguments.iter().map(|it| &**it)), caller.call_position());
        (function.call(context, &arguments, position))
            .inspect(|result| {
                if let Some(trace) = &mut context.trace {
                    trace.push(Invocation::new(function, &arguments, result, position, context.intents.len()));
                }
            })
            .map_err(|fault| {
                match fault {
                    Fault::Misuse(why) => format!("{}(): {why}", function.name).into(),
                    // No `catch` stops this error, so a handler cannot carry on without the data.
                    Fault::NotReady(what) => EvalAltResult::ErrorTerminated(what.into(), position).into(),
                }
            })
    });
}
