//! The spot wallet, and what it pays in fees.

use rust_decimal::Decimal;

use super::{Call, Reply, fixed, is_margin, reply};
use crate::model::Symbol;
use crate::sim::exchange::{BalanceView, Desk, Fees};
use crate::sim::wire::json::{Object, array, bare};

/// For a margin customer, this is the wallet that only transfers reach.
pub fn account(call: &mut Call) -> Reply {
    let (margin, omits_zeros) = (call.margin()?, call.params.flag("omitZeroBalances")?);
    let (profile, fees) = (margin.account.profile(), margin.account.fees);
    let idle = profile.elsewhere.iter().map(|(asset, free)| BalanceView {
        asset: asset.clone(),
        free: *free,
        ..Default::default()
    });
    let balances = if is_margin(call) { idle.collect() } else { margin.balances_of(&Symbol::default()) };
    let rows = balances.iter().filter(|it| !(omits_zeros && it.held().is_zero()));
    let points = |rate: Decimal| bare((rate * Decimal::from(10_000)).round());
    let uid = call.account.as_str().get(..7).and_then(|digits| u32::from_str_radix(digits, 16).ok());
    reply(object! {
        "makerCommission": points(fees.maker), "takerCommission": points(fees.taker), "buyerCommission": 0,
        "sellerCommission": 0, "commissionRates": rates(fees), "canTrade": true, "canWithdraw": true,
        "canDeposit": true, "brokered": false, "requireSelfTradePrevention": false, "preventSor": false,
        "updateTime": profile.updated, "accountType": "SPOT", "permissions": ["SPOT"], "uid": uid,
        "balances": array(rows.map(|it| object! { "asset": it.asset, "free": fixed(it.free), "locked": fixed(it.locked) })),
    })
}

pub fn commission(call: &mut Call) -> Reply {
    let account = call.margin()?.account;
    let discount = object! {
        "enabledForAccount": account.profile().pays_fees_in_bnb, "enabledForSymbol": true, "discountAsset": "BNB",
        "discount": fixed(Desk::BNB_SHARE),
    };
    reply(object! {
        "symbol": call.symbol()?, "standardCommission": rates(account.fees), "specialCommission": rates(Fees::default()),
        "taxCommission": rates(Fees::default()), "discount": discount,
    })
}

fn rates(Fees { maker, taker }: Fees) -> Object {
    object! { "maker": fixed(maker), "taker": fixed(taker), "buyer": fixed(Decimal::ZERO), "seller": fixed(Decimal::ZERO) }
}

pub fn bnb_burn(call: &mut Call) -> Reply {
    reply(object! { "spotBNBBurn": call.margin()?.account.profile().pays_fees_in_bnb, "interestBNBBurn": false })
}

pub fn set_bnb_burn(call: &mut Call) -> Reply {
    let on = call.params.required("spotBNBBurn")?;
    call.desk()?.pay_fees_in_bnb(on);
    bnb_burn(call)
}
