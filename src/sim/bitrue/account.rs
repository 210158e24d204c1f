//! Wallets, positions and settings.

use rust_decimal::Decimal;

use super::orders::position_type;
use super::spelling::{date, padded, size};
use super::{Call, Reply, contract, success};
use crate::model::number::{self, tidy};
use crate::model::{Asset, Side};
use crate::sim::exchange::{Fees, IncomeKind, Listing, Margin, PositionView, Rejection};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array, bare};
use crate::sim::wire::spelled::Spelled;

const LEVERAGE_MAX: u32 = 125;

pub fn account(call: &mut Call) -> Reply {
    let margin = call.margin()?;
    success(
        object! { "account": array(margin.account.profile().wallet_assets().map(|coin| wallet(call, margin, coin))) },
    )
}

/// The wallet is split into what is free, what orders lock, and the margin of cross and of isolated positions.
fn wallet(call: &Call, margin: Margin, coin: &Asset) -> Object {
    let (totals, open) =
        (margin.totals_in(coin), margin.open_positions().filter(|it| it.asset == *coin).collect::<Vec<_>>());
    let isolated = totals.wallet - totals.cross_wallet;
    let cross: Decimal = open.iter().filter(|view| !view.is_isolated()).map(PositionView::position_margin).sum();
    let locked = totals.order_margin + cross + isolated;
    let contracts = open.chunk_by(|one, other| one.symbol == other.symbol).filter_map(|sides| {
        let listing = margin.listings.get(&sides.first()?.symbol)?;
        let name = listing.instrument.symbol.as_str();
        Some(object! {
            "contractName": name, "contractSymbol": name.trim_start_matches("E-"), "adlEnabled": false,
            "positions": array(sides.iter().map(|view| position(call, margin, listing, view))),
        })
    });
    object! {
        "marginCoin": coin, "coinPrecious": if call.protocol.is_inverse() { 8 } else { 4 },
        "accountNormal": padded(totals.wallet - locked), "accountLock": padded(totals.order_margin),
        "partPositionNormal": padded(isolated), "totalPositionNormal": padded(cross), "totalCost": padded(cross),
        "unrealizedAmount": 0, "sumOpenRealizedAmount": padded(totals.unrealized),
        "totalEquity": padded(totals.wallet + totals.unrealized), "sumMaintenanceMargin": (), "futureModel": (),
        "positionVos": array(contracts),
    }
}

fn position(call: &Call, margin: Margin, listing: &Listing, view: &PositionView) -> Object {
    let (held, opened) = (&view.holding.position, view.holding.position.opened_at.unwrap_or_default());
    let sized = |qty: Decimal| bare(size(&listing.instrument, qty, view.mark, call.protocol.is_inverse(), call.units));
    let exits =
        margin.account.open_orders(&view.symbol).filter(|it| it.terms.is_exit() && it.terms.position_side == view.side);
    let since = margin.account.income.all().rev().take_while(|income| income.time >= opened);
    let funding =
        since.filter(|it| it.kind == IncomeKind::Funding && it.symbol == view.symbol).map(|it| it.amount).sum();
    let pledged = if view.is_isolated() { view.holding.isolated_wallet } else { view.position_margin() };
    let rate = listing.tiers.holding(view.notional.abs()).map(|tier| tier.rate).unwrap_or_default();
    object! {
        "positionType": position_type(view.settings.margin_mode), "side": Side::of(held.qty).spelled(),
        "volume": sized(held.qty.abs()), "openPrice": bare(tidy(held.entry)), "avgPrice": bare(view.mark),
        "leverageLevel": view.settings.leverage, "holdAmount": padded(pledged),
        "pendingCloseVolume": sized(exits.map(|order| order.remaining()).sum()),
        "tradeFee": padded(-view.holding.entry_fees), "capitalFee": padded(funding), "freezeLock": 0, "status": 1,
        "ctime": date(opened), "mtime": date(view.holding.updated),
        "reducePrice": bare(margin.liquidation_price(view).unwrap_or(Decimal::NEGATIVE_ONE)), "unRealizedAmount": 0,
        "openRealizedAmount": padded(view.unrealized), "positionBalance": padded(view.notional.abs()),
        "keepRate": bare(rate), "indexPrice": bare(view.mark),
    }
}

pub fn brackets(call: &mut Call) -> Reply {
    let listing = contract(call)?;
    let rows = (1..).zip(listing.brackets()).map(|(number, (tier, cap))| {
        object! {
            "bracket": number, "initialLeverage": tier.max_leverage.min(LEVERAGE_MAX), "maxPositionValue": bare(cap),
            "minPositionValue": bare(tier.floor), "maintMarginRatio": bare(tier.rate),
        }
    });
    success(object! { "contractName": listing.instrument.symbol, "brackets": array(rows) })
}

pub fn commission(call: &mut Call) -> Reply {
    let Fees { maker, taker } = call.margin()?.account.fees;
    success(object! {
        "contractName": contract(call)?.instrument.symbol, "openTakerFeeRate": bare(taker),
        "openMakerFeeRate": bare(maker), "closeTakerFeeRate": bare(taker), "closeMakerFeeRate": bare(maker),
    })
}

/// Refused while orders are open, even if it would change nothing.
pub fn set_leverage(call: &mut Call) -> Reply {
    let (symbol, leverage) = (contract(call)?.instrument.symbol.clone(), call.params.required("leverage")?);
    if call.margin()?.account.has_orders(&symbol) {
        return Err(ApiError::new(-1163, "There are currently open orders; leverage cannot be modified"));
    }
    if leverage > LEVERAGE_MAX {
        return Err(Rejection::InvalidLeverage(leverage).into());
    }
    call.desk()?.set_leverage(&symbol, leverage)?;
    success(())
}

/// The call names no side, so it acts on the long if there are two. A negative amount takes margin away.
pub fn add_margin(call: &mut Call) -> Reply {
    let (symbol, params) = (contract(call)?.instrument.symbol.clone(), call.params);
    let amount = params.text("amount").or(params.text("positionMargin")).ok_or_else(|| ApiError::missing("amount"))?;
    let amount = number::parse(amount).ok_or_else(|| ApiError::invalid("amount"))?;
    let side = call.margin()?.open_positions().find(|view| view.symbol == symbol).ok_or(Rejection::NoPosition)?.side;
    call.desk()?.add_margin(&symbol, side, amount)?;
    success(())
}
