//! Stream names, and the route that carries each.

use crate::model::{Interval, Symbol};
use crate::sim::Protocol;
use crate::sim::binance::spelling::read_interval;
use crate::sim::exchange::AccountKind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    Public,
    Market,
    Private,
    /// Of a venue that has no routes.
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Channel {
    Quotes,
    Diffs,
    /// The whole top of the book, so many levels deep.
    Top(usize),
    Executions,
    Trades,
    Marks {
        every_seconds: i64,
    },
    Index,
    Bars(Interval),
    Liquidations,
    Ticker,
    MiniTicker,
    AveragePrice,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Topic {
    /// Empty for all of them.
    pub symbol: Symbol,
    pub channel: Channel,
}

impl Topic {
    /// None for a name that the venue would acknowledge on this route and never send anything for.
    pub fn parse(protocol: Protocol, route: Route, name: &str) -> Option<Self> {
        let topic = match name.strip_prefix('!') {
            Some(name) => Self { symbol: Symbol::default(), channel: Channel::parse_all(protocol, name)? },
            None => {
                let (symbol, channel) =
                    name.split_once('@').filter(|(it, _)| !it.is_empty() && *it == it.to_lowercase())?;
                let channel = Channel::parse(protocol, channel)?;
                // An index is named by its pair, and published with the perpetual.
                let suffix = if channel == Channel::Index { "_PERP" } else { "" };
                Self { symbol: format!("{}{suffix}", symbol.to_uppercase()).as_str().into(), channel }
            }
        };
        (route == Route::Any || topic.channel.route() == route).then_some(topic)
    }

    pub fn is_of_all(&self) -> bool {
        self.symbol.as_str().is_empty()
    }
}

impl Channel {
    fn parse(protocol: Protocol, name: &str) -> Option<Self> {
        let is_futures = protocol.kind() == AccountKind::Futures;
        let paces: &[&str] =
            if is_futures { &["", "0ms", "100ms", "250ms", "500ms"] } else { &["", "100ms", "1000ms"] };
        Some(match name.split_once('@').unwrap_or((name, "")) {
            ("bookTicker", "") => Self::Quotes,
            ("trade", "") => Self::Executions,
            ("aggTrade", "") => Self::Trades,
            ("ticker", "") => Self::Ticker,
            ("miniTicker", "") => Self::MiniTicker,
            ("markPrice", "") if is_futures => Self::Marks { every_seconds: 3 },
            ("markPrice", "1s") if is_futures => Self::Marks { every_seconds: 1 },
            ("forceOrder", "") if is_futures => Self::Liquidations,
            ("indexPrice", "") if protocol.is_inverse() => Self::Index,
            ("avgPrice", "") if !is_futures => Self::AveragePrice,
            (kline, "") if kline.starts_with("kline_") => Self::Bars(read_interval(kline.strip_prefix("kline_")?)?),
            (depth, pace) if paces.contains(&pace) => match depth.strip_prefix("depth")? {
                "" => Self::Diffs,
                levels @ ("5" | "10" | "20") => Self::Top(levels.parse().ok()?),
                _ => return None,
            },
            _ => return None,
        })
    }

    fn parse_all(protocol: Protocol, name: &str) -> Option<Self> {
        let (kind, pace) = name.split_once("@arr")?;
        Self::parse(protocol, &format!("{kind}{pace}")).filter(|channel| match channel {
            Self::Ticker => protocol.kind() == AccountKind::Futures,
            channel => matches!(channel, Self::MiniTicker | Self::Marks { .. } | Self::Liquidations),
        })
    }

    fn route(self) -> Route {
        match self {
            Self::Quotes | Self::Diffs | Self::Top(_) | Self::Executions => Route::Public,
            _ => Route::Market,
        }
    }
}
