//! Balances and positions. Version 2 lists every symbol; version 3 only those with a position or an order.

use rust_decimal::Decimal;

use super::settings::{account_flags, notional_cap};
use super::{Call, Reply, reply};
use crate::model::PositionSide;
use crate::model::number::tidy;
use crate::sim::exchange::{Listing, Margin, PositionView, Totals};
use crate::sim::usdm::json::{Json, Object, array};
use crate::sim::usdm::spelling::Spelled;

pub fn balance(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    let (profile, totals) = (margin.account.profile(), margin.totals());
    let head = object! { "accountAlias": call.account, "asset": profile.asset, "balance": tidy(totals.wallet) };
    reply([head.and(cross_funds(margin, &totals))])
}

pub fn account_v3(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    reply(account(margin, array(margin.positions().iter().map(account_position))))
}

pub fn account_v2(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    let position = |listing: &Listing| {
        let view = margin.position(&listing.instrument.symbol, PositionSide::Both);
        account_position(&view).and(order_margins(&view)).and(object! {
            "leverage": view.settings.leverage.to_string(), "isolated": view.is_isolated(),
            "entryPrice": tidy(view.holding.position.entry), "breakEvenPrice": view.break_even(),
            "maxNotional": notional_cap(listing, view.settings.leverage),
        })
    };
    reply(account_flags(margin.account.profile()).and(account(margin, array(margin.listings.values().map(position)))))
}

pub fn positions_v3(call: &mut Call) -> Reply {
    let (margin, is_wanted) = (call.margin()?, call.symbol_filter()?);
    Ok(array(margin.positions().iter().filter(|view| is_wanted(&view.symbol)).map(|view| {
        let rest = object! { "marginAsset": margin.account.profile().asset, "adl": 0 };
        position_risk(margin, view).and(margins(view)).and(order_margins(view)).and(rest)
    })))
}

pub fn positions_v2(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    Ok(array(call.listings()?.into_iter().map(|listing| {
        let view = margin.position(&listing.instrument.symbol, PositionSide::Both);
        position_risk(margin, &view).and(object! {
            "leverage": view.settings.leverage.to_string(), "marginType": view.settings.margin_mode.as_str(),
            "maxNotionalValue": notional_cap(listing, view.settings.leverage), "isAutoAddMargin": "false",
        })
    })))
}

pub fn position_risk(margin: Margin, view: &PositionView) -> Object {
    position(view).and(object! {
        "entryPrice": tidy(view.holding.position.entry), "breakEvenPrice": view.break_even(), "markPrice": view.mark,
        "unRealizedProfit": view.unrealized, "liquidationPrice": margin.liquidation_price(view).unwrap_or_default(),
    })
}

fn account(margin: Margin, positions: Json) -> Object {
    let totals = margin.totals();
    let Totals { wallet, unrealized, maintenance, position_margin, order_margin, .. } = totals;
    let (initial, equity) = (tidy(position_margin + order_margin), tidy(wallet + unrealized));
    let asset = object! {
        "asset": margin.account.profile().asset, "walletBalance": tidy(wallet), "unrealizedProfit": tidy(unrealized),
        "marginBalance": equity, "maintMargin": tidy(maintenance), "initialMargin": initial,
        "positionInitialMargin": tidy(position_margin), "openOrderInitialMargin": tidy(order_margin),
    };
    object! {
        "totalInitialMargin": initial, "totalMaintMargin": tidy(maintenance), "totalWalletBalance": tidy(wallet),
        "totalUnrealizedProfit": tidy(unrealized), "totalMarginBalance": equity,
        "totalPositionInitialMargin": tidy(position_margin), "totalOpenOrderInitialMargin": tidy(order_margin),
        "totalCrossWalletBalance": tidy(totals.cross_wallet), "totalCrossUnPnl": tidy(totals.cross_unrealized),
    }
    .and(spare_funds(&totals))
    .and(object! { "assets": [asset.and(cross_funds(margin, &totals))], "positions": positions })
}

fn cross_funds(margin: Margin, totals: &Totals) -> Object {
    object! { "crossWalletBalance": tidy(totals.cross_wallet), "crossUnPnl": tidy(totals.cross_unrealized) }
        .and(spare_funds(totals))
        .and(object! { "marginAvailable": true, "updateTime": margin.account.profile().updated })
}

fn spare_funds(totals: &Totals) -> Object {
    let shown = |amount: Decimal| tidy(amount.max(Decimal::ZERO));
    object! {
        "availableBalance": shown(totals.available),
        "maxWithdrawAmount": shown(totals.available.min(totals.cross_wallet)),
    }
}

fn account_position(view: &PositionView) -> Object {
    position(view).with("unrealizedProfit", &view.unrealized).and(margins(view))
}

fn position(view: &PositionView) -> Object {
    object! {
        "symbol": view.symbol, "positionSide": view.side.spelled(), "positionAmt": view.qty(),
        "notional": view.notional,
        "isolatedMargin": tidy(view.isolated_margin()), "isolatedWallet": tidy(view.holding.isolated_wallet),
        "updateTime": view.holding.updated,
    }
}

fn margins(view: &PositionView) -> Object {
    object! { "initialMargin": tidy(view.position_margin() + view.order_margin()), "maintMargin": view.maintenance }
}

fn order_margins(view: &PositionView) -> Object {
    object! {
        "positionInitialMargin": view.position_margin(), "openOrderInitialMargin": view.order_margin(),
        "bidNotional": tidy(view.resting.bids), "askNotional": tidy(view.resting.asks),
    }
}
