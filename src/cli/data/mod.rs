//! `lanyard data`

mod fetch;
mod record;

use url::Url;

use crate::config::suggest;
use crate::model::{Symbol, VenueProfile};
use crate::runtime::Error;
use crate::{collect, venue};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Download history files from Binance's archive, for backtests
    Fetch(fetch::Args),
    /// Record a venue's live market streams as a capture; needs no key
    Record(record::Args),
}

pub async fn run(command: Command) -> Result<(), Error> {
    match command {
        Command::Fetch(args) => fetch::run(args).await,
        Command::Record(args) => record::run(args).await,
    }
}

impl From<collect::Error> for Error {
    fn from(error: collect::Error) -> Self {
        match error {
            collect::Error::Input(why) => Self::Input(why),
            collect::Error::Failed(why) => Self::Failed(why),
        }
    }
}

fn parse_venue(name: &str) -> Result<&'static VenueProfile, String> {
    let (venues, wanted) = (venue::profiles(), name.trim().to_lowercase().replace('_', "-"));
    let found = venues.iter().find(|venue| venue.name.as_str() == wanted);
    found.ok_or_else(|| suggest(name, venues.iter().map(|venue| venue.name.as_str())))
}

/// It becomes part of a path and of a URL.
fn parse_symbol(text: &str) -> Result<Symbol, String> {
    let symbol = Symbol::typed(text);
    let is_plain = |it: char| it.is_alphanumeric() || matches!(it, '_' | '-');
    let is_symbol = !symbol.as_str().is_empty() && symbol.as_str().chars().all(is_plain);
    is_symbol.then_some(symbol).ok_or_else(|| format!("`{text}` is not a symbol; write it like BTCUSDT or BTCUSD_PERP"))
}

fn parse_http(text: &str) -> Result<Url, String> {
    parse_url(text, ["http", "https"])
}

fn parse_url(text: &str, schemes @ [plain, secure]: [&str; 2]) -> Result<Url, String> {
    let url = Url::parse(text.trim()).ok().filter(|url| schemes.contains(&url.scheme()));
    url.ok_or_else(|| format!("start it with `{secure}://` or `{plain}://`"))
}
