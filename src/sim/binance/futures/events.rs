//! The payloads of the user stream.

use rust_decimal::Decimal;

use crate::model::number::tidy;
use crate::model::{Asset, Reach, TimeInForce};
use crate::sim::binance::spelling::{self, Spelled};
use crate::sim::exchange::{
    Algo, AlgoStatus, BalanceCause, BalanceUpdate, Change, Condition, Event, Expiry, Fill, Notice, Order, Origin,
    PositionView, Resting, Status,
};
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::sockets::Scene;

/// The event's name, and all that follows its time.
pub fn event(scene: &Scene, Notice { account, asset, time, event }: &Notice) -> Option<(&'static str, Object)> {
    let is_inverse = scene.protocol.is_inverse();
    let under = |key, body: Object| object! { "T": time }.with(key, &body);
    let (name, fields) = match event {
        Event::Order { order, change, resting } => (
            "ORDER_TRADE_UPDATE",
            under("o", order_update(order, change, resting, asset).with_some("ma", is_inverse.then_some(asset))),
        ),
        Event::Algo(algo) => ("ALGO_UPDATE", under("o", algo_update(algo))),
        Event::Balance(update) => ("ACCOUNT_UPDATE", under("a", account_update(update, asset))),
        Event::MarginCall { cross_wallet, positions } => (
            "MARGIN_CALL",
            object! {}.with_some("cw", cross_wallet.map(tidy)).with("p", &array(positions.iter().map(endangered))),
        ),
        Event::Leverage { symbol, leverage } => {
            ("ACCOUNT_CONFIG_UPDATE", under("ac", object! { "s": symbol, "l": leverage }))
        }
        Event::MultiAssets(on) => ("ACCOUNT_CONFIG_UPDATE", under("ai", object! { "j": on })),
        Event::Funds(_) | Event::Moved { .. } | Event::List { .. } | Event::Debt(..) | Event::MarginLevel { .. } => {
            return None;
        }
    };
    Some((name, fields.with_some("i", is_inverse.then_some(account))))
}

fn order_update(order: &Order, change: &Change, resting: &Resting, asset: &Asset) -> Object {
    let terms = &order.terms;
    let fill = if let Change::Traded(fill) = change { Some(fill) } else { None };
    let of_fill = |amount: fn(&Fill) -> Decimal| fill.map(amount).unwrap_or_default();
    let fee_asset = fill.and_then(|fill| fill.fee_asset.as_ref()).unwrap_or(asset);
    let origin = match order.origin {
        Origin::Algo(id) => object! { "si": id, "ss": -1, "st": "ALGO_CONDITION" },
        _ => object! { "si": 0, "ss": 0 },
    };
    let tag = if let Change::Amended { tag } = change { *tag } else { None };
    let update = object! {
        "s": order.symbol, "c": order.client_id, "S": terms.side.spelled(), "o": spelling::current_type(order),
        "f": spelling::time_in_force(terms), "q": terms.qty, "p": terms.price.unwrap_or_default(),
        "ap": order.average_price(), "sp": "0", "x": execution(order, change), "X": spelling::order_status(order),
        "i": order.id, "l": of_fill(|fill| fill.qty), "z": order.filled, "L": of_fill(|fill| fill.price),
        "n": of_fill(|fill| fill.fee), "N": fee_asset, "T": order.updated, "t": fill.map_or(0, |fill| fill.id),
        "b": tidy(resting.bids), "a": tidy(resting.asks), "m": fill.is_some_and(|fill| fill.maker),
        "R": terms.is_exit(), "wt": "CONTRACT_PRICE", "ot": spelling::order_type(terms),
        "ps": terms.position_side.spelled(), "cp": false, "rp": of_fill(|fill| fill.realized), "pP": false,
        "V": spelling::self_trade(terms), "pm": "NONE", "gtd": spelling::good_till(terms), "er": expiry_reason(order),
    };
    update.and(origin).with_some("M", tag.map(|tag| tag.to_string()))
}

