//! Sends one REST call: within the budget, signed afresh for each try, and retried only when that is safe.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::{Mutex, MutexGuard};
use reqwest::Method;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep};
use url::Url;

use super::budget::Budget;
use super::call::{Auth, Call};
use super::clock::Offset;
use super::json::Unreadable;
use super::{HttpRequest, HttpResponse, Network, NetworkError, Venues, stamps};
use crate::config::Credentials;
use crate::model::{AccountId, BudgetUse, Failure, Outcome, Quota, Reason, Timestamp, backoff};

const TRIES: u32 = 4;
const TRIES_MAX: u32 = 8;
/// Long enough for the next minute's budget.
const PATIENCE: Duration = Duration::from_secs(70);
const ROUTINE_AT_ONCE: usize = 8;

/// How one API is spoken.
pub struct Dialect {
    pub time_path: &'static str,
    /// Names the hosts whose requests are counted together.
    pub pool: fn(&Url) -> String,
    pub budget: fn() -> Budget,
    /// The headers that tell the used weight, and the counts of the budget's order windows.
    pub weight_header: Option<&'static str>,
    pub order_headers: &'static [&'static str],
    /// An entry that has to wait longer than this would meet another market than the one that it was meant for.
    pub entry_patience: Duration,
    pub request: fn(&Call, &Url, Option<&Credentials>, Timestamp) -> HttpRequest,
    pub classify: fn(&HttpResponse) -> Verdict,
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Done,
    /// What was asked for was so already.
    Unchanged,
    Failed(Failure, Option<Bar>),
}

/// How long to send nothing.
#[derive(Debug, PartialEq)]
pub enum Bar {
    Everything(Duration),
    Orders(Duration),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ServerTime {
    server_time: Timestamp,
    /// Only the built-in exchange has this.
    market_time: Option<Timestamp>,
}

pub struct Rest {
    network: Arc<dyn Network>,
    base: Url,
    dialect: &'static Dialect,
    /// Under whose name its orders are counted.
    account: AccountId,
    pub credentials: Option<Credentials>,
    budget: Arc<Mutex<Budget>>,
    offset: Arc<Offset>,
    routine: Semaphore,
}

impl Rest {
    pub fn new(
        venues: &mut Venues,
        account: &AccountId,
        base: &Url,
        dialect: &'static Dialect,
        credentials: Option<Credentials>,
    ) -> Self {
        let rest = Self {
            network: venues.network.clone(),
            base: base.clone(),
            dialect,
            account: venues.holder(account, credentials.as_ref()),
            credentials,
            budget: venues.budget((dialect.pool)(base), dialect.budget),
            offset: Arc::default(),
            routine: Semaphore::new(ROUTINE_AT_ONCE),
        };
        [account, &rest.account].into_iter().for_each(|account| rest.budget().enrol(account));
        rest
    }

    /// With the same key and clock, for another API or host.
    pub fn at(&self, venues: &mut Venues, base: &Url, dialect: &'static Dialect) -> Self {
        Self {
            offset: self.offset.clone(),
            ..Self::new(venues, &self.account, base, dialect, self.credentials.clone())
        }
    }

    pub fn budget(&self) -> MutexGuard<'_, Budget> {
        self.budget.lock()
    }

    pub fn venue_now(&self) -> Timestamp {
        self.offset.apply(self.network.now())
    }

    pub fn clock_offset_ms(&self) -> i64 {
        self.offset.millis()
    }

    /// Of this client, and of `market` if that is counted apart.
    pub fn budget_uses(&self, market: &Self) -> Vec<BudgetUse> {
        let mut uses = self.budget().uses(self.venue_now(), &self.account);
        if !Arc::ptr_eq(&self.budget, &market.budget) {
            uses.push(market.budget().weight_use(market.venue_now(), Quota::MarketWeight));
        }
        uses
    }

    /// Returns the time of a simulated market, if that is not the venue's.
    pub async fn sync_clock(&self) -> Result<Option<Timestamp>, Failure> {
        let (sent, response) = self.exchange(&Call::public(self.dialect.time_path, 1).urgent()).await?;
        let time: ServerTime = parse(&response.ok_or_else(unchanged)?)?;
        self.offset.measure(sent, time.server_time, self.network.now());
        Ok(time.market_time)
    }

    pub async fn read<T: DeserializeOwned>(&self, call: Call) -> Result<T, Failure> {
        self.change(call).await?.ok_or_else(unchanged)
    }

    /// None when the venue says that there was nothing to change.
    pub async fn change<T: DeserializeOwned>(&self, call: Call) -> Result<Option<T>, Failure> {
        self.exchange(&call).await?.1.map(|response| parse(&response)).transpose()
    }

    /// For a call that is answered with a list of `count` results, any of which can be an error.
    pub async fn change_each<T: DeserializeOwned>(&self, call: Call, count: usize) -> Vec<Result<Option<T>, Failure>> {
        let answers = self.read::<Vec<Box<RawValue>>>(call).await.and_then(|answers| match answers.len() == count {
            true => Ok(answers),
            false => Err(Outcome::Unknown.failure(Reason::VenueUnavailable, "the answer to a batch is incomplete")),
        });
        let read = |answer: &RawValue| {
            let response = HttpResponse { status: 200, headers: Vec::new(), body: answer.get().into() };
            self.judge(response)?.map(|response| parse(&response)).transpose()
        };
        match answers {
            Ok(answers) => answers.iter().map(|answer| read(answer)).collect(),
            Err(failure) => (0..count).map(|_| Err(failure.clone())).collect(),
        }
    }

