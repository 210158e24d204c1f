//! The real network. WebSockets start as reqwest requests, so proxies and TLS work alike for both kinds of traffic.

use std::error::Error;
use std::sync::OnceLock;
use std::time::{Duration, Instant, SystemTime};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use reqwest::header::{
    CONNECTION, HeaderName, HeaderValue, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_KEY, SEC_WEBSOCKET_VERSION, UPGRADE,
};
use reqwest::{Client, RequestBuilder, StatusCode};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::client::generate_key;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};
use url::{Host, Url};

use super::network::{HttpRequest, HttpResponse, Network, NetworkError, WebSocket};
use crate::model::{Timestamp, millis};

const CONNECT_WITHIN: Duration = Duration::from_secs(5);
const ANSWER_WITHIN: Duration = Duration::from_secs(10);
const BODY_BYTES_MAX: usize = 32 << 20;
const FRAME_BYTES_MAX: usize = 4 << 20;

pub struct Internet {
    started: (Instant, Timestamp),
    uses_proxies: bool,
    /// By whether the host is reached with no proxy, and whether TLS is used. Loading certificates is slow, so each is made
    /// when first needed.
    clients: [[OnceLock<Result<Client, String>>; 2]; 2],
}

impl Default for Internet {
    fn default() -> Self {
        let wall = Timestamp(millis(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()));
        Self { started: (Instant::now(), wall), uses_proxies: true, clients: Default::default() }
    }
}

impl Internet {
    /// For the user's own machines, which a proxy that is set for the venue may not reach.
    pub fn direct() -> Self {
        Self { uses_proxies: false, ..Self::default() }
    }

    fn prepare(&self, request: HttpRequest) -> Result<RequestBuilder, NetworkError> {
        let HttpRequest { method, url, headers, body } = request;
        let (local, secure) = (!self.uses_proxies || is_loopback(&url), url.scheme() == "https");
        let client = self.clients[usize::from(local)][usize::from(secure)].get_or_init(|| client(local, secure));
        let request = client.clone().map_err(NetworkError::Unreachable)?.request(method, url).timeout(ANSWER_WITHIN);
        let request = if body.is_empty() { request } else { request.body(body) };
        Ok(headers.into_iter().fold(request, |request, (name, value)| request.header(name, value)))
    }
}

/// For plain HTTP on this machine.
pub fn local_client() -> Result<Client, String> {
    client(true, false)
}

/// For replies too large for [`Network::call`].
pub fn client_for(url: &Url) -> Result<Client, String> {
    client(is_loopback(url), url.scheme() == "https")
}

fn client(local: bool, secure: bool) -> Result<Client, String> {
    // Fails only if a provider is installed already, which serves as well.
    #[expect(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but keeps the build quick and the binary small"
    )]
    let provider = rustls::crypto::ring::default_provider();
    _ = provider.install_default();
    let builder = Client::builder()
        .user_agent(concat!("lanyard/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(CONNECT_WITHIN);
    let builder = if local { builder.no_proxy() } else { builder };
    let builder = if local && !secure { builder.tls_certs_only([]) } else { builder };
    builder.build().map_err(describe)
}

impl Network for Internet {
    /// Never steps, whatever is done to the system clock. Its drift is measured against each venue.
    fn now(&self) -> Timestamp {
        self.started.1 + self.started.0.elapsed()
    }

    fn call(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse, NetworkError>> {
        async move {
            let mut response = self.prepare(request)?.send().await?;
            let header =
                |(name, value): (&HeaderName, &HeaderValue)| Some((name.to_string(), value.to_str().ok()?.to_owned()));
            let (headers, mut body) = (response.headers().iter().filter_map(header).collect(), Vec::new());
            while let Some(chunk) = response.chunk().await? {
                body.extend_from_slice(&chunk);
                if body.len() > BODY_BYTES_MAX {
                    return Err(NetworkError::Unanswered("the reply is too large".into()));
                }
            }
            Ok(HttpResponse { status: response.status().as_u16(), headers, body })
        }
        .boxed()
    }

    fn open(&self, mut request: HttpRequest) -> BoxFuture<'_, Result<WebSocket, NetworkError>> {
        async move {
            _ = request.url.set_scheme(if request.url.scheme() == "wss" { "https" } else { "http" });
            let key = generate_key();
            let request = self.prepare(request)?.header(CONNECTION, "Upgrade").header(UPGRADE, "websocket");
            let response = request.header(SEC_WEBSOCKET_VERSION, 13).header(SEC_WEBSOCKET_KEY, &key).send().await?;
            let accepted =
                response.headers().get(SEC_WEBSOCKET_ACCEPT).is_some_and(|it| *it == derive_accept_key(key.as_bytes()));
            if response.status() != StatusCode::SWITCHING_PROTOCOLS || !accepted {
                return Err(NetworkError::Unreachable(format!("no WebSocket there (HTTP {})", response.status())));
            }
            // The read buffer is cleared before every read, so a large one costs time.
            let config = WebSocketConfig::default().read_buffer_size(16 << 10).max_message_size(Some(FRAME_BYTES_MAX));
            let socket = WebSocketStream::from_raw_socket(response.upgrade().await?, Role::Client, Some(config)).await;
            Ok(Box::pin(socket) as WebSocket)
        }
        .boxed()
    }
}

impl From<reqwest::Error> for NetworkError {
    fn from(error: reqwest::Error) -> Self {
        if error.is_connect() || error.is_builder() {
            Self::Unreachable(describe(error))
        } else {
            Self::Unanswered(describe(error))
        }
    }
}

/// The innermost cause, without the URL and so without its signature or listen key.
fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback() || address.is_unspecified(),
        Some(Host::Ipv6(address)) => address.is_loopback() || address.is_unspecified(),
        host => host == Some(Host::Domain("localhost")),
    }
}
