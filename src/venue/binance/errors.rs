//! Sorts Binance's errors by what they mean for a request.

use serde::Deserialize;

use crate::model::{Outcome, Reason};
use crate::venue::HttpResponse;
use crate::venue::rest::{Bar, Verdict};

#[derive(Default, Deserialize)]
struct ErrorBody {
    code: i64,
    #[serde(default)]
    msg: String,
}

pub fn of_futures(response: &HttpResponse) -> Verdict {
    classify(response, futures_meaning)
}

pub fn of_spot(response: &HttpResponse) -> Verdict {
    classify(response, spot_meaning)
}

/// Of an error's status, code and message. None leaves it to what all APIs have in common.
type Meaning = fn(u16, i64, &str) -> Option<(Outcome, Reason)>;

fn classify(response: &HttpResponse, meaning: Meaning) -> Verdict {
    // Some successes carry a `code` too, so only a negative one marks an error.
    let mentions_code = response.body.first() == Some(&b'{') && response.body.len() < 2_048;
    let body = mentions_code.then(|| serde_json::from_slice::<ErrorBody>(&response.body).ok()).flatten();
    let ErrorBody { code, msg } = body.filter(|body| body.code < 0).unwrap_or_default();
    let status = response.status;
    if code == 0 && (200..300).contains(&status) {
        return Verdict::Done;
    }
    if matches!(code, -4046 | -4059 | -4171 | -5027) {
        return Verdict::Unchanged;
    }
    let bar = match (status, code) {
        (418, _) => Some(Bar::Everything(response.retry_after_or(120))),
        (403, 0) => Some(Bar::Everything(response.retry_after_or(300))),
        (_, -1015) => Some(Bar::Orders(response.retry_after_or(10))),
        (429, _) | (_, -1003) => Some(Bar::Everything(response.retry_after_or(60))),
        _ => None,
    };
    let unavailable =
        if msg.is_empty() { response.body.as_slice() } else { msg.as_bytes() }.starts_with(b"Service Unavailable");
    let (outcome, reason) = match bar {
        Some(_) => (Outcome::NotExecuted, Reason::RateLimit),
        None if status == 503 && unavailable => (Outcome::NotExecuted, Reason::VenueUnavailable),
        None => meaning(status, code, &msg.to_lowercase()).unwrap_or_else(|| common_meaning(status, code)),
    };
    // A proxy's error page could quote the request, signature and all.
    let message: String = msg.split("signature=").next().unwrap_or_default().chars().take(200).collect();
    let detail = if code == 0 { format!("HTTP {status}") } else { format!("{message} ({code})") };
    Verdict::Failed(outcome.failure(reason, detail), bar)
}

fn common_meaning(status: u16, code: i64) -> (Outcome, Reason) {
    use Outcome::{NotExecuted, Rejected, Unknown};
    match code {
        -1000 | -1001 | -1006 | -1007 => (Unknown, Reason::VenueUnavailable),
        -1021 => (NotExecuted, Reason::Clock),
        -1016 => (NotExecuted, Reason::VenueUnavailable),
        _ if may_have_run(status) => (Unknown, Reason::VenueUnavailable),
        -1002 | -1022 | -2014 | -2015 | -2017 => (Rejected, Reason::Unauthorized),
        -2011 | -2013 => (Rejected, Reason::UnknownOrder),
        -1111 => (Rejected, Reason::Filter),
        -1112 | -1121 | -1122 => (Rejected, Reason::NotTrading),
        0 if status == 401 => (Rejected, Reason::Unauthorized),
        0 if status < 400 => (Unknown, Reason::VenueUnavailable),
        _ => (Rejected, Reason::VenueRejected),
    }
}

fn may_have_run(status: u16) -> bool {
    status == 408 || status >= 500
}

fn futures_meaning(status: u16, code: i64, _: &str) -> Option<(Outcome, Reason)> {
    use Outcome::{NotExecuted, Rejected, Unknown};
    Some(match code {
        // A duplicate client id means that an earlier attempt is live.
        -4116 => (Unknown, Reason::VenueUnavailable),
        -5028 => (NotExecuted, Reason::Clock),
        -1008 | -1109 | -4117 | -5043 => (NotExecuted, Reason::VenueUnavailable),
        _ if may_have_run(status) => return None,
        -4109 => (Rejected, Reason::Unauthorized),
        -4003 | -4004 | -4005 | -4013 | -4014 | -4023 => (Rejected, Reason::Filter),
        -4016 | -4024 | -4131 => (Rejected, Reason::PriceBand),
        -4164 | -5029 => (Rejected, Reason::MinNotional),
        -2018 | -2019 | -2023 | -2027 => (Rejected, Reason::InsufficientMargin),
        -2022 | -2024 | -4118 | -4509 | -5047 => (Rejected, Reason::ReduceOnly),
        -2021 | -4142 => (Rejected, Reason::WouldTrigger),
        -5021 => (Rejected, Reason::NotFilled),
        -5022 => (Rejected, Reason::PostOnly),
        -4140 | -4141 => (Rejected, Reason::NotTrading),
        _ => return None,
    })
}

