//! The `backtest` block.

use std::collections::BTreeMap;

use rust_decimal::{Decimal, dec};
use schemars::JsonSchema;
use serde::Deserialize;

use super::scalar::{Amount, Delay, Number, Share, Span};

/// What a backtest assumes where the data does not say.
#[derive(Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Assumptions {
    /// Each way between the bot and the exchange, on trades, quotes and captures. The default is 50ms.
    pub latency: Option<Delay>,
    /// How much worse than the price a market order or stop fills, where the data has no quotes.
    #[schemars(with = "Option<Share>")]
    pub slippage: Option<Slippage>,
    /// How long a paused or halted strategy waits for an operator's `resume`. The default is for ever.
    pub resume_after: Option<Span>,
    /// By symbol. These win over an exchangeInfo.
    pub instruments: BTreeMap<String, Filters>,
}

/// An instrument's rules.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Filters {
    pub tick: Option<Amount>,
    pub step: Option<Amount>,
    pub min_notional: Option<Number>,
    /// What one inverse contract is worth.
    pub contract_size: Option<Amount>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Slippage(pub Decimal);

impl std::str::FromStr for Slippage {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let Share(share) = text.parse()?;
        // Venues refuse a market order that would trade much further from the mark.
        let is_sane = (Decimal::ZERO..=dec!(0.02)).contains(&share);
        is_sane.then_some(Self(share)).ok_or_else(|| format!("`{text}` is out of range; use `0%` to `2%`"))
    }
}

impl TryFrom<String> for Slippage {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
