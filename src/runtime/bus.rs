//! Carries the venues' streams to the engine on two bounded lanes, account events first.
//!
//! A full lane stops its socket from being read. Quotes, marks and books need not wait their turn like that: while the
//! engine is behind, a newer one takes the place of the one still queued. Marks come for every symbol at
//! once, and each makes the engine value the whole account, so those that are queued in a row are delivered as one.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use crate::model::{AccountId, Feed, InstrumentId, MarketEvent, Symbol, VenueEvent};
use crate::ops::Backlog;
use crate::venue::{self, Outlet};

const LANE_CAPACITY: usize = 4_096;
/// The backlog at which the engine counts as behind.
const BEHIND: usize = 256;
/// The backlog at which marks are gathered.
const CROWDED: usize = 16;

type Slot = (AccountId, Symbol, Feed);
/// When a market message came off its socket. None for any other event.
pub type ReadAt = Option<Instant>;

enum Queued {
    Delivery(Delivery),
    /// Whatever is in the slot by the time that its turn comes.
    Latest(Slot),
}

pub enum Delivery {
    Event(AccountId, VenueEvent, ReadAt),
    /// At most one for each instrument, with when the first was read.
    Marks(Vec<(InstrumentId, MarketEvent)>, ReadAt),
    /// To be answered once the engine is idle.
    Barrier(oneshot::Sender<()>),
}

type Slots = Arc<Mutex<HashMap<Slot, (VenueEvent, ReadAt)>>>;

pub struct Bus {
    account_lane: mpsc::Receiver<Queued>,
    market_lane: mpsc::Receiver<Queued>,
    inlet: Inlet,
    /// What ended a row of marks.
    put_back: Option<Delivery>,
}

#[derive(Clone)]
struct Inlet {
    account: AccountId,
    account_lane: mpsc::Sender<Queued>,
    market_lane: mpsc::Sender<Queued>,
    slots: Slots,
    conflated: Arc<AtomicU64>,
}

impl Default for Bus {
    fn default() -> Self {
        let [(to_account, account_lane), (to_market, market_lane)] = [(); 2].map(|()| mpsc::channel(LANE_CAPACITY));
        let inlet = Inlet {
            account: AccountId::default(),
            account_lane: to_account,
            market_lane: to_market,
            slots: Slots::default(),
            conflated: Arc::default(),
        };
        Self { account_lane, market_lane, inlet, put_back: None }
    }
}

impl Bus {
    pub fn outlet(&self, account: &AccountId) -> Arc<dyn Outlet> {
        Arc::new(Inlet { account: account.clone(), ..self.inlet.clone() })
    }

    /// `answers` are under way elsewhere.
    pub fn backlog(&self, answers: usize) -> Backlog {
        Backlog {
            account_events: self.account_lane.len(),
            market_events: self.market_lane.len(),
            answers,
            conflated: self.inlet.conflated.load(Ordering::Relaxed),
        }
    }

    /// Safe to cancel.
    pub async fn next(&mut self) -> Delivery {
        match self.next_alone().await {
            Delivery::Event(account, VenueEvent::Market(symbol, mark @ MarketEvent::Mark(_)), read_at)
                if self.market_lane.len() >= CROWDED =>
            {
                Delivery::Marks(self.marks_from(InstrumentId { account, symbol }, mark), read_at)
            }
            other => other,
        }
    }

    fn marks_from(&mut self, id: InstrumentId, first: MarketEvent) -> Vec<(InstrumentId, MarketEvent)> {
        let mut marks = vec![(id, first)];
        loop {
            match self.next_alone().now_or_never() {
                Some(Delivery::Event(account, VenueEvent::Market(symbol, mark @ MarketEvent::Mark(_)), _))
                    if marks.iter().all(|(id, _)| (&id.account, &id.symbol) != (&account, &symbol)) =>
                {
                    marks.push((InstrumentId { account, symbol }, mark));
                }
                other => {
                    self.put_back = other;
                    return marks;
                }
            }
        }
    }

    async fn next_alone(&mut self) -> Delivery {
        if let Some(delivery) = self.put_back.take() {
            return delivery;
        }
        loop {
            let queued = tokio::select! {
                biased;
                queued = self.account_lane.recv() => queued,
                queued = self.market_lane.recv() => queued,
            };
            match queued {
                Some(Queued::Delivery(delivery)) => return delivery,
                Some(Queued::Latest(slot)) => {
                    if let Some((event, read_at)) = self.inlet.slots.lock().remove(&slot) {
                        return Delivery::Event(slot.0, event, read_at);
                    }
                }
                // The bus holds a sender of each lane, so neither closes.
                None => std::future::pending().await,
            }
        }
    }
}

impl Inlet {
    /// None when the event has taken the place of one that is queued already.
    fn queue(&self, event: VenueEvent) -> Option<Queued> {
        let read_at = matches!(event, VenueEvent::Market(..) | VenueEvent::Raw(..)).then(venue::last_read).flatten();
        if let VenueEvent::Market(symbol, it @ (MarketEvent::Quote(_) | MarketEvent::Mark(_) | MarketEvent::Book(_))) =
            &event
        {
            let (slot, mut slots) = ((self.account.clone(), symbol.clone(), it.feed()), self.slots.lock());
            if LANE_CAPACITY - self.market_lane.capacity() >= BEHIND || slots.contains_key(&slot) {
                let replaces = slots.insert(slot.clone(), (event, read_at)).is_some();
                self.conflated.fetch_add(replaces.into(), Ordering::Relaxed);
                return (!replaces).then_some(Queued::Latest(slot));
            }
        }
        Some(Queued::Delivery(Delivery::Event(self.account.clone(), event, read_at)))
    }
}

