//! How to reach an account.

use rust_decimal::{Decimal, dec};
use schemars::JsonSchema;
use serde::Deserialize;
use url::Url;

use super::scalar::{Amount, Count, Share};
use super::signer::Signer;
use crate::model::{MarginMode, PositionMode, VenueName};

#[derive(Clone, PartialEq)]
pub struct Access {
    pub venue: VenueName,
    /// None in `sim` and `paper`, which never read any.
    pub credentials: Option<Credentials>,
    /// None means the venue's own hosts.
    pub urls: Option<Urls>,
    pub leverage: Option<u32>,
    pub margin_mode: Option<MarginMode>,
    pub position_mode: PositionMode,
    pub sim: SimAccount,
}

#[derive(Clone, PartialEq)]
pub struct Credentials {
    pub key: Secret,
    pub signer: Signer,
}

/// Has no `Debug`, `Display` or `Serialize`, so neither it nor anything that holds it can be printed or stored.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(from = "String")]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text.trim().to_owned())
    }
}

#[derive(Clone, PartialEq)]
pub struct Urls {
    pub rest: Url,
    pub stream: Url,
    pub user_stream: Url,
    pub ws_api: Url,
    /// Where listen keys are made.
    pub auth: Url,
    /// For transfers and the like. None where there are no such calls.
    pub wallet: Option<Url>,
}

impl Urls {
    /// Two hosts that serve everything.
    pub fn new(rest: Url, stream: Url) -> Self {
        let (auth, wallet, user_stream, ws_api) = (rest.clone(), Some(rest.clone()), stream.clone(), stream.clone());
        Self { rest, stream, user_stream, ws_api, auth, wallet }
    }
}

#[derive(Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SimAccount {
    pub balance: Amount,
    pub maker_fee: Share,
    pub taker_fee: Share,
    /// Chooses the synthetic market.
    pub seed: Count,
}

impl Default for SimAccount {
    fn default() -> Self {
        let balance = Amount(Decimal::from(10_000));
        Self { balance, maker_fee: Share(dec!(0.0002)), taker_fee: Share(dec!(0.0005)), seed: Count(1) }
    }
}
