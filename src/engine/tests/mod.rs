//! The engine alone. Each test plays the venue's part by hand, so that it controls the order of every message.

mod exits;
mod heartbeat;
mod lint;
mod orders;
mod risk;
mod rules;
mod scripts;
mod shortcuts;

use std::collections::BTreeMap;
use std::time::Duration;

use rust_decimal::{Decimal, dec};

use super::{Engine, Event, Setup, Venue};
use crate::config::{Loader, Overrides, Plan};
use crate::model::*;

/// Noon, UTC.
const START: Timestamp = Timestamp(1_704_110_400_000);
const SYMBOLS: [&str; 2] = ["BTCUSDT", "ETHUSDT"];

/// Lines to add to the account and to the strategy, and the strategy's script.
#[derive(Clone, Copy, Default)]
pub struct Bot<'a> {
    pub account: &'a str,
    pub strategy: &'a str,
    pub script: &'a str,
}

impl Bot<'_> {
    pub fn plan(self) -> Plan {
        let Self { account, strategy, script } = self;
        let symbols = if strategy.contains("symbols") { "" } else { "symbols: [BTCUSDT]," };
        let file = if script.is_empty() { "" } else { "script: it.rhai," };
        let yaml = format!(
            "accounts: {{ main: {{ venue: binance-usdm, {account} }} }}\n\
             strategies: {{ it: {{ {file} {symbols} {strategy} }} }}"
        );
        load(&[("bot.yaml", &yaml), ("it.rhai", script)])
    }

    pub fn start(self) -> Rig {
        Rig::start(self.plan(), BTreeMap::new(), Snapshot::default(), START)
    }
}

pub fn load(files: &[(&str, &str)]) -> Plan {
    Loader::embedded(files, Overrides::default(), crate::venue::profiles())
        .load()
        .unwrap_or_else(|problems| panic!("{problems}"))
        .plan
}

pub fn script(script: &str) -> Bot<'_> {
    Bot { script, ..Bot::default() }
}

pub struct Rig {
    pub engine: Engine,
    pub now: Timestamp,
    pub price: Decimal,
    /// What the venue answers when the account is read. None leaves the read unanswered.
    pub snapshot: Option<Snapshot>,
    /// None leaves a commit unanswered.
    pub disk_works: Option<bool>,
    pub confirms_countdowns: bool,
    pub disk: BTreeMap<String, Record>,
    /// The requests about orders and countdowns, until a test takes them.
    pub requests: Vec<Request>,
    pub notices: Vec<Notice>,
    pub exit: Option<Exit>,
    trades: u64,
}

pub fn instrument(symbol: &str) -> Instrument {
    let lot = |max| Lot { step: dec!(0.001), range: Bounds { min: dec!(0.001), max: Some(max) } };
    Instrument {
        symbol: symbol.into(),
        base: "BTC".into(),
        quote: "USDT".into(),
        settle: "USDT".into(),
        contract: Contract::Linear,
        trading: true,
        tick: dec!(0.1),
        price_range: Bounds { min: dec!(1), max: Some(dec!(100_000)) },
        limit_lot: lot(dec!(1000)),
        market_lot: lot(dec!(100)),
        min_notional: dec!(5),
        price_band: Band::through(Bounds { min: dec!(0.95), max: Some(dec!(1.05)) }),
        ceilings: Ceilings::default(),
        delivery: None,
    }
}

impl Rig {
    pub fn start(plan: Plan, disk: BTreeMap<String, Record>, mut snapshot: Snapshot, now: Timestamp) -> Self {
        snapshot.balances = vec![Balance { asset: "USDT".into(), wallet: dec!(1000) }];
        Self::boot(plan, disk, Some(snapshot), now)
    }

    pub fn boot(plan: Plan, disk: BTreeMap<String, Record>, snapshot: Option<Snapshot>, now: Timestamp) -> Self {
        let (receive_window, shortest_expiry) = (Duration::from_secs(6), Some(Duration::from_secs(660)));
        let capabilities = Capabilities {
            renewals_per_minute: 96,
            receive_window,
            shortest_expiry,
            keeps_real_time: true,
            batch_size: 1,
            ..Capabilities::default()
        };
        let venues = [("main".into(), Venue { capabilities, instruments: SYMBOLS.map(instrument).into() })].into();
        let (records, nonce) = (disk.values().cloned().collect(), now.0.unsigned_abs());
        let engine = Engine::new(Setup { plan, venues, records, nonce, now: Now { wall: now, market: now } });
        let mut rig = Self {
            engine: engine.unwrap_or_else(|problems| panic!("{problems}")),
            now,
            price: dec!(100),
            snapshot,
            disk_works: Some(true),
            confirms_countdowns: true,
            disk,
            requests: Vec::new(),
            notices: Vec::new(),
            exit: None,
            trades: 0,
        };
        rig.step(Event::Tick);
        rig.venue(AccountEvent::Connected);
        rig
    }

