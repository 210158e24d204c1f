//! The venues that the exchange can pass for.

use rust_decimal::Decimal;

use super::exchange::{AccountKind, Funds, Policy, Profile, Purse};
use super::wire::Dialect;
use super::{binance, bitrue};
use crate::model::{Asset, Symbol};

words! {
    #[derive(Default)]
    pub enum Protocol {
        #[default]
        BinanceUsdm = "binance-usdm",
        BinanceCoinm = "binance-coinm",
        BinanceSpot = "binance-spot",
        BinanceMargin = "binance-margin",
        BitrueUsdm = "bitrue-usdm",
        BitrueCoinm = "bitrue-coinm",
    }
}

impl Protocol {
    pub fn kind(self) -> AccountKind {
        match self {
            Self::BinanceSpot => AccountKind::Spot,
            Self::BinanceMargin => AccountKind::Margin,
            _ => AccountKind::Futures,
        }
    }

    pub fn is_inverse(self) -> bool {
        matches!(self, Self::BinanceCoinm | Self::BitrueCoinm)
    }

    pub fn is_bitrue(self) -> bool {
        matches!(self, Self::BitrueUsdm | Self::BitrueCoinm)
    }

    /// Whether the other trades in this one's books.
    pub fn shares_market_with(self, other: Self) -> bool {
        self == other || (self, other) == (Self::BinanceSpot, Self::BinanceMargin)
    }

    /// Whether a capture of this one is of the other's contracts, if by other names.
    pub fn can_serve(self, other: Self) -> bool {
        self.shares_market_with(other)
            || matches!((self, other), (Self::BinanceUsdm, Self::BitrueUsdm) | (Self::BinanceCoinm, Self::BitrueCoinm))
    }

    /// What its main symbols are quoted in.
    pub fn currency(self) -> Asset {
        if self.is_inverse() { "USD" } else { "USDT" }.into()
    }

    pub fn policy(self) -> Policy {
        let is_bitrue = self.is_bitrue();
        Policy {
            refuses_excess_exits: is_bitrue,
            refuses_repeated_ids: !is_bitrue,
            refuses_takers: !is_bitrue,
            refuses_unfillable: !is_bitrue && self.kind() == AccountKind::Futures,
            ..Policy::default()
        }
    }

    /// A new account with `balance` of `currency`, or that much's worth of each coin that margins a contract.
    pub fn profile(self, currency: Asset, balance: Decimal, hedge: bool, isolated: bool) -> Profile {
        let kind = self.kind();
        let mut profile = Profile {
            kind,
            hedge_mode: self.is_bitrue() || (hedge && kind == AccountKind::Futures),
            isolated: isolated && kind != AccountKind::Spot,
            ..Profile::funded(currency.clone(), Decimal::ZERO)
        };
        if self.is_inverse() {
            return Profile { grant: balance, ..profile };
        }
        profile.elsewhere.insert(currency.clone(), balance);
        if kind == AccountKind::Futures {
            profile.wallet = balance;
        } else if profile.isolated {
            profile.grant = balance;
        } else {
            profile.purses.insert(Symbol::default(), Purse::from([(currency, Funds::holding(balance))]));
        }
        profile
    }

    /// The other venue on which the same calls and orders count.
    pub(super) fn twin(self) -> Option<Self> {
        match self {
            Self::BinanceUsdm => Some(Self::BinanceCoinm),
            Self::BinanceCoinm => Some(Self::BinanceUsdm),
            Self::BinanceSpot => Some(Self::BinanceMargin),
            Self::BinanceMargin => Some(Self::BinanceSpot),
            Self::BitrueUsdm | Self::BitrueCoinm => None,
        }
    }

    pub(super) fn dialect(self) -> &'static dyn Dialect {
        match self {
            Self::BinanceUsdm => &binance::futures::USDM,
            Self::BinanceCoinm => &binance::futures::COINM,
            Self::BinanceSpot => &binance::spot::SPOT,
            Self::BinanceMargin => &binance::spot::MARGIN,
            Self::BitrueUsdm => &bitrue::USDM,
            Self::BitrueCoinm => &bitrue::COINM,
        }
    }
}
