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
        let variables: Result<BTreeMap<_, _>, _> = dotenvy::from_read_iter(plain(&file.body).as_bytes()).collect();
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

/// Without comments, and with a last newline. dotenvy overlooks a comment after two spaces, so that an apostrophe in it
/// swallows the next lines, and it refuses a file that ends in a space.
fn plain(body: &str) -> String {
    let (mut kept, mut letters) = (String::new(), body.chars());
    let (mut quote, mut follows_space) = (None, true);
    while let Some(letter) = letters.next() {
        match (letter, quote) {
            ('#', None) if follows_space => {
                kept.extend(letters.find(|letter| *letter == '\n'));
                continue;
            }
            ('\'' | '"', None) => quote = Some(letter),
            _ if quote == Some(letter) => quote = None,
            _ => {}
        }
        kept.push(letter);
        if letter == '\\' {
            kept.extend(letters.next());
        }
        follows_space = letter.is_whitespace();
    }
    kept + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(body: &str) -> Result<String, String> {
        let mut env = Env::default();
        env.add_file(&Text { path: ".env".into(), body: body.into() }).map_err(|problem| problem.to_string())?;
        env.expand("${FIRST}|${LAST}")
    }

    #[test]
    fn spaces_and_comments_in_a_dotenv_file_change_no_value() {
        for (written, value) in [
            ("a", "a"),
            ("a#b", "a#b"),
            ("'a  # b'", "a  # b"),
            ("\"it's  # b\"", "it's  # b"),
            (r#""a\"  # b""#, "a\"  # b"),
            (r"a\ #b", "a #b"),
            ("\"a\n# b\n\"", "a\n# b\n"),
        ] {
            for after in ["", " ", "  ", "\t", " # it's", "  # it's", "\t #\"", "    # a\\", "\n# it's", "\n "] {
                let body = format!("FIRST={written}{after}\nLAST={written}{after}");
                assert_eq!(read(&body), Ok(format!("{value}|{value}")), "{body:?}");
            }
        }
    }

    #[test]
    fn a_faulty_line_of_a_dotenv_file_is_named_and_not_shown() {
        for faulty in ["LAST=sec ret  # it's", "LAST='secret", "sec ret"] {
            let message = read(&format!("# keys\nFIRST=a  # it's\n{faulty}\n")).unwrap_err();
            assert!(message.starts_with(".env:3:") && !message.contains("sec"), "{message}");
        }
    }
}
