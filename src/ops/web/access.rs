//! Who may ask what. Any page that the operator visits can make their browser call this listener.

use std::net::IpAddr;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use super::Server;

const CONFINEMENT: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; \
         form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-frame-options", "DENY"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub async fn confine(request: Request, next: Next) -> Response {
    let mut response = next.run(request).await;
    for (name, value) in CONFINEMENT {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// No cookie is ever set, so a browser has nothing that it could send on another page's behalf.
pub async fn require_token(State(server): State<Server>, request: Request, next: Next) -> Response {
    if Caller(request.headers()).has(&server.token) {
        return next.run(request).await;
    }
    (StatusCode::UNAUTHORIZED, "send the token in the state folder's control.json as `Authorization: Bearer`\n")
        .into_response()
}

pub async fn refuse_other_sites(request: Request, next: Next) -> Response {
    if !Caller(request.headers()).is_from_another_site() {
        return next.run(request).await;
    }
    let why = "this request comes from another site's page; if it does not, have your proxy pass the Host header on\n";
    (StatusCode::FORBIDDEN, why).into_response()
}

/// What a request's headers tell of its sender.
pub struct Caller<'a>(pub &'a HeaderMap);

impl Caller<'_> {
    /// Every browser names its languages, and a page cannot stop it. So does Node's `fetch`, but that alone sends
    /// one `Sec-Fetch` header without the other, and a page can forge neither.
    pub fn is_browser(&self) -> bool {
        let has = |name| self.0.contains_key(name);
        has("sec-fetch-site") || (has("accept-language") && !has("sec-fetch-mode"))
    }

    /// A site can point its own name at this address (DNS rebinding), and its page then passes for one of ours.
    pub fn may_be_rebound(&self, token: &str) -> bool {
        let is_ours = |host: Authority| {
            host.host() == "localhost" || host.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        };
        self.is_browser() && !self.has(token) && !self.text("host").and_then(|it| it.parse().ok()).is_some_and(is_ours)
    }

    fn has(&self, token: &str) -> bool {
        let offered = self.text("authorization").and_then(|it| it.strip_prefix("Bearer "));
        offered.is_some_and(|offered| offered.as_bytes().ct_eq(token.as_bytes()).into())
    }

    /// A browser says so outright over HTTPS and on loopback, and elsewhere names only the page's origin.
    fn is_from_another_site(&self) -> bool {
        if let Some(site) = self.text("sec-fetch-site") {
            return !matches!(site, "same-origin" | "none");
        }
        let is_ours = |origin: &str| {
            let hosts = ["host", "x-forwarded-host"].map(|name| self.text(name));
            origin.split_once("://").is_some_and(|(_, host)| hosts.contains(&Some(host)))
        };
        self.0.contains_key("origin") && !self.text("origin").is_some_and(is_ours)
    }

    fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.to_str().ok()
    }
}
