//! Answers the engine's requests about one account straight from the built-in exchange.

use std::time::Duration;

use rust_decimal::Decimal;

use super::{reports, snapshot};
use crate::model::{
    AccountEvent, AccountId, Action, Capabilities, Instrument, MarketEvent, Now, OrderRef, OrderReport, Quote, Reply,
    Request, Side, Symbol, Terms, Tiers, TimeInForce,
};
use crate::sim::exchange::{
    Account, AccountKind, AlgoRequest, Amendment, CashTerms, Condition, Desk, Exchange, Leg, Lookup, Margin,
    OrderRequest, Rejection,
};

/// Each has an exchange to itself, because a symbol means one thing on spot and another on futures.
pub struct Broker {
    pub exchange: Exchange,
    id: AccountId,
    kind: AccountKind,
    is_isolated: bool,
    taker_fee: Decimal,
}

type Answer = Result<Option<OrderReport>, Rejection>;

impl Broker {
    pub fn new(mut exchange: Exchange, id: &AccountId, account: Account) -> Self {
        let (kind, is_isolated, taker_fee) = (account.profile().kind, account.profile().isolated, account.fees.taker);
        exchange.admit(id.clone(), account);
        Self { exchange, id: id.clone(), kind, is_isolated, taker_fee }
    }

    pub fn capabilities(&self) -> Capabilities {
        Capabilities {
            renewals_per_minute: 96,
            receive_window: Duration::from_secs(6),
            shortest_expiry: (self.kind == AccountKind::Futures).then_some(Duration::from_secs(660)),
            keeps_real_time: false,
            batch_size: 1,
            fee_in_kind: if self.kind == AccountKind::Margin { self.taker_fee } else { Decimal::ZERO },
            ..Capabilities::default()
        }
    }

