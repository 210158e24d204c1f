//! `lanyard test`: strategy tests written in YAML, run through the real engine and risk checks.

mod accounts;
mod bars;
mod expect;
mod file;
mod given;
mod market;
mod play;
mod story;
mod table;
mod tape;

use std::path::Path;

use schemars::Schema;

use crate::config::{self, Config, Document, Either, Problem, Problems};

pub fn schema() -> Schema {
    config::schema_of::<file::File>()
}

pub struct Verdict {
    pub name: String,
    /// What went wrong, for a person to read. None if it passed.
    pub failure: Option<String>,
}

/// Where a test is written.
#[derive(Clone)]
struct Site<'a> {
    document: &'a Document,
    path: Vec<String>,
}

impl Site<'_> {
    fn at(&self, step: impl ToString) -> Self {
        Self { path: self.path.iter().cloned().chain([step.to_string()]).collect(), ..*self }
    }

    fn steps(&self) -> Vec<&str> {
        self.path.iter().map(String::as_str).collect()
    }

    /// The message is the cause, then `; ` and the remedy.
    fn problem(&self, message: &str) -> Problem {
        self.document.problem(&self.steps(), message)
    }

    fn place(&self) -> String {
        self.document.place(&self.steps())
    }
}

/// Why a test stopped.
enum Stop {
    /// The test itself is at fault.
    Unsound(Problem),
    Failed(String),
}

impl From<Problem> for Stop {
    fn from(problem: Problem) -> Self {
        Self::Unsound(problem)
    }
}

impl From<crate::offline::Error> for Stop {
    fn from(error: crate::offline::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Runs the tests whose name holds `filter`. Fails if any of them is itself at fault.
pub fn run(config: &Config, path: &Path, filter: &str) -> Result<Vec<Verdict>, Problems> {
    let (file, document) = Document::read::<file::File>(path)?;
    let (root, mut verdicts, mut problems) =
        (Site { document: &document, path: vec!["tests".into()] }, Vec::new(), Vec::new());
    for (index, test) in file.tests.iter().enumerate().filter(|(_, test)| test.name.contains(filter)) {
        let site = root.at(index);
        let expects = |event: &Either<_, file::Step>| matches!(event, Either::Block(step) if step.expect.is_some());
        let outcome = match test.expect.is_some() || test.events.iter().any(expects) {
            true => play::play(config, test, &site),
            false => Err(site.problem("this test cannot fail; add `expect`").into()),
        };
        match outcome {
            Ok(()) => verdicts.push(Verdict { name: test.name.clone(), failure: None }),
            Err(Stop::Failed(why)) => verdicts.push(Verdict { name: test.name.clone(), failure: Some(why) }),
            Err(Stop::Unsound(problem)) => problems.push(problem),
        }
    }
    Problems::any(problems).map(|()| verdicts)
}
