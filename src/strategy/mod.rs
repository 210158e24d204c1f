//! Runs Rhai scripts. A handler reads the views and returns intents; it changes nothing itself.

mod api;
mod host;
mod objects;
mod script;
mod state;
mod survey;

#[cfg(test)]
pub use api::FUNCTIONS;
pub use host::{Host, Outcome, Stage};
pub use objects::Argument;
pub use script::Script;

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
    }
}

impl Handler {
    fn takes_argument(self) -> bool {
        !matches!(self, Self::Init | Self::Start | Self::Resync | Self::Stop)
    }

    /// Whether it comes round again, so that a call made before its data is there can simply be skipped.
    pub fn recurs(self) -> bool {
        matches!(self, Self::Quote | Self::Trade | Self::Mark | Self::Candle | Self::Book | Self::Timer)
    }
}
