//! `lanyard test`

use std::path::PathBuf;

use super::{configs, print};
use crate::config::Problems;
use crate::runtime::Error;
use crate::testing::{self, Verdict};

#[derive(clap::Args)]
pub struct Args {
    /// The YAML config
    config: PathBuf,
    /// The files of tests [default: the one of the config's name in the folder `tests` beside it]
    tests: Vec<PathBuf>,
    /// Only the tests whose name holds this
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    only: String,
}

pub fn run(Args { config: path, mut tests, only }: Args) -> Result<(), Error> {
    let mut loader = configs::keyless(&path);
    let config = configs::inspect(&mut loader).config?;
    if tests.is_empty() {
        let usual = loader.folder().join("tests").join(path.file_name().unwrap_or_default());
        if !usual.exists() {
            return Err(Error::Input(format!("found no tests; write them in {}, or name their file", usual.display())));
        }
        tests.push(usual);
    }
    let (mut verdicts, mut problems) = (Vec::new(), Vec::new());
    for file in &tests {
        match testing::run(&config, file, &only) {
            Ok(found) => verdicts.extend(found),
            Err(found) => problems.extend(found),
        }
    }
    Problems::any(problems)?;
    if verdicts.is_empty() {
        return Err(Error::Input(
            "no test was run; check `--only`, and that the file lists some under `tests:`".into(),
        ));
    }
    let failed = verdicts.iter().filter(|verdict| verdict.failure.is_some()).count();
    print::lines(
        verdicts.iter().map(describe).chain([format!("{} passed, {failed} failed", verdicts.len() - failed)]),
    )?;
    if failed == 0 { Ok(()) } else { Err(Error::Failed(format!("{failed} of {} tests failed", verdicts.len()))) }
}

fn describe(Verdict { name, failure }: &Verdict) -> String {
    let Some(why) = failure else { return format!("ok    {name}") };
    why.lines().fold(format!("FAIL  {name}"), |text, line| format!("{text}\n      {line}"))
}
