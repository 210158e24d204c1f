//! Reads the segments in order, and accounts for everything that is not there. A bot may be writing meanwhile.

use std::collections::VecDeque;
use std::fmt;
use std::io::ErrorKind;
use std::ops::RangeBounds;
use std::path::{Path, PathBuf};

use super::segment::{Ending, Input};
use super::shelf::Shelf;
use super::{Error, Head};
use crate::store::frame::Defect;

pub struct Reader {
    shelf: Shelf,
    unread: VecDeque<u64>,
    current: Option<Current>,
    /// In the order found. The list is whole once there is no next segment.
    pub flaws: Vec<Flaw>,
}

struct Current {
    number: u64,
    input: Input,
    /// None if not even its checkpoint can be read.
    head: Option<Head>,
    steps: u64,
}

/// How a segment begins.
pub struct Opening {
    pub number: u64,
    pub path: PathBuf,
    pub head: Head,
    pub checkpoint: String,
    /// It was taken straight after the last step that was read.
    pub follows_on: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Flaw {
    /// The run's last segment ends after a whole frame, but was not closed.
    Unclosed(PathBuf),
    Torn {
        path: PathBuf,
        at: usize,
    },
    /// The bot said so itself.
    Hole {
        before: PathBuf,
        why: String,
    },
    Damaged {
        path: PathBuf,
        at: usize,
    },
    /// The run went on, and the end of this segment is gone.
    Cut {
        path: PathBuf,
        steps: u64,
    },
    Missing {
        first: PathBuf,
        count: u64,
    },
}

impl Flaw {
    /// Whether something that was once written is gone, which no crash explains.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Damaged { .. } | Self::Cut { .. } | Self::Missing { .. })
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unclosed(path) => {
                write!(f, "{} was not closed: the bot was killed, or is still running", path.display())
            }
            Self::Torn { path, at } => {
                write!(f, "{} is torn at byte {at}, as by a crash; all before that was read", path.display())
            }
            Self::Hole { before, why } => write!(f, "the bot left a hole before {}: {why}", before.display()),
            Self::Damaged { path, at } => {
                write!(f, "{} is damaged at byte {at}, and the rest of it cannot be read", path.display())
            }
            Self::Cut { path, steps } => write!(f, "{} has lost its last {steps} steps", path.display()),
            Self::Missing { first, count: 1 } => write!(f, "{} is missing", first.display()),
            Self::Missing { first, count } => write!(f, "{count} segments are missing, from {} on", first.display()),
        }
    }
}

impl Reader {
    pub fn exists(state: &Path) -> bool {
        Shelf::of(state).folder().is_dir()
    }

    /// Of the segments that there are now.
    pub fn open(state: &Path) -> Result<Self, Error> {
        let shelf = Shelf::of(state);
        let unread = match shelf.numbers() {
            Ok(numbers) if !numbers.is_empty() => numbers.into(),
            Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                return Err(Error::Io(shelf.folder().into(), error));
            }
            _ => return Err(Error::Absent(state.into())),
        };
        Ok(Self { shelf, unread, current: None, flaws: Vec::new() })
    }

    /// The numbers of the segments to come.
    pub fn unread(&self) -> impl DoubleEndedIterator<Item = u64> {
        self.unread.iter().copied()
    }

    /// Another reader, of some of the segments to come.
    pub fn part(&self, numbers: impl RangeBounds<u64>) -> Self {
        let unread = self.unread().filter(|number| numbers.contains(number)).collect();
        Self { shelf: self.shelf.clone(), unread, current: None, flaws: Vec::new() }
    }

    /// Passes over any steps that are left of the one before.
    pub fn next_segment(&mut self) -> Result<Option<Opening>, Error> {
        while let Some(number) = self.unread.pop_front() {
            let mut input = match Input::open(self.shelf.path(number)) {
                // A running bot has deleted it since.
                Err(Error::Io(_, error)) if error.kind() == ErrorKind::NotFound => continue,
                input => input?,
            };
            let head = input.line().ok().and_then(|line| serde_json::from_str::<Head>(line).ok());
            let start = head.and_then(|head| Some((head, input.line().ok()?.to_owned())));
            let (head, path) = (start.as_ref().map(|(head, _)| head.clone()), input.path.clone());
            let next = Current { number, input, steps: head.as_ref().map_or(0, |head| head.steps_before), head };
            let follows_on = self.leave(Some(&next));
            if let Some(why) = next.head.as_ref().and_then(|head| head.hole.clone()) {
                self.flaws.push(Flaw::Hole { before: path.clone(), why });
            }
            self.current = Some(next);
            if let Some((head, checkpoint)) = start {
                return Ok(Some(Opening { number, path, head, checkpoint, follows_on }));
            }
        }
        self.leave(None);
        Ok(None)
    }

    /// None at the end of the segment.
    pub fn next_step(&mut self) -> Option<&str> {
        let Current { input, steps, .. } = self.current.as_mut()?;
        input.line().ok().inspect(|_| *steps += 1)
    }

    /// Notes what is amiss between the current segment and the next. Returns whether they join.
    fn leave(&mut self, next: Option<&Current>) -> bool {
        let Some(Current { number, mut input, head, mut steps }) = self.current.take() else { return false };
        let ending = loop {
            match input.line() {
                Ok(_) => steps += 1,
                Err(ending) => break ending,
            }
        };
        let (path, successor) = (input.path, self.shelf.path(number + 1));
        let is_same_run = |next: &&Head| head.as_ref().is_some_and(|head| head.run == next.run);
        let sequel = next.filter(|next| next.number == number + 1).and_then(|it| it.head.as_ref()).filter(is_same_run);
        let lost = sequel.map(|sequel| sequel.steps_before.abs_diff(steps));
        self.flaws.extend(match (ending, lost) {
            (Ending::Broken(Defect::Damaged, at), _) => Some(Flaw::Damaged { path, at }),
            _ if sequel.is_some_and(|sequel| sequel.hole.is_some()) => None,
            (_, Some(steps @ 1..)) => Some(Flaw::Cut { path, steps }),
            (Ending::Broken(Defect::Torn, at), _) => Some(Flaw::Torn { path, at }),
            _ if head.is_none() => Some(Flaw::Damaged { path, at: 0 }),
            (Ending::Unsealed, None) => Some(Flaw::Unclosed(path)),
            _ => None,
        });
        // A later run takes the first free number, so it can stand where a lost segment stood.
        let is_unmet = ending == Ending::Continued
            && next.map_or_else(|| !successor.exists(), |next| next.head.is_some() && sequel.is_none());
        let count = next.map_or(0, |next| next.number - number - 1).max(is_unmet.into());
        self.flaws.extend((count > 0).then_some(Flaw::Missing { first: successor, count }));
        lost == Some(0)
    }
}
