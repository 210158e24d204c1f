//! What must hold once things have settled: the bot's books are the exchange's.

use std::collections::{BTreeMap, BTreeSet};

use rust_decimal::{Decimal, dec};

use super::bench::Bench;
use super::checkers::{Verdict, held, is_ours, is_stop, require};
use super::disk::SimDisk;
use crate::model::number::tidy;
use crate::model::{Contract, LedgerItem, Notice, Phase, PositionSide, Reach, Record, Side, Summary, Symbol};
use crate::sim::exchange::{Account, AccountKind, Algo, AlgoStatus, IncomeKind, Margin, Order, Status};
use crate::sim::truth::{TrueFill, Truth};

pub fn books_agree(bench: &Bench) -> Verdict {
    let (summary, world) = (bench.summary(), bench.world.lock());
    let (truth, protocol) = (world.truth(), bench.protocol());
    orders_agree(&summary, truth.account)?;
    match protocol.kind() {
        AccountKind::Futures => positions_agree(&summary, truth)?,
        kind => holdings_agree(bench, &summary, truth, kind)?,
    }
    if protocol.kind() == AccountKind::Futures {
        totals_agree(bench, &summary, truth)?;
    }
    ledger_agrees(&bench.disk, &bookable(bench, truth))
}

/// On spot, other people's trades are none of the bot's business.
fn bookable(bench: &Bench, truth: Margin) -> Vec<TrueFill> {
    let mut fills = Truth::of(truth).fills;
    fills.retain(|fill| bench.protocol().kind() != AccountKind::Spot || is_ours(&fill.client_id));
    fills
}

fn positions_agree(summary: &Summary, truth: Margin) -> Verdict {
    let ours = summary.positions.iter().map(|it| ((it.symbol.clone(), it.position_side), it.qty));
    let theirs = truth.open_positions().map(|it| ((it.symbol.clone(), it.side.leg()), it.qty()));
    let (ours, theirs): (BTreeMap<_, _>, BTreeMap<_, _>) = (ours.collect(), theirs.collect());
    require(ours == theirs, || format!("positions differ: {ours:?} against the exchange's {theirs:?}"))
}

/// A spot wallet may hold more than the bot bought.
fn holdings_agree(bench: &Bench, summary: &Summary, truth: Margin, kind: AccountKind) -> Verdict {
    bench.config.plan.instruments().try_for_each(|id| {
        let dust = summary.accounts[&id.account].dust.get(&id.symbol).copied();
        let ours: Decimal =
            summary.positions.iter().filter(|it| it.symbol == id.symbol).map(|it| it.qty).chain(dust).sum();
        let theirs = held(truth, &id.symbol);
        require(ours == theirs || (kind == AccountKind::Spot && ours < theirs), || {
            format!("it holds {ours} of {id}, and the wallet {theirs}")
        })
    })
}

/// For the random script when it holds: one stop for all of the position, 30% under its entry, and its two bids.
pub fn holds_as_told(bench: &Bench, symbol: &Symbol) -> Verdict {
    let (summary, world) = (bench.summary(), bench.world.lock());
    let (truth, position) =
        (world.truth(), summary.positions.iter().find(|it| it.symbol == *symbol).ok_or("it is flat")?);
    let rules = &truth.listings[symbol].instrument;
    let entry = match rules.contract {
        Contract::Spot => position.entry,
        _ => truth.position(symbol, position.position_side.unwrap_or(PositionSide::Both)).holding.position.entry,
    };
    let exits: Vec<_> =
        truth.account.waiting_algos().filter(|it| it.symbol == *symbol && is_ours(&it.client_id)).collect();
    let is_anothers = |it: &&Order| rules.contract == Contract::Spot && !is_ours(&it.client_id);
    let offers = truth.account.open_orders(symbol).filter(is_anothers).filter(|it| it.terms.side == Side::Sell);
    let offered: Decimal = offers.map(Order::remaining).sum();
    let is_right = |stop: &Algo| {
        let covers = match bench.protocol().kind() == AccountKind::Futures && !bench.protocol().is_bitrue() {
            true => is_stop(stop) && stop.terms.reach == Reach::WholePosition,
            false => {
                let bare = position.qty - stop.terms.qty;
                bare >= Decimal::ZERO && bare < rules.market_lot.step * dec!(10) + offered
            }
        };
        covers && (stop.condition.level(stop.terms.side).unwrap() / entry - dec!(0.7)).abs() < dec!(0.0005)
    };
    require(matches!(exits[..], [stop] if is_right(stop)), || {
        format!("the exits at an entry of {entry} are {exits:?}")
    })?;
    let bids = truth.account.open_orders(symbol).filter(|order| is_ours(&order.client_id)).count();
    require(bids == 2, || format!("{bids} orders rest on {symbol}"))
}