fn spot_meaning(status: u16, code: i64, message: &str) -> Option<(Outcome, Reason)> {
    use Outcome::{NotExecuted, Rejected, Unknown};
    let says = |words: &[&str]| words.iter().any(|word| message.contains(word));
    Some(match code {
        _ if may_have_run(status) => return None,
        -1004 | -1008 | -1034 | -3007 | -3044 | -3045 => (NotExecuted, Reason::VenueUnavailable),
        -1013 | -2010 if says(&["market is closed"]) => (Rejected, Reason::NotTrading),
        -1013 if says(&["percent_price"]) => (Rejected, Reason::PriceBand),
        -1013 => (Rejected, Reason::Filter),
        -2010 if says(&["duplicate"]) => (Unknown, Reason::VenueUnavailable),
        -2010 if says(&["insufficient"]) => (Rejected, Reason::InsufficientMargin),
        -2010 if says(&["trigger", "relationship"]) => (Rejected, Reason::WouldTrigger),
        -2010 if says(&["immediately match"]) => (Rejected, Reason::PostOnly),
        -2026 | -2039 => (Rejected, Reason::UnknownOrder),
        -3006 | -3023 | -3041 => (Rejected, Reason::InsufficientMargin),
        -3021 | -3027 | -3028 => (Rejected, Reason::NotTrading),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn verdict(status: u16, body: &str, retry_after: Option<&str>) -> Verdict {
        let headers = Vec::from_iter(retry_after.map(|seconds| ("retry-after".into(), seconds.into())));
        of_futures(&HttpResponse { status, headers, body: body.into() })
    }

    fn error(code: i64, message: &str) -> String {
        format!(r#"{{"code":{code},"msg":"{message}"}}"#)
    }

    #[test]
    fn errors_are_sorted_by_whether_the_request_may_have_run() {
        use Outcome::*;
        for (status, body, outcome, reason) in [
            (408, error(-1007, "Timeout"), Unknown, Reason::VenueUnavailable),
            (503, error(-1000, "Unknown error, please check"), Unknown, Reason::VenueUnavailable),
            (503, error(-1001, "Internal error"), Unknown, Reason::VenueUnavailable),
            (502, "<html>".into(), Unknown, Reason::VenueUnavailable),
            (500, error(-2019, "odd"), Unknown, Reason::VenueUnavailable),
            (400, error(-4116, "duplicate"), Unknown, Reason::VenueUnavailable),
            (503, error(-1008, "throttled"), NotExecuted, Reason::VenueUnavailable),
            (503, error(-1000, "Service Unavailable."), NotExecuted, Reason::VenueUnavailable),
            (503, "Service Unavailable.".into(), NotExecuted, Reason::VenueUnavailable),
            (400, error(-1021, "recvWindow"), NotExecuted, Reason::Clock),
            (400, error(-2019, "margin"), Rejected, Reason::InsufficientMargin),
            (400, error(-4014, "tick"), Rejected, Reason::Filter),
            (400, error(-2011, "unknown order"), Rejected, Reason::UnknownOrder),
            (200, error(-2022, "reduce only"), Rejected, Reason::ReduceOnly),
            (401, error(-2015, "key"), Rejected, Reason::Unauthorized),
            (400, error(-9999, "new"), Rejected, Reason::VenueRejected),
        ] {
            let Verdict::Failed(failure, None) = verdict(status, &body, None) else { panic!("{body}") };
            assert_eq!((failure.outcome, failure.refusal.reason), (outcome, reason), "{status} {body}");
        }
    }

    #[test]
    fn on_spot_one_code_has_many_meanings() {
        use Outcome::*;
        for (status, code, message, outcome, reason) in [
            (
                400,
                -2010,
                "Account has insufficient balance for requested action.",
                Rejected,
                Reason::InsufficientMargin,
            ),
            (400, -2010, "Stop price would trigger immediately.", Rejected, Reason::WouldTrigger),
            (400, -2010, "Order would immediately match and take.", Rejected, Reason::PostOnly),
            (400, -2010, "Duplicate order sent.", Unknown, Reason::VenueUnavailable),
            (400, -1013, "Filter failure: NOTIONAL", Rejected, Reason::Filter),
            (400, -1013, "Market is closed.", Rejected, Reason::NotTrading),
            (400, -3007, "You have a pending transaction.", NotExecuted, Reason::VenueUnavailable),
            (503, -1008, "Server is currently overloaded.", Unknown, Reason::VenueUnavailable),
        ] {
            let response = HttpResponse { status, headers: Vec::new(), body: error(code, message).into() };
            let Verdict::Failed(failure, None) = of_spot(&response) else { panic!("{message}") };
            assert_eq!((failure.outcome, failure.refusal.reason), (outcome, reason), "{message}");
        }
    }

    #[test]
    fn a_code_alone_is_no_failure() {
        assert_eq!(verdict(200, r#"{"code":"200","msg":"success"}"#, None), Verdict::Done);
        assert_eq!(verdict(200, &error(200, "done"), None), Verdict::Done);
        assert_eq!(verdict(400, &error(-4059, "No need to change"), None), Verdict::Unchanged);
    }

    #[test]
    fn throttling_bars_requests_for_the_stated_time() {
        let seconds = Duration::from_secs;
        for (status, code, retry_after, expected) in [
            (429, -1003, Some("20"), Bar::Everything(seconds(20))),
            (418, -1003, None, Bar::Everything(seconds(120))),
            (429, -1015, None, Bar::Orders(seconds(10))),
        ] {
            let Verdict::Failed(failure, bar) = verdict(status, &error(code, ""), retry_after) else { panic!() };
            assert_eq!((failure.outcome, bar), (Outcome::NotExecuted, Some(expected)));
        }
    }
}
