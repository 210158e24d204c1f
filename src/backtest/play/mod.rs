//! Shows the data to the exchange and then to the engine, and keeps their clocks.

mod bars;
mod candles;
mod clock;
mod leeway;
mod needs;
mod tape;
mod ticks;
mod walk;

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use rust_decimal::Decimal;

use self::candles::Gathered;
use self::clock::Clock;
use self::leeway::Leeway;
use self::tape::{Tape, Tapes};
use super::data::{Data, Datum, Item, no_prices};
use super::score::{Outcome, Score};
use super::{Error, Period, Witness};
use crate::archive::Funding;
use crate::config::{Access, Config, Plan};
use crate::engine::Event;
use crate::model::{
    AccountId, Activity, Contract, MarketEvent, Notice, Now, SortedMap, StrategyId, Timestamp, VenueEvent,
};
use crate::offline::{Brokers, Offline, accounts};
use crate::replay::Recorder;
use crate::sim::exchange::Exchange;

const FIRST_PRICES_WITHIN: Duration = Duration::from_secs(10);
const USUAL_LATENCY: Duration = Duration::from_millis(50);

pub struct Player<'a> {
    config: &'a Config,
    offline: Offline<Tapes>,
    clock: Clock,
    /// False while the data only warms the bars up.
    has_begun: bool,
    until: Timestamp,
    gathered: Gathered,
    leeways: SortedMap<AccountId, Leeway>,
    /// When each strategy that is held up will be resumed.
    resumes: VecDeque<(Timestamp, StrategyId)>,
    score: Score<'a>,
    notes: Vec<String>,
}

impl<'a> Player<'a> {
    pub fn new(
        config: &'a Config,
        plan: Plan,
        data: &Data,
        Period { from, to }: Period,
        recorder: Recorder,
        witness: &'a mut dyn Witness,
    ) -> Result<Self, Error> {
        let now = Now { wall: from, market: from };
        let mut offline = Offline::new(plan, brokers(config, data, now), Tapes::default(), None, now)?;
        (offline.engine.stores_nothing, offline.recorder) = (!recorder.is_on(), recorder);
        config.check_symbols(offline.engine.listed(), |_| false)?;
        if data.markets.iter().all(|market| market.has.only_candles().is_none()) {
            offline.latency = config.backtest.latency.map_or(USUAL_LATENCY, |latency| latency.0);
        }
        let mut notes = data.notes.clone();
        for market in &data.markets {
            let feeds = offline.engine.feeds(&market.id);
            needs::check(config, market, &feeds, &mut notes)?;
            offline.tapes.add(Tape::new(market, feeds, config.backtest.slippage.map_or(Decimal::ZERO, |it| it.0)));
        }
        Ok(Self {
            clock: Clock::new(data, offline.repeat_after()),
            score: Score::new(data, witness),
            config,
            offline,
            has_begun: false,
            until: to,
            gathered: Gathered::default(),
            leeways: SortedMap::default(),
            resumes: VecDeque::new(),
            notes,
        })
    }

    /// Data from before this could not be in any indicator.
    pub fn warm_from(&self) -> Timestamp {
        let from = self.offline.now.market;
        self.offline.tapes.iter().map(|tape| tape.bars.oldest_wanted(from)).fold(from, Timestamp::min)
    }

    pub fn play(mut self, items: &mut dyn Iterator<Item = Result<Item, Error>>) -> Result<Outcome, Error> {
        for item in items {
            let Item { time, market, datum } = item?;
            if time != self.gathered.time || !matches!(datum, Datum::Open(_) | Datum::Close(_)) {
                self.play_gathered()?;
                self.take_notices();
            }
            if !self.has_begun && self.may_begin(time) {
                self.begin(time)?;
            }
            self.gathered.time = time;
            self.advance(time)?;
            self.take(market, time, datum)?;
            self.take_notices();
        }
        self.play_gathered()?;
        self.finish()
    }

    /// A bot starts with a price for each symbol. The first trades of several never come at quite the same time.
    fn may_begin(&self, time: Timestamp) -> bool {
        let (from, tapes) = (self.offline.now.market, &self.offline.tapes);
        let is_awaited = |tape: &Tape| tapes.len() > 1 && tape.quote.is_none() && tape.has.only_candles().is_none();
        time >= from && (time >= from + FIRST_PRICES_WITHIN || !tapes.iter().any(is_awaited))
    }

    fn begin(&mut self, next: Timestamp) -> Result<(), Error> {
        let now = self.gathered.time.max(self.offline.now.market).min(next);
        self.offline.now = Now { wall: now, market: now };
        self.close_bars(now)?;
        self.has_begun = true;
        self.clock.begin(now);
        (0..self.offline.tapes.len()).for_each(|market| self.show_prices(market));
        self.offline.connect()?;
        self.sample();
        Ok(())
    }

    fn take(&mut self, market: usize, time: Timestamp, datum: Datum) -> Result<(), Error> {
        let tape = self.tape(market);
        let only_candles = tape.has.only_candles().is_some();
        match datum {
            Datum::Open(price) if only_candles => self.gathered.opens.push((market, price)),
            Datum::Close(bar) if only_candles => self.gathered.closes.push((market, bar)),
            Datum::Open(_) => tape.bars.await_bar(tape.has.candles.map_or(time, |interval| interval.end_of(time))),
            Datum::Close(bar) => tape.bars.add_bar(&bar),
            Datum::MarkBar(bar) => tape.add_mark_bar(bar),
            Datum::Funding(funding) => self.pay_funding(market, funding)?,
            Datum::Quote(quote) => self.quote(market, time, quote)?,
            Datum::Trade(trade) => self.trade(market, time, trade)?,
            Datum::Mark(mark) => self.mark(market, mark)?,
            Datum::NewBook(book) => self.replace_book(market, *book),
            Datum::Depth(update) => self.change_book(market, time, &update)?,
            Datum::Kline { bar, is_closed } => {
                let closed = tape.bars.add_streamed(bar, is_closed);
                self.tell(market, closed.map(MarketEvent::Candle))?;
            }
        }
        if !only_candles {
            self.clock.expect_close(self.offline.tapes[market].bars.next_close());
        }
        Ok(())
    }

