//! The sandbox, and the all-or-nothing call of one handler.

use std::cell::RefCell;
use std::mem::swap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use rhai::packages::{Package, StandardPackage};
use rhai::{CallFnOptions, Dynamic, EvalAltResult, Scope};

use super::api::{self, Context};
use super::objects::Argument;
use super::script::Script;
use super::{Handler, state};
use crate::account::Portfolio;
use crate::config::Problem;
use crate::market::Markets;
use crate::model::{ClientIds, Fields, InstrumentId, Intent, Now};

pub struct Host {
    pub(super) rhai: rhai::Engine,
    /// Rhai's functions cannot borrow, so the views are moved in here for the length of a call.
    context: Rc<RefCell<Context>>,
}

/// What a handler may see.
pub struct Stage<'a> {
    pub now: Now,
    pub markets: &'a mut Markets,
    pub portfolio: &'a mut Portfolio,
    pub ids: &'a mut ClientIds,
    /// The event's instrument, where it has one.
    pub subject: Option<InstrumentId>,
    /// How many more intents may be returned.
    pub allowance: usize,
}

pub enum Outcome {
    Done {
        intents: Vec<Intent>,
        /// None when `this` is unchanged.
        state: Option<Arc<Fields>>,
    },
    /// It asked for data that is not there yet.
    Skipped(String),
    Failed(Problem),
}

impl Default for Host {
    fn default() -> Self {
        let mut rhai = rhai::Engine::new_raw();
        StandardPackage::new().register_into_engine(&mut rhai);
        rhai.set_fail_on_invalid_map_property(true)
            .set_strict_variables(true)
            .set_optimization_level(rhai::OptimizationLevel::None)
            .set_max_call_levels(32)
            .set_max_expr_depths(64, 64)
            .set_max_string_size(state::TEXT_BYTES_MAX)
            .set_max_array_size(state::VALUES_MAX)
            .set_max_map_size(state::VALUES_MAX)
            .set_max_strings_interned(256)
            .disable_symbol("eval")
            // Curried arguments escape the limits on size.
            .disable_symbol("curry")
            .disable_symbol("import");
        let context = Rc::default();
        api::install(&mut rhai, &context);
        Self { rhai, context }
    }
}

impl Host {
    pub fn call(&mut self, script: &mut Script, handler: Handler, argument: Argument, mut stage: Stage) -> Outcome {
        let Some(shape) = script.shape(handler) else { return Outcome::Done { intents: Vec::new(), state: None } };
        let argument = shape.has_parameter.then(|| argument.to_object(&script.profile, &stage));
        let (result, intents) = self.run(script, handler, argument, &mut stage);
        let saved = result.and_then(|_| match shape.uses_this {
            true => state::save(&script.this).map(Some).map_err(|why| format!("`this` cannot be stored: {why}").into()),
            false => Ok(None),
        });
        match saved {
            Ok(state) => {
                let state = state.filter(|state| *state != *script.saved).map(Arc::new);
                script.saved = state.clone().unwrap_or_else(|| script.saved.clone());
                Outcome::Done { intents, state }
            }
            Err(error) => {
                // Rhai keeps whatever was assigned before the failure.
                if shape.uses_this {
                    script.set_state(script.saved.clone());
                }
                match error.unwrap_inner() {
                    EvalAltResult::ErrorTerminated(why, _) if handler.recurs() => Outcome::Skipped(why.to_string()),
                    _ => Outcome::Failed(script.problem(handler, &error)),
                }
            }
        }
    }

    /// The script's defaults for `this`.
    pub fn init(&mut self, script: &mut Script, now: Now) -> Result<Fields, Problem> {
        if script.shape(Handler::Init).is_none() {
            return Ok(Fields::new());
        }
        let (markets, portfolio, ids) = &mut Default::default();
        let mut stage = Stage { now, markets, portfolio, ids, subject: None, allowance: usize::MAX };
        let (result, _) = self.run(script, Handler::Init, None, &mut stage);
        let defaults = result.and_then(|returned| {
            let defaults = if returned.is_unit() { &script.this } else { &returned };
            state::save(defaults)
                .map_err(|why| format!("it must return a map like `#{{ count: 0 }}`, but {why}").into())
        });
        defaults.map_err(|error| script.problem(Handler::Init, &error))
    }

    fn run(
        &mut self,
        script: &mut Script,
        handler: Handler,
        argument: Option<Dynamic>,
        stage: &mut Stage,
    ) -> (Result<Dynamic, Box<EvalAltResult>>, Vec<Intent>) {
        let exchange_views = |stage: &mut Stage| {
            let context = &mut *self.context.borrow_mut();
            swap(&mut context.markets, stage.markets);
            swap(&mut context.portfolio, stage.portfolio);
            swap(&mut context.ids, stage.ids);
            swap(&mut context.subject, &mut stage.subject);
            (context.now, context.allowance, context.profile) = (stage.now, stage.allowance, script.profile.clone());
            (context.initializing, context.new_indicators) = (handler == Handler::Init, 0);
            std::mem::take(&mut context.intents)
        };
        exchange_views(stage);
        self.rhai.set_max_operations(script.max_operations);
        let options = CallFnOptions::new().eval_ast(false).bind_this_ptr(&mut script.this);
        let (mut scope, arguments) = (Scope::new(), Vec::from_iter(argument));
        // A fault in the interpreter must cost one handler, not the process.
        let call = || self.rhai.call_fn_with_options(options, &mut scope, &script.ast, handler.as_str(), arguments);
        let result = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|_| Err("the script engine failed".into()));
        (result, exchange_views(stage))
    }
}