    /// As after `kill -9`: only what was committed remains.
    pub fn restart(self, snapshot: Snapshot) -> Self {
        Self::start(self.engine.state.plan, self.disk, snapshot, self.now + Duration::from_secs(1))
    }

    pub fn step(&mut self, event: Event) {
        let effects: Vec<_> = self.engine.step(Now { wall: self.now, market: self.now }, event).collect();
        let answers: Vec<_> = effects.into_iter().filter_map(|effect| self.perform(effect)).collect();
        answers.into_iter().for_each(|answer| self.step(answer));
    }

    fn perform(&mut self, effect: Effect) -> Option<Event> {
        let event: VenueEvent = match effect {
            Effect::Commit(changes) => return self.disk_works.map(|works| self.store(changes, works)),
            Effect::Subscribe(_, feeds) => VenueEvent::Feeds { feeds: feeds.into_iter().collect(), live: true },
            Effect::Request(_, Request::Snapshot(_)) => Reply::Snapshot(Ok(self.snapshot.clone()?)).into(),
            Effect::Request(_, Request::Errand(errand)) => {
                Reply::Errand(errand.clone(), Ok(self.findings(&errand))).into()
            }
            Effect::Request(_, request) => {
                self.requests.push(request.clone());
                let Request::Countdown(symbol, _) = request else { return None };
                self.confirms_countdowns.then_some(Reply::Countdown(symbol, Ok(())))?.into()
            }
            Effect::Notice(notice) => {
                self.notices.push(notice);
                return None;
            }
            Effect::Exit(exit) => {
                self.exit = Some(exit);
                return None;
            }
            Effect::Reconnect(..) | Effect::Tap(..) => return None,
        };
        Some(Event::Venue("main".into(), event))
    }

    fn store(&mut self, changes: Vec<Change>, works: bool) -> Event {
        for Change { key, record } in changes.into_iter().filter(|_| works) {
            match record {
                Some(record) => self.disk.insert(key, record),
                None => self.disk.remove(&key),
            };
        }
        Event::Stored(if works { Ok(()) } else { Err("disk full".into()) })
    }

    fn findings(&self, errand: &Errand) -> Findings {
        match errand {
            Errand::Instruments => Findings::Instruments(SYMBOLS.map(instrument).into()),
            Errand::Prepare(_) => Findings::Tiers(Tiers(vec![Tier {
                floor: dec!(0),
                rate: dec!(0.01),
                relief: dec!(0),
                max_leverage: 50,
            }])),
            Errand::Prices(_) => Findings::Prices(self.quote(), self.mark()),
            // Closes of 1 to 10, and then the bar that is still open.
            Errand::History(_, interval) => {
                let opens = std::iter::successors(Some(interval.open_of(self.now)), |open| {
                    Some(interval.open_of(Timestamp(open.0 - 1)))
                });
                let bars: Vec<_> = opens.zip((1..=11).rev()).map(|(open, close)| bar(*interval, open, close)).collect();
                Findings::History(bars.into_iter().rev().collect())
            }
        }
    }

    fn quote(&self) -> Quote {
        Quote { time: self.now, bid: self.price, bid_qty: dec!(9), ask: self.price, ask_qty: dec!(9) }
    }

    fn mark(&self) -> Mark {
        Mark {
            time: self.now,
            price: self.price,
            index: self.price,
            funding_rate: dec!(0),
            next_funding: Timestamp::NEVER,
        }
    }

    pub fn venue(&mut self, event: impl Into<VenueEvent>) {
        self.step(Event::Venue("main".into(), event.into()));
    }

    pub fn market(&mut self, event: MarketEvent) {
        self.venue(VenueEvent::Market(SYMBOLS[0].into(), event));
    }

    pub fn move_to(&mut self, price: Decimal) {
        self.price = price;
        self.market(MarketEvent::Mark(self.mark()));
        self.market(MarketEvent::Quote(self.quote()));
    }

    pub fn marks_together(&mut self, prices: [Decimal; 2]) {
        let id = |symbol: &str| InstrumentId::new(&"main".into(), &symbol.into());
        let mark = |(symbol, price)| (id(symbol), MarketEvent::Mark(Mark { price, ..self.mark() }));
        self.step(Event::Prices(SYMBOLS.into_iter().zip(prices).map(mark).collect()));
    }

