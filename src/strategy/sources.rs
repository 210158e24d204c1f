//! Gives each of a strategy's files and rules lines of its own, so that a position in the joined program names one.

use rhai::Position;
use sha2::{Digest, Sha256};

use super::Line;
use crate::config::{Problem, Text};

const VERSION_BYTES: usize = 4;

#[derive(Default)]
pub(super) struct Sources {
    pieces: Vec<Piece>,
    lines: usize,
}

struct Piece {
    text: Text,
    /// How many lines of the program come before it.
    after: usize,
    /// How many blank lines of its text are left out.
    skipped: usize,
}

impl Sources {
    /// Returns what to compile. `before` and `after` are code of ours, which gets a line each.
    pub fn add(&mut self, text: &Text, before: &str, after: &str) -> String {
        let body = text.body.trim_start_matches('\n');
        let source = format!("{}{before}\n{body}\n{after}", "\n".repeat(self.lines));
        self.pieces.push(Piece { text: text.clone(), after: self.lines, skipped: text.body.len() - body.len() });
        self.lines += body.split('\n').count() + 2;
        source
    }

    /// The message is the cause, and perhaps `; ` and a remedy.
    pub fn problem(&self, position: Position, message: &str) -> Problem {
        let Some((piece, own)) = self.locate(position.line().unwrap_or(1)) else {
            return Problem::in_file("the script", "").saying(message);
        };
        let (line, column) = match piece.text.body.trim_end().lines().enumerate().last() {
            // What is missing at the end is noticed only after it.
            Some((index, text)) if own > index + 1 => (index + 1, text.chars().count() + 1),
            _ => (own.max(piece.skipped + 1), position.position().unwrap_or(1)),
        };
        piece.text.problem(line, column, "").saying(message)
    }

    pub fn line(&self, position: Position) -> Option<Line> {
        let (Piece { text, .. }, number) = self.locate(position.line()?)?;
        let code = text.body.lines().nth(number.checked_sub(1)?)?.trim();
        let version = hex::encode(Sha256::digest(&text.body).get(..VERSION_BYTES)?);
        Some(Line { file: text.path.clone(), number, text: code.into(), version })
    }

    /// The piece that has this line of the program, and the line's number in its own file.
    fn locate(&self, line: usize) -> Option<(&Piece, usize)> {
        let piece = self.pieces.iter().rfind(|piece| piece.after < line)?;
        Some((piece, line - piece.after - 1 + piece.skipped))
    }

    /// Where a function is named in the piece added as `index`. Rhai does not keep that.
    pub fn definition(&self, index: usize, name: &str) -> Position {
        let Some(piece) = self.pieces.get(index) else { return Position::START };
        let column_in = |line: &str| {
            let (before, rest) = line.split_once("fn ")?;
            rest.trim_start().strip_prefix(name)?.trim_start().starts_with('(').then(|| before.chars().count() + 4)
        };
        let mut lines = piece.text.body.lines().skip(piece.skipped).enumerate();
        let (line, column) = lines.find_map(|(line, text)| Some((line, column_in(text)?))).unwrap_or((0, 1));
        let narrow = |number: usize| u16::try_from(number).unwrap_or(u16::MAX);
        Position::new(narrow(piece.after + line + 2), narrow(column))
    }
}