impl Outlet for Inlet {
    fn send(&self, event: VenueEvent) -> BoxFuture<'_, ()> {
        async move {
            let lane = if matches!(event, VenueEvent::Account(_)) { &self.account_lane } else { &self.market_lane };
            if let Some(queued) = self.queue(event) {
                // It fails only once the engine is gone.
                _ = lane.send(queued).await;
            }
        }
        .boxed()
    }

    /// The market lane is served last, so a barrier on it is behind the account's events too.
    fn caught_up(&self) -> BoxFuture<'static, ()> {
        let (lane, (barrier, passed)) = (self.market_lane.clone(), oneshot::channel());
        async move {
            _ = lane.send(Queued::Delivery(Delivery::Barrier(barrier))).await;
            _ = passed.await;
        }
        .boxed()
    }
}

#[cfg(test)]
mod tests {
    use rust_decimal::Decimal;

    use super::*;
    use crate::model::{AccountEvent, Mark, Quote, Side, Timestamp, Trade};

    fn market(event: MarketEvent) -> VenueEvent {
        VenueEvent::Market("BTCUSDT".into(), event)
    }

    fn quote(time: i64) -> VenueEvent {
        let one = Decimal::ONE;
        market(MarketEvent::Quote(Quote { time: Timestamp(time), bid: one, bid_qty: one, ask: one, ask_qty: one }))
    }

    fn trade(time: i64) -> VenueEvent {
        market(MarketEvent::Trade(Trade {
            time: Timestamp(time),
            price: Decimal::ONE,
            qty: Decimal::ONE,
            side: Side::Buy,
        }))
    }

    fn drain(bus: &mut Bus) -> Vec<VenueEvent> {
        let event = |delivery| if let Delivery::Event(_, event, _) = delivery { Some(event) } else { None };
        std::iter::from_fn(|| bus.next().now_or_never().and_then(event)).collect()
    }

    #[test]
    fn behind_the_engine_gets_account_events_first_every_trade_and_the_latest_quote() {
        let mut bus = Bus::default();
        let outlet = bus.outlet(&"main".into());
        let events = (0..1_000).flat_map(|time| [quote(time), trade(time)]).chain([AccountEvent::Connected.into()]);
        events.for_each(|event| outlet.send(event).now_or_never().unwrap());
        let Backlog { account_events, market_events, conflated, .. } = bus.backlog(0);
        assert_eq!((account_events, market_events, conflated), (1, 1_129, 871));

        let in_full = (0..128).flat_map(|time| [quote(time), trade(time)]);
        let conflated = [quote(999)].into_iter().chain((128..1_000).map(trade));
        let expected: Vec<_> = [AccountEvent::Connected.into()].into_iter().chain(in_full).chain(conflated).collect();
        assert_eq!(drain(&mut bus), expected);
    }

    #[test]
    fn in_a_crowd_marks_in_a_row_come_as_one_and_nothing_is_lost_or_overtaken() {
        let mark = |number: usize| {
            let (price, time) = (Decimal::ONE, Timestamp(0));
            let quote = Quote { time, bid: price, bid_qty: price, ask: price, ask_qty: price };
            VenueEvent::Market(format!("S{number}").as_str().into(), MarketEvent::Mark(Mark::at_mid(&quote)))
        };
        let marks = |count| (0..count).map(mark);
        let sent: Vec<_> = marks(3).chain(marks(5)).chain([trade(1)]).chain(marks(20)).chain(marks(3)).collect();
        let mut bus = Bus::default();
        let outlet = bus.outlet(&"main".into());
        sent.iter().for_each(|event| outlet.send(event.clone()).now_or_never().unwrap());

        let events = |delivery| match delivery {
            Delivery::Event(_, event, _) => vec![event],
            Delivery::Marks(all, _) => all.into_iter().map(|(id, it)| VenueEvent::Market(id.symbol, it)).collect(),
            Delivery::Barrier(_) => Vec::new(),
        };
        let deliveries: Vec<_> = std::iter::from_fn(|| bus.next().now_or_never().map(events)).collect();
        assert_eq!(deliveries.iter().map(Vec::len).collect::<Vec<_>>(), [3, 5, 1, 20, 1, 1, 1]);
        assert_eq!(deliveries.concat(), sent);
    }

    #[test]
    fn a_full_lane_holds_trades_back_and_leaves_the_other_open() {
        let bus = Bus::default();
        let outlet = bus.outlet(&"main".into());
        let accepted = (0..10_000).take_while(|time| outlet.send(trade(*time)).now_or_never().is_some()).count();
        assert_eq!(accepted, LANE_CAPACITY);
        assert!(outlet.send(AccountEvent::Connected.into()).now_or_never().is_some());
    }
}