    /// Moves on to the end of the minute, whose bar closes at this price.
    pub fn close_bar(&mut self, close: i64) {
        let bar = bar(Interval::MINUTE, Interval::MINUTE.open_of(self.now), close);
        self.now = bar.end();
        self.move_to(self.price);
        self.market(MarketEvent::Candle(bar));
    }

    /// A book, an account update and a margin call.
    /// The last is for a strategy with [`NEWS`].
    pub fn send_empty_news(&mut self) {
        self.market(MarketEvent::Book(Depth::default()));
        let (reason, balances, positions) = Default::default();
        self.venue(AccountEvent::Update(AccountUpdate { reason, funding: false, balances, positions, time: self.now }));
        self.venue(AccountEvent::MarginCall(vec![]));
        self.venue(VenueEvent::Raw("news".into(), Value::Unit));
    }

    /// Calls `on_trade` with this price, which tests use to tell a script what to do next.
    pub fn cue(&mut self, cue: i64) {
        self.market(MarketEvent::Trade(Trade { time: self.now, price: cue.into(), qty: dec!(1), side: Side::Buy }));
    }

    /// Prices keep coming meanwhile.
    pub fn wait(&mut self, seconds: u64) {
        for _ in 0..seconds * 2 {
            self.now = self.now + Duration::from_millis(500);
            self.step(Event::Tick);
            self.move_to(self.price);
        }
    }

    pub fn command(&mut self, verb: Verb) {
        self.step(Event::Command(Command { verb, strategy: None }));
    }

    /// The requests since the last call, in a few words each.
    pub fn sent(&mut self) -> Vec<String> {
        let describe = |request| match request {
            Request::Place { order, .. } => describe(&order.terms),
            Request::Amend { order, .. } => format!("amend to {}", describe(&order.terms)),
            Request::Cancel(_) => "cancel".into(),
            Request::Query(_) => "query".into(),
            Request::Countdown(_, length) => format!("countdown {}", length.as_secs()),
            other => format!("{other:?}"),
        };
        self.requests.drain(..).map(describe).collect()
    }

    /// The orders that passed the risk checks, oldest first.
    pub fn order(&self, index: usize) -> Order {
        let mut placed = self
            .notices
            .iter()
            .filter_map(|notice| if let Notice::Placed(order) = notice { Some(order) } else { None });
        *placed.nth(index).expect("no such order was placed").clone()
    }

    pub fn report(&self, order: &Order, status: VenueStatus, filled: Decimal) -> OrderReport {
        let number = order.id.as_str().bytes().map(u64::from).fold(7, |sum: u64, byte| sum.wrapping_mul(31) ^ byte);
        let waiting = order.terms.trigger.is_some() && filled.is_zero();
        OrderReport {
            symbol: order.instrument.symbol.clone(),
            client_id: order.id.clone(),
            venue_id: (!waiting).then_some(VenueOrderId(number)),
            trigger_id: order.terms.trigger.map(|_| VenueOrderId(number)),
            terms: order.terms.clone(),
            status,
            filled,
            refusal: None,
            time: self.now,
        }
    }

    pub fn reply(&mut self, index: usize, action: Action, status: VenueStatus, filled: Decimal) {
        let order = self.order(index);
        self.venue(Reply::Order(order.id.clone(), action, Ok(Some(self.report(&order, status, filled)))));
    }

    /// For playing back reports of an order that some other program sent.
    pub fn pretend_sent(&mut self, id: &ClientId, terms: Terms) {
        let (instrument, now) = ("main:BTCUSDT".parse().unwrap(), Now { wall: self.now, market: self.now });
        let order = Order::new(id.clone(), &"it".into(), &instrument, terms, now);
        self.engine.state.portfolio.orders.put(Order { status: Status::Sending, ..order });
    }

    pub fn accept(&mut self, index: usize) {
        self.reply(index, Action::Place, VenueStatus::Open, dec!(0));
    }

    pub fn fail(&mut self, index: usize, action: Action, outcome: Outcome, reason: Reason) {
        self.venue(Reply::Order(self.order(index).id, action, Err(outcome.failure(reason, ""))));
    }

    /// The stream's report that the order has filled in full at the present price.
    pub fn fill_event(&mut self, order: &Order) -> (OrderReport, Fill) {
        let report = self.report(order, VenueStatus::Filled, order.terms.qty);
        self.trades += 1;
        let fill = Fill {
            symbol: report.symbol.clone(),
            venue_id: report.venue_id.unwrap(),
            trade_id: self.trades,
            client_id: Some(order.id.clone()),
            side: order.terms.side,
            position_side: PositionSide::Both,
            price: self.price,
            qty: order.terms.qty,
            fee: dec!(0.1),
            fee_asset: Some("USDT".into()),
            maker: false,
            realized: None,
            forced: false,
            time: self.now,
        };
        (report, fill)
    }

