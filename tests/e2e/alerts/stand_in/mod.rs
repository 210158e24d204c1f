//! One server that plays Telegram, Discord, Slack and somebody's webhook. It refuses what their documents say that they
//! refuse, and fails the test if it ever had to.

mod hooks;
mod telegram;

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::Value;
use tokio::runtime::{Builder, Runtime};

use crate::harness::{PATIENCE, within};

/// Every token and webhook address holds this.
pub const SECRET: &str = "hush0hush";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Service {
    Telegram,
    Discord,
    Slack,
    Webhook,
}

impl Service {
    pub const ALL: [Self; 4] = [Self::Telegram, Self::Discord, Self::Slack, Self::Webhook];
}

/// What happens to a message in place of its delivery.
#[derive(Clone, Copy)]
pub enum Mishap {
    Status(u16),
    /// A 429 that asks for this many seconds.
    Throttle(u64),
    Hang,
}

#[derive(Clone)]
pub struct Delivered {
    /// As a reader sees it.
    pub text: String,
    /// The part of it in which the service would act on markup, mentions, links or commands.
    pub live: String,
    pub body: Value,
}

#[derive(Default)]
struct Channel {
    delivered: Vec<Delivered>,
    times: Vec<Instant>,
    calls: usize,
    mishaps: VecDeque<Mishap>,
    barred_until: Option<Instant>,
}

#[derive(Default)]
struct World {
    channels: BTreeMap<Service, Channel>,
    updates: telegram::Updates,
    violations: Vec<String>,
}

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<World>>);

pub struct StandIn {
    pub address: String,
    shared: Shared,
    _runtime: Runtime,
}

impl StandIn {
    pub fn start() -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let (address, shared) = (listener.local_addr().unwrap().to_string(), Shared::default());
        let router = Router::new().fallback(answer).with_state(shared.clone());
        runtime.spawn(async { axum::serve(listener, router).await });
        Self { address, shared, _runtime: runtime }
    }

    /// As a `.env` file.
    pub fn variables(&self) -> String {
        let base = format!("http://{}", self.address);
        format!(
            "TELEGRAM_API={base}\nTELEGRAM_TOKEN=123456789:{SECRET}\nDISCORD_URL={base}/api/webhooks/77/{SECRET}\n\
             SLACK_URL={base}/services/T1/B1/{SECRET}\nWEBHOOK_URL={base}/hook/{SECRET}\nWEBHOOK_TOKEN={SECRET}\n"
        )
    }

    /// For its next messages, in turn.
    pub fn arrange(&self, service: Service, mishaps: &[Mishap]) {
        self.shared.world().channel(service).mishaps = mishaps.iter().copied().collect();
    }

    /// A new process cannot know when the last one sent.
    pub fn forget_pace(&self) {
        self.shared.world().channels.values_mut().for_each(|channel| channel.times.clear());
    }

    /// Tries at sending a message, whatever came of them.
    pub fn calls(&self, service: Service) -> usize {
        self.shared.world().channel(service).calls
    }

    pub fn delivered(&self, service: Service) -> Vec<Delivered> {
        self.shared.world().channel(service).delivered.clone()
    }

    pub fn transcript(&self, service: Service) -> String {
        self.delivered(service).into_iter().map(|message| message.text + "\n").collect()
    }

    /// What the plain webhook has got of this kind.
    pub fn alerts(&self, kind: &str) -> Vec<Value> {
        let bodies = self.delivered(Service::Webhook).into_iter().map(|message| message.body);
        bodies.flat_map(|body| body["alerts"].as_array().unwrap().clone()).filter(|it| it["kind"] == kind).collect()
    }

    #[track_caller]
    pub fn wait_for(&self, service: Service, text: &str) -> Delivered {
        let found = within(PATIENCE, || self.delivered(service).into_iter().find(|it| it.text.contains(text)));
        let Some(found) = found else { panic!("{service:?} has no `{text}` in:\n{}", self.transcript(service)) };
        found
    }
}

