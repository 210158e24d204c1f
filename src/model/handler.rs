//! The events that a strategy can handle, and the keys under which its rules and timers are remembered.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{CopyId, InstrumentId};

words! {
    pub enum Handler {
        Init = "init",
        Start = "on_start",
        Resync = "on_resync",
        Stop = "on_stop",
        Quote = "on_quote",
        Trade = "on_trade",
        Mark = "on_mark",
        Candle = "on_candle",
        Book = "on_book",
        Order = "on_order",
        Fill = "on_fill",
        Account = "on_account",
        MarginCall = "on_margin_call",
        Timer = "on_timer",
        Data = "on_data",
        Signal = "on_signal",
    }
}

impl Handler {
    /// As a rule names it.
    pub fn event(self) -> Option<&'static str> {
        self.as_str().strip_prefix("on_")
    }

    pub fn takes_argument(self) -> bool {
        !matches!(self, Self::Init | Self::Start | Self::Resync | Self::Stop)
    }

    pub fn is_market(self) -> bool {
        matches!(self, Self::Quote | Self::Trade | Self::Mark | Self::Candle | Self::Book)
    }

    /// Whether it comes round again, so that a call made before its data is there can simply be skipped.
    pub fn recurs(self) -> bool {
        self.is_market() || matches!(self, Self::Timer | Self::Data)
    }
}

/// One copy's rule or timer, on one instrument if it is tied to any. Written `trend/main:BTCUSDT/go long`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Slot {
    pub copy: CopyId,
    pub subject: Option<InstrumentId>,
    pub name: String,
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = self.subject.as_ref().map(InstrumentId::to_string).unwrap_or_default();
        write!(f, "{}/{subject}/{}", self.copy, self.name)
    }
}

impl FromStr for Slot {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let [copy, subject, name] = text.splitn(3, '/').collect::<Vec<_>>()[..] else {
            return Err(format!("`{text}` names no rule or timer"));
        };
        let subject = (!subject.is_empty()).then(|| subject.parse()).transpose()?;
        Ok(Self { copy: copy.into(), subject, name: name.into() })
    }
}

text_serde!(Slot);
