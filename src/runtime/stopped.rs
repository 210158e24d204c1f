//! What can be done with a stopped bot's state, with no venue and no key.

use std::collections::BTreeMap;
use std::path::Path;

use super::Error;
use crate::config::Plan;
use crate::engine::{Engine, Event, Setup};
use crate::model::{Command, Effect, Mode, Notice, Now, Record, Summary};
use crate::replay::Recorder;
use crate::store::Store;
use crate::store::journal::{Pace, Settings};
use crate::venue::{Internet, Network};

/// Pruning is left to the next run, which knows the config's limit.
const JOURNAL_BYTES_MAX: u64 = 1 << 50;

/// Balances and prices are not stored, so equity and unrealized profit are zero.
pub fn summary(plan: Plan, records: Vec<Record>, mode: Mode) -> Result<Summary, Error> {
    let mut summary = engine(plan, records, now())?.summary(mode);
    for account in summary.accounts.values_mut() {
        account.trouble = Some("the bot is not running".into());
        account.cover.clear();
    }
    Ok(summary)
}

/// Journalled as a run of one step.
pub fn obey(folder: &Path, plan: Plan, command: Command) -> Result<(), Error> {
    let ((store, records), now) = (Store::open(folder)?, now());
    let mut engine = engine(plan, records, now)?;
    let journal = Settings { folder: folder.into(), max_bytes: JOURNAL_BYTES_MAX, pace: Pace::Live };
    let mut recorder = Recorder::start(journal, now).map_err(Error::cannot("start the journal"))?;
    for effect in recorder.step(&mut engine, now, Event::Command(command)) {
        match effect {
            Effect::Commit(changes) => store.commit(&changes).map_err(Error::cannot("store the state"))?,
            Effect::Notice(Notice::ScriptError { message, .. }) => return Err(Error::Failed(message)),
            _ => {}
        }
    }
    Ok(())
}

fn engine(plan: Plan, records: Vec<Record>, now: Now) -> Result<Engine, Error> {
    Ok(Engine::new(Setup { plan, venues: BTreeMap::new(), records, nonce: 0, now })?.stopped())
}

fn now() -> Now {
    let now = Internet::default().now();
    Now { wall: now, market: now }
}