    pub fn desk(&mut self, now: Now) -> Option<Desk<'_>> {
        self.exchange.desk(now, &self.id)
    }

    pub fn margin(&self) -> Option<Margin<'_>> {
        self.exchange.margin(&self.id)
    }

    pub fn instruments(&self) -> Vec<Instrument> {
        self.exchange.listings().values().map(|listing| listing.instrument.clone()).collect()
    }

    pub fn tiers(&self, symbol: &Symbol) -> Tiers {
        self.exchange.listings().get(symbol).map(|listing| listing.tiers.clone()).unwrap_or_default()
    }

    pub fn has_news(&self) -> bool {
        self.exchange.has_notices()
    }

    /// What the user stream would have carried since the last call.
    pub fn take_news(&mut self) -> impl Iterator<Item = AccountEvent> + use<> {
        let kind = self.kind;
        self.exchange.take_notices().into_iter().filter_map(move |notice| reports::event(notice, kind))
    }

    /// What the venue would send if the account's margin ran low.
    pub fn margin_call(&self) -> AccountEvent {
        let positions = self.margin().into_iter().flat_map(|margin| margin.open_positions());
        AccountEvent::MarginCall(positions.map(|view| reports::position(&view)).collect())
    }

    /// None for errands and polls, which are about the market.
    pub fn perform(&mut self, now: Now, request: Request) -> Option<Reply> {
        let answer = |order: OrderRef, action, it: Answer| Reply::Order(order.id, action, it.map_err(reports::failure));
        Some(match request {
            Request::Place { order, .. } => {
                let leg = self.leg(&order);
                let placed = self.rest(now, &order, |desk| place(desk, leg))?;
                answer(order, Action::Place, placed)
            }
            Request::Pair { stop, limit, .. } => {
                let legs = [self.leg(&stop), self.leg(&limit)];
                let placed = self.rest(now, &limit, |desk| desk.place_oco(None, legs).map(|_| None))?;
                let account = self.margin()?.account;
                let reply = |order: OrderRef| {
                    let found = placed.clone().map(|_| snapshot::find(account, &order));
                    answer(order, Action::Place, found)
                };
                Reply::Batch([*stop, *limit].map(reply).into())
            }
            Request::Amend { order, .. } => {
                let amended = self.rest(now, &order, |desk| amend(desk, &order))?;
                answer(order, Action::Amend, amended)
            }
            Request::Cancel(order) => {
                let cancelled = cancel(&mut self.desk(now)?, &order);
                answer(order, Action::Cancel, cancelled)
            }
            Request::Query(order) => {
                let found = snapshot::find(self.margin()?.account, &order);
                answer(order, Action::Query, found.map(Some).ok_or(Rejection::NoSuchOrder))
            }
            Request::Batch(all) => Reply::Batch(all.into_iter().filter_map(|it| self.perform(now, it)).collect()),
            Request::Countdown(symbol, length) => {
                self.desk(now)?.set_countdown(&symbol, length);
                Reply::Countdown(symbol, Ok(()))
            }
            Request::MoveMargin(it) => {
                let moved = self.desk(now)?.add_margin(&it.symbol, it.side, it.amount);
                Reply::MarginMoved(it, moved.map_err(reports::failure))
            }
            Request::Repay(it) => {
                let repaid = self.desk(now)?.repay(&it.symbol.clone().unwrap_or_default(), &it.asset, it.amount);
                Reply::Repaid(it, repaid.map(drop).map_err(reports::failure))
            }
            Request::Snapshot(query) => Reply::Snapshot(Ok(snapshot::take(self.margin()?, &query))),
            Request::Errand(_) | Request::Fetch(_) => return None,
        })
    }

    /// Where the bid is the ask, a post-only order at that price joins its own side, as it would with any spread.
    fn rest(&mut self, now: Now, order: &OrderRef, act: impl FnOnce(&mut Desk) -> Answer) -> Option<Answer> {
        let listing = self.exchange.listings().get(&order.symbol)?;
        let (tick, quote) = (listing.instrument.tick, listing.prices.quote);
        let locked = quote.filter(|quote| quote.bid == quote.ask && order.terms.tif == TimeInForce::PostOnly);
        let show = |exchange: &mut Exchange, quote: Option<Quote>| {
            exchange.show(&order.symbol, &quote.map(MarketEvent::Quote))
        };
        let apart = |quote: Quote| match order.terms.side {
            Side::Buy => Quote { ask: quote.ask + tick, ..quote },
            Side::Sell => Quote { bid: quote.bid - tick, ..quote },
        };
        show(&mut self.exchange, locked.map(apart));
        let answer = act(&mut self.desk(now)?);
        show(&mut self.exchange, locked);
        Some(answer)
    }

    fn leg(&self, OrderRef { id, symbol, terms, .. }: &OrderRef) -> Leg {
        let mut order = OrderRequest::new(symbol, Some(id.clone()), Terms { trigger: None, ..terms.clone() });
        if self.kind == AccountKind::Margin {
            let (isolated, repays) = (self.is_isolated, terms.is_exit());
            order.cash =
                CashTerms { isolated, borrows: !repays || terms.side == Side::Buy, repays, ..CashTerms::default() };
        }
        let Some(trigger) = terms.trigger else { return Leg::Plain(order) };
        let condition = match trigger.trail {
            Some(callback) => Condition::Trail { activation: None, callback, extreme: None },
            None => Condition::Level { kind: trigger.kind, price: trigger.price },
        };
        Leg::Stop(AlgoRequest { order, condition, source: trigger.by, price_protect: false })
    }
}

fn place(desk: &mut Desk, leg: Leg) -> Answer {
    match leg {
        Leg::Plain(order) => desk.place(order).map(|it| Some(reports::order(&it))),
        Leg::Stop(stop) => desk.place_algo(stop).map(|it| Some(reports::algo(&it))),
    }
}

fn amend(desk: &mut Desk, order: &OrderRef) -> Answer {
    let terms = &order.terms;
    let (side, qty, price) = (terms.side, terms.qty, terms.price.unwrap_or_default());
    let amendment = Amendment { side, qty, price, reduce_only: terms.is_exit(), tag: None };
    match desk.amend(&order.symbol, &Lookup::Client(order.id.clone()), amendment) {
        Err(Rejection::AmendmentUnchanged) => Ok(None),
        amended => amended.map(|it| Some(reports::order(&it))),
    }
}

fn cancel(desk: &mut Desk, order: &OrderRef) -> Answer {
    let lookup = Lookup::Client(order.id.clone());
    match order.is_waiting_trigger() {
        true => desk.cancel_algo(&lookup).map(|_| None),
        false => desk.cancel(&order.symbol, &lookup).map(|it| Some(reports::order(&it))),
    }
}
