//! The journal, `replay` and `explain`.

mod changes;
mod explain;
mod files;
mod replay;

use serde_json::Value;

use crate::harness::*;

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
