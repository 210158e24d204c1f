//! A user's folder with a config and scripts.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use super::{Bot, Ended, Exchange, PATIENCE, Process, lanyard, within};

pub struct Project(tempfile::TempDir);

impl Project {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// One strategy, `it`, on BTCUSDT, with `account` and `strategy` as further lines of each block.
    pub fn on(exchange: &Exchange, account: &str, strategy: &str, script: &str) -> Self {
        Self::with("testnet", &format!("testnet: {}\n{account}", exchange.access()), strategy, script)
    }

    pub fn with(mode: &str, account: &str, strategy: &str, script: &str) -> Self {
        let [account, strategy] = [account, strategy].map(|lines| lines.replace('\n', "\n    "));
        let project = Self::empty();
        project.write("it.rhai", script);
        project.write(
            "bot.yaml",
            &format!(
                "name: bot\nmode: {mode}\naccounts:\n  main:\n    venue: binance-usdm\n    {account}\n\
                 strategies:\n  it:\n    symbols: [BTCUSDT]\n    script: it.rhai\n    {strategy}\n"
            ),
        );
        project
    }

    /// The same project on another venue.
    pub fn moved_to(self, venue: &str, symbol: &str) -> Self {
        self.edit("bot.yaml", "binance-usdm", venue);
        self.edit("bot.yaml", "BTCUSDT", symbol);
        self
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder().join(name)
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Everything under the folder `name`. A folder's own entry is empty.
    pub fn contents(&self, name: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = walkdir::WalkDir::new(self.path(name)).into_iter().map(|entry| entry.unwrap().into_path());
        let read = |path: &Path| if path.is_dir() { Vec::new() } else { fs::read(path).unwrap() };
        paths.map(|path| (path.clone(), read(&path))).collect()
    }

    /// Whether any file of its state has `text` in it.
    pub fn has_stored(&self, text: &str) -> bool {
        self.contents("state").values().any(|bytes| String::from_utf8_lossy(bytes).contains(text))
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    #[track_caller]
    pub fn edit(&self, name: &str, from: &str, to: &str) {
        let text = self.read(name);
        assert!(text.contains(from), "no `{from}` in {text}");
        self.write(name, &text.replace(from, to));
    }

    /// Adds a line at the top level of the config.
    #[track_caller]
    pub fn set(&self, line: &str) {
        self.edit("bot.yaml", "accounts:", &format!("{line}\naccounts:"));
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = lanyard(self.folder(), &["run", "bot.yaml", "--listen", "127.0.0.1:0", "--json"]);
        command.args(arguments);
        command
    }

    /// Runs the bot until it ends by itself.
    pub fn run(&self, arguments: &[&str]) -> Ended {
        Process::run(&mut self.command(arguments))
    }

    pub fn lanyard(&self, arguments: &[&str]) -> Ended {
        Process::run(&mut lanyard(self.folder(), arguments))
    }

    /// The same, with the arguments parted by spaces.
    pub fn lanyard_line(&self, line: &str) -> Ended {
        self.lanyard(&line.split_whitespace().collect::<Vec<_>>())
    }

    #[track_caller]
    pub fn start(&self) -> Bot {
        self.start_with(&[])
    }

    #[track_caller]
    pub fn start_with(&self, arguments: &[&str]) -> Bot {
        self.launch(&mut self.command(arguments))
    }

    /// Starts it again for as long as the exchange turns it away.
    #[track_caller]
    pub fn start_within(&self, limit: Duration) -> Bot {
        let has_started = |process: &Process| process.log().contains("strategy started").then_some(());
        let attempt =
            || Some(Process::start(&mut self.command(&[]))).filter(|it| within(PATIENCE, || has_started(it)).is_some());
        Bot::attach(within(limit, attempt).expect("the bot cannot start"), self.folder())
    }

    /// Returns once its strategies have started.
    #[track_caller]
    pub fn launch(&self, command: &mut Command) -> Bot {
        Bot::attach(Process::start(command), self.folder())
    }
}
