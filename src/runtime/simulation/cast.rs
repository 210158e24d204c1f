//! The random strategies of a storm: what they trade, and what they must hold once it is over.

use rust_decimal::{Decimal, dec};

use super::bench::{self, Bench};
use super::books;
use super::checkers::{self, MAX_OPEN_ORDERS, MAX_ORDER_NOTIONAL, MAX_POSITION_NOTIONAL, Verdict};
use super::network::{Setting, World};
use crate::config::Config;
use crate::model::Contract;
use crate::sim::Protocol;
use crate::sim::exchange::AccountKind;
use crate::venue;

/// The price, lot and hold of BTC and BNB. The sizes are whole steps even while a fault has made them coarser.
const COINS: [(u32, Decimal, Decimal); 2] = [(60_000, dec!(0.006), dec!(0.01)), (600, dec!(0.6), dec!(1))];

#[derive(Clone)]
pub struct Coin {
    pub symbol: &'static str,
    price: u32,
    /// The random script's unit of size, worth about 360.
    lot: Decimal,
    /// What the script is told to hold at the end.
    hold: Decimal,
}

pub fn listed(setting: Setting) -> &'static [&'static str] {
    match setting.protocol {
        Protocol::BinanceCoinm => &["BTCUSD_PERP", "BNBUSD_PERP"],
        Protocol::BitrueUsdm => &["E-BTC-USDT", "E-BNB-USDT"],
        Protocol::BitrueCoinm => &["E-BTC-USD", "E-BNB-USD"],
        _ => &["BTCUSDT", "BNBUSDT"],
    }
}

/// In the sizes of the venue's contracts.
pub fn coins(setting: Setting, world: &World) -> Vec<Coin> {
    let sized = |((price, lot, hold), &symbol): ((u32, Decimal, Decimal), &&'static str)| {
        let (lot, hold) = match world.lock().truth().listings[&symbol.into()].instrument.contract {
            Contract::Inverse { size } => ((dec!(360) / size).floor(), dec!(600) / size),
            _ => (lot, hold),
        };
        Coin { symbol, price, lot, hold }
    };
    COINS.into_iter().zip(listed(setting)).map(sized).collect()
}

/// What a seed trades, and where.
#[derive(Clone)]
pub struct Cast {
    pub seed: u64,
    pub setting: Setting,
    pub heartbeat: &'static str,
    /// One strategy trades both coins.
    pub is_one_strategy: bool,
    pub coins: Vec<Coin>,
}

impl Cast {
    pub fn config(&self, hold: bool) -> Config {
        let Self { seed, setting, heartbeat, is_one_strategy, .. } = *self;
        let risk = format!(
            "max_order_notional: {MAX_ORDER_NOTIONAL}, max_position_notional: {MAX_POSITION_NOTIONAL}, max_open_orders: {MAX_OPEN_ORDERS}"
        );
        let table = |pick: fn(&Coin) -> Decimal| {
            self.coins.iter().map(|it| format!("{}: {}", it.symbol, pick(it))).collect::<Vec<_>>().join(", ")
        };
        let (prices, lots, holds) = (table(|it| it.price.into()), table(|it| it.lot), table(|it| it.hold));
        let bids = if setting.protocol.is_inverse() { table(|it| (it.lot / dec!(2)).floor()) } else { holds.clone() };
        let strategy = |(index, coins): (u64, &[Coin])| {
            let (symbols, seed) =
                (coins.iter().map(|it| it.symbol).collect::<Vec<_>>().join(", "), seed % 1_000_000_007 * 2 + index);
            let params = format!(
                "seed: {seed}, hold: {hold}, symbols: [{symbols}], lots: {{ {lots} }}, holds: {{ {holds} }}, bids: {{ {bids} }}, prices: {{ {prices} }}"
            );
            let (timer, outside) =
                (if is_one_strategy { "500ms" } else { "1s" }, ["pause", "continue"][seed as usize / 2 % 2]);
            let protect = ["", "stop_loss: 1%", "stop_loss: 1%, take_profit: 1%"][seed as usize % 3];
            format!(
                "s{index}: {{ script: it.rhai, protect: {{ {protect} }}, symbols: [{symbols}], timers: {{ act: {timer} }}, on_outside_fill: {outside}, params: {{ {params} }} }}"
            )
        };
        let strategies: Vec<_> =
            (0..).zip(self.coins.chunks(if is_one_strategy { 2 } else { 1 })).map(strategy).collect();
        bench::config_on(
            setting,
            &format!("heartbeat: {heartbeat}, risk: {{ {risk} }}"),
            &strategies.join(", "),
            &self.script(),
        )
    }

    /// Without the lines that name, in a comment, a feature that the venue lacks.
    fn script(&self) -> String {
        let venue =
            venue::profiles().iter().find(|venue| venue.name.as_str() == self.setting.protocol.as_str()).unwrap();
        let is_served = |need: &str| match need {
            "Legs" => self.setting.hedge,
            "Assets" => venue.holdings.are_assets(),
            need => venue.features.iter().any(|feature| format!("{feature:?}") == need),
        };
        let lines = include_str!("random.rhai").lines();
        let lines =
            lines.filter(|line| line.split_once("// needs ").is_none_or(|(_, needs)| needs.split(' ').all(is_served)));
        // Books are costly, and it takes only some seeds to meet a gap in one.
        lines.chain(self.seed.is_multiple_of(4).then_some("fn on_book(book) {}")).collect::<Vec<_>>().join("\n")
    }

    /// The books agree, and the strategies have traded to the position that they now want.
    pub fn has_settled(&self, bench: &Bench) -> Verdict {
        books::books_agree(bench)?;
        books::fills_were_delivered_once(bench)?;
        let positions = bench.summary().positions;
        self.coins.iter().try_for_each(|&Coin { symbol, hold: wanted, .. }| {
            let held: Decimal = positions.iter().filter(|it| it.symbol.as_str() == symbol).map(|it| it.qty).sum();
            // Fees in kind and dust keep a holding from being exact.
            let slack =
                if self.setting.protocol.kind() == AccountKind::Futures { Decimal::ZERO } else { wanted / dec!(100) };
            checkers::require((held - wanted).abs() <= slack, || {
                format!("trading has not gone on: it holds {held} of {symbol}")
            })?;
            books::holds_as_told(bench, &symbol.into())
        })
    }
}
