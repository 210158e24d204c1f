//! A network that shows a listener all that it receives, so that a recording is what a bot would have been sent.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, TryStreamExt};
use tokio_tungstenite::tungstenite::Message;
use url::Position;

use super::socket::inflate;
use super::{HttpRequest, HttpResponse, Network, NetworkError, WebSocket};
use crate::model::Timestamp;

pub trait Listener: Send + Sync {
    /// Unpacked, if it came gzipped.
    fn frame(&self, text: &str);

    /// To a call that succeeded. `target` is its path and query.
    fn reply(&self, target: &str, body: &str);
}

/// Only for gateways without a key, since nothing is hidden from the listener.
pub struct Wiretap {
    pub network: Arc<dyn Network>,
    pub listener: Arc<dyn Listener>,
}

impl Network for Wiretap {
    fn now(&self) -> Timestamp {
        self.network.now()
    }

    fn call(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse, NetworkError>> {
        async move {
            let target = request.url[Position::BeforePath..].to_owned();
            let response = self.network.call(request).await?;
            if let (200, Ok(body)) = (response.status, str::from_utf8(&response.body)) {
                self.listener.reply(&target, body);
            }
            Ok(response)
        }
        .boxed()
    }

    fn open(&self, request: HttpRequest) -> BoxFuture<'_, Result<WebSocket, NetworkError>> {
        let listener = self.listener.clone();
        let overhear = move |message: &Message| match message {
            Message::Text(text) => listener.frame(text),
            Message::Binary(bytes) => {
                listener.frame(inflate(bytes).as_deref().or_else(|| str::from_utf8(bytes).ok()).unwrap_or_default());
            }
            _ => {}
        };
        async move { Ok(Box::pin(self.network.open(request).await?.inspect_ok(overhear)) as WebSocket) }.boxed()
    }
}
