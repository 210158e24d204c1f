//! Whose state this is. Used for another bot, mode or account, its orders and positions would be false.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Error, Store};
use crate::model::{AccountId, Mode, Record};

const KEY: &str = "identity";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    pub mode: Mode,
    pub accounts: BTreeMap<AccountId, AccountIdentity>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccountIdentity {
    pub venue: String,
    /// The venue's own name for the account, so that a key can be replaced. None until the venue has been asked.
    pub alias: Option<String>,
}

impl Store {
    /// Refuses state that belongs elsewhere. Nothing is recorded until [`Store::claim`].
    pub fn check_owner(&self, ours: &Identity, records: &[Record]) -> Result<(), Error> {
        let conflict = self.owner()?.and_then(|stored| conflict(&stored, ours, records));
        conflict.map_or(Ok(()), |why| Err(Error::Foreign(self.folder.to_path_buf(), why)))
    }

    /// Accounts that have left the config stay on record, in case their names are used again.
    pub fn claim(&self, ours: &Identity) -> Result<(), Error> {
        let mut merged = ours.clone();
        for (id, stored) in self.owner()?.into_iter().flat_map(|stored| stored.accounts) {
            let account = merged.accounts.entry(id).or_insert_with(|| stored.clone());
            account.alias = account.alias.take().or(stored.alias);
        }
        let json = serde_json::to_string(&merged).map_err(Into::into);
        json.and_then(|json| self.write(vec![(KEY.into(), Some(json))]))
            .map_err(|error| Error::Io(self.folder.to_path_buf(), error))
    }

    /// None until a bot has claimed it.
    pub fn owner(&self) -> Result<Option<Identity>, Error> {
        let stored = self.read(KEY).map_err(|error| Error::Io(self.folder.to_path_buf(), error))?.pop();
        stored.map(|(_, json)| serde_json::from_str(&json).map_err(|error| self.unreadable(KEY, &error))).transpose()
    }
}

fn conflict(stored: &Identity, ours: &Identity, records: &[Record]) -> Option<String> {
    if stored.mode != ours.mode {
        return Some(format!("it was written in {} mode, and this is {}", stored.mode, ours.mode));
    }
    // Client ids hold the name, so under another one the bot would not know its own orders.
    if stored.name != ours.name && matches!(ours.mode, Mode::Testnet | Mode::Live) {
        return Some(format!("it was written by the bot named `{}`", stored.name));
    }
    let is_open = |id| records.iter().any(|record| record.open_on() == Some(id));
    let shares_an_account = stored.accounts.keys().any(|id| ours.accounts.contains_key(id));
    stored.accounts.iter().find_map(|(id, was)| match ours.accounts.get(id) {
        None if is_open(id) || !shares_an_account => Some(format!("it holds account `{id}`, which the config lacks")),
        Some(now) if now.venue != was.venue => Some(format!("its account `{id}` is on {}", was.venue)),
        Some(now) if now.alias.is_some() && was.alias.is_some() && now.alias != was.alias => {
            Some(format!("the key of `{id}` now opens another account than the one that it was written for"))
        }
        _ => None,
    })
}
