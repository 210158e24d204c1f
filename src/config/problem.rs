//! A fault in a user's file: where it is, what it is and what to do about it.

use std::fmt;

/// They sort by file and line.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    pub(super) path: String,
    pub(super) excerpt: Option<Box<Excerpt>>,
    pub(super) cause: String,
    pub(super) help: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Excerpt {
    pub line: usize,
    pub column: usize,
    pub text: String,
    /// A character on the line that is easily taken for another.
    pub lookalike: Option<&'static str>,
}

impl Problem {
    pub fn in_file(path: impl fmt::Display, cause: impl Into<String>) -> Self {
        Self { path: path.to_string(), excerpt: None, cause: cause.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// For a cause that may be followed by `; ` and its remedy.
    pub fn saying(self, message: &str) -> Self {
        match message.split_once("; ") {
            Some((cause, help)) => Self { cause: cause.into(), ..self }.help(help),
            None => Self { cause: message.into(), ..self },
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.excerpt.as_deref() {
            None => write!(f, "{}: {}", self.path, self.cause)?,
            Some(Excerpt { line, column, text, lookalike }) => {
                write!(f, "{}:{line}:{column}: {}\n{line:>5} | {text}", self.path, self.cause)?;
                if *column <= text.chars().count() + 1 {
                    write!(f, "\n      | {:>column$}", "^")?;
                }
                lookalike.iter().try_for_each(|what| write!(f, "\n note: this line holds {what}"))?;
            }
        }
        self.help.iter().try_for_each(|help| write!(f, "\n help: {help}"))
    }
}

/// At least one.
#[derive(Clone, Debug, PartialEq)]
pub struct Problems(pub(super) Vec<Problem>);

impl Problems {
    pub fn any(problems: impl IntoIterator<Item = Problem>) -> Result<(), Self> {
        let mut problems: Vec<_> = problems.into_iter().collect();
        problems.sort();
        problems.dedup();
        if problems.is_empty() { Ok(()) } else { Err(Self(problems)) }
    }
}

impl From<Problem> for Problems {
    fn from(problem: Problem) -> Self {
        Self(vec![problem])
    }
}

impl IntoIterator for Problems {
    type Item = Problem;
    type IntoIter = std::vec::IntoIter<Problem>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Problem::to_string).collect::<Vec<_>>().join("\n\nerror: "))
    }
}

/// The choice that was probably meant.
pub fn nearest<'a>(wrong: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong: String = wrong.to_lowercase().chars().take(64).collect();
    let likeness = |choice: &str| {
        let choice = choice.to_lowercase();
        let edits = strsim::osa_distance(&wrong, &choice);
        let near = edits <= (wrong.len() / 3).max(1) || (wrong.len() >= 3 && choice.contains(&wrong));
        near.then_some(edits)
    };
    choices.into_iter().filter_map(|choice| Some((likeness(choice)?, choice))).min().map(|(_, choice)| choice)
}

/// Names the choice that was probably meant, or else lists the choices.
pub fn suggest<'a>(wrong: &str, choices: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED_MAX: usize = 20;
    let choices: Vec<_> = choices.into_iter().collect();
    match nearest(wrong, choices.iter().copied()) {
        Some(choice) => format!("did you mean `{choice}`?"),
        None if choices.is_empty() => "there are none to choose from".into(),
        None if choices.len() > LISTED_MAX => format!("expected one of {}, ...", choices[..LISTED_MAX].join(", ")),
        None => format!("expected one of {}", choices.join(", ")),
    }
}
