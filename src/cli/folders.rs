//! Finds a bot's state folder when none is named.

use std::path::{Path, PathBuf};

use crate::config::{Config, Loader};
use crate::model::Mode;
use crate::runtime::Error;
use crate::store::Store;
use crate::store::journal::Reader;

/// So that a demo can be found.
pub const TEMPORARY_PREFIX: &str = "lanyard-state-";

pub fn of_running_bot() -> Result<PathBuf, Error> {
    only(running(), "found no running bot", "several bots are running")
}

/// A running bot's, or failing that a stopped one's.
pub fn with_journal() -> Result<PathBuf, Error> {
    let found = Some(running()).filter(|running| !running.is_empty());
    let found = found.unwrap_or_else(|| lasting().filter(|folder| Reader::exists(folder)).collect());
    only(found, "found no bot with a journal", "several bots have a journal")
}

pub fn with_state() -> Result<PathBuf, Error> {
    // A demo that runs somewhere on the machine must not be flattened in place of the stopped bot in this folder.
    let (running, stopped): (Vec<_>, _) = lasting().filter(|it| Store::exists(it)).partition(|it| Store::is_in_use(it));
    let found = [running, stopped].into_iter().find(|found| !found.is_empty()).unwrap_or_else(self::running);
    only(found, "found no bot, running or stopped", "several bots have run from here")
}

/// The same, for a command that must not miss a crashed bot because another runs beside it.
pub fn beyond_doubt() -> Result<PathBuf, Error> {
    let mode = |folder: &Path| folder.file_name()?.to_str()?.parse::<Mode>().ok();
    let found = with_state()?;
    let least = mode(&found).max(Some(Mode::Testnet));
    let mut rivals: Vec<_> = lasting().filter(|it| *it != found && Store::exists(it) && mode(it) >= least).collect();
    rivals.push(found);
    only(rivals, "", "several bots have run from here")
}

/// Where a config's state is kept unless another folder is named.
pub fn beside(loader: &Loader, config: &Config) -> PathBuf {
    loader.folder().join("state").join(&config.plan.name).join(config.mode.as_str())
}

/// The YAML files beside which this would be such a folder.
pub fn configs_beside(state: &Path) -> Vec<PathBuf> {
    let state = state.canonicalize().unwrap_or_default();
    let home = state.ancestors().nth(2).filter(|it| it.ends_with("state")).and_then(Path::parent);
    let is_yaml = |path: &PathBuf| path.extension().is_some_and(|it| it == "yaml" || it == "yml");
    home.into_iter().flat_map(children).filter(is_yaml).collect()
}

fn only(folders: Vec<PathBuf>, none: &str, several: &str) -> Result<PathBuf, Error> {
    match folders.as_slice() {
        [only] => Ok(only.clone()),
        [] => Err(Error::Failed(format!("{none}; name its state folder with --state"))),
        all => {
            let names: Vec<_> = all.iter().map(|folder| folder.display().to_string()).collect();
            Err(Error::Input(format!("{several}; choose with --state: {}", names.join(", "))))
        }
    }
}

/// A demo counts only if there is no other.
fn running() -> Vec<PathBuf> {
    let is_demo =
        |folder: &PathBuf| folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with(TEMPORARY_PREFIX));
    let mut running: Vec<_> = lasting().filter(|folder| Store::is_in_use(folder)).collect();
    if running.is_empty() {
        running.extend(
            children(&std::env::temp_dir()).into_iter().filter(is_demo).filter(|folder| Store::is_in_use(folder)),
        );
    }
    running
}

/// Beside the configs in this folder and one below.
fn lasting() -> impl Iterator<Item = PathBuf> {
    let roots = [PathBuf::from(".")].into_iter().chain(children(Path::new(".")));
    roots.flat_map(|root| children(&root.join("state"))).flat_map(|name| children(&name))
}

fn children(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}
