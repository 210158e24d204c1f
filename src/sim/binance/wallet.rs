//! What belongs to a key rather than to one venue: its rights, its listen key, and transfers between its wallets.

use rust_decimal::Decimal;

use crate::model::{Asset, Symbol};
use crate::sim::Protocol;
use crate::sim::exchange::Rejection;
use crate::sim::wire::call::{Access, Call, Endpoint, Reply, reply};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::limits::{Limit, Scope};
use crate::sim::wire::neighbours::Errand;
use crate::sim::wire::params::Params;

pub const SAPI_IP: Limit =
    Limit { header: "x-sapi-used-ip-weight-1m", seconds: 60, max: 12_000, scope: Scope::AddressAndPath };
pub const SAPI_UID: Limit =
    Limit { header: "x-sapi-used-uid-weight-1m", seconds: 60, max: 180_000, scope: Scope::AccountAndPath };

pub fn endpoint(method: &str, path: &str) -> Option<Endpoint> {
    Some(match (method, path.strip_prefix("/sapi/v1/")?) {
        ("GET", "account/apiRestrictions") => Endpoint::new(Access::Signed, &SAPI_IP, 1, key_rights),
        ("POST", "asset/transfer") => Endpoint::new(Access::Signed, &SAPI_UID, 900, transfer),
        _ => return None,
    })
}

fn key_rights(call: &mut Call) -> Reply {
    let (rights, is_cash) = (call.keyring.rights(&call.account), call.margin()?.account.profile().is_cash());
    reply(object! {
        "ipRestrict": false, "createTime": 0, "enableReading": true, "enableFutures": rights.trade && !is_cash,
        "enableWithdrawals": rights.withdraw, "enableSpotAndMarginTrading": rights.trade && is_cash,
        "enableMargin": rights.trade && call.protocol == Protocol::BinanceMargin,
        "enableInternalTransfer": false, "permitsUniversalTransfer": rights.trade,
    })
}

/// One end must be on this venue. The other is the key's account on another, if the exchange has that.
fn transfer(call: &mut Call) -> Reply {
    let (params, kind) = (call.params, call.params.required::<String>("type")?);
    let (asset, amount) = (Asset::from(params.required::<String>("asset")?.as_str()), params.positive("amount")?);
    let (from, to) = kind.split_once('_').ok_or_else(|| ApiError::invalid("type"))?;
    let (from, to) = (wallet(params, from, "fromSymbol")?, wallet(params, to, "toSymbol")?);
    let ((_, pair), (protocol, far_pair), change) = match (from.0 == call.protocol, to.0 == call.protocol) {
        (true, false) => (from, to, -amount),
        (false, true) => (to, from, amount),
        _ => return Err(ApiError::new(-1020, "Exactly one of the two wallets must be on this venue.")),
    };
    let is_listed = pair == Symbol::default() || call.market.exchange.listings().contains_key(&pair);
    if !is_listed || !call.margin()?.takes(&pair, &asset) {
        return Err(ApiError::new(-5003, "You don't have this asset."));
    }
    let short = |_: Rejection| ApiError::new(-5013, "Asset transfer failed: insufficient balance");
    let account = call.account.clone();
    let id = match call.neighbours.account(protocol, &account) {
        None => call.desk()?.transfer_from_elsewhere(&pair, &asset, change).map_err(short)?,
        Some(far) => {
            let spare = far.spare(&far_pair, &asset);
            let is_known = spare.is_some() || far_pair == Symbol::default();
            if !is_known || change > spare.unwrap_or(Decimal::ZERO) {
                return Err(short(Rejection::InsufficientBalance));
            }
            let id = call.desk()?.transfer(&pair, &asset, change).map_err(short)?;
            call.neighbours.errands.push(Errand::Transfer {
                protocol,
                account,
                pair: far_pair,
                asset,
                amount: -change,
            });
            id
        }
    };
    reply(object! { "tranId": id })
}

/// Its venue, and its pair if it is an isolated one.
fn wallet(params: &Params, name: &str, pair_name: &str) -> Result<(Protocol, Symbol), ApiError> {
    let protocol = match name {
        "MAIN" => Protocol::BinanceSpot,
        "UMFUTURE" => Protocol::BinanceUsdm,
        "CMFUTURE" => Protocol::BinanceCoinm,
        "MARGIN" => Protocol::BinanceMargin,
        "ISOLATEDMARGIN" => {
            return Ok((Protocol::BinanceMargin, params.required::<String>(pair_name)?.as_str().into()));
        }
        _ => return Err(ApiError::invalid("type")),
    };
    Ok((protocol, Symbol::default()))
}

pub fn open_listen_key(call: &mut Call) -> Reply {
    reply(object! { "listenKey": call.keyring.open_listen_key(call.now.wall, &call.account)? })
}

pub fn renew_listen_key(call: &mut Call) -> Reply {
    reply(object! { "listenKey": call.keyring.renew_listen_key(call.now.wall, &call.account)? })
}

pub fn close_listen_key(call: &mut Call) -> Reply {
    call.keyring.close_listen_key(&call.account)?;
    reply(object! {})
}
