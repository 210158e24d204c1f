//! One message: as many of the waiting alerts as fit in it, the most urgent first.

use std::time::Duration;

use super::item::{Item, legible};
use super::outbox::Outbox;
use super::services::{room, width};
use crate::config::alerts::{Kind, Level, Service};
use crate::model::Mode;

/// An alert that has waited this long says when it arose.
const LATE_AFTER: Duration = Duration::from_secs(60);
const INDENTED: &str = "\n  ";

#[derive(Clone)]
pub struct Sender {
    pub bot: String,
    pub mode: Mode,
}

pub struct Letter {
    /// Not yet escaped.
    pub text: String,
    pub items: Vec<Item>,
}

impl Letter {
    /// An alert too long for a message of its own is cut, and the rest of it stays in the outbox.
    pub fn write(sender: &Sender, service: Service, outbox: &mut Outbox) -> Self {
        let mut letter = Self { text: format!("{} ({})", legible(&sender.bot), sender.mode), items: Vec::new() };
        let measure = |text: &str| text.chars().map(|letter| width(service, letter)).sum::<usize>();
        let mut left = room(service).saturating_sub(measure(&letter.text));
        while let Some(mut item) = outbox.pop() {
            let (before, after) = frame(&item);
            let framing = measure(&before) + measure(&after) + measure(&item.offer);
            let (fits, size) = fitting(&item.text, left.saturating_sub(framing), service);
            let is_whole = fits == item.text.len() && framing <= left;
            if !is_whole && !letter.items.is_empty() {
                outbox.put_back(item);
                break;
            }
            if !is_whole {
                let text = item.text.split_off(last_break(&item.text[..fits]));
                let offer = std::mem::take(&mut item.offer);
                outbox.put_back(Item { id: item.id.wrapping_add(1), text, offer, ..item.clone() });
            }
            // Indented, a user's text cannot pose as another alert.
            letter.text += &format!("{before}{}{after}", item.text.replace('\n', INDENTED));
            letter.items.push(item);
            left = if is_whole { left - framing - size } else { 0 };
        }
        letter
    }

    /// For a later letter, in which more urgent news may go first.
    pub fn put_back(self, outbox: &mut Outbox) {
        self.items.into_iter().rev().for_each(|item| outbox.put_back(item));
    }
}

/// What stands before and after the item's text.
fn frame(item: &Item) -> (String, String) {
    let mark = match item.kind.level() {
        _ if item.is_resolved => "🟢 ",
        Level::Critical => "🔴 ",
        Level::Warning if !matches!(item.kind, Kind::Notify | Kind::Command) => "🟠 ",
        _ => "",
    };
    let strategy = item.strategy.as_ref().map(|id| format!("{}: ", legible(id.as_str()))).unwrap_or_default();
    let mut after = match item.count {
        1 => String::new(),
        count if item.fill.is_some() => format!(" ({count} fills, summed)"),
        count => format!(" (the last of {count} like it)"),
    };
    if item.time.elapsed().is_ok_and(|waited| waited > LATE_AFTER) {
        after += &format!(" [{}]", humantime::format_rfc3339_seconds(item.time));
    }
    (format!("\n{mark}{}: {strategy}", item.kind), after)
}

/// How many bytes of the text fit in the room, and how much of it they take.
fn fitting(text: &str, room: usize, service: Service) -> (usize, usize) {
    let mut size = 0;
    for (at, letter) in text.char_indices() {
        let width = if letter == '\n' { INDENTED.len() } else { width(service, letter) };
        if size + width > room {
            return (at, size);
        }
        size += width;
    }
    (text.len(), size)
}

/// After a line or a word, unless that would waste half of the message.
fn last_break(text: &str) -> usize {
    let after = |gap| text.rfind(gap).map(|at| at + 1).filter(|at| *at > text.len() / 2);
    after('\n').or(after(' ')).unwrap_or(text.len())
}
