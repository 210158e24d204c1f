//! `${NAME}` and `${NAME:-default}`, from the environment and `.env` files.

use std::collections::BTreeMap;

use super::problem::Problem;
use super::text::Text;

#[derive(Clone, Default)]
pub struct Env(BTreeMap<String, String>);

impl Env {
    pub fn of_process() -> Self {
        let text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        };
        Self(std::env::vars_os().filter_map(text).filter(|(_, value)| !value.is_empty()).collect())
    }

    /// Adds the file's variables, under those that are already set.
    pub fn add_file(&mut self, file: &Text) -> Result<(), Problem> {
        let unreadable = |error| {
            // The faulty line may be a secret, so only its number is shown.
            let dotenvy::Error::LineParse(part, _) = error else { return Problem::in_file(&file.path, "unreadable") };
            let first = part.lines().next().unwrap_or_default().trim();
            let line = file.body.lines().position(|line| line.contains(first)).unwrap_or_default() + 1;
            Problem::in_file(format!("{}:{line}", file.path), "this line is not NAME=value")
                .help("put one variable on each line, and quote a value that holds spaces, `$`, a backslash or a quote")
        };
        let variables: Result<BTreeMap<_, _>, _> = dotenvy::from_read_iter(file.body.as_bytes()).collect();
        for (name, value) in variables.map_err(unreadable)? {
            self.0.entry(name).or_insert(value);
        }
        Ok(())
    }

    /// Fails with the name of a variable that is unset or empty. `$${` stands for a plain `${`.
    pub fn expand(&self, text: &str) -> Result<String, String> {
        let (mut expanded, mut rest) = (String::new(), text);
        while let Some((before, after)) = rest.split_once("${") {
            let Some((reference, after)) = after.split_once('}') else { break };
            if let Some(before) = before.strip_suffix('$') {
                expanded += &format!("{before}${{{reference}}}");
            } else {
                let (name, default) = reference.split_once(":-").map_or((reference, None), |(n, d)| (n, Some(d)));
                let value = self.0.get(name.trim()).map(String::as_str).filter(|value| !value.is_empty());
                expanded += before;
                expanded += value.or(default).ok_or(name)?;
            }
            rest = after;
        }
        Ok(expanded + rest)
    }
}