    pub fn has_weight_to_spare(&self) -> bool {
        let now = self.venue_now();
        self.budget().has_weight_to_spare(now)
    }

    /// Returns the answer, and when the try that got it was sent.
    async fn exchange(&self, call: &Call) -> Result<(Timestamp, Option<HttpResponse>), Failure> {
        let _turn = if call.cost.urgent || call.cost.orders > 0 { None } else { self.routine.acquire().await.ok() };
        let entry = call.cost.orders > 0 && !call.cost.urgent;
        let patience = self.network.now() + if entry { self.dialect.entry_patience } else { PATIENCE };
        let mut tries = 0;
        loop {
            tries += 1;
            self.afford(call, patience).await?;
            let sent = self.network.now();
            let failure = match self.attempt(call).await {
                Ok(response) => return Ok((sent, response)),
                Err(failure) => failure,
            };
            let safe = failure.outcome == Outcome::NotExecuted
                || (failure.outcome, &call.method) == (Outcome::Unknown, &Method::GET);
            // An exit is worth trying for as long as its deadline allows.
            let has_tries = if call.cost.urgent && call.deadline.is_some() {
                call.deadline > Some(self.network.now() + backoff(tries))
            } else {
                tries < TRIES
            };
            if !safe || !has_tries || tries == TRIES_MAX {
                return Err(failure);
            }
            if failure.refusal.reason == Reason::Clock && call.auth == Auth::Signed {
                // Whatever becomes of that call, this one was not executed.
                self.resync().await.map_err(|_| failure)?;
            } else {
                sleep(backoff(tries)).await;
            }
        }
    }

    /// Boxed, because syncing the clock is itself a call.
    fn resync(&self) -> BoxFuture<'_, Result<(), Failure>> {
        self.sync_clock().map(|result| result.map(drop)).boxed()
    }

    async fn afford(&self, call: &Call, patience: Timestamp) -> Result<(), Failure> {
        loop {
            let (now, venue_now) = (self.network.now(), self.venue_now());
            let deadline = call.deadline.unwrap_or(Timestamp::NEVER);
            if now > deadline {
                return Err(Outcome::NotExecuted.failure(Reason::VenueUnavailable, "it could not be sent in time"));
            }
            let spent = self.budget().spend(venue_now, &self.account, call.cost);
            let Err(wait) = spent.map_err(|free_at| free_at.since(venue_now)) else { return Ok(()) };
            if now + wait > patience.min(deadline) {
                let wait = humantime::format_duration(Duration::from_secs(wait.as_secs() + 1));
                return Err(Outcome::NotExecuted.failure(Reason::RateLimit, format!("no request budget for {wait}")));
            }
            sleep(wait).await;
        }
    }

    async fn attempt(&self, call: &Call) -> Result<Option<HttpResponse>, Failure> {
        let (sent_at, credentials) = (self.venue_now(), self.credentials.as_ref().filter(|_| call.auth != Auth::None));
        let request = (self.dialect.request)(call, &self.base, credentials, sent_at);
        if call.cost.orders > 0 {
            stamps::note_order();
        }
        let response = self.network.call(request).await.map_err(|error| {
            let outcome =
                if matches!(error, NetworkError::Unreachable(_)) { Outcome::NotExecuted } else { Outcome::Unknown };
            outcome.failure(Reason::VenueUnavailable, format!("{}: {error}", self.base.host_str().unwrap_or_default()))
        })?;
        stamps::note_read(Instant::now());
        // The ticker endpoints are known to report a wrong weight.
        let weight =
            self.dialect.weight_header.filter(|_| !call.path.contains("/ticker/")).and_then(|it| response.number(it));
        let orders: Vec<_> = self.dialect.order_headers.iter().map(|header| response.number(header)).collect();
        self.budget().correct(sent_at, &self.account, weight, &orders);
        self.judge(response)
    }

    fn judge(&self, response: HttpResponse) -> Result<Option<HttpResponse>, Failure> {
        match (self.dialect.classify)(&response) {
            Verdict::Done => Ok(Some(response)),
            Verdict::Unchanged => Ok(None),
            Verdict::Failed(failure, bar) => {
                bar.into_iter().for_each(|bar| self.obey(bar, &failure));
                Err(failure)
            }
        }
    }

    fn obey(&self, bar: Bar, failure: &Failure) {
        let (length, orders_of) = match bar {
            Bar::Everything(length) => (length, None),
            Bar::Orders(length) => (length, Some(&self.account)),
        };
        let now = self.venue_now();
        self.budget().bar(now, length, orders_of, &failure.refusal.detail);
    }
}

/// The request did run, so an answer that cannot be read leaves its outcome unknown.
fn parse<T: DeserializeOwned>(response: &HttpResponse) -> Result<T, Failure> {
    let unreadable = |error| Outcome::Unknown.failure(Reason::VenueUnavailable, Unreadable::from(error).to_string());
    // As text, so that the streams and the replies share their parsers.
    serde_json::from_str(&String::from_utf8_lossy(&response.body)).map_err(unreadable)
}

fn unchanged() -> Failure {
    Outcome::Unknown.failure(Reason::VenueRejected, "the venue answered that there is nothing to change")
}
