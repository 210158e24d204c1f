//! The contracts that the synthetic market lists.

use rust_decimal::{Decimal, dec};

use crate::model::{Band, Bounds, Ceilings, Contract, Instrument, Lot};

/// Base asset, opening price in ticks, tick, step, largest market order and smallest notional.
const CONTRACTS: [(&str, i64, Decimal, Decimal, Decimal, Decimal); 7] = [
    ("BTC", 600_000, dec!(0.1), dec!(0.001), dec!(120), dec!(100)),
    ("ETH", 300_000, dec!(0.01), dec!(0.001), dec!(2_000), dec!(20)),
    ("BNB", 60_000, dec!(0.01), dec!(0.01), dec!(2_000), dec!(5)),
    ("SOL", 15_000, dec!(0.01), dec!(0.01), dec!(80_000), dec!(5)),
    ("XRP", 20_000, dec!(0.0001), dec!(0.1), dec!(2_000_000), dec!(5)),
    ("DOGE", 15_000, dec!(0.00001), dec!(1), dec!(30_000_000), dec!(5)),
    // Real symbols are not all ASCII.
    ("测试币", 25_000, dec!(0.0001), dec!(0.1), dec!(2_000_000), dec!(5)),
];

/// Each with its opening price in ticks.
pub fn contracts() -> impl Iterator<Item = (Instrument, i64)> {
    CONTRACTS.into_iter().map(|(base, ticks, tick, step, market_max, min_notional)| {
        let lot = |max| Lot { step, range: Bounds { min: step, max: Some(max) } };
        let instrument = Instrument {
            symbol: format!("{base}USDT").as_str().into(),
            base: base.into(),
            quote: "USDT".into(),
            settle: "USDT".into(),
            contract: Contract::Linear,
            trading: true,
            tick,
            price_range: Bounds { min: tick * dec!(100), max: Some(tick * Decimal::from(ticks * 75)) },
            limit_lot: lot(market_max * dec!(10)),
            market_lot: lot(market_max),
            min_notional,
            price_band: Band::through(Bounds { min: dec!(0.95), max: Some(dec!(1.05)) }),
            ceilings: Ceilings::default(),
            delivery: None,
        };
        (instrument, ticks)
    })
}
