//! Balances and positions. COIN-M and version 2 list every symbol; version 3 only those with a position or an order.

use rust_decimal::Decimal;

use super::settings::{account_flags, notional_cap};
use super::{Call, Reply, chosen, reply};
use crate::model::number::tidy;
use crate::model::{Asset, Contract, PositionSide};
use crate::sim::binance::spelling::Spelled;
use crate::sim::exchange::{Listing, Margin, PositionView, Totals};
use crate::sim::wire::json::{Json, Object, array};

pub fn balance(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    Ok(array(margin.account.profile().wallet_assets().map(|asset| {
        let totals = margin.totals_in(asset);
        object! { "accountAlias": call.account, "asset": asset, "balance": tidy(totals.wallet) }
            .and(cross_funds(margin, &totals))
            .with_some("withdrawAvailable", call.protocol.is_inverse().then(|| withdrawable(&totals)))
    })))
}

pub fn account_v3(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    reply(sums(margin).and(account(margin, array(margin.positions().iter().map(account_position)))))
}

pub fn whole_account(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    let positions = every_side(call, margin, margin.listings.values().collect()).map(|(listing, view)| {
        let cap = if call.protocol.is_inverse() { "maxQty" } else { "maxNotional" };
        let own = object! {
            "leverage": view.settings.leverage.to_string(), "isolated": view.is_isolated(),
            "entryPrice": tidy(view.holding.position.entry), "breakEvenPrice": view.break_even(),
        };
        account_position(&view)
            .and(order_margins(&view))
            .and(own)
            .with(cap, &notional_cap(listing, view.settings.leverage))
    });
    let sums = if call.protocol.is_inverse() {
        object! {}
    } else {
        sums(margin)
    };
    reply(account_flags(margin.account.profile()).and(sums).and(account(margin, array(positions))))
}

pub fn positions_v3(call: &mut Call) -> Reply {
    let (margin, is_wanted) = (call.margin()?, call.symbol_filter()?);
    Ok(array(margin.positions().iter().filter(|view| is_wanted(&view.symbol)).map(|view| {
        let rest = object! { "marginAsset": view.asset, "adl": 0 };
        position_risk(margin, view).and(margins(view)).and(order_margins(view)).and(rest)
    })))
}

pub fn all_positions(call: &mut Call) -> Reply {
    let (margin, mut listings, asset) = (call.margin()?, chosen(call)?, call.params.text("marginAsset"));
    listings.retain(|listing| asset.is_none_or(|asset| asset == listing.instrument.settle.as_str()));
    Ok(array(every_side(call, margin, listings).map(|(listing, view)| {
        let cap = if call.protocol.is_inverse() { "maxQty" } else { "maxNotionalValue" };
        let own = object! {
            "leverage": view.settings.leverage.to_string(), "marginType": view.settings.margin_mode.as_str(),
            "isAutoAddMargin": "false",
        };
        position_risk(margin, &view).and(own).with(cap, &notional_cap(listing, view.settings.leverage))
    })))
}

/// In hedge mode COIN-M shows the empty one-way position too.
fn every_side<'a>(
    call: &Call,
    margin: Margin<'a>,
    listings: Vec<&'a Listing>,
) -> impl Iterator<Item = (&'a Listing, PositionView)> + use<'a> {
    let profile = margin.account.profile();
    let sides = if profile.hedge_mode && call.protocol.is_inverse() { PositionSide::ALL } else { profile.sides() };
    listings
        .into_iter()
        .flat_map(move |it| sides.iter().map(move |side| (it, margin.position(&it.instrument.symbol, *side))))
}

pub fn position_risk(margin: Margin, view: &PositionView) -> Object {
    position(view).and(object! {
        "entryPrice": tidy(view.holding.position.entry), "breakEvenPrice": view.break_even(), "markPrice": view.mark,
        "unRealizedProfit": view.unrealized, "liquidationPrice": margin.liquidation_price(view).unwrap_or_default(),
    })
}

/// In the account's own asset.
fn sums(margin: Margin) -> Object {
    let totals = margin.totals_in(&margin.account.profile().asset);
    let Totals { wallet, unrealized, maintenance, position_margin, order_margin, .. } = totals;
    object! {
        "totalInitialMargin": tidy(position_margin + order_margin), "totalMaintMargin": tidy(maintenance),
        "totalWalletBalance": tidy(wallet), "totalUnrealizedProfit": tidy(unrealized),
        "totalMarginBalance": tidy(wallet + unrealized), "totalPositionInitialMargin": tidy(position_margin),
        "totalOpenOrderInitialMargin": tidy(order_margin), "totalCrossWalletBalance": tidy(totals.cross_wallet),
        "totalCrossUnPnl": tidy(totals.cross_unrealized),
    }
    .and(spare_funds(&totals))
}

fn account(margin: Margin, positions: Json) -> Object {
    let asset = |asset: &Asset| {
        let totals = margin.totals_in(asset);
        let Totals { wallet, unrealized, maintenance, position_margin, order_margin, .. } = totals;
        object! {
            "asset": asset, "walletBalance": tidy(wallet), "unrealizedProfit": tidy(unrealized),
            "marginBalance": tidy(wallet + unrealized), "maintMargin": tidy(maintenance),
            "initialMargin": tidy(position_margin + order_margin), "positionInitialMargin": tidy(position_margin),
            "openOrderInitialMargin": tidy(order_margin),
        }
        .and(cross_funds(margin, &totals))
    };
    object! { "assets": array(margin.account.profile().wallet_assets().map(asset)), "positions": positions }
}

fn cross_funds(margin: Margin, totals: &Totals) -> Object {
    object! { "crossWalletBalance": tidy(totals.cross_wallet), "crossUnPnl": tidy(totals.cross_unrealized) }
        .and(spare_funds(totals))
        .and(object! { "marginAvailable": true, "updateTime": margin.account.profile().updated })
}

fn spare_funds(totals: &Totals) -> Object {
    object! { "availableBalance": tidy(totals.available.max(Decimal::ZERO)), "maxWithdrawAmount": withdrawable(totals) }
}

fn withdrawable(totals: &Totals) -> Decimal {
    tidy(totals.available.min(totals.cross_wallet).max(Decimal::ZERO))
}

fn account_position(view: &PositionView) -> Object {
    position(view).with("unrealizedProfit", &view.unrealized).and(margins(view))
}

fn position(view: &PositionView) -> Object {
    object! {
        "symbol": view.symbol, "positionSide": view.side.spelled(), "positionAmt": view.qty(),
        "isolatedMargin": tidy(view.isolated_margin()), "isolatedWallet": tidy(view.holding.isolated_wallet),
        "updateTime": view.holding.updated,
    }
    .with(if matches!(view.contract, Contract::Inverse { .. }) { "notionalValue" } else { "notional" }, &view.notional)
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
