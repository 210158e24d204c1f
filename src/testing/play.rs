//! Plays a test's events to the engine.

use std::time::Duration;

use rust_decimal::{Decimal, dec};

use super::file::{Bars, Book, Happening, Step, Test};
use super::given::{self, Subject};
use super::market::Offline;
use super::tape::Tape;
use super::{Site, Stop, bars, expect};
use crate::config::{Amount, Config, DataPlan, Either, Param, suggest};
use crate::engine::Event;
use crate::model::number::tidy;
use crate::model::{
    AccountId, Candle, Command, Depth, Fields, InstrumentId, Interval, Level, MarketEvent, Now, Terms, Trade, Value,
    VenueEvent, Verb, Webhook,
};

/// Each bar and timer in it is played, so a test of years would seem to hang.
const LENGTH_MAX: Duration = Duration::from_secs(400 * 86_400);

struct Player<'a> {
    subject: &'a Subject,
    offline: Offline,
    began: Now,
}

pub fn play(config: &Config, test: &Test, site: &Site) -> Result<(), Stop> {
    let (subject, offline) = given::set_up(config, test, site)?;
    let mut player = Player { subject: &subject, began: offline.now, offline };
    for (index, event) in test.events.iter().enumerate() {
        match event {
            Either::Short(happening) => player.happen(*happening)?,
            Either::Block(step) => player.step(step, &site.at("events").at(index))?,
        }
    }
    expect::judge(test.expect.as_ref(), &subject, &subject.instrument(None, site)?, &mut player.offline, site)
}

impl Step {
    pub fn bars(&self) -> Option<Vec<Bars>> {
        Some(match self.candle.clone()? {
            Either::Short(several) => several,
            Either::Block(one) => vec![Either::Block(one)],
        })
    }

    fn events(&self) -> usize {
        let Self { price, candle, quote, trade, mark, book, data, signal, manual, wait, .. } = self;
        let given =
            [price.is_some(), candle.is_some(), quote.is_some(), trade.is_some(), mark.is_some(), book.is_some()];
        given
            .into_iter()
            .chain([data.is_some(), signal.is_some(), manual.is_some(), wait.is_some()])
            .filter(|given| *given)
            .count()
    }
}

