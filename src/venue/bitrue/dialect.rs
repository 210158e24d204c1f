//! Signing, request limits and errors. Several codes mean something else on Binance.

use std::time::Duration;

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use url::Url;

use crate::config::Credentials;
use crate::model::{Outcome, Reason, Timestamp};
use crate::venue::budget::{Budget, Window};
use crate::venue::call::{Call, Param};
use crate::venue::rest::{Bar, Dialect, Verdict};
use crate::venue::{HttpRequest, HttpResponse, join, json};

/// The only published limit is 20 calls in two seconds. Orders and other calls share that, and routine ones keep to five
/// a second.
pub const USDM: Dialect = Dialect {
    time_path: "/fapi/v1/time",
    pool: |url| format!("bitrue {}", url.host_str().unwrap_or_default()),
    budget: || Budget::new(Window::new(2, 14), vec![Window::new(2, 5)]),
    weight_header: None,
    order_headers: &[],
    entry_patience: Duration::from_secs(5),
    request,
    classify,
};

pub const COINM: Dialect = Dialect { time_path: "/dapi/v1/time", ..USDM };

/// The signature covers exactly the bytes that are sent.
fn request(call: &Call, base: &Url, credentials: Option<&Credentials>, now: Timestamp) -> HttpRequest {
    let has_body = call.method != Method::GET && !call.params.is_empty();
    let (query, body) = if has_body { (String::new(), body(&call.params)) } else { (call.query(), String::new()) };
    let mut headers = vec![("content-type", "application/json".to_owned())];
    if let Some(Credentials { key, signer }) = credentials {
        let mark = if query.is_empty() { "" } else { "?" };
        let signature = signer.sign(&format!("{now}{}{}{mark}{query}{body}", call.method, call.path));
        headers.extend([
            ("x-ch-apikey", key.expose().to_owned()),
            ("x-ch-ts", now.to_string()),
            ("x-ch-sign", signature),
        ]);
    }
    HttpRequest { method: call.method.clone(), url: join(base, &call.path, &query), headers, body }
}

fn body(params: &[Param]) -> String {
    let field = |Param { name, value, is_bare }: &Param| match is_bare {
        true => format!("{}:{value}", json!(name)),
        false => format!("{}:{}", json!(name), json!(value)),
    };
    format!("{{{}}}", params.iter().map(field).collect::<Vec<_>>().join(","))
}

#[derive(Default, Deserialize)]
struct Envelope<'a> {
    #[serde(borrow, deserialize_with = "json::scalar")]
    code: &'a str,
    msg: Option<String>,
}

/// An error can come with HTTP 200.
fn classify(response: &HttpResponse) -> Verdict {
    let Envelope { code, msg } =
        serde_json::from_slice(&response.body).ok().filter(|_| response.body.starts_with(b"{")).unwrap_or_default();
    let (status, number) = (response.status, code.parse::<i64>().ok().or(code.is_empty().then_some(0)));
    let bar = match (status, number) {
        (200..300, Some(0 | 200)) => return Verdict::Done,
        // The leverage cannot be set while orders are open, which after a restart are our own.
        (_, Some(-1163)) => return Verdict::Unchanged,
        (418, _) => Some(Bar::Everything(response.retry_after_or(120))),
        (429, _) | (_, Some(-1003 | -1015)) => Some(Bar::Everything(response.retry_after_or(5))),
        _ => None,
    };
    let (outcome, reason) =
        if bar.is_some() { (Outcome::NotExecuted, Reason::RateLimit) } else { meaning(status, number) };
    let detail = if code.is_empty() {
        format!("HTTP {status}")
    } else {
        format!("{:.200} ({code:.20})", msg.unwrap_or_default())
    };
    Verdict::Failed(outcome.failure(reason, detail), bar)
}

fn meaning(status: u16, code: Option<i64>) -> (Outcome, Reason) {
    use Outcome::{NotExecuted, Rejected, Unknown};
    let Some(code) = code.filter(|_| status != 408 && status < 500) else { return (Unknown, Reason::VenueUnavailable) };
    match code {
        -1000 | -1001 | -1006 | -1007 => (Unknown, Reason::VenueUnavailable),
        -1021 => (NotExecuted, Reason::Clock),
        -1016 | -1157 | -1167 | -1168 | 503 => (NotExecuted, Reason::VenueUnavailable),
        -1002 | -1004 | -1025..=-1022 | -2016..=-2014 | -2101 | -2102 | 1022 => (Rejected, Reason::Unauthorized),
        -1141 | -1145 | -2013 => (Rejected, Reason::UnknownOrder),
        -1111 | -1136 => (Rejected, Reason::Filter),
        -1121 | -1146 => (Rejected, Reason::NotTrading),
        -1156 => (Rejected, Reason::ReduceOnly),
        -2017 => (Rejected, Reason::InsufficientMargin),
        0 if status == 401 => (Rejected, Reason::Unauthorized),
        0 if status < 400 => (Unknown, Reason::VenueUnavailable),
        _ => (Rejected, Reason::VenueRejected),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Signer;

    #[test]
    fn the_signature_covers_method_path_query_and_body() {
        let credentials =
            Credentials { key: String::new().into(), signer: Signer::Hmac("example-secret".to_owned().into()) };
        let named = |method, path| Call::signed(method, path, 1).with("contractName", "E-BTC-USD");
        for (call, expected) in [
            (Call::get("/dapi/v2/account", 1), "5ae6f2cea86de361e72472a3fcc038b4f12edc93b6fb45067bed7b3d54a92bb5"),
            (
                named(Method::GET, "/dapi/v2/order").with("clientOrderId", "r1x7"),
                "dac13e7f91b18f14ae672aca0f506fb0976aa129c18bfb3df571aa3db82a536a",
            ),
            (
                named(Method::POST, "/dapi/v2/cancel").with("orderId", 2_400_000_000_000_000_123_u64),
                "f694d76ac0ffd4d46fb3efee9d3bdcdbbca0c29bd1404479159f64b82e7063d3",
            ),
        ] {
            let sent =
                request(&call, &"http://127.0.0.1".parse().unwrap(), Some(&credentials), Timestamp(1_798_000_000_000));
            assert_eq!(sent.headers.last().unwrap(), &("x-ch-sign", expected.to_owned()));
        }
    }

    #[test]
    fn the_code_decides_whatever_the_status_and_its_type() {
        use Outcome::*;
        for (status, body, expected) in [
            (200, r#"{"code":"0","msg":"Success","data":null}"#, None),
            (200, r#"{"code":200,"data":{}}"#, None),
            (200, r#"[{"code":"-1"}]"#, None),
            (200, r#"{"code":"-1156","msg":"too much"}"#, Some((Rejected, Reason::ReduceOnly))),
            (200, r#"{"code":-2013,"msg":null}"#, Some((Rejected, Reason::UnknownOrder))),
            (200, r#"{"code":"-1007"}"#, Some((Unknown, Reason::VenueUnavailable))),
            (200, r#"{"code":"oops"}"#, Some((Unknown, Reason::VenueUnavailable))),
            (504, r#"{"code":"-2017"}"#, Some((Unknown, Reason::VenueUnavailable))),
            (429, "", Some((NotExecuted, Reason::RateLimit))),
        ] {
            let verdict = classify(&HttpResponse { status, headers: Vec::new(), body: body.into() });
            let found = if let Verdict::Failed(it, _) = verdict { Some((it.outcome, it.refusal.reason)) } else { None };
            assert_eq!(found, expected, "{body}");
        }
    }
}
