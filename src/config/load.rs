//! Reads a config with everything that it refers to, and checks the parts against each other.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};

use super::check::Check;
use super::document::Document;
use super::env::Env;
use super::file::{File, Name};
use super::plan::Plan;
use super::problem::{Problem, Problems};
use super::salvage::{self, Salvage};
use super::strategies::Outline;
use super::text::Text;
use super::yaml::{Entry, Kind, Node};
use super::{Config, alerts, de};
use crate::model::{Mode, VenueProfile};

const DEMO: [(&str, &str); 2] = [
    ("demo.yaml", include_str!("../../config/demo.yaml")),
    ("../strategies/tick_cross.rhai", include_str!("../../strategies/tick_cross.rhai")),
];

const SECRET_KEYS: [&str; 5] = ["key", "secret", "key_file", "secret_file", "private_key_file"];

/// What the command line says, which wins over the file.
#[derive(Clone, Copy, Default)]
pub struct Overrides {
    pub mode: Option<Mode>,
    pub dry_run: bool,
}

pub struct Loader {
    path: PathBuf,
    overrides: Overrides,
    /// When not empty, the only files there are.
    embedded: Vec<(String, String)>,
    files: BTreeSet<PathBuf>,
    pub(super) venues: &'static [VenueProfile],
    pub(super) reads_strategies: bool,
    reads_alerts: bool,
}

impl Loader {
    pub fn new(path: PathBuf, overrides: Overrides, venues: &'static [VenueProfile]) -> Self {
        let (embedded, files) = Default::default();
        Self { path, overrides, venues, embedded, files, reads_strategies: true, reads_alerts: true }
    }

    pub fn demo(overrides: Overrides, venues: &'static [VenueProfile]) -> Self {
        Self::embedded(&DEMO, overrides, venues)
    }

    /// Reads from these names and texts instead of the disk. The first is the config.
    pub fn embedded(files: &[(&str, &str)], overrides: Overrides, venues: &'static [VenueProfile]) -> Self {
        let embedded = files.iter().map(|(name, body)| (name.to_string(), body.to_string())).collect();
        Self {
            embedded,
            ..Self::new(files.first().map(|(name, _)| name.into()).unwrap_or_default(), overrides, venues)
        }
    }

    /// So that no fault or missing script in a strategy keeps anybody from the accounts. Only their symbols are noted.
    pub fn without_strategies(self) -> Self {
        Self { reads_strategies: false, ..self.without_alerts() }
    }

    /// For a command that sends none, and that a fault in them must not stop.
    pub fn without_alerts(self) -> Self {
        Self { reads_alerts: false, ..self }
    }

