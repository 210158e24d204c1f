//! Rhai inside YAML. It is taken as written, and keeps the lines and columns that it has in the config.

use super::text::Text;
use super::yaml::{Entry, Kind, Node, Spot};

/// Returns the config with all but the entry's code blanked out. Fails with what YAML has made of the code.
pub fn lay_out(config: &Text, entry: &Entry) -> Result<String, &'static str> {
    let lines: Vec<_> = config.body.lines().collect();
    let statements = match &entry.value.kind {
        Kind::List(statements) if entry.key == "then" => statements,
        _ => std::slice::from_ref(&entry.value),
    };
    let mut page = Page::default();
    for (index, statement) in statements.iter().enumerate() {
        check_unharmed(&lines, statement, entry.spot)?;
        let Kind::Scalar(code) = &statement.kind else { continue };
        let (mut line, mut lead) = (statement.spot.line, if index > 0 { ";" } else { "" });
        for text in code.lines().map(str::trim).filter(|text| !text.is_empty()) {
            let pieces = match unfold(&lines, line, text) {
                Some(pieces) => pieces,
                None if text.contains("//") => return Err("YAML joins these lines, so `//` would hide the rest"),
                // Escaped text is not in the file as such, and is shown where its value begins.
                None => vec![(Spot { line, ..statement.spot }, text)],
            };
            for (spot, piece) in pieces {
                page.write(spot, std::mem::take(&mut lead), piece);
                line = spot.line + 1;
            }
        }
    }
    Ok(page.body)
}

/// Finds `text` at or just after line `from`: whole, or in the pieces that YAML has joined from several lines.
fn unfold<'a>(lines: &[&str], from: usize, text: &'a str) -> Option<Vec<(Spot, &'a str)>> {
    let (mut pieces, mut rest) = (Vec::new(), text);
    let written = (from..).zip(lines.iter().skip(from.saturating_sub(1))).filter(|(_, line)| !line.trim().is_empty());
    for (number, line) in written.map(|(number, line)| (number, line.trim_end())) {
        let spot = |at: usize| Spot { line: number, column: line[..at].chars().count() + 1 };
        if let Some(at) = line.rfind(rest) {
            pieces.push((spot(at), rest));
            return Some(pieces);
        }
        let is_head = |at: &usize| rest.strip_prefix(&line[*at..]).is_some_and(|tail| tail.starts_with(' '));
        match line.char_indices().map(|(at, _)| at).find(is_head).map(|at| (at, rest.split_at(line.len() - at))) {
            // A line break inside a string would end it.
            Some((at, (head, tail))) if !has_open_string(head) => {
                pieces.push((spot(at), head));
                rest = tail.trim_start();
            }
            None if pieces.is_empty() && number == from => {}
            _ => return None,
        }
    }
    None
}

fn has_open_string(code: &str) -> bool {
    ['"', '`'].into_iter().any(|quote| code.matches(quote).count() % 2 == 1)
}

/// YAML gives meanings of its own to some of what Rhai is written with, and would drop those parts without a word.
fn check_unharmed(lines: &[&str], piece: &Node, key: Spot) -> Result<(), &'static str> {
    let line = lines.get(piece.spot.line.max(key.line).saturating_sub(1)).copied().unwrap_or_default();
    let split = line.char_indices().nth(piece.spot.column.saturating_sub(1)).map_or(line.len(), |(at, _)| at);
    let (before, after) = line.split_at(split);
    let mut from_key = lines.iter().skip(key.line.saturating_sub(1)).flat_map(|line| line.chars()).skip(key.column);
    let opening = from_key.find(|letter| *letter == ':').and_then(|_| from_key.find(|letter| !letter.is_whitespace()));
    let is_tagged = opening == Some('!') || before.trim_start_matches([' ', '-']).starts_with('!');
    match &piece.kind {
        Kind::List(_) | Kind::Map(_) => Err("YAML takes this code for keys or a list"),
        _ if is_tagged => Err("YAML takes code that begins with `!` for a tag"),
        Kind::Scalar(code) if is_cut_short(code, after) => Err("YAML takes ` #` for the start of a comment"),
        Kind::Scalar(_) | Kind::Empty => Ok(()),
    }
}

fn is_cut_short(code: &str, written: &str) -> bool {
    let comment = written.strip_prefix(code).map(str::trim_start).unwrap_or_default();
    comment.starts_with("#{") || (comment.starts_with('#') && has_open_string(code))
}

/// Blank but for what is written on it.
#[derive(Default)]
struct Page {
    body: String,
    newlines: usize,
}

impl Page {
    /// `lead` goes just before the spot.
    fn write(&mut self, spot: Spot, lead: &str, text: &str) {
        // A `//` comment must not swallow what follows it.
        let is_commented = self.body.rsplit('\n').next().is_some_and(|line| line.contains("//"));
        let newlines = spot.line.saturating_sub(self.newlines + 1).max(is_commented.into());
        self.body += &"\n".repeat(newlines);
        self.newlines += newlines;
        let used = self.body.rsplit('\n').next().unwrap_or_default().chars().count();
        self.body += &[&" ".repeat(spot.column.saturating_sub(used + lead.len() + 1)), lead, text].concat();
    }
}
