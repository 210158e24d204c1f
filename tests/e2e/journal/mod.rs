//! The journal, `replay` and `explain`.

mod changes;
mod explain;
mod files;
mod replay;

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::harness::*;

/// Two runs of a bot: one that was reloaded and killed, and one that was stopped.
fn recorded_in_format(version: u32) -> Project {
    let (project, name) = (Project::empty(), format!("tests/formats/journal/{version}"));
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join(name);
    fs::create_dir_all(project.path("state/bot/testnet/journal")).unwrap();
    for segment in files::segments(&fixture.join("stored")) {
        fs::copy(&segment, project.path("state/bot/testnet/journal").join(segment.file_name().unwrap())).unwrap();
    }
    ["bot.yaml", "it.rhai"].iter().for_each(|name| _ = fs::copy(fixture.join(name), project.path(name)).unwrap());
    project
}

/// The exit code, with what `--json` printed.
#[track_caller]
fn replay(project: &Project, arguments: &[&str]) -> (i32, Value) {
    let ended = project.lanyard(&[&["replay", "--json"], arguments].concat());
    (ended.code.unwrap(), serde_json::from_str(&ended.output).unwrap_or_else(|_| panic!("{}", ended.log)))
}

#[track_caller]
fn assert_same(project: &Project, arguments: &[&str]) -> Value {
    let (code, verdict) = replay(project, arguments);
    assert!(code == 0 && verdict["difference"].is_null(), "{verdict:#}");
    verdict
}

#[track_caller]
fn assert_says(said: &impl ToString, texts: &[&str]) {
    let said = said.to_string();
    texts.iter().for_each(|text| assert!(said.contains(text), "no `{text}` in {said}"));
}
