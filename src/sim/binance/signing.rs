//! API keys and signatures on REST calls.

use crate::model::{AccountId, Timestamp};
use crate::sim::wire::Request;
use crate::sim::wire::call::Access;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::keyring::{Keyring, check_time};
use crate::sim::wire::params::Params;

pub fn authenticate(
    access: Access,
    keyring: &Keyring,
    time: Timestamp,
    request: &Request,
    params: &Params,
) -> Result<AccountId, ApiError> {
    let account = keyring.identify(request.header("x-mbx-apikey"))?;
    if access == Access::Keyed {
        return Ok(account);
    }
    let signed = [unsigned(request.query.as_bytes()), unsigned(request.body)].concat();
    verify(keyring, &account, time, params, &signed)?;
    keyring.check_rights(account, request.method)
}

pub fn verify(
    keyring: &Keyring,
    account: &AccountId,
    time: Timestamp,
    params: &Params,
    signed: &[u8],
) -> Result<(), ApiError> {
    let signature: String = params.required("signature")?;
    check_time(time, params.required("timestamp")?, params.optional("recvWindow")?)?;
    keyring.check_signature(account, signed, &signature)
}

/// A query or body without its closing signature. One placed anywhere else stays in, and so cannot match.
fn unsigned(part: &[u8]) -> &[u8] {
    let mut pieces = part.rsplitn(2, |byte| *byte == b'&');
    if pieces.next().is_some_and(|last| last.starts_with(b"signature=")) {
        pieces.next().unwrap_or_default()
    } else {
        part
    }
}
