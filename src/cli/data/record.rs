//! `lanyard data record`

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use indicatif::HumanBytes;
use url::Url;

use super::{parse_http, parse_symbol, parse_url, parse_venue};
use crate::cli::{accounts, print};
use crate::collect::{Recorded, Recording};
use crate::config::{Urls, parse_duration};
use crate::model::{Feature, Feed, Mode, Symbol, VenueProfile};
use crate::runtime::{Error, StopSignals};

#[derive(clap::Args)]
pub struct Args {
    /// Symbols such as BTCUSDT, or a YAML config whose venue, symbols and live hosts are taken
    #[arg(required = true, value_name = "SYMBOL|CONFIG")]
    subjects: Vec<String>,
    /// The venue of the symbols [default: binance-usdm]
    #[arg(long, value_parser = parse_venue)]
    venue: Option<&'static VenueProfile>,
    /// Needed when the config has several
    #[arg(long, value_name = "NAME", conflicts_with = "venue")]
    account: Option<String>,
    /// Any of quotes, trades, book, marks and candle intervals such as 1m [default: all but candles]
    #[arg(long, value_name = "STREAM,...", value_delimiter = ',', value_parser = parse_feed)]
    streams: Vec<Feed>,
    /// The folder for the capture and its exchangeInfo [default: data/VENUE-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Stop after this long, such as 30s or 2h [default: at Ctrl-C]
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// In place of the venue's REST host
    #[arg(long, value_name = "URL", requires = "stream_url", value_parser = parse_http)]
    rest_url: Option<Url>,
    /// In place of the venue's stream host
    #[arg(long, value_name = "URL", requires = "rest_url", value_parser = |text: &str| parse_url(text, ["ws", "wss"]))]
    stream_url: Option<Url>,
}

struct Subject {
    venue: VenueProfile,
    symbols: Vec<Symbol>,
    urls: Option<Urls>,
}

pub async fn run(args: Args) -> Result<(), Error> {
    let mut signals = StopSignals::listen()?;
    let Subject { venue, symbols, urls } = args.subject()?;
    let feeds = feeds(&venue, args.streams).map_err(Error::Input)?;
    let feeds = symbols.iter().flat_map(|symbol| feeds.iter().map(|feed| (symbol.clone(), *feed))).collect();
    let urls = args.rest_url.zip(args.stream_url).map(|(rest, stream)| Urls::new(rest, stream)).or(urls);
    let now = humantime::format_rfc3339_seconds(SystemTime::now()).to_string().replace(':', "");
    let out = args.out.unwrap_or_else(|| format!("data/{}-{now}", venue.name).into());
    let recording = Recording { venue, urls, feeds, out, duration: args.duration };
    let Recorded { path, messages, bytes, reconnects } = recording.run(signals.next()).await?;
    print::lines([format!(
        "{}: {messages} messages, {}, {reconnects} reconnections",
        path.display(),
        HumanBytes(bytes)
    )])
}

impl Args {
    fn subject(&self) -> Result<Subject, Error> {
        let is_config = |text: &str| [".yaml", ".yml"].iter().any(|end| text.to_lowercase().ends_with(end));
        match (self.subjects.as_slice(), self.venue) {
            ([path], None) if is_config(path) => self.configured(path.as_ref()),
            (all, _) if all.iter().any(|text| is_config(text)) => {
                Err(Error::Input("a config names its own venue and symbols; give it alone".into()))
            }
            _ if self.account.is_some() => {
                Err(Error::Input("--account is for a config; with symbols use --venue".into()))
            }
            (all, venue) => {
                let symbols = all.iter().flat_map(|text| text.split(',')).map(parse_symbol).collect::<Result<_, _>>();
                let venue = venue.map_or_else(|| parse_venue("binance-usdm"), Ok).map_err(Error::Input)?.clone();
                Ok(Subject { venue, symbols: symbols.map_err(Error::Input)?, urls: None })
            }
        }
    }

    /// Read as for paper mode, which takes the live hosts and no key.
    fn configured(&self, path: &Path) -> Result<Subject, Error> {
        let config = accounts::read(path, Some(Mode::Paper))?;
        let (account, plan) =
            accounts::choose(&config.plan.accounts, self.account.as_deref(), "a capture is of one venue")?;
        let urls = config.access.get(account).and_then(|access| access.urls.clone());
        let symbols = config.plan.readers.keys().filter(|id| id.account == *account).map(|id| id.symbol.clone());
        match symbols.collect::<Vec<_>>() {
            none if none.is_empty() => Err(Error::Input(format!("no strategy names a symbol on account `{account}`"))),
            symbols => Ok(Subject { venue: plan.venue.clone(), symbols, urls }),
        }
    }
}

fn feeds(venue: &VenueProfile, asked: Vec<Feed>) -> Result<Vec<Feed>, String> {
    if asked.is_empty() {
        let marks = venue.has(Feature::Marks).then_some(Feed::Marks);
        return Ok([Feed::Quotes, Feed::Trades, Feed::Book].into_iter().chain(marks).collect());
    }
    let check = |feed| match feed {
        Feed::Marks if !venue.has(Feature::Marks) => {
            Err(format!("`{}` has no mark price; leave `marks` out", venue.name))
        }
        Feed::Candles(interval) => venue.require_candles(interval).map(|()| feed),
        _ => Ok(feed),
    };
    asked.into_iter().map(check).collect()
}

/// By our name, or by Binance's.
fn parse_feed(text: &str) -> Result<Feed, String> {
    match text.trim().to_lowercase().trim_end_matches('s') {
        "quote" | "bookticker" => Ok(Feed::Quotes),
        "trade" | "aggtrade" => Ok(Feed::Trades),
        "book" | "depth" => Ok(Feed::Book),
        "mark" | "markprice" => Ok(Feed::Marks),
        _ => text
            .trim()
            .trim_start_matches("kline_")
            .parse()
            .map(Feed::Candles)
            .map_err(|why| format!("a stream is quotes, trades, book, marks or a candle interval, and {why}")),
    }
}
