//! Every test writes files as a user might have them, and reads them through [`find`].

mod cells;
mod dialects;
mod merging;
mod naming;
mod recorded;
mod refusals;

use std::fs;
use std::io::{Cursor, Write};
use std::path::PathBuf;
use std::sync::Arc;

use flate2::write::GzEncoder;
use rust_decimal::{Decimal, dec};
use zip::write::SimpleFileOptions;

use super::find::Found;
use super::*;
use crate::model::{Candle, Interval, Quote, Timestamp, Trade};

/// 2023-01-01 00:00 UTC.
const START: i64 = 1_672_531_200_000;
const HOUR: i64 = 3_600_000;
const HOURLY: Interval = Interval::Hours(1);
const HEADER: &str = "date,open,high,low,close,volume\n";

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        Self::new().and(name, content)
    }

    fn and(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn find(&self) -> Result<Found, Error> {
        find(&[self.0.path().into()])
    }

    #[track_caller]
    fn series(&self) -> Series {
        let [series] = self.find().unwrap().series.try_into().unwrap();
        series
    }

    /// Of every series. An error names files from this folder on.
    fn read(&self) -> Result<Vec<Row>, String> {
        let rows = |found: Found| found.series.iter().flat_map(|series| series.open(None, Arc::default())).collect();
        self.find().and_then(rows).map_err(|error| error.to_string().replace(self.path("").to_str().unwrap(), ""))
    }

    #[track_caller]
    fn assert_refused(&self, start: &str) {
        let message = self.read().map(|rows| rows.len()).expect_err(start);
        assert!(message.starts_with(start) && message.ends_with('.'), "{message}\nshould begin\n{start}");
    }
}

fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        writer.start_file(*name, SimpleFileOptions::default()).unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn candle(hour: i64) -> Candle {
    let (time, open) = (Timestamp(START + hour * HOUR), Decimal::from(hour) + dec!(16_500.25));
    let (high, low, close) = (open + dec!(3), open - dec!(2), open + dec!(1));
    Candle { time, interval: HOURLY, open, high, low, close, volume: dec!(12.5000) }
}

fn candles(hours: impl IntoIterator<Item = i64>) -> Vec<Row> {
    hours.into_iter().map(candle).map(Row::Candle).collect()
}

/// As Binance writes them.
fn klines(hours: impl IntoIterator<Item = i64>) -> String {
    let line = |Candle { time, open, high, low, close, volume, .. }| {
        format!("{time},{open},{high},{low},{close},{volume},{},1.5,7,0.5,0.7,0\n", time.0 + HOUR - 1)
    };
    hours.into_iter().map(candle).map(line).collect()
}

/// One candle at each time.
fn plain(times: &[&str]) -> String {
    times.iter().fold(HEADER.into(), |text, time| format!("{text}{time},2.5,4,1,3,10\n"))
}

impl Row {
    /// For a candle, when it opened.
    fn time(&self) -> Timestamp {
        match self {
            Self::Candle(Candle { time, .. })
            | Self::Mark(Candle { time, .. })
            | Self::Trade(Trade { time, .. })
            | Self::Quote(Quote { time, .. })
            | Self::Funding(Funding { time, .. }) => *time,
        }
    }
}
