//! Sends one REST call: within the budget, signed afresh for each try, and retried only when that is safe.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use reqwest::Method;
use serde::de::DeserializeOwned;
use serde_json::json;
use serde_json::value::RawValue;
use tokio::sync::Semaphore;
use tokio::time::sleep;
use url::Url;

use super::errors::{Bar, Verdict, classify};
use super::wire;
use crate::config::{Credentials, Signer};
use crate::model::{AccountId, Failure, Outcome, Reason, Timestamp, backoff};
use crate::venue::budget::{Budget, Cost, Window};
use crate::venue::clock::Offset;
use crate::venue::{HttpRequest, HttpResponse, Network, NetworkError, Venues, join};

/// The venue's default `recvWindow`.
pub const RECEIVE_WINDOW: Duration = Duration::from_secs(5);
const TRIES: u32 = 4;
const TRIES_MAX: u32 = 8;
/// Long enough for the next minute's budget.
const PATIENCE: Duration = Duration::from_secs(70);
/// An entry that has to wait longer than this would meet another market than the one that it was meant for.
const ENTRY_PATIENCE: Duration = Duration::from_secs(1);
const ROUTINE_AT_ONCE: usize = 8;

pub struct Call {
    method: Method,
    path: Cow<'static, str>,
    query: String,
    cost: Cost,
    auth: Auth,
    deadline: Option<Timestamp>,
}

#[derive(Clone, Copy, PartialEq)]
enum Auth {
    None,
    Key,
    Signed,
}

impl Call {
    pub fn signed(method: Method, path: impl Into<Cow<'static, str>>, weight: u32) -> Self {
        let cost = Cost { weight, orders: 0, urgent: false };
        Self { method, path: path.into(), query: String::new(), cost, auth: Auth::Signed, deadline: None }
    }

    pub fn get(path: &'static str, weight: u32) -> Self {
        Self::signed(Method::GET, path, weight)
    }

    pub fn public(path: impl Into<Cow<'static, str>>, weight: u32) -> Self {
        Self { auth: Auth::None, ..Self::signed(Method::GET, path, weight) }
    }

    pub fn keyed(method: Method, path: impl Into<Cow<'static, str>>) -> Self {
        Self { auth: Auth::Key, ..Self::signed(method, path, 1).urgent() }
    }

    /// A call that places or changes an order, and must not be signed after `deadline`.
    pub fn order(method: Method, path: &'static str, exit: bool, deadline: Timestamp) -> Self {
        Self {
            cost: Cost { weight: 0, orders: 1, urgent: exit },
            deadline: Some(deadline),
            ..Self::signed(method, path, 0)
        }
    }

    /// Like orders as one call, which costs `size` in both weight and orders.
    pub fn batch(path: &'static str, size: u32, orders: &[Self]) -> Option<Self> {
        let first = orders.first()?;
        let (cost, deadline) =
            (Cost { weight: size, orders: size, ..first.cost }, orders.iter().map(|it| it.deadline).min()?);
        let fields: Vec<BTreeMap<_, _>> =
            orders.iter().map(|it| form_urlencoded::parse(it.query.as_bytes()).collect()).collect();
        Some(Self { cost, deadline, ..Self::signed(first.method.clone(), path, 0) }.with("batchOrders", json!(fields)))
    }

    pub fn urgent(mut self) -> Self {
        self.cost.urgent = true;
        self
    }

    pub fn by(self, method: Method) -> Self {
        Self { method, ..self }
    }

    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        form_urlencoded::Serializer::for_suffix(&mut self.query, 0).append_pair(name, &value.to_string());
        self
    }

    pub fn maybe(self, name: &str, value: Option<impl Display>) -> Self {
        value.into_iter().fold(self, |call, value| call.with(name, value))
    }
}

pub struct Rest {
    network: Arc<dyn Network>,
    base: Url,
    account: AccountId,
    credentials: Option<Credentials>,
    budget: Arc<Mutex<Budget>>,
    offset: Arc<Offset>,
    routine: Semaphore,
}

impl Rest {
    pub fn new(venues: &mut Venues, account: &AccountId, base: &Url, credentials: Option<Credentials>) -> Self {
        let window = |seconds, limit| Window::new(Duration::from_secs(seconds), limit);
        let limits = || Arc::new(Mutex::new(Budget::new(window(60, 2_400), vec![window(10, 300), window(60, 1_200)])));
        let rest = Self {
            network: venues.network.clone(),
            base: base.clone(),
            account: account.clone(),
            credentials,
            budget: venues.budgets.entry(base.origin().ascii_serialization()).or_insert_with(limits).clone(),
            offset: Arc::default(),
            routine: Semaphore::new(ROUTINE_AT_ONCE),
        };
        rest.budget().enrol(account);
        rest
    }

