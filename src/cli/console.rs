//! `lanyard console`

use url::Url;

use super::address::reachable;
use super::control::Whereabouts;
use super::{folders, print};
use crate::runtime::Error;
use crate::store::{Control, Store};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    bot: Whereabouts,
    /// Where your browser finds the bot, if that is through a tunnel or a proxy
    #[arg(long, value_name = "URL", value_parser = parse_base)]
    url: Option<Url>,
}

pub fn run(Args { bot, url }: Args) -> Result<(), Error> {
    let folder = bot.folder(folders::of_running_bot)?;
    if !Store::is_in_use(&folder) {
        return Err(Error::Failed(format!("no bot is running on the state in {}", folder.display())));
    }
    let control =
        Control::read(&folder).map_err(Error::cannot(format!("read {}", Control::path(&folder).display())))?;
    let base = url.map_or_else(|| format!("http://{}", reachable(control.address)), String::from);
    // A browser sends the fragment to no server, so it reaches no proxy's log.
    print::lines([format!("{}/#token={}", base.trim_end_matches('/'), control.token)])
}

fn parse_base(text: &str) -> Result<Url, &'static str> {
    let is_plain = |url: &Url| matches!(url.scheme(), "http" | "https") && url.query().or(url.fragment()).is_none();
    Url::parse(text)
        .ok()
        .filter(is_plain)
        .ok_or("give an address such as https://bot.example.com or http://127.0.0.1:9000")
}
