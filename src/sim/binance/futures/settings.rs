//! An account's configuration.

use rust_decimal::Decimal;

use super::{Call, Reply, done, reply};
use crate::model::PositionSide;
use crate::sim::binance::spelling::Spelled;
use crate::sim::exchange::{Listing, Profile};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array, bare};
use crate::sim::wire::neighbours::Errand;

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

/// An array, but on USDⓈ-M documented as a bare object when a symbol is sent.
pub fn brackets(call: &mut Call) -> Reply {
    let is_inverse = call.protocol.is_inverse();
    let (floor_key, cap_key) = if is_inverse { ("qtylFloor", "qtyCap") } else { ("notionalFloor", "notionalCap") };
    let mut rows = call.listings()?.into_iter().map(|listing| {
        let brackets = (1..).zip(listing.brackets()).map(|(number, (tier, cap))| {
            object! {
                "bracket": number, "initialLeverage": tier.max_leverage, "maintMarginRatio": bare(tier.rate),
                "cum": bare(tier.relief),
            }
            .with(cap_key, &bare(cap))
            .with(floor_key, &bare(tier.floor))
        });
        object! { "symbol": listing.instrument.symbol, "brackets": array(brackets) }
    });
    if call.params.has("symbol") && !is_inverse { reply(rows.next()) } else { Ok(array(rows)) }
}

pub fn commission_rate(call: &mut Call) -> Reply {
    let fees = call.margin()?.account.fees;
    reply(object! { "symbol": call.symbol()?, "makerCommissionRate": fees.maker, "takerCommissionRate": fees.taker })
}

pub fn set_leverage(call: &mut Call) -> Reply {
    let (symbol, leverage) = (call.symbol()?, call.params.required("leverage")?);
    let cap = call.desk()?.set_leverage(&symbol, leverage)?;
    let cap_key = if call.protocol.is_inverse() { "maxQty" } else { "maxNotionalValue" };
    reply(object! { "symbol": symbol, "leverage": leverage }.with(cap_key, &cap))
}

pub fn add_margin(call: &mut Call) -> Reply {
    let (symbol, amount) = (call.symbol()?, call.params.required::<Decimal>("amount")?);
    let (side, kind) =
        (call.params.optional("positionSide")?.unwrap_or(PositionSide::Both), call.params.required("type")?);
    let change = match kind {
        _ if amount.is_zero() => return Err(ApiError::new(-4055, "Amount must be positive.")),
        1_u32 => amount,
        2 => -amount,
        _ => return Err(ApiError::invalid("type")),
    };
    call.desk()?.add_margin(&symbol, side, change)?;
    reply(object! { "amount": bare(amount), "code": 200, "msg": "Successfully modify position margin.", "type": kind })
}

pub fn set_margin_mode(call: &mut Call) -> Reply {
    let (symbol, mode) = (call.symbol()?, call.params.required("marginType")?);
    call.desk()?.set_margin_mode(&symbol, mode)?;
    done("success")
}

pub fn hedge_mode(call: &mut Call) -> Reply {
    reply(object! { "dualSidePosition": call.margin()?.account.profile().hedge_mode })
}

/// A key has one mode on USDⓈ-M and COIN-M.
pub fn set_hedge_mode(call: &mut Call) -> Reply {
    let on = call.params.required("dualSidePosition")?;
    let twin = call.protocol.twin().and_then(|twin| Some((twin, call.neighbours.account(twin, &call.account)?.idle)));
    if let Some((_, idle)) = twin
        && call.margin()?.account.profile().hedge_mode != on
    {
        idle?;
    }
    call.desk()?.set_hedge_mode(on)?;
    call.neighbours.errands.extend(twin.map(|(twin, _)| Errand::SetHedgeMode(twin, call.account.clone(), on)));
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
