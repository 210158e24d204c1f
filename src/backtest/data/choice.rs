//! Picks each instrument's files from all that were given.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::{Error, Input};
use crate::archive::{self, Kind, Series};
use crate::config::{Config, suggest};
use crate::model::{Address, InstrumentId, Symbol};
use crate::sim::Protocol;
use crate::sim::capture::LISTINGS_FILES;
use crate::sim::exchange::AccountKind;

/// In a message.
const NAMES_MAX: usize = 6;

#[derive(Default)]
pub struct Shelf {
    offers: Vec<Offer>,
    pub captures: Vec<PathBuf>,
    pub exchange_infos: BTreeSet<PathBuf>,
    skipped: Vec<String>,
    warnings: Vec<String>,
}

struct Offer {
    series: Series,
    /// Where the command line says whose it is, or it can only be one symbol's.
    address: Option<Address>,
    is_used: bool,
}

impl Shelf {
    pub fn of(config: &Config, inputs: &[Input]) -> Result<Self, Error> {
        let mut by_label = BTreeMap::<_, Vec<_>>::new();
        inputs.iter().for_each(|input| by_label.entry(input.label.as_deref()).or_default().push(input.path.clone()));
        let mut shelf = Self::default();
        for (label, paths) in by_label {
            let found = archive::find(&paths)?;
            for series in found.series {
                let address = address(config, label, &series)?;
                shelf.offers.push(Offer { series, address, is_used: false });
            }
            let files = paths.iter().filter(|path| path.is_file());
            let beside = files.flat_map(|file| LISTINGS_FILES.map(|name| file.with_file_name(name)));
            shelf.exchange_infos.extend(beside.filter(|path| path.is_file()).chain(found.exchange_infos));
            shelf.captures.extend(found.captures);
            shelf.warnings.extend(found.warnings.iter().map(ToString::to_string));
            shelf.skipped.extend(found.skipped.into_iter().map(|(path, why)| format!("{} ({why})", path.display())));
        }
        Ok(shelf)
    }

    /// At most one series for each job: the shortest candles, and single trades rather than aggregates.
    pub fn choose(&mut self, id: &InstrumentId, protocol: Protocol, notes: &mut Vec<String>) -> Vec<Series> {
        let (own, is_futures) = (own_market(protocol), protocol.kind() == AccountKind::Futures);
        let is_foreign = |offer: &Offer| offer.series.market.is_some_and(|market| market != own);
        let mut offers: Vec<_> = self.offers.iter_mut().filter(|offer| offer.fits(id, protocol)).collect();
        offers.retain(|offer| is_futures || !matches!(offer.series.kind, Kind::Marks(_) | Kind::Funding));
        if offers.iter().any(|offer| !is_foreign(offer) && job(offer.series.kind).sets_prices()) {
            offers.retain(|offer| !is_foreign(offer));
        } else if offers.iter().any(|offer| is_foreign(offer)) {
            notes.push(format!("{id} is on {protocol}, and its data is from another of Binance's markets."));
        }
        let mut best = BTreeMap::<Job, Kind>::new();
        for kind in offers.iter().map(|offer| offer.series.kind) {
            best.entry(job(kind)).and_modify(|known| *known = kind.min(*known)).or_insert(kind);
        }
        if let (Some(Kind::Marks(marks)), Some(Kind::Candles(bars))) = (best.get(&Job::Marks), best.get(&Job::Bars))
            && !marks.fits_in(*bars)
        {
            best.remove(&Job::Marks);
        }
        let mut chosen = BTreeMap::<Kind, Series>::new();
        for offer in offers.into_iter().filter(|offer| best.values().any(|kind| *kind == offer.series.kind)) {
            offer.is_used = true;
            let series = &offer.series;
            chosen.entry(series.kind).and_modify(|it| it.absorb(series.clone())).or_insert_with(|| series.clone());
        }
        chosen.into_values().collect()
    }

