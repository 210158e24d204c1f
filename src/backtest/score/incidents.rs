//! What would have woken an operator.

use serde::Serialize;

use crate::model::{Activity, Alert, Notice, Timestamp};

const LISTED_MAX: usize = 100;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Incident {
    pub time: Timestamp,
    pub text: String,
}

#[derive(Default)]
pub struct Incidents {
    /// The first ones.
    pub listed: Vec<Incident>,
    /// The last reason for a handler to be skipped, which may be why nothing was traded.
    pub waiting: Option<String>,
}

impl Incidents {
    pub fn note(&mut self, time: Timestamp, notice: &Notice) {
        let text = match notice {
            Notice::Activity { strategy, activity: Activity::Active, .. } => format!("strategy {strategy} resumed"),
            Notice::Activity { strategy, activity, why } => format!("strategy {strategy} {activity}: {why}"),
            Notice::ScriptError { strategy, message } => format!("strategy {strategy} failed: {message}"),
            Notice::Waiting { strategy, what } => {
                self.waiting = Some(format!("No order was sent. At first in strategy {strategy}, {what}."));
                return;
            }
            // The first two come of gaps and late starts, which are reported as such, and a breach is told by its pause.
            Notice::Alert(Alert::SilentStream | Alert::RequestFailed | Alert::Breach, _) => return,
            Notice::Alert(_, text) => text.clone(),
            _ => return,
        };
        if self.listed.len() < LISTED_MAX && self.listed.last().is_none_or(|last| last.text != text) {
            self.listed.push(Incident { time, text });
        }
    }
}
