//! The sandbox, and the all-or-nothing call of one handler.

use std::cell::RefCell;
use std::mem::swap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use rhai::packages::{Package, StandardPackage};
use rhai::{AST, CallFnOptions, Dynamic, EvalAltResult, Module, ModuleResolver, Position, Scope};

use super::api::{self, Context, Sightings};
use super::objects::Argument;
use super::program::{Modules, Program};
use super::script::{Instance, Script};
use super::survey::Shape;
use super::{Invocation, Routine, state};
use crate::account::Portfolio;
use crate::config::Problem;
use crate::market::Markets;
use crate::model::{ClientIds, Fields, Handler, InstrumentId, Intents, MarketEvent, Now, Slot};

pub struct Host {
    pub(super) rhai: rhai::Engine,
    /// Rhai's functions cannot borrow, so the views are moved in here for the length of a call.
    context: Rc<RefCell<Context>>,
    #[cfg(test)]
    pub interpreted: usize,
}

/// What a handler may see.
pub struct Stage<'a> {
    pub now: Now,
    pub markets: &'a mut Markets,
    pub portfolio: &'a mut Box<Portfolio>,
    pub ids: &'a mut ClientIds,
    /// The event's instrument, where it has one.
    pub subject: Option<InstrumentId>,
    /// The rule that is firing.
    pub rule: Option<Slot>,
    /// What the `crossed_` functions saw in the last such call. They are replaced by this one's.
    pub sightings: &'a mut Sightings,
    pub room_for_timers: usize,
    /// How many more intents may be returned.
    pub allowance: usize,
}

pub enum Outcome {
    Done {
        intents: Intents,
        /// None when `this` is unchanged.
        state: Option<Arc<Fields>>,
        /// What a rule's `when` gave.
        held: bool,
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
            .set_max_functions(1_000)
            .disable_symbol("eval")
            // Curried arguments escape the limits on size.
            .disable_symbol("curry");
        let context = Rc::default();
        api::install(&mut rhai, &context);
        rhai.set_module_resolver(Importer(context.clone()));
        Self {
            rhai,
            context,
            #[cfg(test)]
            interpreted: 0,
        }
    }
}

impl Host {
    pub fn call(
        &mut self,
        script: &mut Script,
        copy: usize,
        routine: Routine,
        argument: Argument,
        mut stage: Stage,
    ) -> Outcome {
        let (Some(shape), Some(instance)) = (script.program.survey.routines.get(&routine), script.copies.get_mut(copy))
        else {
            return Outcome::Skipped("there is nothing to call".into());
        };
        self.enter(&script.program, instance, shape, argument, &mut stage);
        let early = self.take_shortcut(instance, shape, argument);
        let may_have_written = early.is_none() && shape.may_write;
        let result = early.map_or_else(|| self.interpret(&script.program, instance, shape, argument), Ok);
        let intents = self.leave(&mut stage);
        let checked = result.and_then(|value| {
            let held = value.as_bool().or_else(|kind| match routine {
                Routine::When(_) => {
                    Err(format!("`when` gave a {kind}; end it with a comparison that is true or false"))
                }
                Routine::Handler(_) | Routine::Then(_) => Ok(false),
            })?;
            let state = may_have_written.then(|| state::save(&instance.this)).transpose();
            Ok((held, state.map_err(|why| format!("`this` cannot be stored: {why}"))?))
        });
        match checked {
            Ok((held, state)) => {
                if may_have_written {
                    // Tags are not stored, so no later decision may depend on one.
                    instance.this.deep_scan(|value| _ = value.set_tag(0));
                }
                let state = state.filter(|state| *state != *instance.saved).map(Arc::new);
                state.iter().for_each(|state| instance.saved = state.clone());
                Outcome::Done { intents, state, held }
            }
            Err(error) => {
                // Rhai keeps whatever was assigned before the failure.
                if may_have_written {
                    instance.set_state(instance.saved.clone());
                }
                match error.unwrap_inner() {
                    EvalAltResult::ErrorTerminated(why, _) if shape.event.recurs() => Outcome::Skipped(why.to_string()),
                    _ => Outcome::Failed(script.problem(routine, &error)),
                }
            }
        }
    }

    pub fn start_tracing(&mut self) {
        self.context.borrow_mut().trace = Some(Vec::new());
    }

