//! What an alert is about, which is what a destination selects by.

use crate::model::Alert;

words! {
    /// In the order in which they leave when several wait.
    pub enum Kind {
        MarginCall = "margin_call",
        Breach = "breach",
        Unprotected = "unprotected",
        StoreFailed = "store_failed",
        Failure = "failure",
        Stall = "stall",
        Connection = "connection",

        OutsideFill = "outside_fill",
        Difference = "difference",
        Countdown = "countdown",
        Watchdog = "watchdog",
        Status = "status",
        Command = "command",
        Delivery = "delivery",
        ReloadRefused = "reload_refused",
        ScriptError = "script_error",
        Rejection = "rejection",
        Signal = "signal",
        RateLimit = "rate_limit",
        Journal = "journal",
        Instrument = "instrument",
        RequestFailed = "request_failed",
        SilentStream = "silent_stream",
        Notify = "notify",

        Start = "start",
        Stop = "stop",
        Reload = "reload",
        Fill = "fill",
    }
}

words! {
    pub enum Level { Critical = "critical", Warning = "warning", Info = "info" }
}

impl Kind {
    pub fn level(self) -> Level {
        match self {
            _ if self <= Self::Connection => Level::Critical,
            _ if self <= Self::Notify => Level::Warning,
            _ => Level::Info,
        }
    }

    /// The bot mends a failed request by itself, and `connection` tells when it cannot.
    pub fn is_default(self) -> bool {
        !matches!(self, Self::RequestFailed | Self::Reload)
    }
}

impl From<Alert> for Kind {
    fn from(alert: Alert) -> Self {
        match alert {
            Alert::Breach => Self::Breach,
            Alert::MarginCall => Self::MarginCall,
            Alert::OutsideFill => Self::OutsideFill,
            Alert::Difference => Self::Difference,
            Alert::Countdown => Self::Countdown,
            Alert::SilentStream => Self::SilentStream,
            Alert::RequestFailed => Self::RequestFailed,
            Alert::RateLimit => Self::RateLimit,
            Alert::StoreFailed => Self::StoreFailed,
            Alert::Journal => Self::Journal,
            Alert::ReloadRefused => Self::ReloadRefused,
            Alert::Instrument => Self::Instrument,
            Alert::Unprotected => Self::Unprotected,
            Alert::Watchdog => Self::Watchdog,
        }
    }
}
