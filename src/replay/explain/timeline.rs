//! What became of an order, read straight from the journal, across restarts.

use serde::Serialize;

use super::search::Appearance;
use crate::engine::Event;
use crate::model::number::tidy;
use crate::model::{Action, Failure, Fill, LedgerItem, Now, OrderReport, Outcome, Reply, Status, VenueEvent};
use crate::replay::decision::{Decision, Sketch};
use crate::replay::entries::Step;
use crate::replay::playback::Segment;
use crate::replay::{Error, Moment, words};
use crate::store::journal::{Flaw, Reader};

#[derive(Serialize)]
pub struct Happening {
    pub time: Moment,
    pub market_time: Moment,
    pub kind: Kind,
    pub text: String,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Decided,
    Refused,
    Stored,
    Sent,
    Answer,
    Status,
    Fill,
    Amend,
    Cancel,
    Restart,
}

/// Also gives the order as it was last seen.
pub fn follow(
    journal: &Reader,
    first: &Appearance,
    notes: &mut Vec<String>,
) -> Result<(Vec<Happening>, Sketch), Error> {
    let mut reader = journal.part(first.segment..);
    let mut story = Story { order: first.order.clone(), happenings: Vec::new(), awaits_disk: false };
    let (mut run, mut earlier_flaws) = (None, 0);
    while let Some(segment) = Segment::next(&mut reader)? {
        if run.is_none() {
            earlier_flaws = reader.flaws.len();
        }
        // Answers can come after an order has ended, so one more segment is read.
        let is_over = story.has_begun() && story.is_over();
        if run.replace(segment.opening.head.run).is_some_and(|run| run != segment.opening.head.run) && !is_over {
            story.awaits_disk = false;
            story.tell(segment.now, Kind::Restart, "the bot started again".into());
        }
        let mut clues = story.clues();
        while let Some(line) = reader.next_step() {
            if clues.iter().any(|clue| line.contains(clue)) {
                story.read(&segment.parse_step(line)?);
                clues = story.clues();
            }
        }
        if is_over {
            break;
        }
    }
    let flaws = reader.flaws.iter().skip(earlier_flaws).filter(|flaw| !matches!(flaw, Flaw::Unclosed(_)));
    notes.extend(flaws.map(|flaw| format!("the timeline may lack something: {flaw}")));
    Ok((story.happenings, story.order))
}

struct Story {
    order: Sketch,
    happenings: Vec<Happening>,
    /// It is in the commit that is under way.
    awaits_disk: bool,
}

impl Story {
    fn has_begun(&self) -> bool {
        !self.happenings.is_empty()
    }

    /// One that is missing may yet turn up.
    fn is_over(&self) -> bool {
        self.order.status.is_finished() && self.order.status != Status::Missing
    }

    /// Any line that concerns the order holds one of these.
    fn clues(&self) -> Vec<String> {
        let by_venue = self.order.venue_id.map(|id| format!("\"venue_id\":{id}"));
        let by_disk = self.awaits_disk.then(|| "\"Stored\"".to_owned());
        [format!("\"{}\"", self.order.id)].into_iter().chain(by_venue).chain(by_disk).collect()
    }

    fn read(&mut self, step: &Step) {
        let time = step.now;
        match &step.event {
            Event::Stored(result) if std::mem::take(&mut self.awaits_disk) => {
                let text =
                    result.as_ref().map_or_else(|why| format!("could not be stored: {why}"), |()| "stored".into());
                self.tell(time, Kind::Stored, text);
            }
            Event::Venue(_, VenueEvent::Reply(reply)) => self.hear(time, reply),
            _ => {}
        }
        for decision in &step.decisions {
            if let Some((kind, text)) = self.note(decision) {
                self.tell(time, kind, text);
            }
        }
    }

    fn hear(&mut self, time: Now, reply: &Reply) {
        match reply {
            Reply::Batch(replies) => replies.iter().for_each(|reply| self.hear(time, reply)),
            Reply::Order(id, action, result) if *id == self.order.id => {
                self.tell(time, Kind::Answer, answer(*action, result));
            }
            _ => {}
        }
    }