    /// Of the last call.
    pub fn take_trace(&mut self) -> Vec<Invocation> {
        self.context.borrow_mut().trace.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// The script's defaults for `this`.
    pub fn init(&mut self, script: &mut Script, now: Now) -> Result<Fields, Problem> {
        let routine = Routine::Handler(Handler::Init);
        if !script.program.is_whole {
            return Ok(Fields::new());
        }
        let (Some(shape), Some(instance)) = (script.program.survey.routines.get(&routine), script.copies.first_mut())
        else {
            return Ok(Fields::new());
        };
        let (markets, portfolio, ids, sightings) = &mut Default::default();
        let mut stage = Stage {
            now,
            markets,
            portfolio,
            ids,
            sightings,
            subject: None,
            rule: None,
            allowance: usize::MAX,
            room_for_timers: 0,
        };
        self.enter(&script.program, instance, shape, Argument::Nothing, &mut stage);
        let result = self.interpret(&script.program, instance, shape, Argument::Nothing);
        self.leave(&mut stage);
        let defaults = result.and_then(|returned| {
            let defaults = if returned.is_unit() { &instance.this } else { &returned };
            state::save(defaults)
                .map_err(|why| format!("it must return a map like `#{{ count: 0 }}`, but {why}").into())
        });
        defaults.map_err(|error| script.problem(routine, &error))
    }

    /// For a helper file, which may import those in `modules`.
    pub(super) fn module(&self, ast: &AST, modules: &Modules) -> Result<Rc<Module>, Box<EvalAltResult>> {
        self.context.borrow_mut().modules = Rc::new(modules.clone());
        Module::eval_ast_as_new(Scope::new(), ast, &self.rhai).map(Rc::new)
    }

    fn enter(&self, program: &Program, instance: &Instance, shape: &Shape, argument: Argument, stage: &mut Stage) {
        let context = &mut *self.context.borrow_mut();
        exchange_views(context, stage);
        (context.now, context.allowance, context.room_for_timers) = (stage.now, stage.allowance, stage.room_for_timers);
        (context.profile, context.modules) = (instance.profile.clone(), program.modules.clone());
        (context.initializing, context.new_indicators) = (shape.event == Handler::Init, 0);
        context.is_condition = shape.is_condition;
        context.trace.iter_mut().for_each(Vec::clear);
        context.crossings.begin(program.survey.crossings, argument, stage.sightings);
    }

    /// None if the interpreter must run the handler after all.
    fn take_shortcut(&self, instance: &Instance, shape: &Shape, argument: Argument) -> Option<Dynamic> {
        let context = &mut *self.context.borrow_mut();
        let (Some(shortcut), Argument::Market(id, event), None) = (&shape.shortcut, argument, &context.trace) else {
            return None;
        };
        let allowance = context.allowance;
        let result = catch_unwind(AssertUnwindSafe(|| shortcut.run(context, &instance.this, id, event))).ok().flatten();
        if result.is_none() {
            context.intents.clear();
            context.allowance = allowance;
            context.crossings.rewind();
        }
        result
    }

    fn interpret(
        &mut self,
        program: &Program,
        instance: &mut Instance,
        shape: &Shape,
        argument: Argument,
    ) -> Result<Dynamic, Box<EvalAltResult>> {
        #[cfg(test)]
        {
            self.interpreted += 1;
        }
        let mut object = shape.uses_parameter.then(|| argument.to_object(&self.context.borrow()));
        if let (Argument::Market(id, MarketEvent::Candle(bar)), Some(object)) = (argument, &mut object) {
            self.context.borrow_mut().note_bar(object, id, bar);
        }
        self.rhai.set_max_operations(program.max_operations);
        // All that a program has outside its functions is imports.
        let options = CallFnOptions::new().eval_ast(true).bind_this_ptr(&mut instance.this);
        let (depth, scope) = (instance.scope.len(), &mut instance.scope);
        let arguments = Vec::from_iter(shape.has_parameter.then(|| object.unwrap_or_default()));
        // A fault in the interpreter must cost one handler, not the process.
        let call = || self.rhai.call_fn_with_options(options, scope, &program.ast, &shape.function, arguments);
        let result = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|_| Err("the script engine failed".into()));
        instance.scope.rewind(depth);
        result
    }

    fn leave(&self, stage: &mut Stage) -> Intents {
        let context = &mut *self.context.borrow_mut();
        exchange_views(context, stage);
        *stage.sightings = context.crossings.end(stage.now.wall);
        std::mem::take(&mut context.intents)
    }
}

fn exchange_views(context: &mut Context, stage: &mut Stage) {
    swap(&mut context.markets, stage.markets);
    swap(&mut context.portfolio, stage.portfolio);
    swap(&mut context.ids, stage.ids);
    swap(&mut context.subject, &mut stage.subject);
    swap(&mut context.rule, &mut stage.rule);
}

/// Serves the files that were read with the config, so that a script never reaches the disk.
struct Importer(Rc<RefCell<Context>>);

impl ModuleResolver for Importer {
    fn resolve(
        &self,
        _: &rhai::Engine,
        _: Option<&str>,
        name: &str,
        at: Position,
    ) -> Result<Rc<Module>, Box<EvalAltResult>> {
        let module = self.0.borrow().modules.get(name).cloned();
        module.ok_or_else(|| EvalAltResult::ErrorModuleNotFound(name.into(), at).into())
    }
}
