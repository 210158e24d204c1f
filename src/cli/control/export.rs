//! `lanyard export`

use std::collections::BTreeSet;
use std::io;

use super::running::Running;
use super::sheet::Sheet;
use super::{Selection, check_strategy};
use crate::cli::time::parse_time;
use crate::cli::{folders, print};
use crate::model::{LedgerEntry, StrategyId, Timestamp};
use crate::runtime::Error;
use crate::store::Replica;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,
    /// From this time on, in UTC, such as 2024-01-01
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    from: Option<Timestamp>,
    /// Up to this time, and not including it
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    to: Option<Timestamp>,
}

enum Source {
    Running(Running),
    Stopped(Replica),
}

impl Source {
    async fn page_after(&self, key: &str) -> Result<Vec<LedgerEntry>, Error> {
        match self {
            Self::Running(bot) => bot.ledger_after(key).await,
            Self::Stopped(replica) => replica.store.ledger_after(key).map_err(Error::cannot("read the ledger")),
        }
    }
}

pub async fn run(Args { selection: Selection { bot, strategy }, from, to }: Args) -> Result<(), Error> {
    if from.zip(to).is_some_and(|(from, to)| from >= to) {
        return Err(Error::Input("--from is not before --to".into()));
    }
    let folder = bot.folder(folders::with_state)?;
    let source = match Running::on(&folder).await? {
        Some(bot) => Source::Running(bot),
        None => Source::Stopped(Replica::of(&folder)?),
    };
    let (wanted, to) = (strategy.as_deref().map(StrategyId::from), to.unwrap_or(Timestamp::NEVER));
    let (mut sheet, mut seen) = (Sheet::new(io::stdout()), BTreeSet::new());
    let mut after = from.map(LedgerEntry::key_at).unwrap_or_default();
    loop {
        let mut page = source.page_after(&after).await?;
        page.retain(|entry| entry.time() < to);
        seen.extend(page.iter().map(|entry| entry.strategy.clone()));
        let written = sheet.add(page.iter().filter(|entry| wanted.as_ref().is_none_or(|id| *id == entry.strategy)));
        match page.last() {
            Some(last) if written.is_ok() => after = last.key(),
            _ => break print::finish(written)?,
        }
    }
    // A strategy may have left the config, or not have traded yet, so this is no error.
    if !seen.is_empty() && check_strategy(wanted.as_ref(), seen.iter()).is_err() {
        let names = Vec::from_iter(seen.iter().map(StrategyId::as_str)).join(", ");
        tracing::warn!("nothing here is of that strategy; there are entries of {names}");
    }
    Ok(())
}