    fn pay_funding(&mut self, market: usize, funding: Funding) -> Result<(), Error> {
        self.tape(market).funding = Some(funding);
        self.at_exchange(market, |exchange, tape, now| exchange.settle_funding(now, &tape.id.symbol, funding.rate));
        self.tell(market, None)
    }

    fn finish(mut self) -> Result<Outcome, Error> {
        if !self.has_begun {
            return Err(no_prices(Period { from: self.offline.now.market, to: self.until }));
        }
        // The last bar closes a millisecond after its last price.
        self.advance(Timestamp(self.offline.now.market.0 + 1))?;
        let end = self.offline.now.market;
        self.tell_last_marks()?;
        self.offline.feed([Event::Stop])?;
        while self.offline.next_arrival() != Timestamp::NEVER && self.offline.now.market < end + clock::STOP_WITHIN {
            self.advance(self.offline.next_arrival())?;
        }
        self.take_notices();
        self.sample();
        let marks: Vec<_> = self.offline.tapes.iter().map(|tape| tape.mark.map(|mark| mark.price)).collect();
        let unpriced = self.offline.tapes.iter().filter(|tape| tape.quote.is_none());
        self.notes.extend(unpriced.map(|tape| format!("{} has no prices in this period.", tape.id)));
        Ok(self.score.finish(&self.offline.engine, self.offline.plan(), end, &marks, self.notes))
    }

    fn tape(&mut self, market: usize) -> &mut Tape {
        &mut self.offline.tapes[market]
    }

    fn at_exchange(&mut self, market: usize, act: impl FnOnce(&mut Exchange, &Tape, Now)) {
        let Offline { tapes, brokers, now, .. } = &mut self.offline;
        if let Some(broker) = brokers.get_mut(&tapes[market].id.account).filter(|_| self.has_begun) {
            act(&mut broker.exchange, &tapes[market], *now);
        }
    }

    /// The exchange takes note of the tape's prices, and does nothing about them.
    fn show_prices(&mut self, market: usize) {
        self.at_exchange(market, |exchange, tape, _| {
            exchange.show(&tape.id.symbol, tape.for_exchange().iter().flatten())
        });
    }

    /// The engine hears of the prices first, and then of what they did to the account.
    fn tell(&mut self, market: usize, events: impl IntoIterator<Item = MarketEvent>) -> Result<(), Error> {
        if !self.has_begun {
            return Ok(());
        }
        for event in events {
            let Tape { id, feeds, .. } = &self.offline.tapes[market];
            if feeds.contains(&event.feed()) {
                self.offline.post(Event::Venue(id.account.clone(), VenueEvent::Market(id.symbol.clone(), event)));
            }
        }
        Ok(self.offline.settle()?)
    }

    fn take_notices(&mut self) {
        if self.offline.notices.is_empty() {
            return;
        }
        let now = self.offline.now.market;
        for notice in self.offline.notices.drain(..) {
            if let Notice::Activity { strategy, activity: Activity::Paused | Activity::Halted, .. } = &notice {
                self.resumes.extend(self.config.backtest.resume_after.map(|wait| (now + wait.0, strategy.clone())));
            }
            self.score.notice(now, &notice);
        }
    }

    fn sample(&mut self) {
        let Offline { engine, brokers, tapes, now, .. } = &self.offline;
        let equity: Decimal = brokers.keys().map(|account| engine.equity(account)).sum();
        let prices = tapes.iter().map(|tape| tape.last);
        self.score.sample(now.market, equity + self.balances_to_come(), prices);
    }

    /// An inverse account gets its balance in each coin only at that coin's first price, which is no profit.
    fn balances_to_come(&self) -> Decimal {
        let tapes = &self.offline.tapes;
        let inverse = || tapes.iter().filter(|tape| matches!(tape.rules.contract, Contract::Inverse { .. }));
        let coin = |tape: &Tape| (tape.id.account.clone(), tape.rules.settle.clone());
        if inverse().all(|tape| tape.last.is_some()) {
            return Decimal::ZERO;
        }
        let mut waiting: BTreeSet<_> = inverse().map(coin).collect();
        inverse().filter(|tape| tape.last.is_some()).for_each(|tape| _ = waiting.remove(&coin(tape)));
        waiting.iter().filter_map(|(account, _)| self.config.access.get(account)).map(|it| it.sim.balance.0).sum()
    }
}

fn brokers(config: &Config, data: &Data, now: Now) -> Brokers {
    let open = |((id, access), plan): ((&AccountId, &Access), _)| {
        let listings = data.markets.iter().filter(|it| it.id.account == *id).map(|it| it.listing.clone()).collect();
        let mut broker = accounts::open(id, (plan, access), listings, access.sim.balance.0, now);
        broker.exchange.policy.keeps_queues = true;
        (id.clone(), broker)
    };
    config.access.iter().zip(config.plan.accounts.values()).map(open).collect()
}