    /// With the same key and clock, on a host that has a budget of its own.
    pub fn at(&self, venues: &mut Venues, base: &Url) -> Self {
        Self { offset: self.offset.clone(), ..Self::new(venues, &self.account, base, self.credentials.clone()) }
    }

    pub fn budget(&self) -> MutexGuard<'_, Budget> {
        self.budget.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn venue_now(&self) -> Timestamp {
        self.offset.apply(self.network.now())
    }

    pub async fn sync_clock(&self) -> Result<wire::ServerTime, Failure> {
        let (sent, response) = self.exchange(&Call::public("/fapi/v1/time", 1).urgent()).await?;
        let time: wire::ServerTime = parse(&response.ok_or_else(unchanged)?)?;
        self.offset.measure(sent, time.server_time, self.network.now());
        Ok(time)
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
        let patience = self.network.now() + if entry { ENTRY_PATIENCE } else { PATIENCE };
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
        let sent_at = self.venue_now();
        let response = self.network.call(self.request(call, sent_at)).await.map_err(|error| {
            let outcome =
                if matches!(error, NetworkError::Unreachable(_)) { Outcome::NotExecuted } else { Outcome::Unknown };
            outcome.failure(Reason::VenueUnavailable, format!("{}: {error}", self.base.host_str().unwrap_or_default()))
        })?;
        // The ticker endpoints are known to report a wrong weight.
        let weight = response.number("x-mbx-used-weight-1m").filter(|_| !call.path.contains("/ticker/"));
        let orders = ["x-mbx-order-count-10s", "x-mbx-order-count-1m"].map(|header| response.number(header));
        self.budget().correct(sent_at, &self.account, weight, &orders);
        self.judge(response)
    }

    fn judge(&self, response: HttpResponse) -> Result<Option<HttpResponse>, Failure> {
        match classify(&response) {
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

    fn request(&self, call: &Call, now: Timestamp) -> HttpRequest {
        let credentials = self.credentials.as_ref().filter(|_| call.auth != Auth::None);
        let query = match credentials.filter(|_| call.auth == Auth::Signed) {
            Some(credentials) => sign(&call.query, now, &credentials.signer),
            None => call.query.clone(),
        };
        let headers =
            Vec::from_iter(credentials.map(|credentials| ("x-mbx-apikey", credentials.key.expose().to_owned())));
        HttpRequest {
            method: call.method.clone(),
            url: join(&self.base, &call.path, &query),
            headers,
            body: String::new(),
        }
    }
}

/// The signature covers exactly the bytes that are sent, and comes last.
fn sign(query: &str, now: Timestamp, signer: &Signer) -> String {
    let separator = if query.is_empty() { "" } else { "&" };
    let query = format!("{query}{separator}timestamp={now}");
    let signature = signer.sign(&query);
    form_urlencoded::Serializer::for_suffix(query, 0).append_pair("signature", &signature).finish()
}

/// The request did run, so an answer that cannot be read leaves its outcome unknown.
fn parse<T: DeserializeOwned>(response: &HttpResponse) -> Result<T, Failure> {
    let unreadable =
        |error| Outcome::Unknown.failure(Reason::VenueUnavailable, wire::Unreadable::from(error).to_string());
    serde_json::from_slice(&response.body).map_err(unreadable)
}

fn unchanged() -> Failure {
    Outcome::Unknown.failure(Reason::VenueRejected, "the venue answered that there is nothing to change")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signature_covers_the_encoded_query() {
        let call = Call::get("", 0).with("symbol", "BTCUSDT").with("side", "BUY").with("type", "MARKET");
        let call = call.with("quantity", "0.002").with("newClientOrderId", "r1:7");
        assert_eq!(
            sign(&call.query, Timestamp(1_798_000_000_000), &Signer::Hmac("example-secret".to_owned().into())),
            "symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.002&newClientOrderId=r1%3A7&timestamp=1798000000000\
             &signature=52c70fa0ff6c77355969dd16374004b83e593c75dba5c4870cbe40134630f695"
        );
        assert_eq!(Call::get("", 0).with("symbol", "测试USDT").query, "symbol=%E6%B5%8B%E8%AF%95USDT");
    }
}
