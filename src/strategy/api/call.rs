//! Reads the arguments and options of one call from a script.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::str::FromStr;

use rhai::{Dynamic, INT, Map, Position};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::{Context, Function};
use crate::config::{AccountPlan, suggest};
use crate::model::{AccountId, Address, InstrumentId, Intent, PositionKey, PositionSide, number};

pub type Reply = Result<Dynamic, Fault>;

pub enum Fault {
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
        let excess = "one event has led to too many orders and messages; look for a loop, or a retry in `on_order`";
        self.allowance = self.allowance.checked_sub(intent.weight()).ok_or(excess)?;
        self.intents.push(intent);
        Ok(Dynamic::UNIT)
    }
}

pub struct Call<'a> {
    pub(super) context: &'a mut Context,
    pub(super) function: &'static Function,
    pub(super) position: Position,
    pub(super) options: Cow<'a, Map>,
    arguments: &'a [&'a Dynamic],
}

impl Function {
    pub(in crate::strategy) fn call(
        &'static self,
        context: &mut Context,
        given: &[&Dynamic],
        position: Position,
    ) -> Reply {
        if context.initializing && !matches!(self.name, "now" | "log") {
            return Err("`init` runs before there is any data; call it in `on_start`".into());
        }
        if context.is_condition && self.acts {
            return Err("`when` only looks; move this to `then`".into());
        }
        let options = given.last().filter(|_| given.len() > self.required).and_then(|last| last.read_lock::<Map>());
        let arguments = &given[..given.len() - usize::from(options.is_some())];
        if arguments.len() > self.parameters.len() {
            return Err("its last argument is not a map; write options as `#{ name: value }`".into());
        }
        options.iter().try_for_each(|options| known_keys(options, || self.all_options()))?;
        let options = Cow::Borrowed(options.as_deref().unwrap_or(const { &Map::new() }));
        (self.run)(&mut Call { context, function: self, position, options, arguments })
    }
}