fn orders_agree(summary: &Summary, account: &Account) -> Verdict {
    let ours: BTreeSet<_> = summary.open_orders.iter().map(|order| (&order.id, order.status)).collect();
    let open =
        account.orders.live().map(|order| &order.client_id).chain(account.waiting_algos().map(|algo| &algo.client_id));
    let theirs: BTreeSet<_> = open.filter(|id| is_ours(id)).map(|id| (id, Phase::Open)).collect();
    require(ours == theirs, || format!("open orders differ: {ours:?} against the exchange's {theirs:?}"))?;

    let cancelled = account.orders.all().filter(|order| order.status == Status::Canceled).map(|order| &order.client_id);
    let mut cancelled =
        cancelled.chain(account.algos.all().filter(|it| it.status == AlgoStatus::Canceled).map(|it| &it.client_id));
    cancelled.find(|id| !is_ours(id)).map_or(Ok(()), |id| Err(format!("somebody else's order was cancelled: {id}")))
}

/// Otherwise a profit that is worked out from the average entry cannot be the venue's.
fn were_booked_in_order(bench: &Bench) -> bool {
    let mut latest = BTreeMap::new();
    bench.notices.iter().all(|notice| match notice {
        Notice::Booked(entry) => match &entry.item {
            LedgerItem::Fill { fill, .. } => latest.insert(&fill.symbol, fill.trade_id) < Some(fill.trade_id),
            item => !matches!(item, LedgerItem::Adoption { .. }),
        },
        _ => true,
    })
}

/// In the assets in which the exchange counts. Bitrue tells nothing of funding, and leaves profit to our arithmetic.
fn totals_agree(bench: &Bench, summary: &Summary, truth: Margin) -> Verdict {
    let is_bitrue = bench.protocol().is_bitrue();
    let (account, strategies) = (truth.account, || summary.strategies.values());
    let is_inverse = truth.listings.values().any(|listing| listing.instrument.contract != Contract::Linear);
    let amounts = strategies().flat_map(|it| match is_inverse {
        true => it.coins.values().map(|coin| [coin.realized_pnl, coin.funding, coin.fees]).collect(),
        false => vec![[it.realized_pnl, it.funding, it.fees]],
    });
    let [realized, funding, fees] =
        amounts.fold([Decimal::ZERO; 3], |sum, more| [0, 1, 2].map(|at| sum[at] + more[at]));
    let earned = |kind| match is_inverse {
        true => account.income.all().filter(|it| it.kind == kind).map(|it| it.amount).sum(),
        false => account.profile().earned(kind),
    };
    let (ours, theirs) =
        ([realized, funding], [IncomeKind::Profit, IncomeKind::Funding].map(|kind| tidy(earned(kind))));
    let is_near = is_bitrue && ((ours[0] - theirs[0]).abs() < dec!(0.000_001) || !were_booked_in_order(bench));
    require(ours == theirs || is_near, || {
        format!("profit and funding differ: {ours:?} against the exchange's {theirs:?}")
    })?;

    // Fees in BNB were valued at some price near its 600.
    let (beyond, in_bnb) = (fees + earned(IncomeKind::Fee), account.profile().other_fees.values().sum::<Decimal>());
    require((in_bnb * dec!(500)..=in_bnb * dec!(700)).contains(&beyond), || {
        format!("fees differ by {beyond}, with {in_bnb} BNB")
    })
}

/// Each fill is in the stored ledger, as the exchange has it.
fn ledger_agrees(disk: &SimDisk, fills: &[TrueFill]) -> Verdict {
    let stored = |record: &Record| match record {
        Record::Entry(entry) if let LedgerItem::Fill { fill, cause, .. } = &entry.item => Some((
            fill.time,
            fill.symbol.clone(),
            fill.side,
            fill.position_side,
            fill.qty,
            fill.price,
            fill.fee,
            !cause.is_outside(),
        )),
        _ => None,
    };
    let true_one = |it: &TrueFill| {
        (it.time, it.symbol.clone(), it.side, it.position_side, it.qty, it.price, it.fee, is_ours(&it.client_id))
    };
    let (mut ours, mut theirs): (Vec<_>, Vec<_>) =
        (disk.lock().records.values().filter_map(stored).collect(), fills.iter().map(true_one).collect());
    ours.sort();
    theirs.sort();
    let differs = ours
        .iter()
        .map(Some)
        .chain([None])
        .zip(theirs.iter().map(Some).chain([None]))
        .find(|(one, other)| one != other);
    differs.map_or(Ok(()), |(ours, theirs)| Err(format!("the ledger has {ours:?} where the exchange has {theirs:?}")))
}

/// For the random script, which counts and adds up what `on_fill` gives it.
pub fn fills_were_delivered_once(bench: &Bench) -> Verdict {
    let summary = bench.summary();
    let fills = bookable(bench, bench.world.lock().truth());
    let states: Vec<_> = summary.strategies.values().map(|it| serde_json::to_value(&it.state).unwrap()).collect();
    let heard: u64 = states.iter().filter_map(|state| state["fills"].as_u64()).sum();
    require(heard == fills.len() as u64, || format!("scripts heard of {heard} fills of {}", fills.len()))?;
    for (symbol, net) in states.iter().filter_map(|state| state["net"].as_object()).flatten() {
        let traded: Decimal =
            fills.iter().filter(|fill| fill.symbol.as_str() == symbol).map(|fill| fill.side.signed(fill.qty)).sum();
        require(net.as_str() == Some(&traded.normalize().to_string()), || {
            format!("a script makes {symbol} {net}, not {traded}")
        })?;
    }
    Ok(())
}