    pub fn lacks(&self, config: &Config, id: &InstrumentId) -> Error {
        let captures = self.captures.iter().map(|path| path.display().to_string());
        let held = listed(self.offers.iter().map(|offer| offer.series.name()).chain(captures));
        let (held, symbol) = (held.unwrap_or_else(|| "no data file".into()), &id.symbol);
        let remedy = format!("add its files, or say which they are with `--data {symbol}=PATH`");
        config.problem_with(id, &format!("the data has no prices for {id}, and holds {held}; {remedy}")).into()
    }

    /// What was guessed in reading the files, and which were left over.
    pub fn into_notes(mut self) -> Vec<String> {
        let more = self.warnings.drain(NAMES_MAX.min(self.warnings.len())..).count();
        self.warnings.extend((more > 0).then(|| format!("There are {more} more such doubts about the files.")));
        let unused = self.offers.into_iter().filter(|offer| !offer.is_used).map(|offer| offer.series.name());
        self.warnings.extend(listed(unused.chain(self.skipped)).map(|names| format!("Not used: {names}.")));
        self.warnings
    }
}

impl Offer {
    fn fits(&self, id: &InstrumentId, protocol: Protocol) -> bool {
        let is_named = |symbol: &Symbol| *symbol == id.symbol || Some(symbol) == on_binance(id, protocol).as_ref();
        self.address.as_ref().map_or_else(|| self.series.symbol.as_ref().is_some_and(is_named), |it| it.fits(id))
    }
}

fn address(config: &Config, label: Option<&str>, series: &Series) -> Result<Option<Address>, Error> {
    let ids = || config.plan.readers.keys();
    let symbols: BTreeSet<_> = ids().map(|id| id.symbol.as_str()).collect();
    match (label, symbols.first()) {
        (Some(label), _) => {
            let address = Some(Address::new(None, Some(label))).filter(|address| ids().any(|id| address.fits(id)));
            let unknown =
                || Error(format!("the config has no symbol `{label}`; {}", suggest(label, symbols.into_iter())));
            address.map(Some).ok_or_else(unknown)
        }
        (None, _) if series.symbol.is_some() => Ok(None),
        (None, _) if let Some(guess) = series.guesses.iter().find(|guess| symbols.contains(guess.as_str())) => {
            Ok(Some(Address::new(None, Some(guess.as_str()))))
        }
        (None, Some(first)) if symbols.len() > 1 => Err(Error(format!(
            "{}: its name does not say which symbol it is of. Rename it, or write `--data {first}=PATH`.",
            series.name()
        ))),
        (None, _) => Ok(Some(Address::new(None, None))),
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Job {
    Bars,
    Trades,
    Quotes,
    Marks,
    Funding,
}

impl Job {
    fn sets_prices(self) -> bool {
        matches!(self, Self::Bars | Self::Trades | Self::Quotes)
    }
}

fn job(kind: Kind) -> Job {
    match kind {
        Kind::Candles(_) => Job::Bars,
        Kind::Trades | Kind::AggTrades => Job::Trades,
        Kind::Quotes => Job::Quotes,
        Kind::Marks(_) => Job::Marks,
        Kind::Funding => Job::Funding,
    }
}

fn own_market(protocol: Protocol) -> archive::Market {
    match protocol.kind() {
        AccountKind::Futures if protocol.is_inverse() => archive::Market::Coinm,
        AccountKind::Futures => archive::Market::Usdm,
        AccountKind::Spot | AccountKind::Margin => archive::Market::Spot,
    }
}

/// Bitrue has no archive, so Binance's files of the same contract stand in.
fn on_binance(id: &InstrumentId, protocol: Protocol) -> Option<Symbol> {
    let pair = id.symbol.as_str().strip_prefix("E-").filter(|_| protocol.is_bitrue())?.replace('-', "");
    Some(if protocol.is_inverse() { pair + "_PERP" } else { pair }.as_str().into())
}

fn listed(mut names: impl Iterator<Item = String>) -> Option<String> {
    let first: Vec<_> = names.by_ref().take(NAMES_MAX).collect();
    let more = Some(names.count()).filter(|more| *more > 0).map(|more| format!(" and {more} more"));
    (!first.is_empty()).then(|| [first.join(", "), more.unwrap_or_default()].concat())
}
