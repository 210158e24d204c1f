//! The exchange as records in a vault.
//!
//! | Key | Value, as JSON |
//! |---|---|
//! | `version` | the number of this format |
//! | `market` | a [`Bookmark`] |
//! | `account/NAME` | a [`Profile`], under the [`name`] of its account |
//! | `order/NAME/ID`, `algo/…`, `fill/…`, `income/…`, `loan/…` | one row each |
//!
//! Old records must stay readable for ever: give new fields a default, and never rename one.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Protocol;
use super::exchange::{Account, Exchange, Fees, Profile, Row, Table};
use super::market::Progress;
use crate::model::{AccountId, Timestamp};

const VERSION: u32 = 1;

/// Records to write; those without a value are to be deleted.
pub type Changes = Vec<(String, Option<String>)>;

/// How far the market and the ids have come.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bookmark {
    pub clock: Timestamp,
    pub last_id: u64,
    pub place: Place,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    Synthetic(Progress),
    Capture { fingerprint: String, line: u64 },
    Fed,
}

#[derive(Debug, Default)]
pub struct Stored {
    pub bookmark: Option<Bookmark>,
    /// Without their fees, which are not stored.
    pub accounts: BTreeMap<AccountId, Account>,
}

impl Stored {
    pub fn read(records: Vec<(String, String)>) -> Result<Self, String> {
        let records: BTreeMap<_, _> = records.into_iter().collect();
        match records.get("version").map(|text| decode::<u32>("version", text)).transpose()? {
            Some(VERSION) => {}
            None if records.is_empty() => {}
            None => return Err(damaged("version")),
            Some(other) => {
                return Err(format!("it has format {other}, and this Lanyard reads {VERSION}. Use a newer Lanyard"));
            }
        }
        let mut stored = Self::default();
        // In key order, which puts accounts before their rows.
        records.iter().try_for_each(|(key, text)| stored.restore(key, text))?;
        Ok(stored)
    }

    fn restore(&mut self, key: &str, text: &str) -> Result<(), String> {
        match *key.split('/').collect::<Vec<_>>() {
            ["version"] => {}
            ["market"] => self.bookmark = Some(decode(key, text)?),
            ["account", alias] => {
                self.accounts.insert(alias.into(), Account::new(decode::<Profile>(key, text)?, Fees::default()));
            }
            [kind, alias, _] => {
                let account = self.accounts.get_mut(&alias.into()).ok_or_else(|| damaged(key))?;
                match kind {
                    "order" => account.orders.put(decode(key, text)?),
                    "algo" => account.algos.put(decode(key, text)?),
                    "fill" => account.fills.put(decode(key, text)?),
                    "income" => account.income.put(decode(key, text)?),
                    "loan" => account.loans.put(decode(key, text)?),
                    _ => return Err(damaged(key)),
                }
            }
            _ => return Err(damaged(key)),
        }
        Ok(())
    }
}

/// One key may have an account on each venue.
pub fn name(protocol: Protocol, alias: &AccountId) -> AccountId {
    if protocol == Protocol::BinanceUsdm { alias.clone() } else { format!("{protocol}.{alias}").as_str().into() }
}

/// What has changed in the accounts since the last call. The first call starts the tracking of their rows.
pub fn account_changes(protocol: Protocol, exchange: &mut Exchange) -> Changes {
    let mut changes = Changes::new();
    for (alias, account) in exchange.accounts_mut() {
        let alias = &name(protocol, alias);
        changes.extend(account.take_changed_profile().map(|profile| (format!("account/{alias}"), encode(profile))));
        changes.extend(row_changes("order", alias, &mut account.orders));
        changes.extend(row_changes("algo", alias, &mut account.algos));
        changes.extend(row_changes("fill", alias, &mut account.fills));
        changes.extend(row_changes("income", alias, &mut account.income));
        changes.extend(row_changes("loan", alias, &mut account.loans));
    }
    changes
}

impl Bookmark {
    /// Goes with every write.
    pub fn changes(&self) -> Changes {
        vec![("version".into(), encode(&VERSION)), ("market".into(), encode(self))]
    }
}

fn row_changes<T: Row + Serialize>(kind: &str, alias: &AccountId, table: &mut Table<T>) -> Changes {
    table.track_changes();
    table.take_changes().map(|(id, row)| (format!("{kind}/{alias}/{id:020}"), row.and_then(encode))).collect()
}

fn encode(value: &impl Serialize) -> Option<String> {
    serde_json::to_string(value).ok()
}

fn decode<T: DeserializeOwned>(key: &str, text: &str) -> Result<T, String> {
    serde_json::from_str(text).map_err(|_| damaged(key))
}

fn damaged(key: &str) -> String {
    format!("its record `{key}` is damaged. Restore the state folder from a copy, or start afresh with another")
}
