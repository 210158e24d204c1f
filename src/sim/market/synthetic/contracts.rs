//! The contracts that the synthetic market lists on each venue.

use chrono::{Datelike, NaiveDate, Weekday};
use rust_decimal::{Decimal, dec};

use crate::model::{Band, Bounds, Ceilings, Contract, Instrument, Lot, Symbol, Timestamp};
use crate::sim::Protocol;

/// A coin, with the rules of its linear perpetual. Its price path is counted in that tick on every venue.
#[derive(Clone, Copy, Debug)]
pub struct Coin {
    pub name: &'static str,
    /// The opening price.
    pub ticks: i64,
    pub tick: Decimal,
    step: Decimal,
    market_max: Decimal,
    min_notional: Decimal,
    spot_step: Decimal,
}

const fn coin(name: &'static str, ticks: i64, [tick, step, market_max, min_notional, spot_step]: [Decimal; 5]) -> Coin {
    Coin { name, ticks, tick, step, market_max, min_notional, spot_step }
}

const COINS: [Coin; 7] = [
    coin("BTC", 600_000, [dec!(0.1), dec!(0.001), dec!(120), dec!(100), dec!(0.00001)]),
    coin("ETH", 300_000, [dec!(0.01), dec!(0.001), dec!(2_000), dec!(20), dec!(0.0001)]),
    coin("BNB", 60_000, [dec!(0.01), dec!(0.01), dec!(2_000), dec!(5), dec!(0.001)]),
    coin("SOL", 15_000, [dec!(0.01), dec!(0.01), dec!(80_000), dec!(5), dec!(0.001)]),
    coin("XRP", 20_000, [dec!(0.0001), dec!(0.1), dec!(2_000_000), dec!(5), dec!(0.1)]),
    coin("DOGE", 15_000, [dec!(0.00001), dec!(1), dec!(30_000_000), dec!(5), dec!(1)]),
    // Real symbols are not all ASCII.
    coin("测试币", 25_000, [dec!(0.0001), dec!(0.1), dec!(2_000_000), dec!(5), dec!(0.1)]),
];
const DATED_COINS: [&str; 2] = ["BTC", "ETH"];
const DELIVERY_HOUR: u32 = 8;
const DATE_FORMAT: &str = "%y%m%d";

pub fn contracts(protocol: Protocol, deliveries: &[Timestamp]) -> Vec<(Instrument, Coin)> {
    let listed = |coin: Coin| match protocol {
        Protocol::BinanceUsdm => vec![coin.linear()],
        Protocol::BinanceSpot | Protocol::BinanceMargin => vec![coin.spot()],
        _ if !coin.name.is_ascii() => Vec::new(),
        Protocol::BinanceCoinm => {
            let dated = deliveries.iter().filter(|_| DATED_COINS.contains(&coin.name)).map(|time| Some(*time));
            [None].into_iter().chain(dated).map(|delivery| coin.inverse(delivery)).collect()
        }
        Protocol::BitrueUsdm => vec![on_bitrue(coin.linear())],
        Protocol::BitrueCoinm => vec![on_bitrue(coin.inverse(None))],
    };
    COINS.into_iter().flat_map(|coin| listed(coin).into_iter().map(move |instrument| (instrument, coin))).collect()
}

/// A Binance perpetual as Bitrue would list it, which has no rule for a step apart from the contract's size.
pub fn on_bitrue(instrument: Instrument) -> Instrument {
    let lot = |Lot { step, range }| Lot { step, range: Bounds { min: step, ..range } };
    Instrument {
        symbol: format!("E-{}-{}", instrument.base, instrument.quote).as_str().into(),
        tick: Decimal::new(1, instrument.tick.normalize().scale()),
        price_range: Bounds::default(),
        limit_lot: lot(instrument.limit_lot),
        market_lot: lot(instrument.market_lot),
        min_notional: instrument.min_notional.min(dec!(5)),
        ceilings: Ceilings { open_orders: Some(50), ..Ceilings::default() },
        ..instrument
    }
}

/// The next two ends of a quarter, each on its last Friday.
pub fn deliveries_after(time: Timestamp) -> Vec<Timestamp> {
    let year = time.to_utc().map_or(0, |time| time.year());
    let last_friday =
        |year, month| (4..=5).rev().find_map(|n| NaiveDate::from_weekday_of_month_opt(year, month, Weekday::Fri, n));
    let days = [year, year + 1].into_iter().flat_map(|year| [3, 6, 9, 12].map(|month| last_friday(year, month)));
    days.flatten().filter_map(delivery_on).filter(|delivery| *delivery > time).take(2).collect()
}

/// The delivery that a symbol such as `BTCUSD_240927` names.
pub fn delivery_of(symbol: &Symbol) -> Option<Timestamp> {
    delivery_on(NaiveDate::parse_from_str(symbol.as_str().split_once('_')?.1, DATE_FORMAT).ok()?)
}

fn delivery_on(day: NaiveDate) -> Option<Timestamp> {
    Some(Timestamp(day.and_hms_opt(DELIVERY_HOUR, 0, 0)?.and_utc().timestamp_millis()))
}

fn lot(step: Decimal, max: Decimal) -> Lot {
    Lot { step, range: Bounds { min: step, max: Some(max) } }
}

impl Coin {
    fn linear(self) -> Instrument {
        let Self { name, ticks, tick, step, market_max, min_notional, .. } = self;
        Instrument {
            symbol: format!("{name}USDT").as_str().into(),
            base: name.into(),
            quote: "USDT".into(),
            settle: "USDT".into(),
            contract: Contract::Linear,
            trading: true,
            tick,
            price_range: Bounds { min: tick * dec!(100), max: Some(tick * Decimal::from(ticks * 75)) },
            limit_lot: lot(step, market_max * dec!(10)),
            market_lot: lot(step, market_max),
            min_notional,
            price_band: Band::through(Bounds { min: dec!(0.95), max: Some(dec!(1.05)) }),
            ceilings: Ceilings::default(),
            delivery: None,
        }
    }

    fn inverse(self, delivery: Option<Timestamp>) -> Instrument {
        let date = delivery.and_then(Timestamp::to_utc).map(|time| time.format(DATE_FORMAT).to_string());
        Instrument {
            symbol: format!("{}USD_{}", self.name, date.as_deref().unwrap_or("PERP")).as_str().into(),
            quote: "USD".into(),
            settle: self.name.into(),
            contract: Contract::Inverse { size: if self.name == "BTC" { dec!(100) } else { dec!(10) } },
            limit_lot: lot(Decimal::ONE, dec!(1_000_000)),
            market_lot: lot(Decimal::ONE, dec!(60_000)),
            min_notional: Decimal::ZERO,
            delivery,
            ..self.linear()
        }
    }

    fn spot(self) -> Instrument {
        let band = Bounds { min: dec!(0.2), max: Some(dec!(5)) };
        Instrument {
            contract: Contract::Spot,
            tick: self.tick.min(dec!(0.01)),
            limit_lot: lot(self.spot_step, self.market_max * dec!(75)),
            market_lot: lot(self.spot_step, self.market_max),
            min_notional: dec!(5),
            price_band: Band { buy: band, sell: band },
            ceilings: Ceilings {
                notional: Some(dec!(9_000_000)),
                open_orders: Some(200),
                trigger_orders: Some(5),
                trail: Bounds { min: dec!(0.001), max: Some(dec!(0.2)) },
                ..Ceilings::default()
            },
            ..self.linear()
        }
    }
}