impl Call<'_> {
    pub(super) fn intend(&mut self, intent: Intent) -> Reply {
        self.context.intend(intent)
    }

    /// Rhai has checked that the required ones are there.
    pub(super) fn argument(&self, index: usize) -> &Dynamic {
        self.arguments[index]
    }

    pub(super) fn optional<T>(
        &self,
        index: usize,
        read: impl Fn(&Dynamic, &str) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        self.arguments
            .get(index)
            .zip(self.function.parameters.get(index))
            .map(|(value, name)| read(value, name))
            .transpose()
    }

    /// An option of `()` counts as left out.
    pub(super) fn option<T>(
        &self,
        name: &str,
        read: impl Fn(&Dynamic, &str) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        self.given(name).map(|value| read(value, name)).transpose()
    }

    #[inline]
    fn given(&self, name: &str) -> Option<&Dynamic> {
        if self.options.is_empty() { None } else { self.options.get(name).filter(|value| !value.is_unit()) }
    }

    /// The strategy's instruments that the options name; failing those, the event's; failing that, all of them.
    pub(super) fn instruments(&self) -> Result<Vec<InstrumentId>, Fault> {
        let (Context { profile, subject, .. }, address) = (&*self.context, self.address()?);
        if let Some(subject) = subject.as_ref().filter(|subject| address.fits(subject) && profile.sees(subject)) {
            return Ok(vec![subject.clone()]);
        }
        if profile.is_guard {
            return self.guarded(&address);
        }
        let found: Vec<_> = profile.instruments.iter().filter(|id| address.fits(id)).cloned().collect();
        if found.is_empty() {
            let own: Vec<_> = profile.instruments.iter().map(InstrumentId::to_string).collect();
            return Err(
                format!("this strategy does not trade that symbol; its `symbols` are {}", own.join(", ")).into()
            );
        }
        Ok(found)
    }

    /// Any symbol that is named, or else all that have a position or an order.
    fn guarded(&self, address: &Address) -> Result<Vec<InstrumentId>, Fault> {
        let Context { profile, portfolio, markets, .. } = &*self.context;
        let held = portfolio.positions.open().map(|valued| valued.key.instrument.clone());
        let named = address
            .symbol
            .iter()
            .flat_map(|it| profile.accounts.iter().map(move |account| InstrumentId::new(account, it)));
        let all = held.chain(portfolio.orders.live().map(|order| order.instrument.clone()));
        let all = all.chain(named.filter(|id| markets.listed().contains_key(id)));
        let found: BTreeSet<_> = all.filter(|id| address.fits(id) && profile.sees(id)).collect();
        match self.given("symbol") {
            Some(symbol) if found.is_empty() => Err(format!("the guard's account has no symbol `{symbol}`").into()),
            _ => Ok(found.into_iter().collect()),
        }
    }

    pub(super) fn instrument(&self) -> Result<InstrumentId, Fault> {
        let Context { profile, subject, .. } = &*self.context;
        if let Some(subject) = subject.as_ref().filter(|subject| !self.is_addressed() && profile.sees(subject)) {
            return Ok(subject.clone());
        }
        // Which positions happen to be open must not decide what a guard's call means.
        let is_open_ended = profile.is_guard && subject.is_none() && self.address()?.symbol.is_none();
        let candidates = if is_open_ended { profile.instruments.clone() } else { self.instruments()? };
        let [only] = candidates
            .try_into()
            .map_err(|_| "this strategy has several symbols; say which, as in `#{ symbol: \"BTCUSDT\" }`")?;
        Ok(only)
    }

    /// The leg that the options name; failing that, whatever the strategy owns of the instrument.
    pub(super) fn position_in(&self, instrument: &InstrumentId) -> Result<PositionKey, Fault> {
        let (profile, named) = (&self.context.profile, self.option("position_side", word)?.and_then(PositionSide::leg));
        if named.is_some() {
            profile.require(instrument, AccountPlan::require_hedge_mode)?;
        }
        match (named, profile.side) {
            (Some(named), Some(own)) if named != own => Err(format!("this strategy owns only the {own} side").into()),
            _ => Ok(PositionKey::new(instrument, named.or(profile.side).unwrap_or(PositionSide::Both))),
        }
    }

    pub(super) fn position_key(&self) -> Result<PositionKey, Fault> {
        self.position_in(&self.instrument()?)
    }

    pub(super) fn position_keys(&self) -> Result<Vec<PositionKey>, Fault> {
        self.instruments()?.iter().map(|instrument| self.position_in(instrument)).collect()
    }

    pub(super) fn account(&self) -> Result<AccountId, Fault> {
        let (profile, named) = (&self.context.profile, self.address()?.account);
        let mut accounts: BTreeSet<_> = self.instruments()?.into_iter().map(|id| id.account).collect();
        if accounts.is_empty() {
            accounts
                .extend(profile.accounts.iter().filter(|it| named.as_ref().is_none_or(|named| named == *it)).cloned());
        }
        let only = accounts.pop_first().filter(|_| accounts.is_empty());
        Ok(only.ok_or("this strategy has several accounts; say which, as in `#{ account: \"main\" }`")?)
    }

    pub(super) fn is_addressed(&self) -> bool {
        self.given("symbol").is_some() || self.given("account").is_some()
    }

    fn address(&self) -> Result<Address, Fault> {
        Ok(Address::known(self.option("account", text)?.as_deref(), self.option("symbol", text)?.as_deref()))
    }
}

pub(super) fn known_keys<I: Iterator<Item = &'static str>>(map: &Map, known: impl Fn() -> I) -> Result<(), Fault> {
    match map.keys().find(|name| known().all(|option| option != name.as_str())) {
        Some(unknown) => Err(format!("there is no option `{unknown}`; {}", suggest(unknown, known())).into()),
        None => Ok(()),
    }
}

pub(super) fn map(value: &Dynamic, what: &str) -> Result<Map, Fault> {
    value.as_map_ref().map(|map| map.clone()).map_err(|_| mismatch(what, "a map like `#{ name: value }`", value))
}

pub(super) fn whole(value: &Dynamic) -> Option<INT> {
    value.as_int().ok().or_else(|| value.as_decimal().ok().filter(Decimal::is_integer)?.to_i64())
}

fn mismatch(what: &str, expected: &str, value: &Dynamic) -> Fault {
    let shown: String = value.to_string().chars().take(40).collect();
    let found = match value {
        _ if value.is_unit() => "()".into(),
        _ if value.is_string() => format!("the text \"{shown}\""),
        _ => shown,
    };
    format!("{what} must be {expected}, not {found}").into()
}

pub fn as_number(value: &Dynamic) -> Option<Decimal> {
    if value.is_int() { value.as_int().map(Decimal::from) } else { value.as_decimal() }.ok()
}

pub(super) fn number(value: &Dynamic, what: &str) -> Result<Decimal, Fault> {
    let number = as_number(value).filter(number::is_sane);
    number.ok_or_else(|| mismatch(what, "a number up to 1e15", value))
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