impl Drop for StandIn {
    fn drop(&mut self) {
        let violations = self.shared.world().violations.clone();
        assert!(violations.is_empty() || std::thread::panicking(), "{violations:#?}");
    }
}

impl Shared {
    fn world(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap()
    }
}

impl World {
    fn channel(&mut self, service: Service) -> &mut Channel {
        self.channels.entry(service).or_default()
    }

    fn receive(&mut self, service: Service, uri: &Uri, body: Value) -> Response {
        let now = Instant::now();
        let channel = self.channel(service);
        let wait = hooks::next_allowed(service, &channel.times).max(channel.barred_until).filter(|at| *at > now);
        if let Some(until) = wait {
            self.violations.push(format!("{service:?} was called {:?} too soon", until - now));
            return throttle(service, (until - now).as_secs() + 1);
        }
        let read = match service {
            Service::Telegram if !telegram::has_chat(&body) => {
                return telegram::error(400, "Bad Request: chat not found");
            }
            Service::Telegram => telegram::read(&body),
            Service::Discord => hooks::read_discord(&body),
            Service::Slack => hooks::read_slack(&body),
            Service::Webhook => hooks::read_plain(&body),
        };
        match read {
            Ok((text, live)) => {
                channel.delivered.push(Delivered { text, live, body });
                channel.times.push(now);
                hooks::accept(service, uri, &channel.times)
            }
            Err(why) => {
                self.violations.push(format!("{service:?}: {why}: {body}"));
                (StatusCode::BAD_REQUEST, why).into_response()
            }
        }
    }
}

async fn answer(State(shared): State<Shared>, method: Method, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let service = match uri.path() {
        path if path.starts_with("/bot") => Service::Telegram,
        path if path.starts_with("/api/webhooks/") => Service::Discord,
        path if path.starts_with("/services/") => Service::Slack,
        path if path.starts_with("/hook/") => Service::Webhook,
        _ => return "<html>Welcome</html>".into_response(),
    };
    let is_json = method == Method::POST && headers.get("content-type").is_some_and(|it| it == "application/json");
    let Some(body) = serde_json::from_slice::<Value>(&body).ok().filter(|_| is_json) else {
        shared.world().violations.push(format!("{service:?} was not posted JSON"));
        return StatusCode::BAD_REQUEST.into_response();
    };
    let is_message = service != Service::Telegram || uri.path().ends_with("/sendMessage");
    shared.world().channel(service).calls += usize::from(is_message);
    if let Some(refusal) = hooks::authenticate(service, &uri, &headers) {
        return refusal;
    }
    if !is_message {
        return telegram::serve(&shared, &uri, &body).await;
    }
    let mishap = shared.world().channel(service).mishaps.pop_front();
    match mishap {
        None => shared.world().receive(service, &uri, body),
        Some(Mishap::Status(code)) => StatusCode::from_u16(code).unwrap().into_response(),
        Some(Mishap::Hang) => std::future::pending().await,
        Some(Mishap::Throttle(seconds)) => {
            shared.world().channel(service).barred_until = Some(Instant::now() + Duration::from_secs(seconds));
            throttle(service, seconds)
        }
    }
}

/// Each in the one way that its documents promise.
fn throttle(service: Service, seconds: u64) -> Response {
    let status = StatusCode::TOO_MANY_REQUESTS;
    let body = match service {
        Service::Telegram => serde_json::json!({
            "ok": false,
            "error_code": 429,
            "description": format!("Too Many Requests: retry after {seconds}"),
            "parameters": { "retry_after": seconds },
        }),
        Service::Discord => {
            serde_json::json!({ "message": "You are being rate limited.", "retry_after": seconds as f64, "global": false })
        }
        _ => return (status, [("retry-after", seconds.to_string())], "rate_limited").into_response(),
    };
    (status, axum::Json(body)).into_response()
}
