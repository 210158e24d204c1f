//! Gathers the faults that no single value shows. Each block's own file adds its checks.

use super::load::Loader;
use super::problem::Problem;
use super::text::Text;
use super::yaml::Node;
use crate::model::Mode;

pub(super) struct Check<'a> {
    pub loader: &'a mut Loader,
    pub text: &'a Text,
    pub tree: &'a Node,
    pub mode: Mode,
    pub problems: Vec<Problem>,
    /// Where a faulty part was dropped, or a fault is reported already.
    pub gaps: Vec<Vec<String>>,
}

impl Check<'_> {
    pub fn fault(&mut self, at: &[&str], cause: impl Into<String>, help: impl Into<String>) {
        let is_explained = |gap: &Vec<String>| gap.len() >= at.len() && gap.iter().zip(at).all(|(a, b)| a == b);
        if !self.gaps.iter().any(is_explained) {
            let spot = self.tree.locate(at);
            self.problems.push(self.text.problem(spot.line, spot.column, cause).help(help));
        }
    }

    /// The error is the cause, then `; ` and the remedy.
    pub fn refuse(&mut self, at: &[&str], verdict: Result<(), String>) {
        if let Err(why) = verdict {
            let (cause, help) = why.split_once("; ").unwrap_or((&why, ""));
            self.fault(at, cause, help);
        }
    }

    /// Reads the file that the key at `at` names.
    pub fn read(&mut self, at: &[&str], relative: &str) -> Option<Text> {
        let path = self.loader.folder().join(relative);
        let read = self.loader.read(&path);
        // What stands after `secret_file:` may by mistake be the secret itself.
        let is_secret = at.last().is_some_and(|key| key.ends_with("_file"));
        let name = if is_secret { "the file".into() } else { path.display().to_string() };
        let cause = |error| format!("cannot read {name}: {error}");
        read.map_err(|error| self.fault(at, cause(error), "paths are relative to the config's folder")).ok()
    }
}