    fn note(&mut self, decision: &Decision) -> Option<(Kind, String)> {
        let id = &self.order.id;
        let why = |order: &Sketch| order.refusal.as_ref().map(|it| format!(": {it}")).unwrap_or_default();
        Some(match decision {
            Decision::Place(order) if order.id == *id => (Kind::Decided, "passed the checks".into()),
            Decision::Refuse(order) if order.id == *id => match order.status {
                Status::Rejected => (Kind::Refused, "refused, and never sent".into()),
                _ => (Kind::Refused, format!("not amended{}", why(order))),
            },
            Decision::Store(ids) => {
                self.awaits_disk = ids.contains(id);
                return None;
            }
            Decision::Send(order) if order.id == *id => match order.terms == self.order.terms {
                true => (Kind::Sent, "sent".into()),
                false => (Kind::Sent, format!("sent as {}", words::terms(&order.terms, &order.symbol))),
            },
            Decision::Amend(order) if order.id == *id => {
                (Kind::Amend, format!("asked to amend it to {}", words::terms(&order.terms, &order.symbol)))
            }
            Decision::Cancel(order) if order.id == *id => (Kind::Cancel, "asked to cancel it".into()),
            Decision::Update(order) if order.id == *id => {
                let before = std::mem::replace(&mut self.order, Sketch::clone(order));
                let text = match order.status {
                    // Only its fills have caught up.
                    status if (status, &order.terms) == (before.status, &before.terms) && self.has_begun() => {
                        return None;
                    }
                    status if status == before.status && order.terms != before.terms => {
                        format!("now {}", words::terms(&order.terms, &order.instrument.symbol))
                    }
                    _ if order.is_withdrawn() => "withdrawn before it was sent".into(),
                    Status::Unknown => "outcome unknown; looking it up".into(),
                    Status::Filled => "reported as filled".into(),
                    status => format!("{status}{}", why(order)),
                };
                (Kind::Status, text)
            }
            Decision::Book(entry) => match &entry.item {
                LedgerItem::Fill { fill, .. } if entry.account == self.order.instrument.account && self.owns(fill) => {
                    let (asset, fee) = (fill.fee_asset.as_ref().unwrap_or(entry.settle()), tidy(fill.fee));
                    let role = if fill.maker { "maker" } else { "taker" };
                    (Kind::Fill, format!("fill: {}, as {role}, fee {fee} {asset}", words::fill(fill)))
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    fn owns(&self, fill: &Fill) -> bool {
        fill.client_id.as_ref() == Some(&self.order.id)
            || (fill.symbol == self.order.instrument.symbol && Some(fill.venue_id) == self.order.venue_id)
    }

    /// An order in doubt is looked up again and again, with the same answer.
    fn tell(&mut self, time: Now, kind: Kind, text: String) {
        if kind == Kind::Fill || self.happenings.last().is_none_or(|last| last.text != text) {
            self.happenings.push(Happening { time: Moment(time.wall), market_time: Moment(time.market), kind, text });
        }
    }
}

fn answer(action: Action, result: &Result<Option<OrderReport>, Failure>) -> String {
    let request = match action {
        Action::Place => "it",
        Action::Amend => "the amendment",
        Action::Cancel => "the cancel",
        Action::Query => "a look-up",
    };
    match result {
        Ok(Some(report)) if action == Action::Query => {
            format!(
                "the exchange lists it as {}, with {} filled",
                format!("{:?}", report.status).to_lowercase(),
                tidy(report.filled)
            )
        }
        Ok(report) => {
            let id = report.as_ref().and_then(|it| it.venue_id.or(it.trigger_id)).filter(|_| action == Action::Place);
            format!("the exchange accepted {request}{}", id.map(|id| format!(" as order {id}")).unwrap_or_default())
        }
        Err(failure) if failure.outcome == Outcome::Unknown => format!("no clear answer to {request}: {failure}"),
        Err(failure) => format!("the exchange did not take {request}: {}", failure.refusal),
    }
}
