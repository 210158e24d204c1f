//! A child process whose output is kept, and which never outlives its test.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::{PATIENCE, wait_for, within};

/// With an empty environment, so that no key or proxy of the developer's can reach it.
pub fn lanyard(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lanyard"));
    command.current_dir(folder).args(arguments).env_clear().env("TMPDIR", folder);
    command
}

pub struct Process {
    child: Child,
    log: Arc<Mutex<String>>,
    /// Of standard error, and of standard output.
    readers: Option<(JoinHandle<()>, JoinHandle<String>)>,
}

pub struct Ended {
    pub code: Option<i32>,
    pub output: String,
    pub log: String,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (log, errors, mut output) =
            (Arc::<Mutex<String>>::default(), child.stderr.take().unwrap(), child.stdout.take().unwrap());
        let kept = log.clone();
        let keep_log =
            move || BufReader::new(errors).lines().for_each(|line| kept.lock().unwrap().extend([&line.unwrap(), "\n"]));
        let keep_output = move || {
            let mut text = String::new();
            output.read_to_string(&mut text).unwrap();
            text
        };
        Self { child, log, readers: Some((thread::spawn(keep_log), thread::spawn(keep_output))) }
    }

    pub fn run(command: &mut Command) -> Ended {
        Self::start(command).end()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        self.wait_for_logs(text, 1);
    }

    #[track_caller]
    pub fn wait_for_logs(&self, text: &str, count: usize) {
        let found = || self.log().matches(text).count() >= count;
        let closed = || self.readers.as_ref().is_some_and(|(log, _)| log.is_finished());
        wait_for(&format!("`{text}` in the log"), || (closed() || found()).then_some(()));
        assert!(found(), "the process ended without logging `{text}`");
    }

    /// The address that follows `text` in the log.
    #[track_caller]
    pub fn address_after(&self, text: &str) -> String {
        self.wait_for_log(text);
        self.log().split(text).nth(1).unwrap().split(['/', ' ', '\n']).next().unwrap().to_owned()
    }

    pub fn signal(&self, name: &str) {
        let kill = Command::new("sh").args(["-c", &format!("kill -s {name} {}", self.id())]).status();
        assert!(kill.unwrap().success());
    }

    /// In bytes, or `unlimited`. It needs Linux.
    pub fn limit_file_size(&self, size: &str) {
        let set = Command::new("prlimit").args(["--pid", &self.id().to_string(), &format!("--fsize={size}:")]).status();
        assert!(set.expect("prlimit is part of util-linux").success());
    }

    /// Returns whether it was still running.
    pub fn kill(mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    #[track_caller]
    pub fn end(self) -> Ended {
        self.end_within(PATIENCE)
    }

    #[track_caller]
    pub fn end_within(mut self, limit: Duration) -> Ended {
        let status = within(limit, || self.child.try_wait().unwrap()).expect("gave up waiting for the process to end");
        let (log, output) = self.readers.take().unwrap();
        log.join().unwrap();
        Ended { code: status.code(), output: output.join().unwrap(), log: self.log() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            eprintln!(
                "--- end of the log of {} ---\n{}",
                self.id(),
                lines[lines.len().saturating_sub(30)..].join("\n")
            );
        }
    }
}

impl Ended {
    /// The JSON summary of a run that succeeded.
    #[track_caller]
    pub fn summary(&self) -> serde_json::Value {
        assert_eq!(self.code, Some(0), "{}", self.log);
        serde_json::from_str(&self.output).unwrap()
    }

    /// With each of `texts` in its log.
    #[track_caller]
    pub fn assert_succeeded(&self, texts: &[&str]) {
        self.assert_ended(0, texts);
    }

    #[track_caller]
    pub fn assert_refused(&self, code: i32, texts: &[&str]) {
        self.assert_ended(code, texts);
    }

    #[track_caller]
    fn assert_ended(&self, code: i32, texts: &[&str]) {
        assert!(
            self.code == Some(code) && texts.iter().all(|text| self.log.contains(text)),
            "{:?}: {}",
            self.code,
            self.log
        );
    }
}
