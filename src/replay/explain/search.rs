//! Finds the step in which an order first appears. The newest segment is tried first, and most lines go unparsed.

use std::collections::{BTreeMap, VecDeque};

use crate::model::{ClientId, Origin, Status, Timestamp, VenueOrderId};
use crate::replay::decision::{Decision, Sketch};
use crate::replay::playback::Segment;
use crate::replay::{Error, Moment, words};
use crate::store::journal::{Flaw, Reader};

const RECENT_SHOWN: usize = 10;

pub struct Appearance {
    pub order: Sketch,
    pub segment: u64,
    /// How many steps of the segment come before it.
    pub step: usize,
    pub time: Timestamp,
    /// Otherwise the journal has lost the order's beginning.
    pub is_decided: bool,
}

pub fn find(journal: &Reader, id: &str) -> Result<Appearance, Error> {
    let found = match id.parse() {
        Ok(number) => {
            by_exchange_id(journal, VenueOrderId(number))?.map(|id| by_id(journal, &id)).transpose()?.flatten()
        }
        Err(_) => by_id(journal, &id.into())?,
    };
    found.map_or_else(|| Err(Error::Input(unknown(journal, id)?)), Ok)
}

fn by_id(journal: &Reader, id: &ClientId) -> Result<Option<Appearance>, Error> {
    let mut earliest = None;
    for number in journal.unread().rev() {
        let mut first = None;
        scan(journal, number, &[&format!("\"{id}\"")], |it| _ = (it.order.id == *id).then(|| first.get_or_insert(it)))?;
        earliest = first.or(earliest);
        if earliest.as_ref().is_some_and(|it| it.is_decided || it.order.origin == Origin::Adopted) {
            break;
        }
    }
    Ok(earliest)
}

/// Such an id is unique only within a symbol.
fn by_exchange_id(journal: &Reader, id: VenueOrderId) -> Result<Option<ClientId>, Error> {
    let mut found = BTreeMap::new();
    for number in journal.unread().rev() {
        scan(journal, number, &[&format!("_id\":{id}")], |it| {
            if [it.order.venue_id, it.order.trigger_id].contains(&Some(id)) {
                found.entry(it.order.id.clone()).or_insert(it);
            }
        })?;
        if found.len() > 1 {
            let orders = listed(found.values());
            return Err(Error::Input(format!("several orders have the exchange id {id}; name one of these:{orders}")));
        }
        if !found.is_empty() {
            break;
        }
    }
    Ok(found.into_keys().next())
}

fn unknown(journal: &Reader, id: &str) -> Result<String, Error> {
    let mut recent = VecDeque::new();
    for number in journal.unread().rev() {
        let mut older = VecDeque::new();
        scan(journal, number, &["{\"place\":", "{\"refuse\":"], |it| {
            older.extend(it.is_decided.then_some(it));
            older.drain(..(older.len() + recent.len()).saturating_sub(RECENT_SHOWN));
        })?;
        older.append(&mut recent);
        recent = older;
        if recent.len() == RECENT_SHOWN {
            break;
        }
    }
    let mut whole = journal.part(..);
    let since = Segment::next(&mut whole)?.map(|it| format!(", which begins at {} UTC", Moment(it.now.wall)));
    while whole.next_segment()?.is_some() {}
    let flaws: String =
        whole.flaws.iter().filter(|it| !matches!(it, Flaw::Unclosed(_))).map(|it| format!("; {it}")).collect();
    let others = if recent.is_empty() { "; it has no order at all" } else { "; its latest orders are:" };
    let id = id.escape_debug();
    Ok(format!(
        "there is no order `{id}` in the journal{}{flaws}{others}{}",
        since.unwrap_or_default(),
        listed(&recent)
    ))
}

fn listed<'a>(orders: impl IntoIterator<Item = &'a Appearance>) -> String {
    let line = |Appearance { order, time, .. }: &Appearance| {
        let (terms, refused) = (words::terms(&order.terms, &order.instrument.symbol), order.status == Status::Rejected);
        format!("\n  {}  {}  {terms}{}", Moment(*time), order.id, if refused { " (refused)" } else { "" })
    };
    orders.into_iter().map(line).collect()
}

/// Shows each order that is in the decisions of a line which holds one of the `clues`.
fn scan(journal: &Reader, number: u64, clues: &[&str], mut visit: impl FnMut(Appearance)) -> Result<(), Error> {
    let mut reader = journal.part(number..=number);
    let Some(segment) = Segment::next(&mut reader)? else { return Ok(()) };
    for index in 0.. {
        let Some(line) = reader.next_step() else { break };
        let Some(line) = Some(line).filter(|line| clues.iter().any(|clue| line.contains(clue))) else { continue };
        let step = segment.parse_step(line)?;
        for decision in step.decisions {
            let (is_decided, order) = match decision {
                Decision::Place(order) => (true, *order),
                Decision::Refuse(order) => (order.status == Status::Rejected, *order),
                Decision::Update(order) => (false, *order),
                _ => continue,
            };
            visit(Appearance { order, segment: number, step: index, time: step.now.wall, is_decided });
        }
    }
    Ok(())
}
