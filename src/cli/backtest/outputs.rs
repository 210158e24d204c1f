//! Writes the files, the log and the progress bar as a backtest goes.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Args;
use crate::backtest::{Backtest, Outcome, Report, Sample, Sheet, Trade, Witness};
use crate::cli::draft::Draft;
use crate::cli::progress::Progress;
use crate::model::{Notice, Timestamp};
use crate::ops::Logbook;
use crate::runtime::Error;

/// A look at the clock costs as much as a tenth of a bar.
const SAMPLES_PER_LOOK: u32 = 64;

pub struct Outputs {
    report: Option<Report<Draft>>,
    trades: Option<Sheet<Draft>>,
    fills: Option<Sheet<Draft>>,
    logbook: Option<Logbook>,
    progress: Progress,
    bytes_read: Arc<AtomicU64>,
    samples: u32,
    /// The first, after which nothing more is written.
    failure: Option<io::Error>,
}

impl Outputs {
    pub fn open(args: &Args, backtest: &Backtest, bytes_read: Arc<AtomicU64>) -> Result<Self, Error> {
        fn start<T>(path: &Option<PathBuf>, with: impl FnOnce(Draft) -> io::Result<T>) -> Result<Option<T>, Error> {
            path.as_ref().map(|path| with(Draft::create(path)?).map_err(Error::cannot("write"))).transpose()
        }
        Ok(Self {
            report: start(&args.report, |file| Report::start(file, backtest.instruments().cloned().collect()))?,
            trades: start(&args.trades, Sheet::of_trades)?,
            fills: start(&args.fills, Sheet::of_fills)?,
            logbook: args.verbose.then(Logbook::default),
            progress: Progress::new(Some(backtest.bytes()).filter(|_| !args.verbose)),
            bytes_read,
            samples: 0,
            failure: None,
        })
    }

    pub fn finish(self, name: &str, outcome: &Outcome) -> Result<(), Error> {
        let finish = || {
            self.failure.map_or(Ok(()), Err)?;
            self.report.map_or(Ok(()), |report| report.finish(name, outcome)?.keep())?;
            [self.trades, self.fills].into_iter().flatten().try_for_each(|sheet| sheet.finish()?.keep())
        };
        finish().map_err(Error::cannot("write"))
    }

    fn write(&mut self, write: impl FnOnce(&mut Self) -> Option<io::Result<()>>) {
        if self.failure.is_none() {
            self.failure = write(self).and_then(Result::err);
        }
    }
}

impl Witness for Outputs {
    fn notice(&mut self, time: Timestamp, notice: &Notice) {
        if let Some(logbook) = &mut self.logbook {
            tracing::error_span!("market", time = %time.spelt()).in_scope(|| logbook.write(notice));
        }
        if let Notice::Booked(entry) = notice {
            self.write(|it| Some(it.fills.as_mut()?.add_fill(entry)));
        }
    }

    fn trade(&mut self, trade: &Trade) {
        self.write(|it| Some(it.trades.as_mut()?.add_trade(trade)));
        self.write(|it| Some(it.report.as_mut()?.add_trade(trade)));
    }

    fn sample(&mut self, sample: &Sample) {
        self.report.iter_mut().for_each(|report| report.add_sample(sample));
        self.samples = self.samples.wrapping_add(1);
        if self.samples.is_multiple_of(SAMPLES_PER_LOOK) {
            self.progress.reach(self.bytes_read.load(Ordering::Relaxed), || sample.time.spelt());
        }
    }
}
