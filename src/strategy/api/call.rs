//! Reads the arguments and options of one call from a script.

use std::str::FromStr;

use rhai::{Dynamic, INT, Map};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::{Context, Function};
use crate::config::suggest;
use crate::model::{AccountId, InstrumentId, Intent, Symbol, number};

const EVERYWHERE: [&str; 2] = ["symbol", "account"];

pub(super) type Reply = Result<Dynamic, Fault>;

pub(super) enum Fault {
    /// The cause, and perhaps `; ` and a remedy.
    Misuse(String),
    NotReady(String),
}

impl<T: Into<String>> From<T> for Fault {
    fn from(why: T) -> Self {
        Self::Misuse(why.into())
    }
}

impl Context {
    pub(super) fn intend(&mut self, intent: Intent) -> Reply {
        if self.intents.len() >= self.allowance {
            return Err(
                "one event has led to too many orders and messages; look for a loop, or a retry in `on_order`".into()
            );
        }
        self.intents.push(intent);
        Ok(Dynamic::UNIT)
    }
}

pub(super) struct Call<'a, 'b> {
    pub context: &'a mut Context,
    arguments: &'a [&'b mut Dynamic],
    options: Map,
}

impl<'a, 'b> Call<'a, 'b> {
    pub fn new(context: &'a mut Context, function: &Function, arguments: &'a [&'b mut Dynamic]) -> Result<Self, Fault> {
        if context.initializing && !matches!(function.name, "now" | "log") {
            return Err("`init` runs before there is any data; call it in `on_start`".into());
        }
        let options = match arguments.get(function.arguments) {
            Some(last) => last
                .as_map_ref()
                .map_err(|_| "its last argument is not a map; write options as `#{ name: value }`")?
                .clone(),
            None => Map::new(),
        };
        let known = || function.options.iter().copied().chain(EVERYWHERE);
        if let Some(unknown) = options.keys().find(|name| known().all(|option| option != name.as_str())) {
            return Err(format!("there is no option `{unknown}`; {}", suggest(unknown, known())).into());
        }
        Ok(Self { context, arguments, options })
    }

    pub fn intend(&mut self, intent: Intent) -> Reply {
        self.context.intend(intent)
    }

    /// Rhai has checked their number.
    pub fn argument(&self, index: usize) -> &Dynamic {
        self.arguments[index]
    }

    /// An option of `()` counts as left out.
    pub fn option<T>(&self, name: &str, read: impl Fn(&Dynamic, &str) -> Result<T, Fault>) -> Result<Option<T>, Fault> {
        self.options.get(name).filter(|value| !value.is_unit()).map(|value| read(value, name)).transpose()
    }

    /// The strategy's instruments that the options name; failing those, the event's; failing that, all of them.
    pub fn instruments(&self) -> Result<Vec<InstrumentId>, Fault> {
        let own = &self.context.profile.instruments;
        let (symbol, account) = (self.option("symbol", text)?, self.option("account", text)?);
        let (account, symbol) = match symbol.as_deref().map(|symbol| (symbol, symbol.split_once(':'))) {
            Some((_, Some((account, symbol)))) => (Some(AccountId::from(account)), Some(Symbol::typed(symbol))),
            plain => (account.as_deref().map(AccountId::from), plain.map(|(symbol, _)| Symbol::typed(symbol))),
        };
        let fits = |id: &&InstrumentId| {
            symbol.as_ref().is_none_or(|it| *it == id.symbol) && account.as_ref().is_none_or(|it| *it == id.account)
        };
        if let Some(subject) = self.context.subject.as_ref().filter(fits).filter(|subject| own.contains(subject)) {
            return Ok(vec![subject.clone()]);
        }
        let found: Vec<_> = own.iter().filter(fits).cloned().collect();
        if found.is_empty() {
            let own: Vec<_> = own.iter().map(InstrumentId::to_string).collect();
            return Err(
                format!("this strategy does not trade that symbol; its `symbols` are {}", own.join(", ")).into()
            );
        }
        Ok(found)
    }

    pub fn instrument(&self) -> Result<InstrumentId, Fault> {
        let [only] = self
            .instruments()?
            .try_into()
            .map_err(|_| "this strategy has several symbols; say which, as in `#{ symbol: \"BTCUSDT\" }`")?;
        Ok(only)
    }

    pub fn account(&self) -> Result<AccountId, Fault> {
        let mut accounts = self.instruments()?.into_iter().map(|id| id.account);
        let first = accounts.next().filter(|first| accounts.all(|other| other == *first));
        Ok(first.ok_or("this strategy has several accounts; say which, as in `#{ account: \"main\" }`")?)
    }
}

pub(super) fn whole(value: &Dynamic) -> Option<INT> {
    value.as_int().ok().or_else(|| value.as_decimal().ok().filter(Decimal::is_integer)?.to_i64())
}

fn mismatch(what: &str, expected: &str, value: &Dynamic) -> Fault {
    let found = if value.is_unit() { "()".into() } else { value.to_string().chars().take(40).collect::<String>() };
    format!("{what} must be {expected}, not {found}").into()
}

pub(super) fn number(value: &Dynamic, what: &str) -> Result<Decimal, Fault> {
    let number = value.as_decimal().or_else(|_| value.as_int().map(Decimal::from)).ok();
    number.filter(|number| number.abs() <= number::LARGEST).ok_or_else(|| mismatch(what, "a number up to 1e15", value))
}

/// Zero is let through, to be refused like any other order that is too small.
pub(super) fn size(value: &Dynamic, what: &str) -> Result<Decimal, Fault> {
    Some(number(value, what)?).filter(|size| *size >= Decimal::ZERO).ok_or_else(|| mismatch(what, "positive", value))
}

pub(super) fn count(value: &Dynamic, what: &str) -> Result<usize, Fault> {
    whole(value).and_then(|count| count.try_into().ok()).ok_or_else(|| mismatch(what, "a whole number", value))
}

pub(super) fn flag(value: &Dynamic, what: &str) -> Result<bool, Fault> {
    value.as_bool().map_err(|_| mismatch(what, "true or false", value))
}

pub(super) fn text(value: &Dynamic, what: &str) -> Result<String, Fault> {
    value.as_immutable_string_ref().map(|text| text.to_string()).map_err(|_| mismatch(what, "text", value))
}

pub(super) fn word<T: FromStr<Err = String>>(value: &Dynamic, what: &str) -> Result<T, Fault> {
    text(value, what)?.parse().map_err(|why| format!("{what}: {why}").into())
}
