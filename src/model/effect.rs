//! What the engine wants done, and what it has to tell.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use super::{
    AccountId, Activity, Change, ClientId, Feed, LedgerEntry, Order, Reception, Request, Status, StrategyId, Symbol,
};

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// Store these atomically and durably, then report back. There is never more than one under way.
    Commit(Vec<Change>),
    Request(AccountId, Request),
    /// All the feeds now wanted.
    Subscribe(AccountId, BTreeSet<(Symbol, Feed)>),
    /// All the raw streams now wanted, by name.
    Tap(AccountId, BTreeSet<String>),
    /// The connection is open but has stopped delivering.
    Reconnect(AccountId, Stream),
    Notice(Notice),
    Exit(Exit),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Account,
    Market(Feed),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Exit {
    Clean,
    /// Stopped with something left undone.
    Unclean(String),
    /// The venue turned down a setting before any trading began.
    Misconfigured(String),
}

/// For logs, metrics and alerts. Nothing depends on a notice being read.
#[derive(Clone, Debug, PartialEq)]
pub enum Notice {
    /// It passed the risk checks.
    Placed(Box<Order>),
    /// It never left the process.
    Refused(Box<Order>),
    /// Its strategy can see a difference.
    Changed(Box<Order>),
    Transition {
        id: ClientId,
        from: Status,
        to: Status,
    },
    Booked(Box<LedgerEntry>),
    Started(StrategyId),
    Activity {
        strategy: StrategyId,
        activity: Activity,
        why: String,
    },
    /// A handler or rule is skipped for want of data.
    Waiting {
        strategy: StrategyId,
        what: String,
    },
    ScriptError {
        strategy: StrategyId,
        message: String,
    },
    ScriptLog {
        strategy: StrategyId,
        text: String,
    },
    /// From `notify`, for a person to see.
    ScriptMessage {
        strategy: StrategyId,
        text: String,
    },
    ScriptMetric {
        strategy: StrategyId,
        name: String,
        value: Decimal,
    },
    /// What became of a signal. It has no strategy if it named none that takes any.
    Signal {
        strategy: Option<StrategyId>,
        reception: Reception,
        detail: String,
    },
    Reloaded,
    Info(String),
    Alert(Alert, String),
}

impl Notice {
    pub fn reload_refused(why: &str) -> Self {
        Self::Alert(Alert::ReloadRefused, format!("reload refused, and the running version carries on: {why}"))
    }
}

words! {
    /// Something that an operator should know about.
    pub enum Alert {
        Breach = "breach",
        MarginCall = "margin_call",
        OutsideFill = "outside_fill",
        Difference = "difference",
        Countdown = "countdown",
        SilentStream = "silent_stream",
        RequestFailed = "request_failed",
        RateLimit = "rate_limit",
        StoreFailed = "store_failed",
        Journal = "journal",
        ReloadRefused = "reload_refused",
        Instrument = "instrument",
        Unprotected = "unprotected",
        Watchdog = "watchdog",
    }
}

/// Collects a step's effects.
#[derive(Debug, Default)]
pub struct Effects(pub Vec<Effect>);

impl Effects {
    pub fn push(&mut self, effect: Effect) {
        self.0.push(effect);
    }

    pub fn request(&mut self, account: &AccountId, request: Request) {
        self.push(Effect::Request(account.clone(), request));
    }

    pub fn notice(&mut self, notice: Notice) {
        self.push(Effect::Notice(notice));
    }

    pub fn info(&mut self, text: impl Into<String>) {
        self.notice(Notice::Info(text.into()));
    }

    pub fn alert(&mut self, kind: Alert, text: impl Into<String>) {
        self.notice(Notice::Alert(kind, text.into()));
    }
}
