//! A strategy's `data` block: raw streams and polled endpoints.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::check::Check;
use super::file::Name;
use super::problem::suggest;
use super::scalar::Span;
use crate::model::{AccountId, InstrumentId};

const SOURCES_MAX: usize = 200;
const DEFAULT_EVERY: Duration = Duration::from_secs(60);
const EVERY_MIN: Duration = Duration::from_secs(1);
const PLACEHOLDER: &str = "{symbol}";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Data {
    /// A stream's name, as the venue spells it. `{symbol}` stands for each of the strategy's symbols.
    stream: Option<String>,
    /// The path of a GET endpoint, with or without its query. `{symbol}` stands for each of the strategy's symbols.
    #[serde(alias = "poll")]
    get: Option<String>,
    /// The query of `get`.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, super::param::Param>")]
    params: BTreeMap<String, String>,
    /// How often `get` is called. The default is 1m.
    every: Option<Span>,
    /// Needed when the strategy has several.
    account: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DataPlan {
    pub name: String,
    pub account: AccountId,
    /// The symbol that took the place of `{symbol}`.
    pub subject: Option<InstrumentId>,
    /// A stream's name, or a path with its query.
    pub source: String,
    /// None for a stream.
    pub every: Option<Duration>,
}

impl Check<'_> {
    pub fn data(
        &mut self,
        strategy: &str,
        written: BTreeMap<Name, Data>,
        accounts: &BTreeSet<AccountId>,
        instruments: &[InstrumentId],
    ) -> Vec<DataPlan> {
        let mut all = Vec::new();
        for (Name(name), data) in written {
            match data.plans(&name, accounts, instruments) {
                Ok(plans) => all.extend(plans),
                Err((key, why)) => self.refuse(&["strategies", strategy, "data", &name, key], Err(why)),
            }
        }
        if all.len() > SOURCES_MAX {
            let cause = format!("a strategy has at most {SOURCES_MAX} sources of data");
            self.fault(&["strategies", strategy, "data"], cause, "use a stream that covers every symbol");
        }
        all
    }
}

/// The key that is wrong, and the cause with its remedy.
type Fault = (&'static str, String);

impl Data {
    fn plans(
        &self,
        name: &str,
        accounts: &BTreeSet<AccountId>,
        instruments: &[InstrumentId],
    ) -> Result<Vec<DataPlan>, Fault> {
        let (every, account) = (self.pace()?, self.account(accounts)?);
        let texts = || self.stream.iter().chain(&self.get).chain(self.params.values());
        let subjects = match texts().any(|text| text.contains(PLACEHOLDER)) {
            true => instruments.iter().filter(|id| id.account == account).map(Some).collect(),
            false => vec![None],
        };
        let plan = |subject: Option<&InstrumentId>| {
            let source = self.source(subject.map_or("", |id| id.symbol.as_str()))?;
            Ok(DataPlan { name: name.into(), account: account.clone(), subject: subject.cloned(), source, every })
        };
        match subjects.is_empty() {
            true => Err(("account", format!("`{PLACEHOLDER}` has no symbol to stand for; list one in `symbols`"))),
            false => subjects.into_iter().map(plan).collect(),
        }
    }

    fn pace(&self) -> Result<Option<Duration>, Fault> {
        match (&self.stream, &self.get, self.every.map_or(DEFAULT_EVERY, |span| span.0)) {
            (Some(_), None, _) if self.every.is_none() && self.params.is_empty() => Ok(None),
            (Some(_), None, _) => Err(("every", "a stream has no `every` or `params`; remove them".into())),
            (None, Some(_), every) if every < EVERY_MIN => Err(("every", "this is too often; use `1s` or more".into())),
            (None, Some(_), every) => Ok(Some(every)),
            _ => Err(("get", "this is not one source of data; give either `stream` or `get`".into())),
        }
    }

    fn account(&self, accounts: &BTreeSet<AccountId>) -> Result<AccountId, Fault> {
        let names = || accounts.iter().map(AccountId::as_str);
        match self.account.as_deref() {
            Some(name) if accounts.contains(&name.into()) => Ok(name.into()),
            Some(name) => {
                Err(("account", format!("this strategy has no account `{name}`; {}", suggest(name, names()))))
            }
            None if accounts.len() > 1 => Err(("account", "this strategy has several accounts; say which".into())),
            None => Ok(accounts.first().cloned().unwrap_or_default()),
        }
    }

    fn source(&self, symbol: &str) -> Result<String, Fault> {
        let Some(get) = &self.get else {
            let name = self.stream.as_deref().unwrap_or_default().trim().replace(PLACEHOLDER, &symbol.to_lowercase());
            let is_plain = |letter: char| letter.is_alphanumeric() || "@!_-".contains(letter);
            return match name.split_once('@') {
                _ if name.is_empty() || name.len() > 200 || !name.chars().all(is_plain) => {
                    Err(("stream", "this is not a stream's name; write it like `\"{symbol}@forceOrder\"`".into()))
                }
                // The venue would acknowledge a symbol in capitals, and then stay silent.
                Some((symbol, kind)) if !symbol.starts_with('!') => Ok(format!("{}@{kind}", symbol.to_lowercase())),
                _ => Ok(name),
            };
        };
        let (path, query) = get.trim().split_once('?').unwrap_or((get.trim(), ""));
        if !path.starts_with('/') || !path.chars().all(|it| it.is_ascii_alphanumeric() || "/-_".contains(it)) {
            return Err(("get", "this is not a path; write it like `/fapi/v1/openInterest`, with no host".into()));
        }
        let pairs = form_urlencoded::parse(query.as_bytes()).into_owned().chain(self.params.clone());
        let pairs = pairs.map(|(name, value)| (name, value.replace(PLACEHOLDER, symbol)));
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        Ok(if query.is_empty() { path.into() } else { format!("{path}?{query}") })
    }
}