    /// None if the config is not on disk.
    pub fn path(&self) -> Option<&Path> {
        self.embedded.is_empty().then_some(&self.path)
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// Every file on disk that the last load read or missed.
    pub fn files(&self) -> &BTreeSet<PathBuf> {
        &self.files
    }

    pub fn load(&mut self) -> Result<Config, Problems> {
        let (config, problems) = self.inspect()?;
        Problems::any(problems).map(|()| config)
    }

    /// Also gives what can be made of a config that has problems, so that its scripts can be checked too.
    pub fn inspect(&mut self) -> Result<(Config, Vec<Problem>), Problems> {
        self.files.clear();
        let text = self.read(&self.path.clone()).map_err(|error| {
            Problem::in_file(self.path.display(), format!("cannot read the config: {error}"))
                .help("check the path, or run `lanyard run` alone for the demo")
        })?;
        let env = self.env()?;
        let mut tree = Node::parse(&text)?;
        let written: Option<Mode> = tree.get("mode").map_or(Ok(None), |mode| de::read(mode, &env, &text))?;
        let mode = self.choose_mode(written, &tree);
        drop_unused(&mut tree, mode);
        let reads_strategies = self.reads_strategies;
        let outlines = if reads_strategies { Vec::new() } else { take_strategies(&mut tree, &env, &text) };
        tree.entries_mut().into_iter().for_each(|top| top.retain(|it| self.reads_alerts || it.key != "alerts"));
        let unset = alerts::take_unset(&mut tree, &env, &text);
        let Salvage { value, problems, gaps } = salvage::read::<File>(&mut tree, &env, &text);
        let Some(file) = value else { return Err(Problems(problems)) };

        let mut check = Check { loader: self, text: &text, tree: &tree, mode, problems, gaps };
        let mut plan = Plan { name: check.name(file.name), ..Plan::default() };
        let access = check.accounts(file.accounts, &mut plan);
        let signals = check.signals(file.signal_listen.map(|listen| listen.0), &file.strategies);
        let mentions = if reads_strategies { check.strategies(file.strategies, &mut plan) } else { BTreeMap::new() };
        plan.readers.extend(outlines.iter().flat_map(|it| it.instruments(&access)).map(|id| (id, Vec::new())));
        let alerts = check.alerts(file.alerts, unset);
        let File { listen, journal, backtest, .. } = file;
        let (problems, listen) = (check.problems, listen.map(|listen| listen.0));
        Ok((
            Config {
                mode,
                listen,
                signals,
                journal,
                alerts,
                backtest,
                access,
                plan,
                file: Document { text, tree },
                mentions,
            },
            problems,
        ))
    }

    fn choose_mode(&self, written: Option<Mode>, tree: &Node) -> Mode {
        let accounts = tree.get("accounts").map(Node::entries).unwrap_or_default();
        let has_testnet = |account: &Node| account.get("testnet").is_some_and(|block| !block.entries().is_empty());
        match self.overrides.mode.or(written).unwrap_or(Mode::Sim) {
            mode if mode == Mode::Sim || !self.overrides.dry_run => mode,
            _ if accounts.iter().all(|account| has_testnet(&account.value)) => Mode::Testnet,
            _ => Mode::Paper,
        }
    }

    fn env(&mut self) -> Result<Env, Problem> {
        let mut env = Env::of_process();
        for path in [self.folder().join(".env"), PathBuf::from(".env")] {
            match self.read(&path) {
                Ok(file) => env.add_file(&file)?,
                // A folder named `.env` is somebody's Python environment.
                Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::IsADirectory) => {}
                Err(error) => return Err(Problem::in_file(path.display(), format!("cannot read it: {error}"))),
            }
        }
        Ok(env)
    }

    pub(super) fn read(&mut self, path: &Path) -> io::Result<Text> {
        if self.embedded.is_empty() {
            self.files.insert(path.to_owned());
            return Text::read(path);
        }
        let (path, body) = self.embedded.iter().find(|(name, _)| path == name).ok_or(io::ErrorKind::NotFound)?.clone();
        Ok(Text { path, body })
    }
}

/// Leaves only what this mode reads, so that another mode's keys need not be present and cannot be used.
fn drop_unused(tree: &mut Node, mode: Mode) {
    for account in tree.get_mut("accounts").and_then(Node::entries_mut).into_iter().flatten() {
        if let Some(blocks) = account.value.entries_mut() {
            blocks.retain(|block| match block.key.as_str() {
                "testnet" => mode == Mode::Testnet,
                "live" => matches!(mode, Mode::Live | Mode::Paper),
                _ => true,
            });
        }
        if let Some(live) = account.value.get_mut("live").and_then(Node::entries_mut).filter(|_| mode == Mode::Paper) {
            live.retain(|entry| !SECRET_KEYS.contains(&entry.key.as_str()));
        }
    }
}

fn take_strategies(tree: &mut Node, env: &Env, text: &Text) -> Vec<Outline> {
    let (key, spot) = ("strategies", tree.spot);
    let written = tree.get(key).map(Node::entries).unwrap_or_default();
    let outlines = written.iter().filter_map(|entry| de::read(&entry.value, env, text).ok()).collect();
    if let Some(top) = tree.entries_mut() {
        top.retain(|entry| entry.key != key);
        top.push(Entry { key: key.into(), spot, value: Node { spot, kind: Kind::Map(Vec::new()) } });
    }
    outlines
}

impl Check<'_> {
    fn name(&mut self, written: Option<Name>) -> String {
        if written.is_none() && matches!(self.mode, Mode::Testnet | Mode::Live) {
            let help = "add a line like `name: my-bot`; it tells this bot's orders from another's, so never change it";
            self.fault(&["mode"], format!("`name` is required in {} mode", self.mode), help);
        }
        let stem = self.loader.path.file_stem().and_then(|stem| Name::try_from(stem.to_str()?.to_owned()).ok());
        written.or(stem).map_or_else(|| "bot".to_owned(), |name| name.0)
    }
}
