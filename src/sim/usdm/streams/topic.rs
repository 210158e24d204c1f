//! Stream names, and the route that carries each.

use crate::model::{Interval, Symbol};
use crate::sim::usdm::spelling::read_interval;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    Public,
    Market,
    Private,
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
    Bars(Interval),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Topic {
    pub symbol: Symbol,
    pub channel: Channel,
}

impl Topic {
    /// None for a name that the venue would acknowledge on this route and never send anything for.
    pub fn parse(route: Route, name: &str) -> Option<Self> {
        let (symbol, channel) = name.split_once('@')?;
        let channel = Channel::parse(channel).filter(|channel| channel.route() == route)?;
        (symbol == symbol.to_lowercase()).then(|| Self { symbol: symbol.to_uppercase().as_str().into(), channel })
    }
}

impl Channel {
    fn parse(name: &str) -> Option<Self> {
        Some(match name.split_once('@').unwrap_or((name, "")) {
            ("bookTicker", "") => Self::Quotes,
            ("trade", "") => Self::Executions,
            ("aggTrade", "") => Self::Trades,
            ("markPrice", "") => Self::Marks { every_seconds: 3 },
            ("markPrice", "1s") => Self::Marks { every_seconds: 1 },
            (kline, "") if kline.starts_with("kline_") => Self::Bars(read_interval(kline.strip_prefix("kline_")?)?),
            (depth, "" | "0ms" | "100ms" | "250ms" | "500ms") => match depth.strip_prefix("depth")? {
                "" => Self::Diffs,
                levels @ ("5" | "10" | "20") => Self::Top(levels.parse().ok()?),
                _ => return None,
            },
            _ => return None,
        })
    }

    fn route(self) -> Route {
        match self {
            Self::Quotes | Self::Diffs | Self::Top(_) | Self::Executions => Route::Public,
            Self::Trades | Self::Marks { .. } | Self::Bars(_) => Route::Market,
        }
    }
}
