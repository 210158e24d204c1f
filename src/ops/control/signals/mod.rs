//! The listener for `POST /signal/STRATEGY`. Only a signal with the right secret gets as far as the engine.

mod letter;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Json, Router};
use parking_lot::{Mutex, MutexGuard};
use serde::Serialize;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};

use self::letter::Letter;
use crate::config::Secret;
use crate::model::{Notice, Reception, StrategyId, Webhook};
use crate::ops::{Logbook, Metrics, serve_guarded};

const BODY_BYTES_MAX: usize = 16 * 1024;
/// TradingView gives up after three seconds.
const ANSWER_WITHIN: Duration = Duration::from_millis(2_500);
/// For each strategy, and counting only signals with its secret, so that no stranger can use them up.
const SPACING: Duration = Duration::from_millis(20);
const BURST: u32 = 200;

/// A signal on its way to the engine, answered once its effect is stored.
pub struct Delivery {
    pub arrived_at: Instant,
    pub signal: Webhook,
    pub done: oneshot::Sender<Acknowledgement>,
}

#[derive(Serialize)]
pub struct Acknowledgement {
    pub result: Reception,
    pub detail: String,
}

#[derive(Clone)]
pub struct Inbox {
    desk: Arc<Mutex<Desk>>,
    deliveries: mpsc::Sender<Delivery>,
    metrics: Metrics,
}

#[derive(Default)]
struct Desk {
    /// By the strategy's name, as it is in a path.
    recipients: BTreeMap<String, Recipient>,
    logbook: Logbook,
}

struct Recipient {
    strategy: StrategyId,
    secret: Secret,
    /// When its signals so far would have ended, had they come evenly.
    booked_until: Instant,
}

impl Inbox {
    pub fn new(metrics: Metrics) -> (Self, mpsc::Receiver<Delivery>) {
        let (deliveries, delivered) = mpsc::channel(BURST as usize);
        (Self { desk: Arc::default(), deliveries, metrics }, delivered)
    }

    pub fn follow(&self, secrets: &BTreeMap<StrategyId, Secret>) {
        let recipients = &mut self.desk().recipients;
        recipients.clear();
        for (id, secret) in secrets {
            let recipient = Recipient { strategy: id.clone(), secret: secret.clone(), booked_until: Instant::now() };
            recipients.insert(id.to_string(), recipient);
        }
    }

    pub async fn serve(self, listener: TcpListener) {
        let app = Router::new().route("/signal/{strategy}", post(receive)).layer(DefaultBodyLimit::max(BODY_BYTES_MAX));
        serve_guarded(listener, app.with_state(self)).await;
    }

    fn desk(&self) -> MutexGuard<'_, Desk> {
        self.desk.lock()
    }

    fn admit(&self, name: &str, body: Result<Bytes, BytesRejection>) -> Admission {
        let known = self.desk().recipients.get(name).map(|it| (it.strategy.clone(), it.secret.clone()));
        let Some((strategy, secret)) = known else {
            return Err(self.refuse(None, Reception::Unknown, "no strategy of that name has a `signal` block"));
        };
        let refuse = |reception, why: &str| self.refuse(Some(strategy.clone()), reception, why);
        // The listener has read all of it by now, so only its size can be at fault.
        let body = body.map_err(|_| refuse(Reception::TooLarge, "it is over 16 KiB"))?;
        let letter = Letter::open(&body).map_err(|why| refuse(Reception::Malformed, &why))?;
        if !letter.bears(&secret) {
            return Err(refuse(Reception::Unauthorized, "its `secret` is missing or wrong"));
        }
        if !self.desk().recipients.get_mut(name).is_some_and(Recipient::take_turn) {
            return Err(refuse(Reception::Throttled, "the strategy has had too many; send at most 50 a second"));
        }
        let signal = letter.read(strategy.clone(), &secret).map_err(|why| refuse(Reception::Malformed, &why))?;
        let (done, answer) = oneshot::channel();
        let queued = self.deliveries.try_send(Delivery { arrived_at: Instant::now(), signal, done });
        queued.map(|()| answer).map_err(|_| refuse(Reception::NotReady, "the engine is behind, or has stopped"))
    }

    fn refuse(&self, strategy: Option<StrategyId>, reception: Reception, why: &str) -> Acknowledgement {
        let detail = format!("a signal is refused: {why}");
        let notice = Notice::Signal { strategy, reception, detail: detail.clone() };
        self.metrics.observe(&notice);
        self.desk().logbook.write(&notice);
        Acknowledgement { result: reception, detail }
    }
}

type Admission = Result<oneshot::Receiver<Acknowledgement>, Acknowledgement>;

impl Recipient {
    fn take_turn(&mut self) -> bool {
        let now = Instant::now();
        let until = self.booked_until.max(now) + SPACING;
        let has_room = until <= now + SPACING * BURST;
        if has_room {
            self.booked_until = until;
        }
        has_room
    }
}

/// Whatever its content type says, the body is read as JSON.
async fn receive(
    State(inbox): State<Inbox>,
    Path(name): Path<String>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Acknowledgement, Acknowledgement> {
    let answer = tokio::time::timeout(ANSWER_WITHIN, inbox.admit(&name, body)?).await;
    answer.ok().and_then(Result::ok).ok_or_else(|| Acknowledgement {
        result: Reception::NotReady,
        detail: "the engine has not confirmed it, and may still act on it; send it again only with the same `id`"
            .into(),
    })
}

impl IntoResponse for Acknowledgement {
    fn into_response(self) -> Response {
        let status = match self.result {
            Reception::Accepted | Reception::Repeated => StatusCode::OK,
            Reception::Malformed | Reception::Stale => StatusCode::BAD_REQUEST,
            Reception::Unauthorized => StatusCode::UNAUTHORIZED,
            Reception::Unknown => StatusCode::NOT_FOUND,
            Reception::Halted => StatusCode::CONFLICT,
            Reception::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Reception::Misdirected | Reception::Failed | Reception::Refused => StatusCode::UNPROCESSABLE_ENTITY,
            Reception::Throttled => StatusCode::TOO_MANY_REQUESTS,
            Reception::NotReady => StatusCode::SERVICE_UNAVAILABLE,
        };
        (status, Json(self)).into_response()
    }
}
