//! What can go wrong.

use std::time::Duration;

use rust_decimal::Decimal;

use crate::model::Symbol;
use crate::sim::Protocol;
use crate::sim::exchange::{AccountKind, Quirk, Rejection};

words! {
    pub enum FaultKind {
        /// Not executed. The connection hangs for `length`, and is then reset.
        RequestLost = "request_lost",
        /// The same, but executed.
        ReplyLost = "reply_lost",
        /// Executed after `length`, if its `recvWindow` still allows. Like the next, it outlives its connection.
        RequestLate = "request_late",
        ReplyLate = "reply_late",
        /// A 5xx that leaves the outcome unknown.
        ErrorUnexecuted = "error_unexecuted",
        ErrorExecuted = "error_executed",
        /// -1007.
        TimeoutUnexecuted = "timeout_unexecuted",
        TimeoutExecuted = "timeout_executed",
        /// A 503 that is a certain failure.
        Unavailable = "unavailable",
        /// -1008, which only strikes an order that could add exposure.
        Overloaded = "overloaded",
        /// 429 for this call and all others, for `length`.
        RateLimited = "rate_limited",
        /// The same with 418.
        Banned = "banned",

        /// A user event comes `length` late, and those behind it wait.
        EventLate = "event_late",
        /// The same, but those behind it overtake it.
        EventReordered = "event_reordered",
        /// It comes again after `length`.
        EventRepeated = "event_repeated",
        EventLost = "event_lost",
        DepthGap = "depth_gap",

        SocketDropped = "socket_dropped",
        /// A clean close, as every socket gets after 24 hours. One that is warned first gets `length` more.
        DayCut = "day_cut",
        /// No frames and no pongs for `length`, and then it is dropped.
        SocketDead = "socket_dead",
        /// Pongs and replies to commands, but for `length` no data.
        SocketMute = "socket_mute",
        /// The same for one market stream.
        StreamMute = "stream_mute",

        /// For `length`, queries about orders, trades and income see the account as it is now.
        QueryLag = "query_lag",
        /// The venue's clock is off by `shift`, for `length`.
        ClockAhead = "clock_ahead",
        ClockBehind = "clock_behind",
        /// Sockets are dropped, and everything gets -1016 for `length`.
        Maintenance = "maintenance",
        /// Ten times as coarse, for `length`.
        TickChanged = "tick_changed",
        StepChanged = "step_changed",
        /// Orders expire, positions are settled, and the symbol is `SETTLING` and silent for `length`.
        Delisted = "delisted",
        /// The same, but it is missing from `exchangeInfo`.
        Removed = "removed",

        /// A taker order fills in up to three trades.
        SplitFill = "split_fill",
        /// Half of a market order expires.
        MarketRemainder = "market_remainder",
        /// A resting order fills by half.
        PartialFill = "partial_fill",
        /// A fee is charged in the base asset of `symbol`: by default BNB, if that is listed.
        FeeAsset = "fee_asset",

        ListenKeyExpired = "listen_key_expired",
        /// A market order for `qty`, with a client id that starts `web_`.
        ManualTrade = "manual_trade",
        /// The same, but resting at `price`.
        ManualOrder = "manual_order",
        Liquidation = "liquidation",
        /// Of `qty`, or half of the position.
        Deleveraging = "deleveraging",
        /// The position becomes `qty` at `price`, with no trade or event to show for it.
        UntracedPosition = "untraced_position",

        /// An order that should repay a loan silently does not.
        RepayFailed = "repay_failed",
        /// For `length`, positions and trades are sized in the other unit that their values allow.
        UnitsChanged = "units_changed",
        /// The same, but in no unit that adds up.
        UnitsWrong = "units_wrong",
    }
}

/// How a kind of fault comes about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    /// Waits for calls.
    Call,
    /// Waits for frames.
    Frame,
    /// Hits open sockets at once.
    Socket,
    /// Changes the venue for a while.
    Spell,
    /// Waits for fills.
    Fill(Quirk),
    /// Hits the account at once.
    Account,
}