    /// Also keeps the venue's position in step.
    pub fn fill(&mut self, index: usize) {
        let (report, fill) = self.fill_event(&self.order(index));
        self.venue(AccountEvent::Order(Box::new(report), Some(fill)));
        let held =
            self.summary().positions.into_iter().map(|it| position(it.symbol.as_str(), it.qty, it.entry)).collect();
        self.snapshot.as_mut().unwrap().positions = held;
    }

    pub fn summary(&self) -> Summary {
        self.engine.summary(Mode::Sim)
    }

    pub fn strategy(&self) -> StrategySummary {
        self.summary().strategies.into_values().next().unwrap()
    }

    /// The script's `this`, as `status --json` gives it.
    pub fn this(&self) -> serde_json::Value {
        serde_json::to_value(self.strategy().state).unwrap()
    }

    pub fn held(&self) -> Decimal {
        self.summary().positions.first().map(|position| position.qty).unwrap_or_default()
    }

    fn texts(&self, pick: impl Fn(&Notice) -> Option<String>) -> Vec<String> {
        self.notices.iter().filter_map(pick).collect()
    }

    pub fn logs(&self) -> Vec<String> {
        self.texts(|notice| if let Notice::ScriptLog { text, .. } = notice { Some(text.clone()) } else { None })
    }

    pub fn errors(&self) -> Vec<String> {
        self.texts(|notice| if let Notice::ScriptError { message, .. } = notice { Some(message.clone()) } else { None })
    }

    pub fn refusals(&self) -> Vec<String> {
        self.texts(|notice| if let Notice::Refused(order) = notice { Some(order.reason()?.to_string()) } else { None })
    }

    pub fn alerts(&self) -> Vec<String> {
        self.texts(|notice| if let Notice::Alert(kind, _) = notice { Some(kind.to_string()) } else { None })
    }
}

fn describe(terms: &Terms) -> String {
    let price = terms.price.map(|price| format!(" at {price}")).unwrap_or_default();
    let trigger = terms.trigger.map(|it| format!(" {} {}", it.kind, it.price)).unwrap_or_default();
    format!("{} {}{price}{trigger}{}", terms.side, terms.qty, if terms.is_exit() { " exit" } else { "" })
}

pub fn position(symbol: &str, qty: Decimal, entry: Decimal) -> PositionReport {
    PositionReport {
        qty,
        entry,
        mark: Some(entry),
        ..PositionReport::flat(&symbol.into(), PositionSide::Both, Timestamp(1))
    }
}

pub fn bar(interval: Interval, time: Timestamp, close: i64) -> Candle {
    let close = Decimal::from(close);
    Candle { time, interval, open: close, high: close + dec!(1), low: close, close, volume: dec!(1) }
}

pub const NOTHING: [&str; 0] = [];

#[test]
fn an_engine_resumed_from_its_serialized_state_decides_the_same() {
    let script = "fn init() { #{ n: 0 } }
        fn on_quote(q) { this.n += ema(3, #{ interval: \"tick\" }); cancel_all(); buy(1, #{ price: q.bid - sma(2) }); }
        fn on_timer(t) { target(this.n % 3); }";
    let mut rig = Bot { script, strategy: "timers: { a: 1s }", account: "risk: { max_orders_per_minute: 9 }" }.start();
    rig.wait(3);
    let json = serde_json::to_string(&rig.engine.state).unwrap();
    let mut now = Now { wall: rig.now, market: rig.now };
    let mut twin = Engine::resume(serde_json::from_str(&json).unwrap(), now).unwrap();

    let mut effects = 0;
    let quote = Event::Venue("main".into(), VenueEvent::Market(SYMBOLS[0].into(), MarketEvent::Quote(rig.quote())));
    for event in [Event::Tick, quote, Event::Stored(Ok(()))].into_iter().cycle().take(120) {
        now = Now { wall: now.wall + Duration::from_millis(200), market: now.market + Duration::from_millis(200) };
        let copy = serde_json::from_str(&serde_json::to_string(&event).unwrap()).unwrap();
        let expected: Vec<_> = rig.engine.step(now, event).collect();
        assert_eq!(twin.step(now, copy).collect::<Vec<_>>(), expected);
        effects += expected.len();
    }
    assert!(effects > 40, "only {effects} effects were compared");
}

pub const NEWS: &str = "data: { it: { stream: news } }";
