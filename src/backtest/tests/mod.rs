//! Backtests of small made-up files.

mod candles;
mod files;
mod measures;
mod properties;
mod several;
mod sweeps;
mod ticks;
mod venues;

use std::fmt::Write;

use rust_decimal::Decimal;
use tempfile::TempDir;

use super::*;
use crate::config::{Loader, Overrides};
use crate::model::{LedgerItem, Mode};

/// The first of January 2024.
const START: i64 = 1_704_067_200_000;
const HOUR: i64 = 3_600_000;
const ALL: Period = Period { from: Timestamp(0), to: Timestamp::NEVER };
const HOURLY: &str = "ABCUSDT-1h-2024-01.csv";

/// A folder with a config, a script and data.
struct Study {
    folder: TempDir,
    account: String,
    strategy: String,
    rest: String,
}

/// All that a run told its witness.
#[derive(Default)]
struct Seen {
    /// As `1:00:00.000 buy 1 at 100`, with `maker` or the cause where there is one.
    fills: Vec<String>,
    logs: Vec<String>,
    trades: Vec<Trade>,
    notices: Vec<(Timestamp, Notice)>,
}

impl Witness for Seen {
    fn notice(&mut self, time: Timestamp, notice: &Notice) {
        self.notices.push((time, notice.clone()));
        match notice {
            Notice::Booked(entry) if let LedgerItem::Fill { fill, cause, .. } = &entry.item => {
                let how = if fill.maker { " maker".into() } else { format!(" {cause}").replace(" strategy", "") };
                let (qty, price) = (fill.qty.normalize(), fill.price.normalize());
                self.fills.push(format!("{} {} {qty} at {price}{how}", clock(fill.time), fill.side));
            }
            Notice::ScriptLog { text, .. } => self.logs.push(text.clone()),
            Notice::ScriptError { message, .. } => panic!("{message}"),
            _ => {}
        }
    }

    fn trade(&mut self, trade: &Trade) {
        self.trades.push(trade.clone());
    }
}

/// Since [`START`].
fn clock(time: Timestamp) -> String {
    let ms = time.0 - START;
    format!("{}:{:02}:{:02}.{:03}", ms / HOUR, ms / 60_000 % 60, ms / 1_000 % 60, ms % 1_000)
}

impl Study {
    /// Of ABCUSDT on USD-M, with a tick of 0.1 and no fees.
    fn of(script: &str) -> Self {
        let study = Self {
            folder: TempDir::new().unwrap(),
            account: "venue: binance-usdm, sim: { maker_fee: 0%, taker_fee: 0% }".into(),
            strategy: "symbols: [ABCUSDT], candles: 1h".into(),
            rest: "backtest: { instruments: { ABCUSDT: { tick: 0.1 } } }".into(),
        };
        study.file("script.rhai", script)
    }

    fn account(self, account: &str) -> Self {
        Self { account: account.into(), ..self }
    }

    fn strategy(self, strategy: &str) -> Self {
        Self { strategy: strategy.into(), ..self }
    }

    fn rest(self, rest: &str) -> Self {
        Self { rest: rest.into(), ..self }
    }

    fn file(self, name: &str, text: &str) -> Self {
        let path = self.folder.path().join(if name.ends_with(".rhai") { "" } else { "data" }).join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
        self
    }

    fn bars(self, bars: &[impl AsRef<str>]) -> Self {
        self.file(HOURLY, &klines(HOUR, bars))
    }

    /// With all of its data.
    fn prepare(&self) -> Result<Backtest, Error> {
        self.prepare_with(&[self.path("")])
    }

    fn prepare_with(&self, inputs: &[String]) -> Result<Backtest, Error> {
        let Self { account, strategy, rest, .. } = self;
        let path = self.folder.path().join("bot.yaml");
        let strategies = format!("strategies:\n  test: {{ {strategy}, script: script.rhai }}");
        std::fs::write(&path, format!("accounts:\n  main: {{ {account} }}\n{strategies}\n{rest}\n")).unwrap();
        let overrides = Overrides { mode: Some(Mode::Sim), dry_run: false };
        let config = Loader::new(path, overrides, crate::venue::profiles()).load()?;
        Backtest::prepare(config, &inputs.iter().map(|input| input.parse().unwrap()).collect::<Vec<_>>())
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join("data").join(name).display().to_string()
    }

    fn try_run(&self, period: Period) -> Result<(Outcome, Seen), Error> {
        let (backtest, mut seen) = (self.prepare()?, Seen::default());
        let outcome = backtest.run(backtest.plan(&[])?, period, Extras::default(), &mut seen)?;
        Ok((outcome, seen))
    }

    fn run(&self) -> (Outcome, Seen) {
        self.try_run(ALL).unwrap_or_else(|error| panic!("{error}"))
    }

    fn fills(&self) -> Vec<String> {
        self.run().1.fills
    }

    fn error(&self) -> String {
        self.try_run(ALL).err().expect("it should have been refused").to_string()
    }
}

/// Each bar is `open high low close`, one price for all four, or empty for a gap.
fn klines(length: i64, bars: &[impl AsRef<str>]) -> String {
    let mut text = String::new();
    for (index, bar) in (0..).zip(bars).filter(|(_, bar)| !bar.as_ref().is_empty()) {
        let prices: Vec<_> = bar.as_ref().split(' ').cycle().take(4).collect();
        let open = START + index * length;
        writeln!(text, "{open},{},10,{},1000,5,5,500,0", prices.join(","), open + length - 1).unwrap();
    }
    text
}

/// A random walk from about 100, in tenths.
fn wander(random: &mut fastrand::Rng, count: usize) -> Vec<String> {
    let mut close = 1_000;
    let bar = |_| {
        let open = close + random.i64(-2..=2);
        close = (open + random.i64(-15..=15)).max(200);
        let (high, low) = (open.max(close) + random.i64(0..10), open.min(close) - random.i64(0..10));
        [open, high, low, close].map(|tenths| Decimal::new(tenths, 1).to_string()).join(" ")
    };
    (0..count).map(bar).collect()
}

/// Runs the statements at the close of the first bar.
fn once(statements: &str) -> String {
    format!("fn on_candle(bar) {{ if bar.time == {START} {{ {statements} }} }}")
}
