//! A REST call that a user spells out. A withdrawal cannot be spelt.

use std::fmt;

use reqwest::Method;

use crate::model::{Failure, Outcome, Reason};

const METHODS: [Method; 4] = [Method::GET, Method::POST, Method::PUT, Method::DELETE];
/// Parts of the paths that move funds off the venue. A gift card can be redeemed by anybody.
const WAYS_OUT: [&str; 3] = ["withdraw", "giftcard/createcode", "giftcard/buycode"];

#[derive(Clone, Debug)]
pub struct RawCall {
    method: Method,
    path: String,
    params: Vec<(String, String)>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Unsendable {
    #[error("`{0:.20}` is not a method; use GET, POST, PUT or DELETE")]
    Method(String),
    #[error("that is not a plain path; write it like `/fapi/v1/income`, with no host")]
    Path,
    #[error("`{0:.20}` is not a parameter; write it like `symbol=BTCUSDT`")]
    Param(String),
    #[error("`{0}` is added for you; leave it out")]
    Reserved(String),
    #[error("withdrawals are always refused, because a bot's key should not have that right; use the venue's site")]
    Withdrawal,
}

impl RawCall {
    /// `target` may end in an encoded query. Each of `params` is `name=value`, not encoded.
    pub fn parse(method: &str, target: &str, params: &[String]) -> Result<Self, Unsendable> {
        let known = METHODS.into_iter().find(|known| known.as_str().eq_ignore_ascii_case(method));
        let method = known.ok_or_else(|| Unsendable::Method(method.into()))?;

        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let path = path.strip_prefix('/').unwrap_or(path);
        // With no escapes or dot segments, the path that is judged below is the path that the venue reads.
        let is_plain = |segment: &str| {
            segment.starts_with(|first: char| first.is_ascii_alphanumeric())
                && segment.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter))
        };
        if !path.split('/').all(is_plain) {
            return Err(Unsendable::Path);
        }

        let mut all: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        for param in params {
            let pair = param.split_once('=').filter(|(name, _)| !name.is_empty());
            let (name, value) = pair.ok_or_else(|| Unsendable::Param(param.clone()))?;
            all.push((name.into(), value.into()));
        }
        let call = Self { method, path: format!("/{path}"), params: all };
        match call.params.iter().find(|(name, _)| name == "timestamp" || name == "signature") {
            _ if call.withdraws() => Err(Unsendable::Withdrawal),
            Some((name, _)) => Err(Unsendable::Reserved(name.clone())),
            None => Ok(call),
        }
    }

    /// Of a source under `data:`.
    pub(super) fn fetch(target: &str) -> Result<Self, Failure> {
        Self::parse("GET", target, &[]).map_err(|why| Outcome::Rejected.failure(Reason::VenueRejected, why.to_string()))
    }

    /// Reading about withdrawals is allowed, but not at the path that makes one.
    fn withdraws(&self) -> bool {
        let path = self.path.to_lowercase();
        let is_action = ["/apply", "/commit", "/withdraw", "/withdraw.html"].iter().any(|end| path.ends_with(end));
        WAYS_OUT.iter().any(|part| path.contains(part)) && (is_action || !self.only_reads())
    }

    pub fn only_reads(&self) -> bool {
        self.method == Method::GET
    }

    pub(super) fn method(&self) -> &Method {
        &self.method
    }

    pub(super) fn path(&self) -> &str {
        &self.path
    }

    pub(super) fn params(&self) -> &[(String, String)] {
        &self.params
    }
}

impl fmt::Display for RawCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method, self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<RawCall, Unsendable> {
        let words: Vec<_> = line.split(' ').map(String::from).collect();
        RawCall::parse(&words[0], &words[1], &words[2..])
    }

    #[test]
    fn a_call_is_read_as_people_write_it() {
        let call = parse("get fapi/v1/income?symbol=%E6%B5%8B&limit=5 note=a=b%20&c empty=").unwrap();
        let params: Vec<_> = call.params().iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        assert_eq!(call.to_string(), "GET /fapi/v1/income");
        assert_eq!(params, [("symbol", "测"), ("limit", "5"), ("note", "a=b%20&c"), ("empty", "")]);
    }

    #[test]
    fn a_withdrawal_is_refused_however_it_is_spelt() {
        for (line, why) in [
            ("POST /sapi/v1/capital/withdraw/apply", Unsendable::Withdrawal),
            ("post sapi/v1/Capital/WITHDRAW/apply?coin=BTC", Unsendable::Withdrawal),
            ("GET /sapi/v1/capital/withdraw/apply", Unsendable::Withdrawal),
            ("POST /sapi/v1/localentity/withdraw/apply", Unsendable::Withdrawal),
            ("POST /sapi/v2/fiat/withdraw", Unsendable::Withdrawal),
            ("POST /sapi/v1/account/enableFastWithdrawSwitch", Unsendable::Withdrawal),
            ("POST /sapi/v1/giftcard/createCode", Unsendable::Withdrawal),
            ("GET /wapi/v3/withdraw.html", Unsendable::Withdrawal),
            ("POST /sapi/v1/capital/%77ithdraw/apply", Unsendable::Path),
            ("POST /sapi/v1/capital/with\tdraw/apply", Unsendable::Path),
            ("GET /sapi/v1/capital/withdraw/apply/x/..", Unsendable::Path),
            ("GET /sapi/v1/capital/withdraw/apply/", Unsendable::Path),
        ] {
            assert_eq!(parse(line).err(), Some(why), "{line}");
        }
        assert!(
            parse("GET /sapi/v1/capital/withdraw/history").is_ok() && parse("POST /sapi/v1/asset/transfer").is_ok()
        );
    }

    #[test]
    fn mistakes_are_named() {
        for (line, why) in [
            ("FETCH /fapi/v1/time", Unsendable::Method("FETCH".into())),
            ("GET https://host.invalid/fapi/v1/time", Unsendable::Path),
            ("GET //host.invalid/time", Unsendable::Path),
            ("GET /", Unsendable::Path),
            ("GET /fapi/v1/depth BTCUSDT", Unsendable::Param("BTCUSDT".into())),
            ("GET /fapi/v1/income?timestamp=1", Unsendable::Reserved("timestamp".into())),
        ] {
            assert_eq!(parse(line).err(), Some(why), "{line}");
        }
    }
}
