//! A YAML file other than the config, read by the same rules.

use std::path::Path;

use serde::de::DeserializeOwned;

use super::env::Env;
use super::problem::{Problem, Problems};
use super::salvage::{self, Salvage};
use super::text::Text;
use super::yaml::Node;

#[derive(Clone)]
pub struct Document {
    pub(super) text: Text,
    pub(super) tree: Node,
}

impl Document {
    pub fn read<T: DeserializeOwned>(path: &Path) -> Result<(T, Self), Problems> {
        let unreadable = |error| Problem::in_file(path.display(), format!("cannot read it: {error}"));
        let text = Text::read(path).map_err(unreadable)?;
        let mut tree = Node::parse(&text)?;
        let Salvage { value, problems, .. } = salvage::read(&mut tree, &Env::of_process(), &text);
        Problems::any(problems)?;
        Ok((value.ok_or_else(|| Problem::in_file(path.display(), "cannot read it"))?, Self { text, tree }))
    }

    /// At the deepest part of the path that exists. The message is the cause, then `; ` and the remedy.
    pub fn problem(&self, at: &[&str], message: &str) -> Problem {
        let spot = self.tree.locate(at);
        self.text.problem(spot.line, spot.column, "").saying(message)
    }

    pub fn text(&self) -> &str {
        &self.text.body
    }

    /// As `file:line`.
    pub fn place(&self, at: &[&str]) -> String {
        format!("{}:{}", self.text.path, self.tree.locate(at).line)
    }
}

impl PartialEq for Document {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}