impl FaultKind {
    /// Whether it can happen on that venue.
    pub fn suits(self, protocol: Protocol) -> bool {
        match self {
            Self::RepayFailed => protocol.kind() == AccountKind::Margin,
            Self::UnitsChanged | Self::UnitsWrong => protocol.is_bitrue(),
            // It sends whole books, and its step is the size of a contract.
            Self::DepthGap | Self::StepChanged => !protocol.is_bitrue(),
            Self::FeeAsset => !protocol.is_bitrue() && !protocol.is_inverse(),
            Self::Liquidation => protocol.kind() != AccountKind::Spot,
            Self::Deleveraging => protocol.kind() == AccountKind::Futures,
            _ => true,
        }
    }

    pub(super) fn family(self) -> Family {
        use FaultKind::*;
        match self {
            RequestLost | ReplyLost | RequestLate | ReplyLate | ErrorUnexecuted | ErrorExecuted | TimeoutUnexecuted
            | TimeoutExecuted | Unavailable | Overloaded | RateLimited | Banned => Family::Call,
            EventLate | EventReordered | EventRepeated | EventLost | DepthGap => Family::Frame,
            SocketDropped | DayCut | SocketDead | SocketMute | StreamMute => Family::Socket,
            QueryLag | ClockAhead | ClockBehind | Maintenance | TickChanged | StepChanged | Delisted | Removed
            | UnitsChanged | UnitsWrong => Family::Spell,
            RepayFailed => Family::Fill(Quirk::RepayFails),
            SplitFill => Family::Fill(Quirk::Split),
            MarketRemainder => Family::Fill(Quirk::Remainder),
            PartialFill => Family::Fill(Quirk::RestingPart),
            FeeAsset => Family::Fill(Quirk::OtherFeeAsset),
            ListenKeyExpired | ManualTrade | ManualOrder | Liquidation | Deleveraging | UntracedPosition => {
                Family::Account
            }
        }
    }

    fn usual_length(self) -> Duration {
        use FaultKind::*;
        match self {
            RequestLate | ReplyLate | RateLimited | Banned | EventLate | EventReordered | QueryLag | Maintenance => {
                Duration::from_secs(2)
            }
            // As long as a venue waits for a pong.
            SocketDead => Duration::from_secs(600),
            SocketMute | StreamMute | ClockAhead | ClockBehind | TickChanged | StepChanged | Delisted | Removed
            | UnitsChanged | UnitsWrong => Duration::MAX,
            _ => Duration::ZERO,
        }
    }
}

/// Each kind reads the fields that make sense for it. Start from `kind.into()`.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub kind: FaultKind,
    /// How many calls, frames or fills it strikes.
    pub count: u32,
    pub length: Duration,
    pub shift: Duration,
    /// With `path`, the calls that it waits for. None is any.
    pub method: Option<String>,
    pub path: Option<String>,
    /// Part of the name of a stream or user event, or of a socket's path. A fault on sockets hits all that match,
    /// and without this one at random.
    pub stream: Option<String>,
    /// None is one at random, of those in use.
    pub symbol: Option<Symbol>,
    /// Negative to sell. None is a small amount.
    pub qty: Option<Decimal>,
    pub price: Option<Decimal>,
}

impl From<FaultKind> for Fault {
    fn from(kind: FaultKind) -> Self {
        Self {
            kind,
            count: 1,
            length: kind.usual_length(),
            shift: Duration::from_secs(3),
            method: None,
            path: None,
            stream: None,
            symbol: None,
            qty: None,
            price: None,
        }
    }
}

impl Fault {
    pub(super) fn covers(&self, name: &str) -> bool {
        self.stream.as_ref().is_none_or(|part| name.contains(part))
    }
}

/// Why a fault cannot happen now.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Unfit {
    #[error("There is no {0} for this fault to act on.")]
    No(&'static str),
    #[error("This fault cannot happen on {0}.")]
    Foreign(Protocol),
    #[error("Too many faults are in force; POST /sim/calm ends them.")]
    TooMany,
    #[error(transparent)]
    Refused(#[from] Rejection),
}