fn execution(order: &Order, change: &Change) -> &'static str {
    match change {
        Change::Accepted => "NEW",
        Change::Amended { .. } => "AMENDMENT",
        Change::Traded(_) if order.origin == Origin::Liquidation => "CALCULATED",
        Change::Traded(_) => "TRADE",
        Change::Ended if matches!(order.status, Status::Canceled | Status::Lapsed) => "CANCELED",
        Change::Ended => "EXPIRED",
    }
}

fn expiry_reason(order: &Order) -> &'static str {
    match order.status {
        Status::Expired(Expiry::SelfTrade) if order.terms.tif == TimeInForce::Ioc => "3",
        Status::Expired(Expiry::SelfTrade) => "1",
        Status::Expired(Expiry::Remainder) if order.terms.price.is_none() => "9",
        Status::Expired(Expiry::Remainder) => "2",
        Status::Expired(Expiry::NothingToReduce) => "4",
        Status::Expired(Expiry::Liquidation) => "5",
        Status::Expired(Expiry::Delisting) => "7",
        Status::Expired(Expiry::Deadline | Expiry::OtherLeg | Expiry::PriceRange)
        | Status::Open
        | Status::Filled
        | Status::Canceled
        | Status::Lapsed => "0",
    }
}

fn algo_update(algo: &Algo) -> Object {
    let terms = &algo.terms;
    let child = match algo.child {
        Some(child) => object! {
            "ai": child.id.to_string(), "ap": child.average_price, "aq": child.filled,
            "act": spelling::order_type(terms),
        },
        None => object! { "ai": "" },
    };
    let update = object! {
        "caid": algo.client_id, "aid": algo.id, "at": "CONDITIONAL", "o": spelling::algo_type(algo), "s": algo.symbol,
        "S": terms.side.spelled(), "ps": terms.position_side.spelled(), "f": spelling::time_in_force(terms),
        "q": terms.qty, "X": spelling::algo_status(&algo.status),
        "tp": tidy(algo.condition.level(terms.side).unwrap_or_default()), "p": terms.price.unwrap_or_default(),
        "V": spelling::self_trade(terms), "wt": algo.source.spelled(), "pm": "NONE",
        "cp": terms.reach == Reach::WholePosition, "pP": algo.price_protect, "R": terms.is_exit(),
        "tt": algo.triggered.unwrap_or_default(), "gtd": spelling::good_till(terms),
    };
    let armed = matches!(algo.condition, Condition::Trail { .. }).then(|| algo.condition.is_armed_trail());
    let failure = if let AlgoStatus::Rejected(reason) = &algo.status { Some(reason) } else { None };
    update.and(child).with_some("ia", armed).with_some("rm", failure)
}

fn account_update(update: &BalanceUpdate, asset: &Asset) -> Object {
    let (reason, symbol) = match &update.cause {
        BalanceCause::Trade => ("ORDER", None),
        BalanceCause::Funding(symbol) => ("FUNDING_FEE", Some(symbol)),
        BalanceCause::Insurance => ("INSURANCE_CLEAR", None),
        BalanceCause::PositionMargin => ("MARGIN_TRANSFER", None),
        BalanceCause::Transfer if update.change.is_sign_negative() => ("WITHDRAW", None),
        BalanceCause::Transfer => ("DEPOSIT", None),
        BalanceCause::MarginMode => ("MARGIN_TYPE_CHANGE", None),
    };
    let balance =
        object! { "a": asset, "wb": tidy(update.wallet), "cw": tidy(update.cross_wallet), "bc": update.change };
    let positions = update.position.iter().map(|view| {
        position(view).and(object! {
            "ep": tidy(view.holding.position.entry), "bep": view.break_even(), "cr": tidy(view.holding.realized),
            "mt": view.settings.margin_mode.as_str(),
        })
    });
    object! { "m": reason, "B": [balance], "P": array(positions) }.with_some("S", symbol)
}

fn endangered(view: &PositionView) -> Object {
    position(view).and(object! { "mt": view.settings.margin_mode.spelled(), "mp": view.mark, "mm": view.maintenance })
}

fn position(view: &PositionView) -> Object {
    object! {
        "s": view.symbol, "ps": view.side.spelled(), "pa": view.qty(), "up": view.unrealized,
        "iw": tidy(view.holding.isolated_wallet),
    }
}
