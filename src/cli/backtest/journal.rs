//! A backtest's journal, in a folder of its own.

use std::fs;
use std::path::Path;

use crate::config::Config;
use crate::replay::BACKTEST_MARK;
use crate::runtime::Error;
use crate::store::journal::{self, Pace, Settings};

/// Order ids repeat from one backtest to the next, so a folder holds only one.
pub fn make_room(folder: &Path, config: &Config) -> Result<Settings, Error> {
    let mark = folder.join(BACKTEST_MARK);
    if !mark.is_file() && folder.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        let cause = format!("{} is not empty, and not an earlier backtest's", folder.display());
        return Err(Error::Input(format!("{cause}; give `--state` a new folder")));
    }
    let marked = fs::create_dir_all(folder).and_then(|()| fs::write(mark, "This folder holds a backtest's journal.\n"));
    marked.and_then(|()| journal::erase(folder)).map_err(Error::cannot(format!("write in {}", folder.display())))?;
    Ok(Settings { folder: folder.into(), max_bytes: config.journal.max_bytes(), pace: Pace::Patient })
}
