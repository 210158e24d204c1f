//! An account's configuration, and its listen key.

use rust_decimal::Decimal;

use super::{Call, Reply, done, reply};
use crate::sim::exchange::{Listing, Profile};
use crate::sim::usdm::json::{Object, array, bare};
use crate::sim::usdm::spelling::Spelled;

pub fn account_config(call: &mut Call) -> Reply {
    let profile = call.margin()?.account.profile();
    reply(account_flags(profile).with("dualSidePosition", &profile.hedge_mode))
}

pub fn account_flags(profile: &Profile) -> Object {
    object! {
        "feeTier": 0, "canTrade": true, "canDeposit": true, "canWithdraw": true, "updateTime": 0,
        "multiAssetsMargin": profile.multi_assets, "tradeGroupId": -1,
    }
}

pub fn key_rights(call: &mut Call) -> Reply {
    let rights = call.keyring.rights(&call.account);
    reply(object! {
        "ipRestrict": false, "createTime": 0, "enableReading": true, "enableFutures": rights.trade,
        "enableWithdrawals": rights.withdraw, "enableSpotAndMarginTrading": false, "enableMargin": false,
        "enableInternalTransfer": false, "permitsUniversalTransfer": false,
    })
}

pub fn symbol_config(call: &mut Call) -> Reply {
    let profile = call.margin()?.account.profile();
    Ok(array(call.listings()?.into_iter().map(|listing| {
        let settings = profile.settings(&listing.instrument.symbol);
        object! {
            "symbol": listing.instrument.symbol, "marginType": settings.margin_mode.spelled(),
            "isAutoAddMargin": false,
            "leverage": settings.leverage, "maxNotionalValue": notional_cap(listing, settings.leverage),
        }
    })))
}

pub fn notional_cap(listing: &Listing, leverage: u32) -> Decimal {
    listing.notional_cap(leverage).unwrap_or_default()
}

/// Documented as a bare object when a symbol is sent, and an array otherwise.
pub fn brackets(call: &mut Call) -> Reply {
    let mut rows = call.listings()?.into_iter().map(|listing| {
        let brackets = (1..).zip(listing.brackets()).map(|(number, (tier, cap))| {
            object! {
                "bracket": number, "initialLeverage": tier.max_leverage, "notionalCap": bare(cap),
                "notionalFloor": bare(tier.floor), "maintMarginRatio": bare(tier.rate), "cum": bare(tier.relief),
            }
        });
        object! { "symbol": listing.instrument.symbol, "brackets": array(brackets) }
    });
    if call.params.has("symbol") { reply(rows.next()) } else { Ok(array(rows)) }
}

pub fn commission_rate(call: &mut Call) -> Reply {
    let fees = call.margin()?.account.fees;
    reply(object! { "symbol": call.symbol()?, "makerCommissionRate": fees.maker, "takerCommissionRate": fees.taker })
}

pub fn set_leverage(call: &mut Call) -> Reply {
    let (symbol, leverage) = (call.symbol()?, call.params.required("leverage")?);
    let cap = call.desk()?.set_leverage(&symbol, leverage)?;
    reply(object! { "symbol": symbol, "leverage": leverage, "maxNotionalValue": cap })
}

pub fn set_margin_mode(call: &mut Call) -> Reply {
    let (symbol, mode) = (call.symbol()?, call.params.required("marginType")?);
    call.desk()?.set_margin_mode(&symbol, mode)?;
    done("success")
}

pub fn hedge_mode(call: &mut Call) -> Reply {
    reply(object! { "dualSidePosition": call.margin()?.account.profile().hedge_mode })
}

pub fn set_hedge_mode(call: &mut Call) -> Reply {
    let on = call.params.required("dualSidePosition")?;
    call.desk()?.set_hedge_mode(on)?;
    done("success")
}

pub fn multi_assets(call: &mut Call) -> Reply {
    reply(object! { "multiAssetsMargin": call.margin()?.account.profile().multi_assets })
}

pub fn set_multi_assets(call: &mut Call) -> Reply {
    let on = call.params.required("multiAssetsMargin")?;
    call.desk()?.set_multi_assets(on)?;
    done("success")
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
