//! Calls that a user spells out.

use serde_json::value::RawValue;

use super::Bitrue;
use crate::model::{Failure, Outcome, Value, number};
use crate::venue::call::Call;
use crate::venue::{RawCall, json};

impl Bitrue {
    pub(super) async fn call_raw(&self, raw: RawCall) -> Result<Option<String>, Failure> {
        self.link.trading.sync_clock().await.map_err(|failure| Failure { outcome: Outcome::NotExecuted, ..failure })?;
        self.send_raw(raw).await
    }

    pub(super) async fn fetch(&self, target: &str) -> Result<Value, Failure> {
        json::fetched(self.send_raw(RawCall::fetch(target)?).await?)
    }

    async fn send_raw(&self, raw: RawCall) -> Result<Option<String>, Failure> {
        let (method, path) = (raw.method().clone(), raw.path().to_owned());
        let is_public = raw.only_reads() && path.get(5..9) == Some("/v1/");
        let (rest, call) = match is_public {
            true => (&self.link.market, Call::public(path, 1)),
            false if path.starts_with("/user_stream/") => (&self.auth, Call::signed(method, path, 1)),
            false => (&self.link.trading, Call::signed(method, path, 1)),
        };
        // An id has too many digits to be a number, and stays text.
        let is_bare = |value: &str| {
            serde_json::from_str::<bool>(value).is_ok()
                || (number::parse(value).is_some() && serde_json::from_str::<&RawValue>(value).is_ok())
        };
        let add = |call: Call, (name, value): &(String, String)| match is_bare(value) && !name.ends_with("Id") {
            true => call.with_bare(name, value),
            false => call.with(name, value),
        };
        let reply = rest.change::<Box<RawValue>>(raw.params().iter().fold(call, add)).await?;
        Ok(reply.map(|reply| reply.get().into()))
    }
}
