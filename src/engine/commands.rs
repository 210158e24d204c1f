//! Carries out an operator's commands.

use super::{Engine, Phase, State, deploy};
use crate::model::{Activity, Command, Notice, StrategyId, Verb};

impl Engine {
    pub(super) fn on_command(&mut self, command: Command) {
        // A stopped bot's state can be changed, but it has no venue to act on.
        self.turn.stirred &= self.state.phase != Phase::Stopped;
        for id in &self.addressed_by(&command) {
            match command.verb {
                Verb::Pause => self.desk().restrain(id, Activity::Paused, "by the operator"),
                Verb::Halt => self.desk().restrain(id, Activity::Halted, "by the operator"),
                Verb::Resume => self.desk().resume(id),
                Verb::Flatten => self.desk().begin_flattening(id),
                Verb::Reset => self.reset(id),
            }
        }
    }

    /// Whether a command that it has been given has yet to have its whole effect.
    pub fn is_carrying_out(&self, command: &Command) -> bool {
        command.verb == Verb::Flatten && self.state.execution.flattened().any(|id| command.concerns(id))
    }

    /// What a `flatten` is waiting for, in words.
    pub fn left_of(&self, command: &Command) -> Vec<String> {
        let State { plan, portfolio, execution, .. } = &self.state;
        self.addressed_by(command).iter().flat_map(|id| execution.left_to_flatten(id, plan, portfolio)).collect()
    }

    /// It is stopping, or runs only to carry out a command.
    pub fn is_winding_down(&self) -> bool {
        self.state.execution.is_winding_down()
    }

    fn addressed_by(&self, command: &Command) -> Vec<StrategyId> {
        self.state.plan.strategies.keys().filter(|id| command.concerns(id)).cloned().collect()
    }

    /// The script begins again as on its first run. Its orders, position and standing are not the script's memory.
    fn reset(&mut self, id: &StrategyId) {
        let Some(strategy) = self.state.plan.strategies.get(id) else { return };
        let (plan, now) = (&self.state.plan, self.turn.now);
        match deploy::compile_one(&mut self.host, plan, (id, strategy), now, &mut Default::default()) {
            Ok(compiled) => {
                self.state.roster.forget(id);
                // A stopped bot's script may be edited before it runs again, so its defaults are left until then.
                if self.state.phase != Phase::Stopped {
                    self.install_one(id.clone(), compiled);
                }
                self.state.execution.commits.hurry();
                self.turn.effects.info(format!("the state of `{id}` is reset"));
            }
            Err(problems) => {
                let message = format!("its state cannot be reset: {problems}");
                self.turn.effects.notice(Notice::ScriptError { strategy: id.clone(), message });
            }
        }
    }
}