impl Player<'_> {
    fn happen(&mut self, happening: Happening) -> Result<(), Stop> {
        let command = |verb| vec![Event::Command(Command { verb, strategy: Some(self.subject.id.clone()) })];
        let call = |id: &AccountId| Some(Event::Venue(id.clone(), self.offline.brokers.get(id)?.margin_call().into()));
        let events: Vec<_> = match happening {
            Happening::Restart => {
                // Whatever has changed is stored within a second.
                self.pass_a_second()?;
                return Ok(self.offline.restart()?);
            }
            Happening::MarginCall => self.subject.plan.accounts.iter().filter_map(call).collect(),
            Happening::Pause => command(Verb::Pause),
            Happening::Resume => command(Verb::Resume),
            Happening::Halt => command(Verb::Halt),
            Happening::Flatten => command(Verb::Flatten),
            Happening::Reset => command(Verb::Reset),
        };
        Ok(self.offline.feed(events)?)
    }

    fn step(&mut self, step: &Step, site: &Site) -> Result<(), Stop> {
        let id = &self.subject.instrument(step.symbol.as_deref(), site)?;
        if step.events() > 1 {
            return Err(site
                .problem("these are several events, in no clear order; start each with its own `-`")
                .into());
        }
        for Amount(price) in step.price.iter().flatten() {
            self.tick(id, |tape, now| tape.move_to(*price, dec!(1), now))?;
        }
        if let Some(quote) = &step.quote {
            self.tick(id, |tape, now| tape.set_quote(quote.bid.0, quote.ask.0, now))?;
        }
        if let Some(it) = &step.trade {
            self.tick(id, |tape, now| {
                vec![tape.trade(Trade { time: now.market, price: it.price.0, qty: it.qty.0, side: it.side })]
            })?;
        }
        if let Some(mark) = &step.mark {
            self.tick(id, |tape, now| {
                (tape.mark.time, tape.mark.price) = (now.market, mark.price.map_or(tape.mark.price, |it| it.0));
                tape.mark.funding_rate = mark.funding_rate.map_or(tape.mark.funding_rate, |it| it.0);
                vec![MarketEvent::Mark(tape.mark)]
            })?;
        }
        if let Some(Book { bids, asks }) = &step.book {
            let side = |levels: &[[Amount; 2]]| {
                levels.iter().map(|[price, qty]| Level { price: price.0, qty: qty.0 }).collect()
            };
            self.tick(id, |_, now| {
                vec![MarketEvent::Book(Depth { time: now.market, bids: side(bids), asks: side(asks) })]
            })?;
        }
        for (name, Param(message)) in step.data.iter().flatten() {
            self.deliver(id, name, message, &site.at("data").at(name))?;
        }
        if let Some(fields) = &step.signal {
            self.signal(Param::fields(fields.clone()), &site.at("signal"))?;
        }
        if let Some(manual) = &step.manual {
            self.trade_by_hand(id, Terms::market(manual.side, manual.qty.0), &site.at("manual"))?;
        }
        if let Some(wait) = step.wait {
            self.wait(wait.0, site)?;
        }
        if let Some(sketches) = step.bars() {
            let interval = step.interval.or(self.subject.plan.candles.first().copied()).unwrap_or(Interval::MINUTE);
            let last = self.offline.tapes.get(&id.symbol).map(Tape::last).unwrap_or_default();
            let bars = bars::expand(&sketches, last, interval).map_err(|why| site.at("candle").problem(&why))?;
            bars.iter().try_for_each(|bar| self.bar(id, bar, site))?;
        }
        match &step.expect {
            Some(expected) => expect::judge(Some(expected), self.subject, id, &mut self.offline, site),
            None => Ok(()),
        }
    }

    /// A second passes, and then the market changes.
    fn tick(&mut self, id: &InstrumentId, change: impl FnOnce(&mut Tape, Now) -> Vec<MarketEvent>) -> Result<(), Stop> {
        self.pass_a_second()?;
        self.show(id, change)
    }

    fn show(&mut self, id: &InstrumentId, change: impl FnOnce(&mut Tape, Now) -> Vec<MarketEvent>) -> Result<(), Stop> {
        let events = self.offline.tapes.get_mut(&id.symbol).map(|tape| change(tape, self.offline.now));
        Ok(self.offline.publish(&id.symbol, &events.unwrap_or_default())?)
    }

    /// A rising bar makes its low first, and a falling one its high.
    fn bar(&mut self, id: &InstrumentId, bar: &Candle, site: &Site) -> Result<(), Stop> {
        let extremes = if bar.close >= bar.open { [bar.low, bar.high] } else { [bar.high, bar.low] };
        let mut path = [&[bar.open], &extremes[..], &[bar.close]].concat();
        path.dedup();
        self.offline.tapes.get_mut(&id.symbol).into_iter().for_each(|tape| tape.gap_to(bar.open));
        let share = tidy(bar.volume / Decimal::from(path.len()));
        for (left, price) in (0..path.len()).rev().zip(&path) {
            let volume = if left == 0 { bar.volume - share * Decimal::from(path.len() - 1) } else { share };
            self.show(id, |tape, now| tape.move_to(*price, volume, now))?;
        }
        let now = self.offline.now.market;
        self.wait(bar.interval.next_open(now).since(now), site)
    }

    fn pass_a_second(&mut self) -> Result<(), Stop> {
        Ok(self.offline.wait_until(self.offline.now.market + Duration::from_secs(1))?)
    }

    fn wait(&mut self, length: Duration, site: &Site) -> Result<(), Stop> {
        let end = self.offline.now.market + length;
        if end.since(self.began.market) > LENGTH_MAX {
            return Err(site
                .problem("a test can last 400 days at most; shorten it, or give the past as `history`")
                .into());
        }
        Ok(self.offline.wait_until(end)?)
    }

    /// A second passes first, as before any other news of the market.
    fn deliver(&mut self, id: &InstrumentId, name: &str, message: &Value, site: &Site) -> Result<(), Stop> {
        let sources = &self.subject.plan.data;
        let is_meant = |it: &&DataPlan| it.name == name && it.subject.as_ref().is_none_or(|subject| subject == id);
        let Some(DataPlan { account, source, .. }) = sources.iter().find(is_meant) else {
            let help = suggest(name, sources.iter().map(|it| it.name.as_str()));
            return Err(site.problem(&format!("the strategy's `data` has no such source; {help}")).into());
        };
        self.pass_a_second()?;
        Ok(self.offline.feed([Event::Venue(account.clone(), VenueEvent::Raw(source.clone(), message.clone()))])?)
    }

    fn signal(&mut self, mut fields: Fields, site: &Site) -> Result<(), Stop> {
        if self.subject.plan.signal.is_none() {
            return Err(site.problem("the strategy takes no signals; give it a `signal` block in the config").into());
        }
        fields.remove("secret");
        let signal = Webhook::new(self.subject.id.clone(), fields).map_err(|why| site.problem(&why))?;
        self.pass_a_second()?;
        Ok(self.offline.feed([Event::Signal(Box::new(signal))])?)
    }

    fn trade_by_hand(&mut self, id: &InstrumentId, terms: Terms, site: &Site) -> Result<(), Stop> {
        let desk = self.offline.brokers.get_mut(&id.account).and_then(|broker| broker.desk(self.offline.now));
        let placed = desk.map(|mut desk| desk.place_by_hand(&id.symbol, terms)).transpose();
        placed.map_err(|why| site.problem(&format!("the exchange turns this trade down; it says: {why}")))?;
        Ok(self.offline.settle()?)
    }
}
