//! Puts what the built-in exchange knows into the engine's words.

use rust_decimal::Decimal;

use super::snapshot;
use crate::model::{
    AccountEvent, AccountUpdate, Asset, Balance, Contract, Failure, Fill, Funding, OrderReport, Outcome,
    PositionReport, Reason, Terms, Trigger, TriggerKind, VenueOrderId, VenueStatus,
};
use crate::sim::exchange::{
    self, AccountKind, Algo, AlgoStatus, BalanceCause, Change, Condition, Event, Health, Income, Notice, Order, Origin,
    PositionView, Rejection, Status,
};

pub fn event(Notice { asset, time, event, .. }: Notice, kind: AccountKind) -> Option<AccountEvent> {
    Some(match event {
        Event::Order { order: it, change, .. } => {
            let traded = if let Change::Traded(traded) = &change { Some(fill(traded, &it, &asset)) } else { None };
            AccountEvent::Order(Box::new(order(&it)), traded)
        }
        Event::Algo(it) => AccountEvent::Order(Box::new(algo(&it)), None),
        Event::Balance(update) => {
            let reason = match update.cause {
                BalanceCause::Trade => "order",
                BalanceCause::Funding(_) => "funding_fee",
                BalanceCause::Insurance => "insurance_clear",
                BalanceCause::MarginMode => "margin_type_change",
                BalanceCause::PositionMargin => "margin_transfer",
                BalanceCause::Transfer => "transfer",
            };
            AccountEvent::Update(AccountUpdate {
                reason: reason.into(),
                funding: matches!(update.cause, BalanceCause::Funding(_)),
                balances: vec![Balance { asset, wallet: update.wallet }],
                positions: update.position.iter().map(position).collect(),
                time,
            })
        }
        Event::MarginCall { positions, .. } => AccountEvent::MarginCall(positions.iter().map(position).collect()),
        Event::Funds(views) if kind == AccountKind::Spot => {
            let (reason, balances) = ("balance".into(), snapshot::balances(&views));
            AccountEvent::Update(AccountUpdate { reason, funding: false, balances, positions: Vec::new(), time })
        }
        Event::Funds(_) => AccountEvent::Changed("balance".into()),
        Event::Debt(..) => AccountEvent::Changed("liability".into()),
        Event::MarginLevel { health: Health::Sound, .. } => AccountEvent::Changed("margin_level".into()),
        Event::MarginLevel { .. } => AccountEvent::MarginCall(Vec::new()),
        Event::Leverage { .. } | Event::MultiAssets(_) | Event::Moved { .. } | Event::List { .. } => return None,
    })
}

pub fn order(order: &Order) -> OrderReport {
    OrderReport {
        symbol: order.symbol.clone(),
        client_id: order.client_id.clone(),
        venue_id: Some(VenueOrderId(order.id)),
        trigger_id: if let Origin::Algo(id) = order.origin { Some(VenueOrderId(id)) } else { None },
        terms: order.terms.clone(),
        status: match order.status {
            Status::Open => VenueStatus::Open,
            Status::Filled => VenueStatus::Filled,
            Status::Canceled | Status::Lapsed => VenueStatus::Canceled,
            Status::Expired(_) => VenueStatus::Expired,
        },
        filled: order.filled,
        refusal: None,
        time: order.updated,
    }
}

pub fn algo(algo: &Algo) -> OrderReport {
    let (kind, trail) = match algo.condition {
        Condition::Level { kind, .. } => (kind, None),
        Condition::Trail { callback, .. } => (TriggerKind::Stop, Some(callback)),
    };
    let trigger =
        Trigger { price: algo.condition.level(algo.terms.side).unwrap_or_default(), by: algo.source, kind, trail };
    let (status, refusal) = match &algo.status {
        // Once it has fired, its order's own reports say how it ends.
        AlgoStatus::Waiting | AlgoStatus::Triggering | AlgoStatus::Triggered | AlgoStatus::Finished => {
            (VenueStatus::Open, None)
        }
        AlgoStatus::Canceled | AlgoStatus::Lapsed => (VenueStatus::Canceled, None),
        AlgoStatus::Expired => (VenueStatus::Expired, None),
        AlgoStatus::Rejected(why) => (VenueStatus::Rejected, Some(Reason::VenueRejected.because(why))),
    };
    OrderReport {
        symbol: algo.symbol.clone(),
        client_id: algo.client_id.clone(),
        venue_id: algo.child.map(|child| VenueOrderId(child.id)),
        trigger_id: Some(VenueOrderId(algo.id)),
        terms: Terms { trigger: Some(trigger), ..algo.terms.clone() },
        status,
        filled: Decimal::ZERO,
        refusal,
        time: algo.updated,
    }
}

pub fn fill(fill: &exchange::Fill, order: &Order, asset: &Asset) -> Fill {
    Fill {
        symbol: fill.symbol.clone(),
        venue_id: VenueOrderId(order.id),
        trade_id: fill.id,
        client_id: Some(order.client_id.clone()),
        side: fill.side,
        position_side: fill.position_side,
        price: fill.price,
        qty: fill.qty,
        fee: fill.fee,
        fee_asset: Some(fill.fee_asset.as_ref().unwrap_or(asset).clone()),
        maker: fill.maker,
        // A wallet keeps no account of profit.
        realized: (order.contract != Contract::Spot).then_some(fill.realized),
        forced: !matches!(order.origin, Origin::Customer | Origin::Algo(_)),
        time: fill.time,
    }
}

pub fn funding(income: &Income, asset: &Asset) -> Funding {
    Funding {
        symbol: income.symbol.clone(),
        id: income.id,
        asset: income.asset.as_ref().unwrap_or(asset).clone(),
        amount: income.amount,
        time: income.time,
    }
}

pub fn position(view: &PositionView) -> PositionReport {
    PositionReport {
        qty: view.qty(),
        entry: view.holding.position.entry,
        mark: Some(view.mark),
        isolated_wallet: view.is_isolated().then_some(view.holding.isolated_wallet),
        maintenance_margin: Some(view.maintenance),
        ..PositionReport::flat(&view.symbol, view.side, view.holding.updated)
    }
}

pub fn failure(rejection: Rejection) -> Failure {
    use Rejection::*;
    let reason = match rejection {
        UnknownSymbol | NotTrading | NoPrice => Reason::NotTrading,
        TooPrecise | PriceTooLow | OffTick | QtyNotPositive | QtyTooSmall | QtyTooLarge | OffStep => Reason::Filter,
        AboveBand(_) | BelowBand(_) | MarketOutsideBand => Reason::PriceBand,
        NotionalTooSmall(_) => Reason::MinNotional,
        InsufficientMargin | InsufficientBalance | PositionTooLarge => Reason::InsufficientMargin,
        NothingToReduce | NothingToClose => Reason::ReduceOnly,
        CannotFillWhole => Reason::NotFilled,
        WouldTake => Reason::PostOnly,
        WouldTrigger => Reason::WouldTrigger,
        NotOpen | NoSuchOrder => Reason::UnknownOrder,
        _ => Reason::VenueRejected,
    };
    Outcome::Rejected.failure(reason, rejection.to_string())
}
