//! Answers the engine's requests straight from the built-in exchange.

use std::time::Duration;

use super::reports;
use crate::model::{
    AccountEvent, AccountId, Balance, Capabilities, Instrument, MarketEvent, Now, OrderRef, OrderReport, Quote, Reply,
    Request, Snapshot, SnapshotQuery, Symbol, Terms, Tiers, TimeInForce,
};
use crate::sim::exchange::{
    Account, AlgoRequest, Amendment, Condition, Desk, Exchange, IncomeKind, Lookup, OrderRequest, Rejection,
};

pub struct Broker {
    pub exchange: Exchange,
}

type Answer = Result<Option<OrderReport>, Rejection>;

impl Broker {
    pub const CAPABILITIES: Capabilities = Capabilities {
        renewals_per_minute: 96,
        receive_window: Duration::from_secs(6),
        shortest_expiry: Some(Duration::from_secs(660)),
        keeps_real_time: false,
        batch_size: 1,
        poll_every: None,
        hides_triggers: false,
        fee_in_kind: rust_decimal::Decimal::ZERO,
    };

    pub fn instruments(&self) -> Vec<Instrument> {
        self.exchange.listings().values().map(|listing| listing.instrument.clone()).collect()
    }

    pub fn tiers(&self, symbol: &Symbol) -> Tiers {
        self.exchange.listings().get(symbol).map(|listing| listing.tiers.clone()).unwrap_or_default()
    }

    pub fn on_market(&mut self, now: Now, symbol: &Symbol, event: &MarketEvent) {
        self.exchange.on_market(now, symbol, event);
    }

    pub fn on_time(&mut self, now: Now) {
        self.exchange.on_time(now);
    }

    /// What the user streams would have carried since the last call.
    pub fn take_news(&mut self) -> Vec<(AccountId, AccountEvent)> {
        self.exchange
            .take_notices()
            .into_iter()
            .filter_map(|it| Some((it.account.clone(), reports::event(it)?)))
            .collect()
    }

    /// What the venue would send if the account's margin ran low.
    pub fn margin_call(&self, account: &AccountId) -> AccountEvent {
        let positions = self.exchange.margin(account).into_iter().flat_map(|margin| margin.open_positions());
        AccountEvent::MarginCall(positions.map(|view| reports::position(&view)).collect())
    }

    /// None for an account that does not exist, and for errands, which are about the market.
    pub fn perform(&mut self, now: Now, account: &AccountId, request: Request) -> Option<Reply> {
        let subject = request.subject().map(|(order, action)| (order.id.clone(), action));
        let answer = match request {
            Request::Place { order, .. } => self.rest(now, account, &order, order.terms.clone(), place)?,
            Request::Amend { order, .. } => self.rest(now, account, &order, order.terms.clone(), amend)?,
            Request::Cancel(order) => cancel(&mut self.exchange.desk(now, account)?, &order),
            Request::Query(order) => {
                find(self.exchange.margin(account)?.account, &order).map(Some).ok_or(Rejection::NoSuchOrder)
            }
            Request::Batch(requests) => {
                return requests
                    .into_iter()
                    .map(|it| self.perform(now, account, it))
                    .collect::<Option<_>>()
                    .map(Reply::Batch);
            }
            Request::Countdown(symbol, length) => {
                self.exchange.desk(now, account)?.set_countdown(&symbol, length);
                return Some(Reply::Countdown(symbol, Ok(())));
            }
            Request::Snapshot(query) => return Some(Reply::Snapshot(Ok(self.snapshot(account, &query)?))),
            Request::Errand(_) => return None,
            other => return Some(other.unsupported()),
        };
        subject.map(|(id, action)| Reply::Order(id, action, answer.map_err(reports::failure)))
    }

    /// Where the bid is the ask, a post-only order at that price joins its own side, as it would with any spread.
    fn rest(
        &mut self,
        now: Now,
        account: &AccountId,
        order: &OrderRef,
        terms: Terms,
        act: fn(&mut Desk, &OrderRef, Terms) -> Answer,
    ) -> Option<Answer> {
        let listing = self.exchange.listings().get(&order.symbol)?;
        let (tick, quote) = (listing.instrument.tick, listing.prices.quote);
        let locked = quote.filter(|quote| quote.bid == quote.ask && terms.tif == TimeInForce::PostOnly);
        let show = |exchange: &mut Exchange, quote: Option<Quote>| {
            quote.into_iter().for_each(|quote| exchange.show(&order.symbol, &MarketEvent::Quote(quote)));
        };
        show(&mut self.exchange, locked.map(|quote| Quote { bid: quote.bid - tick, ask: quote.ask + tick, ..quote }));
        let answer = act(&mut self.exchange.desk(now, account)?, order, terms);
        show(&mut self.exchange, locked);
        Some(answer)
    }

    fn snapshot(&self, id: &AccountId, query: &SnapshotQuery) -> Option<Snapshot> {
        let margin = self.exchange.margin(id)?;
        let (account, profile) = (margin.account, margin.account.profile());
        let is_asked = |symbol: &Symbol, time| query.symbols.get(symbol).is_some_and(|history| time >= history.since);
        let fills = account.fills.all().filter(|fill| is_asked(&fill.symbol, fill.time));
        let funding = account.income.all().filter(|it| it.kind == IncomeKind::Funding && is_asked(&it.symbol, it.time));
        let open = account.orders.live().map(reports::order).chain(account.waiting_algos().map(reports::algo));
        let lost = query.unfinished.iter().filter(|order| find(account, order).is_none());
        Some(Snapshot {
            fills: fills
                .filter_map(|it| Some(reports::fill(it, account.orders.get(it.order_id)?, &profile.asset)))
                .collect(),
            funding: funding.map(|income| reports::funding(income, &profile.asset)).collect(),
            orders: open.chain(query.unfinished.iter().filter_map(|order| find(account, order))).collect(),
            missing: lost.map(|order| order.id.clone()).collect(),
            positions: margin.open_positions().map(|view| reports::position(&view)).collect(),
            balances: vec![Balance { asset: profile.asset.clone(), wallet: profile.wallet }],
            ..Snapshot::default()
        })
    }
}

fn place(desk: &mut Desk, order: &OrderRef, terms: Terms) -> Answer {
    let request = |terms| OrderRequest::new(&order.symbol, Some(order.id.clone()), terms);
    let Some(trigger) = terms.trigger else { return desk.place(request(terms)).map(|it| Some(reports::order(&it))) };
    let condition = match trigger.trail {
        Some(callback) => Condition::Trail { activation: None, callback, extreme: None },
        None => Condition::Level { kind: trigger.kind, price: trigger.price },
    };
    let order = request(Terms { trigger: None, ..terms });
    desk.place_algo(AlgoRequest { order, condition, source: trigger.by, price_protect: false })
        .map(|it| Some(reports::algo(&it)))
}

fn amend(desk: &mut Desk, order: &OrderRef, terms: Terms) -> Answer {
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

fn find(account: &Account, order: &OrderRef) -> Option<OrderReport> {
    let lookup = Lookup::Client(order.id.clone());
    account
        .find_order(&order.symbol, &lookup)
        .map(reports::order)
        .or_else(|| account.find_algo(&lookup).map(reports::algo))
}
