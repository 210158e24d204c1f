//! Typed names, so that an account cannot be passed where a symbol belongs.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::name::Name;

macro_rules! name {
    ($(#[$doc:meta])* $name:ident) => {
        name!($(#[$doc])* $name: Name);
    };
    ($(#[$doc:meta])* $name:ident: $text:ty) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name($text);

        impl $name {
            pub fn as_str(&self) -> &str {
                self.0.as_str()
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self(text.into())
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }
    };
}

name!(AccountId);
name!(StrategyId);
name!(
    /// Has a `this` of its own: a strategy, or under `per_symbol` the strategy on one of its symbols.
    CopyId
);
name!(Asset);
name!(VenueName);
name!(
    /// As the venue spells it. Not always ASCII.
    Symbol
);
name!(
    /// The id that an order's sender gave it, whether that was us or not. There is no end of them.
    ClientId: SmolStr
);

impl CopyId {
    pub fn new(strategy: &StrategyId, only: Option<&InstrumentId>) -> Self {
        only.map_or_else(|| Self(strategy.0.clone()), |instrument| format!("{strategy}:{instrument}").as_str().into())
    }

    /// A strategy's name holds no colon.
    pub fn strategy(&self) -> StrategyId {
        self.as_str().split(':').next().unwrap_or_default().into()
    }
}

impl AccountId {
    /// See [`Name::known`].
    pub fn known(text: &str) -> Self {
        Self(Name::known(text))
    }
}

impl Asset {
    /// See [`Name::known`].
    pub fn known(text: &str) -> Self {
        Self(Name::known(text))
    }
}

impl Symbol {
    /// Reads a symbol as people type it: `btcusdt`, `BTC/USDT` and `BTC-USDT` are all `BTCUSDT`. A name with two
    /// dashes is no mere pair, and keeps them.
    pub fn typed(text: &str) -> Self {
        Self::spelled(text).as_str().into()
    }

    fn spelled(typed: &str) -> String {
        let text = typed.trim().to_uppercase();
        if text.matches('-').count() > 1 { text } else { text.replace(['/', '-'], "") }
    }
}

/// The id that the venue gave an order. Unique only within a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VenueOrderId(pub u64);

impl fmt::Display for VenueOrderId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A symbol on an account, written `main:BTCUSDT`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct InstrumentId {
    pub account: AccountId,
    pub symbol: Symbol,
}

impl InstrumentId {
    pub fn new(account: &AccountId, symbol: &Symbol) -> Self {
        Self { account: account.clone(), symbol: symbol.clone() }
    }

    /// Stands for the account itself, where something is booked that belongs to none of its symbols.
    pub fn whole(account: &AccountId) -> Self {
        Self::new(account, &Symbol::default())
    }
}

impl fmt::Display for InstrumentId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.account, self.symbol)
    }
}

impl FromStr for InstrumentId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (account, symbol) = text.split_once(':').ok_or_else(|| format!("`{text}` is not account:SYMBOL"))?;
        Ok(Self { account: account.into(), symbol: symbol.into() })
    }
}

text_serde!(InstrumentId);

/// Picks instruments as people name them. What is left out matches any.
pub struct Address {
    pub account: Option<AccountId>,
    pub symbol: Option<Symbol>,
}

impl Address {
    /// The symbol may name its account, as in `main:BTCUSDT`.
    pub fn new(account: Option<&str>, symbol: Option<&str>) -> Self {
        Self::read(account, symbol, |text| text.into())
    }

    /// See [`Name::known`].
    pub fn known(account: Option<&str>, symbol: Option<&str>) -> Self {
        Self::read(account, symbol, Name::known)
    }

    fn read(account: Option<&str>, symbol: Option<&str>, name: fn(&str) -> Name) -> Self {
        let (account, symbol) = match symbol.and_then(|symbol| symbol.split_once(':')) {
            Some((account, symbol)) => (Some(account), Some(symbol)),
            None => (account, symbol),
        };
        Self { account: account.map(name).map(AccountId), symbol: symbol.map(|it| Symbol(name(&Symbol::spelled(it)))) }
    }

    pub fn fits(&self, id: &InstrumentId) -> bool {
        self.symbol.as_ref().is_none_or(|it| *it == id.symbol)
            && self.account.as_ref().is_none_or(|it| *it == id.account)
    }
}
