//! Sorts files and folders into series, captures and the rest.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use walkdir::WalkDir;

use super::error::CHECK_PATH;
use super::hints::{Hints, Subject};
use super::source::Source;
use super::survey::survey;
use super::table::HEAD_BYTES;
use super::{Error, Series};

const TABLES: [&str; 4] = ["csv", "tsv", "zip", "jsonl"];
/// In a folder, these are data only if they are mostly digits.
const DOUBTFUL: [&str; 4] = ["", "txt", "dat", "json"];
const UNREADABLE: [&str; 12] =
    ["xlsx", "xls", "ods", "parquet", "feather", "h5", "7z", "rar", "tar", "tgz", "bz2", "xz"];
const SAVE_AS_CSV: &str = "Save or unpack it as CSV, and keep the original elsewhere.";

#[derive(Debug, Default)]
pub struct Found {
    pub series: Vec<Series>,
    pub captures: Vec<PathBuf>,
    pub exchange_infos: Vec<PathBuf>,
    /// Each with the reason.
    pub skipped: Vec<(PathBuf, String)>,
    /// Doubts about files that are read all the same, for the user to see.
    pub warnings: Vec<Error>,
}

/// Folders are searched to any depth.
pub fn find(paths: &[PathBuf]) -> Result<Found, Error> {
    let examined: Vec<_> = files(paths)?.par_iter().map(|(path, is_named)| examine(path, *is_named)).collect();
    let mut all = Found::default();
    for found in examined {
        let found = found?;
        all.series.extend(found.series);
        all.captures.extend(found.captures);
        all.exchange_infos.extend(found.exchange_infos);
        all.skipped.extend(found.skipped);
        all.warnings.extend(found.warnings);
    }
    all.series = grouped(all.series);
    all.warnings.extend(all.series.iter().filter_map(Series::warning));
    Ok(all)
}

/// Each once, and with whether it was named itself rather than found in a folder.
fn files(paths: &[PathBuf]) -> Result<Vec<(PathBuf, bool)>, Error> {
    let (mut files, mut seen) = (Vec::new(), BTreeSet::new());
    for root in paths {
        let walk = WalkDir::new(root).follow_links(true).sort_by_file_name().into_iter();
        for entry in walk.filter_entry(|it| it.depth() == 0 || !is_clutter(&it.file_name().to_string_lossy())) {
            let entry = entry.map_err(|error| {
                let cause = error.io_error().map_or_else(|| error.to_string(), ToString::to_string);
                Error::new(error.path().unwrap_or(root).display(), cause, CHECK_PATH)
            })?;
            let (is_named, kind, path) = (entry.depth() == 0, entry.file_type(), entry.into_path());
            if is_named && !kind.is_file() && !path.is_dir() {
                return Err(Error::new(path.display(), "a pipe or device cannot be read twice", "Save it as a file."));
            }
            let is_wanted = kind.is_file() && (is_named || may_be_data(&path));
            if is_wanted && seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                files.push((path, is_named));
            }
        }
    }
    Ok(files)
}

fn is_clutter(name: &str) -> bool {
    let name = name.to_lowercase();
    [".", "~$", "__macosx", "readme", "license"].iter().any(|start| name.starts_with(start))
}

/// In lower case, and from before any `.gz`.
fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map(|(_, extension)| extension.into()).unwrap_or_default()
}

fn may_be_data(path: &Path) -> bool {
    TABLES.iter().chain(&DOUBTFUL).chain(&UNREADABLE).any(|known| *known == extension(path))
}

fn examine(path: &Path, is_named: bool) -> Result<Found, Error> {
    let mut found = Found::default();
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    match extension(path).as_str() {
        "json" if name.starts_with("exchangeinfo") => found.exchange_infos.push(path.into()),
        "jsonl" => found.captures.push(path.into()),
        _ => {
            refuse_unreadable(path, &path.display())?;
            let mut sources = Source::all_in(path)?;
            sources.retain(|source| {
                let is_data =
                    |name: &str| !name.split('/').any(|it| it != "." && is_clutter(it)) && may_be_data(name.as_ref());
                source.member.as_ref().is_none_or(|member| is_data(&member.name))
            });
            if sources.is_empty() {
                return Err(Error::new(path.display(), "the zip holds no CSV file", SAVE_AS_CSV));
            }
            sources.iter().try_for_each(|source| found.add(source, is_named && source.member.is_none()))?;
        }
    }
    Ok(found)
}

fn refuse_unreadable(name: &Path, place: &dyn std::fmt::Display) -> Result<(), Error> {
    match UNREADABLE.iter().find(|known| **known == extension(name)) {
        Some(extension) => Err(Error::new(place, format!(".{extension} files cannot be read"), SAVE_AS_CSV)),
        None => Ok(()),
    }
}

impl Found {
    fn add(&mut self, source: &Source, is_named: bool) -> Result<(), Error> {
        let name = source.member.as_ref().map_or(source.path.as_path(), |member| member.name.as_ref());
        refuse_unreadable(name, source)?;
        let hints = Hints::of(source);
        if hints.subject == Some(Subject::Index) {
            self.skip(source, "index and premium prices are not used");
            return Ok(());
        }
        let head = source.head(HEAD_BYTES)?;
        let is_json = matches!(head.trim_ascii_start(), [b'{', ..] | [b'[', b'[' | b'{' | b'\n' | b'\r', ..]);
        if is_json && head.trim_ascii_start().starts_with(b"{") && head.windows(5).any(|it| it == b"\"msg\"") {
            if source.member.is_some() {
                return Err(Error::new(source, "a capture cannot be read inside a zip", "Unpack it first."));
            }
            self.captures.push(source.path.clone());
            return Ok(());
        }
        let is_mostly_digits = 3 * head.iter().filter(|byte| byte.is_ascii_digit()).count() > head.len();
        let surveyed = match () {
            () if is_json => Err(Error::new(source, "it is JSON, but no capture", SAVE_AS_CSV)),
            () if head.contains(&0) => {
                Err(Error::new(source, "it is not text, zip or gzip", "Save it as CSV in UTF-8."))
            }
            () => survey(source, &head, &hints),
        };
        match surveyed {
            Ok(Some((sheet, warning))) => {
                self.series.push(Series::new(sheet, hints));
                self.warnings.extend(warning);
            }
            Ok(None) => self.skip(source, "it has a header and no rows"),
            Err(_) if !is_named && !is_mostly_digits && DOUBTFUL.contains(&extension(name).as_str()) => {
                self.skip(source, "it is not market data");
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn skip(&mut self, source: &Source, reason: &str) {
        self.skipped.push((source.to_string().into(), reason.into()));
    }
}

fn grouped(singles: Vec<Series>) -> Vec<Series> {
    let identity = |series: &Series| (series.symbol.clone(), series.guesses.clone(), series.kind);
    let mut markets = BTreeMap::<_, BTreeSet<_>>::new();
    for series in &singles {
        markets.entry(identity(series)).or_default().extend(series.market);
    }
    let mut groups = BTreeMap::<_, Series>::new();
    for series in singles {
        // A loose file belongs with its like in the archive's folders, if those are of one market.
        let only = markets.get(&identity(&series)).filter(|all| all.len() == 1).and_then(|all| all.first().copied());
        let key = (identity(&series), series.market.or(only));
        match groups.get_mut(&key) {
            Some(group) => group.absorb(series),
            None => drop(groups.insert(key, series)),
        }
    }
    groups.into_values().collect()
}
