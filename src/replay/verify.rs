//! Runs a whole journal through the engine again, up to the first decision that is not the recorded one.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Error;
use super::decision::Decision;
use super::entries::Step;
use super::playback::Segment;
use super::understudy::{Change, Understudy};
use super::words::{self, Moment};
use crate::engine::Engine;
use crate::model::{Now, Timestamp};
use crate::store::journal::{Flaw, Reader};

#[derive(Default, Serialize)]
pub struct Verdict {
    pub runs: u64,
    pub steps: u64,
    pub orders: u64,
    pub decisions: u64,
    /// How many the replayed state was compared with.
    pub checkpoints: u64,
    pub from: Option<Moment>,
    pub to: Option<Moment>,
    pub difference: Option<Difference>,
    /// What could not be read, though it was once written.
    pub damage: Vec<String>,
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct Difference {
    /// Otherwise it is the recorded config that did not repeat itself.
    pub is_from_change: bool,
    pub time: Moment,
    pub market_time: Moment,
    pub file: PathBuf,
    pub event: String,
    /// What only the recording has.
    pub recorded: Vec<String>,
    pub replayed: Vec<String>,
}

pub fn verify(state: &Path, change: Option<Change>) -> Result<Verdict, Error> {
    let mut reader = Reader::open(state)?;
    let is_backtest = super::is_backtest(state);
    let mut replay =
        Replay { verdict: Verdict::default(), understudy: change.map(Understudy::new), run: None, is_backtest };
    replay.verdict.difference = replay.play(&mut reader)?;

    let Replay { mut verdict, understudy, .. } = replay;
    let (damage, others): (Vec<_>, Vec<_>) = reader.flaws.iter().partition(|flaw| flaw.is_damage());
    verdict.damage = damage.into_iter().map(Flaw::to_string).collect();
    verdict.notes.extend(others.into_iter().map(Flaw::to_string));
    if verdict.difference.as_ref().is_none_or(|difference| difference.is_from_change) && verdict.steps > 0 {
        verdict.notes.extend(understudy.as_ref().map(Understudy::notes).transpose()?.into_iter().flatten());
    }
    Ok(verdict)
}

struct Replay {
    verdict: Verdict,
    understudy: Option<Understudy>,
    run: Option<Timestamp>,
    is_backtest: bool,
}

impl Replay {
    fn play(&mut self, reader: &mut Reader) -> Result<Option<Difference>, Error> {
        let mut carried = None;
        while let Some(segment) = Segment::next(reader)? {
            self.count_run(&segment);
            // Another release's state may have other fields, so then only the decisions count.
            let is_comparable = segment.opening.follows_on && segment.opening.head.is_of_this_release();
            let mut engine = match carried.take() {
                Some(engine) if is_comparable => {
                    if let Some([recorded, own]) = segment.mismatch(&engine)? {
                        return Ok(Some(difference(
                            &segment,
                            segment.now,
                            "a checkpoint".into(),
                            [vec![recorded], vec![own]],
                        )));
                    }
                    self.verdict.checkpoints += 1;
                    engine
                }
                before => self.restart(&segment, before)?,
            };
            while let Some(step) = segment.next_step(reader)? {
                if let Some(difference) = self.step(&segment, &mut engine, &step)? {
                    return Ok(Some(difference));
                }
            }
            carried = Some(engine);
        }
        Ok(None)
    }

    fn count_run(&mut self, Segment { opening, now, .. }: &Segment) {
        let Self { verdict, run, .. } = self;
        if run.is_none() && opening.number > 1 {
            verdict
                .notes
                .push(format!("the oldest segments have been deleted, so all before {} is gone", Moment(now.wall)));
        }
        if run.replace(opening.head.run) != Some(opening.head.run) || opening.head.steps_before == 0 {
            verdict.runs += 1;
        }
        let release = format!("release {} wrote some of it, and may have decided otherwise", opening.head.release);
        if !opening.head.is_of_this_release() && !verdict.notes.contains(&release) {
            verdict.notes.push(release);
        }
    }

    fn restart(&mut self, segment: &Segment, before: Option<Engine>) -> Result<Engine, Error> {
        let engine = segment.engine()?;
        if let (Some(understudy), Some(before)) = (&mut self.understudy, before) {
            understudy.restart(&before, &engine, segment.now)?;
        }
        Ok(engine)
    }

    fn step(&mut self, segment: &Segment, engine: &mut Engine, step: &Step) -> Result<Option<Difference>, Error> {
        let Self { verdict, understudy, is_backtest, .. } = self;
        let shown = if *is_backtest { Now { wall: step.now.market, ..step.now } } else { step.now };
        understudy.iter_mut().try_for_each(|understudy| understudy.prepare(engine, step.now))?;
        let effects: Vec<_> = engine.step(step.now, step.event.clone()).collect();
        let decisions = Decision::all_in(&effects);
        let describe = |recorded: &[Decision], replayed: &[Decision]| {
            difference(segment, shown, words::event(&step.event), words::contrast(recorded, replayed))
        };
        if decisions != step.decisions {
            return Ok(Some(describe(&step.decisions, &decisions)));
        }
        if let Some(understudy) = understudy
            && let Some(departure) = understudy.follow(step, engine, &effects)?
        {
            return Ok(Some(Difference { is_from_change: true, ..describe(&departure.recorded, &departure.changed) }));
        }
        verdict.steps += 1;
        verdict.decisions += decisions.len() as u64;
        verdict.orders += decisions.iter().filter(|it| matches!(it, Decision::Place(_))).count() as u64;
        verdict.to = Some(Moment(shown.wall));
        verdict.from = verdict.from.or(verdict.to);
        Ok(None)
    }
}

fn difference(segment: &Segment, now: Now, event: String, [recorded, replayed]: [Vec<String>; 2]) -> Difference {
    let (time, market_time, file) = (Moment(now.wall), Moment(now.market), segment.opening.path.clone());
    Difference { is_from_change: false, time, market_time, file, event, recorded, replayed }
}
