//! Reads on past a fault by mending or dropping the part that has it, so that one run can report them all.

use serde::de::DeserializeOwned;

use super::de::{self, Fault};
use super::env::Env;
use super::problem::Problem;
use super::text::Text;
use super::yaml::{Kind, Node};

const FAULTS_MAX: usize = 50;

pub struct Salvage<T> {
    /// None if too little was left. It is not to be acted on unless there are no problems.
    pub value: Option<T>,
    pub problems: Vec<Problem>,
    /// The paths of what was dropped. What is missing there has been reported already.
    pub gaps: Vec<Vec<String>>,
}

pub fn read<T: DeserializeOwned>(tree: &mut Node, env: &Env, text: &Text) -> Salvage<T> {
    let (mut problems, mut gaps) = (Vec::new(), Vec::<Vec<String>>::new());
    while problems.len() < FAULTS_MAX {
        let error = match de::attempt(tree, env) {
            Ok(value) => return Salvage { value: Some(value), problems, gaps },
            Err(error) => error,
        };
        let was_dropped = |key| gaps.contains(&[error.path.as_slice(), &[String::from(key)]].concat());
        if !matches!(error.fault, Fault::MissingKey(key) if was_dropped(key)) {
            problems.push(error.problem(tree, text));
        }
        if mend(tree, &error.path, &error.fault).is_none() {
            if remove(tree, &error.path).is_none() {
                break;
            }
            gaps.push(error.path);
        }
    }
    Salvage { value: None, problems, gaps }
}

fn mend(tree: &mut Node, path: &[String], fault: &Fault) -> Option<()> {
    let (key, parent) = path.split_last()?;
    match fault {
        Fault::MisspeltKey(meant) => {
            let entries = tree.find_mut(parent).filter(|block| block.get(meant).is_none())?.entries_mut()?;
            entries.iter_mut().find(|entry| entry.key == *key)?.key = (*meant).into();
        }
        Fault::MisspeltWord(meant) => tree.find_mut(path)?.kind = Kind::Scalar((*meant).into()),
        // Without it, every line that reads it would be reported too.
        _ if parent.get(2).is_some_and(|block| block == "params") => {
            tree.find_mut(path)?.kind = Kind::Scalar("1".into())
        }
        Fault::MissingKey(_) | Fault::Other => return None,
    }
    Some(())
}

fn remove(tree: &mut Node, path: &[String]) -> Option<()> {
    let (step, parent) = path.split_last()?;
    match &mut tree.find_mut(parent)?.kind {
        Kind::List(items) => _ = items.remove(step.parse().ok().filter(|at| *at < items.len())?),
        Kind::Map(entries) => _ = entries.remove(entries.iter().position(|entry| entry.key == *step)?),
        Kind::Empty | Kind::Scalar(_) => return None,
    }
    Some(())
}
