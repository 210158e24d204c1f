//! Signing, and the request limits of each of Binance's APIs.

use std::time::Duration;

use url::Url;

use super::errors;
use crate::config::{Credentials, Signer};
use crate::model::Timestamp;
use crate::venue::budget::{Budget, Window};
use crate::venue::call::{Auth, Call};
use crate::venue::rest::Dialect;
use crate::venue::{HttpRequest, join};

/// The default `recvWindow`. A timestamp is accepted up to a second early, and then lasts that much longer.
pub const RECEIVE_WINDOW: Duration = Duration::from_secs(5 + 1);

pub const USDM: Dialect = Dialect {
    time_path: "/fapi/v1/time",
    pool: |url| pool("futures", url).replace("dapi", "fapi"),
    budget: || Budget::new(Window::new(60, 2_400), vec![Window::new(10, 300), Window::new(60, 1_200)]),
    weight_header: Some("x-mbx-used-weight-1m"),
    order_headers: &["x-mbx-order-count-10s", "x-mbx-order-count-1m"],
    entry_patience: Duration::from_secs(1),
    request,
    classify: errors::of_futures,
};

pub const COINM: Dialect = Dialect { time_path: "/dapi/v1/time", ..USDM };

pub const SPOT: Dialect = Dialect {
    time_path: "/api/v3/time",
    pool: |url| pool("spot", url),
    budget: || Budget::new(Window::new(60, 6_000), vec![Window::new(10, 50), Window::new(86_400, 160_000)]),
    order_headers: &["x-mbx-order-count-10s", "x-mbx-order-count-1d"],
    classify: errors::of_spot,
    ..USDM
};

/// Each endpoint has a limit of its own, and all together are kept within one. An account may borrow 120 times a minute.
pub const WALLET: Dialect = Dialect {
    pool: |url| pool("wallet", url),
    budget: || Budget::new(Window::new(60, 12_000), vec![Window::new(10, 50), Window::new(60, 120)]),
    weight_header: Some("x-sapi-used-ip-weight-1m"),
    order_headers: &[],
    ..SPOT
};

fn pool(api: &str, url: &Url) -> String {
    format!("{api} {}", url.host_str().unwrap_or_default())
}

fn request(call: &Call, base: &Url, credentials: Option<&Credentials>, now: Timestamp) -> HttpRequest {
    let query = match credentials.filter(|_| call.auth == Auth::Signed) {
        Some(credentials) => sign(&call.query(), now, &credentials.signer),
        None => call.query(),
    };
    let headers = Vec::from_iter(credentials.map(|credentials| ("x-mbx-apikey", credentials.key.expose().to_owned())));
    HttpRequest { method: call.method.clone(), headers, ..HttpRequest::get(join(base, &call.path, &query)) }
}

/// The signature covers exactly the bytes that are sent, and comes last.
fn sign(query: &str, now: Timestamp, signer: &Signer) -> String {
    let separator = if query.is_empty() { "" } else { "&" };
    let query = format!("{query}{separator}timestamp={now}");
    let signature = signer.sign(&query);
    form_urlencoded::Serializer::for_suffix(query, 0).append_pair("signature", &signature).finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signature_covers_the_encoded_query() {
        let call = Call::get("", 0).with("symbol", "BTCUSDT").with("side", "BUY").with("type", "MARKET");
        let call = call.with("quantity", "0.002").with("newClientOrderId", "r1:7");
        assert_eq!(
            sign(&call.query(), Timestamp(1_798_000_000_000), &Signer::Hmac("example-secret".to_owned().into())),
            "symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.002&newClientOrderId=r1%3A7&timestamp=1798000000000\
             &signature=52c70fa0ff6c77355969dd16374004b83e593c75dba5c4870cbe40134630f695"
        );
        assert_eq!(Call::get("", 0).with("symbol", "测试USDT").query(), "symbol=%E6%B5%8B%E8%AF%95USDT");
    }

    #[test]
    fn both_kinds_of_futures_draw_on_one_budget_and_spot_on_another() {
        let pool =
            |dialect: &Dialect, host| (dialect.pool)(&Url::parse(&format!("https://{host}.binance.com")).unwrap());
        assert_eq!(pool(&USDM, "fapi"), pool(&COINM, "dapi"));
        assert_ne!(pool(&USDM, "fapi"), pool(&SPOT, "api"));
    }
}
