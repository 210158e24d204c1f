//! Spreads a sweep over machines, and puts it together again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fmt, fs};

use serde::{Deserialize, Serialize};
use walkdir::WalkDir;

use super::{FORMAT, Table};
use crate::backtest::Error;

/// Written `2/8`. They count from 0, as a Kubernetes indexed Job does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    pub(super) fn takes(self, candidate: usize) -> bool {
        candidate % self.count == self.index
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').and_then(|(it, of)| it.trim().parse().ok().zip(of.trim().parse().ok()));
        let shard = numbers.map(|(index, count)| Self { index, count }).filter(|it| it.index < it.count);
        shard.ok_or_else(|| format!("`{text}` is not a shard; they count from 0, so four are `0/4` to `3/4`"))
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

text_serde!(Shard);

/// Of files, and of the `.json` files in folders. A shard that was run twice counts once.
pub fn merge(paths: &[PathBuf]) -> Result<Table, Error> {
    let mut shards = BTreeMap::new();
    let mut first: Option<(PathBuf, Table)> = None;
    for path in files(paths)? {
        let mut table = read(&path)?;
        let results = std::mem::take(&mut table.results);
        let (model_path, model) = first.get_or_insert_with(|| (path.clone(), table.clone()));
        if (&table.fingerprint, table.shard.count) != (&model.fingerprint, model.shard.count) {
            let remedy = "Give every shard the same config, scripts, data and options";
            let (path, other) = (path.display(), model_path.display());
            return Err(Error(format!("{path}: it is not of the same sweep as {other}. {remedy}.")));
        }
        shards.insert(table.shard.index, results);
    }
    let (_, table) =
        first.ok_or_else(|| Error("there is no result to merge; name the shards' `--out` files".into()))?;
    let count = table.shard.count;
    if let Some(index) = (0..count).find(|index| !shards.contains_key(index)) {
        let found = shards.len();
        return Err(Error(format!("only {found} of {count} shards are here; run or add `--shard {index}/{count}`")));
    }
    Ok(Table { shard: Shard::WHOLE, results: shards.into_values().flatten().collect(), ..table })
}

fn files(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let mut files = Vec::new();
    for entry in paths.iter().flat_map(|path| WalkDir::new(path).follow_links(true).max_depth(1).sort_by_file_name()) {
        let entry = entry.map_err(|error| Error(format!("{error}. Check the path.")))?;
        let is_wanted = entry.depth() == 0 || entry.path().extension().is_some_and(|it| it == "json");
        files.extend((is_wanted && !entry.file_type().is_dir()).then(|| entry.into_path()));
    }
    Ok(files)
}

fn read(path: &Path) -> Result<Table, Error> {
    let fault = |cause: String| Error(format!("{}: {cause}. Run that shard again with `--out`.", path.display()));
    let json = fs::read(path).map_err(|error| fault(error.to_string()))?;
    let table: Table = serde_json::from_slice(&json)
        .map_err(|error| fault(format!("it is not a whole result of `lanyard sweep` ({error})")))?;
    if table.format > FORMAT { Err(fault("it is from a newer Lanyard".into())) } else { Ok(table) }
}
