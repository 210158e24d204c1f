//! What every protocol is made of. A [`Dialect`] supplies the rest.

#[macro_use]
pub mod json;
#[macro_use]
pub mod spelled;

pub mod call;
pub mod error;
pub mod keyring;
pub mod limits;
pub mod line;
pub mod log;
mod message;
pub mod neighbours;
pub mod page;
pub mod params;
pub mod sockets;
mod verifier;

use std::time::Duration;

use self::call::{Access, Endpoint};
use self::error::ApiError;
use self::keyring::Keyring;
pub use self::keyring::alias;
use self::limits::{Headers, Limit};
pub use self::message::{Request, Response, gzip};
use self::params::Params;
pub use self::sockets::SocketId;
use self::sockets::{Scene, Session};
pub use self::verifier::Verifier;
use super::exchange::Rejection;
use crate::model::{AccountId, Timestamp};

/// How one venue differs from the next on the wire.
pub trait Dialect: Sync {
    fn params(&self, request: &Request) -> Result<Params, ApiError> {
        Params::parse(request.query, request.body)
    }

    fn endpoint(&self, method: &str, path: &str, params: &Params) -> Option<Endpoint>;

    /// For an endpoint that is not public. `time` is the wall clock, as the venue has it.
    fn authenticate(
        &self,
        access: Access,
        keyring: &Keyring,
        time: Timestamp,
        request: &Request,
        params: &Params,
    ) -> Result<AccountId, ApiError>;

    /// The venue's code and words for a refusal by the exchange.
    fn reject(&self, rejection: Rejection) -> ApiError;

    /// The reply that carries an error.
    fn refuse(&self, error: ApiError, headers: Headers) -> Response {
        Response::new(Err(error), headers)
    }

    /// Whether replies say how much of each limit is used.
    fn shows_usage(&self) -> bool {
        true
    }

    /// `syncs` says whether the client takes part in the sync protocol.
    fn open(&self, scene: &Scene, path: &str, params: &Params, syncs: bool) -> Result<Box<dyn Session>, ApiError>;

    /// The method and path that place an order, cancel one, and place a stop.
    fn order_calls(&self) -> [(&'static str, &'static str); 3];

    /// Whether the call is an order that could add exposure.
    fn is_entry(&self, request: &Request, params: &Params) -> bool;

    /// The limits to which an order's first fill gives back its count.
    fn eased_by_fills(&self) -> &'static [&'static Limit] {
        &[]
    }

    /// How often a socket is sent a ping frame, and how long it has to answer.
    fn ping_pace(&self) -> (Duration, Duration) {
        (Duration::from_secs(180), Duration::from_secs(600))
    }
}
