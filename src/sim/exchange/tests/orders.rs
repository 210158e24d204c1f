use std::time::Duration;

use super::*;
use crate::model::Side::{Buy, Sell};
use crate::model::{Depth, Level, MarginMode, SelfTrade, TimeInForce};

#[test]
fn each_rule_refuses_what_breaks_it() {
    let with = |tif, terms| Terms { tif, ..terms };
    for (terms, expected) in [
        (limit(Buy, dec!(0.01), dec!(59_000.05)), Rejection::OffTick),
        (limit(Buy, dec!(0.0105), dec!(59_000)), Rejection::TooPrecise),
        (limit(Buy, dec!(0), dec!(59_000)), Rejection::QtyNotPositive),
        (limit(Buy, dec!(0.001), dec!(59_000)), Rejection::NotionalTooSmall(dec!(100))),
        (limit(Buy, dec!(0.01), dec!(63_000.1)), Rejection::AboveBand(dec!(63_000))),
        (limit(Sell, dec!(0.01), dec!(56_999.9)), Rejection::BelowBand(dec!(57_000))),
        (Terms::market(Buy, dec!(121)), Rejection::QtyTooLarge),
        (Terms::market(Buy, dec!(3.4)), Rejection::InsufficientMargin),
        (exit(Terms::market(Sell, dec!(0.01))), Rejection::NothingToReduce),
        (with(TimeInForce::PostOnly, limit(Buy, dec!(0.01), dec!(60_000.1))), Rejection::WouldTake),
        (with(TimeInForce::Fok, limit(Buy, dec!(0.01), dec!(60_000))), Rejection::CannotFillWhole),
        (Terms { position_side: PositionSide::Long, ..Terms::market(Buy, dec!(1)) }, Rejection::WrongPositionSide),
    ] {
        let mut bench = Bench::new();
        assert_eq!(bench.place(terms), Err(expected));
        assert_eq!(bench.events(), []);
    }
}

#[test]
fn a_client_id_is_unique_only_among_open_orders() {
    let mut bench = Bench::new();
    let request = OrderRequest::new(&btc(), Some("a".into()), limit(Buy, dec!(0.01), dec!(59_000)));
    bench.desk().place(request.clone()).unwrap();
    assert_eq!(bench.desk().place(request.clone()), Err(Rejection::DuplicateClientId));
    bench.move_to(dec!(58_999));
    assert_eq!(bench.desk().place(request).unwrap().status, Status::Filled);
    assert_eq!(bench.position().qty(), dec!(0.02));
}

#[test]
fn a_market_order_walks_the_book_and_leaves_it_as_it_was() {
    let mut bench = Bench::new();
    let asks = [dec!(60_000.1), dec!(60_001), dec!(60_002)].map(|price| Level { price, qty: dec!(0.1) });
    bench.send(MarketEvent::Book(Depth { asks: asks.into(), ..Depth::default() }));
    for _ in 0..2 {
        let order = bench.place(Terms::market(Buy, dec!(1.5))).unwrap();
        assert_eq!(order.turnover, dec!(60_000.1) + dec!(6_000.1) + dec!(0.4) * dec!(60_002));
    }
    let ioc = bench.place(Terms { tif: TimeInForce::Ioc, ..limit(Sell, dec!(0.1), dec!(60_001)) }).unwrap();
    assert_eq!((ioc.status, ioc.filled), (Status::Expired(Expiry::Remainder), dec!(0)));
}

#[test]
fn a_trade_shares_its_size_by_price_then_time_and_a_crossing_quote_fills_the_rest() {
    let mut bench = Bench::new();
    let ids =
        [dec!(59_990), dec!(59_995), dec!(59_990)].map(|price| bench.place(limit(Buy, dec!(0.1), price)).unwrap().id);
    bench.print(dec!(0.15), dec!(59_990));
    assert_eq!(ids.map(|id| bench.order(id).filled), [dec!(0.05), dec!(0.1), dec!(0)]);
    bench.move_to(dec!(59_000));
    assert_eq!(ids.map(|id| bench.order(id).average_price()), [dec!(59_990), dec!(59_995), dec!(59_990)]);
    assert_eq!(bench.margin().account.profile().earned(IncomeKind::Fee), dec!(-3.5995));
}

#[test]
fn exits_are_capped_at_the_position_spared_the_minimum_and_expire_with_it() {
    let mut bench = Bench::new();
    bench.buy(dec!(0.01));
    let resting = bench.place(exit(limit(Sell, dec!(0.01), dec!(61_000)))).unwrap();
    assert_eq!(bench.place(exit(limit(Sell, dec!(0.01), dec!(62_000)))), Err(Rejection::NothingToReduce));
    assert_eq!(bench.place(exit(Terms::market(Sell, dec!(0.001)))).unwrap().filled, dec!(0.001));
    assert_eq!(bench.place(exit(Terms::market(Sell, dec!(5)))).unwrap().filled, dec!(0.009));
    assert_eq!(bench.order(resting.id).status, Status::Expired(Expiry::NothingToReduce));
}

#[test]
fn the_takers_self_trade_mode_decides_which_order_expires() {
    let expired = Status::Expired(Expiry::SelfTrade);
    for (mode, maker_status, taker_status) in [
        (SelfTrade::ExpireMaker, expired, Status::Open),
        (SelfTrade::ExpireTaker, Status::Open, expired),
        (SelfTrade::ExpireBoth, expired, expired),
    ] {
        let mut bench = Bench::new();
        let quote =
            Quote { time: Timestamp(0), bid: dec!(59_990), bid_qty: dec!(1), ask: dec!(60_010), ask_qty: dec!(1) };
        bench.send(MarketEvent::Quote(quote));
        let maker = bench.place(limit(Buy, dec!(0.01), dec!(60_000))).unwrap();
        let taker = bench.place(Terms { stp: Some(mode), ..limit(Sell, dec!(0.01), dec!(60_000)) }).unwrap();
        assert_eq!((bench.order(maker.id).status, taker.status), (maker_status, taker_status), "{mode}");
    }
}

#[test]
fn an_amendment_trades_if_it_crosses_and_cancels_if_it_cannot_stand() {
    for (tif, qty, price, expected) in [
        (TimeInForce::Gtc, dec!(0.1), dec!(59_000), Err(Rejection::AmendmentUnchanged)),
        (TimeInForce::Gtc, dec!(0.2), dec!(59_500), Ok(Status::Open)),
        (TimeInForce::Gtc, dec!(9), dec!(59_500), Err(Rejection::InsufficientMargin)),
        (TimeInForce::Gtc, dec!(0.1), dec!(60_001), Ok(Status::Filled)),
        (TimeInForce::Gtc, dec!(0.05), dec!(59_000), Ok(Status::Canceled)),
        (TimeInForce::PostOnly, dec!(0.1), dec!(60_001), Ok(Status::Canceled)),
    ] {
        let mut bench = Bench::new();
        let id = bench.place(Terms { tif, ..limit(Buy, dec!(0.1), dec!(59_000)) }).unwrap().id;
        bench.print(dec!(0.05), dec!(59_000));
        let amendment = Amendment { side: Buy, qty, price, reduce_only: false, tag: None };
        assert_eq!(bench.desk().amend(&btc(), &Lookup::Id(id), amendment).map(|order| order.status), expected);
    }
}

#[test]
fn countdowns_follow_the_wall_clock_and_dated_orders_the_market_clock() {
    let mut bench = Bench::new();
    let resting = limit(Buy, dec!(0.01), dec!(59_000));
    let dated = bench.place(Terms { tif: TimeInForce::Until(Timestamp(5_000)), ..resting.clone() }).unwrap().id;
    let plain = bench.place(resting).unwrap().id;
    bench.desk().set_countdown(&btc(), Duration::from_secs(1));
    bench.exchange.on_time(Now { wall: Timestamp(999), market: Timestamp(5_000) });
    assert_eq!([dated, plain].map(|id| bench.order(id).status), [Status::Expired(Expiry::Deadline), Status::Open]);
    bench.exchange.on_time(Now { wall: Timestamp(1_000), market: Timestamp(5_000) });
    assert_eq!(bench.order(plain).status, Status::Lapsed);
}

#[test]
fn under_random_trading_the_wallet_and_position_agree_with_the_fills() {
    for seed in 0..20 {
        let (mut random, mut bench, mut price) = (fastrand::Rng::with_seed(seed), Bench::new(), dec!(60_000));
        if random.bool() {
            bench.desk().set_margin_mode(&btc(), MarginMode::Isolated).unwrap();
        }
        for _ in 0..200 {
            let (side, qty) = (if random.bool() { Buy } else { Sell }, Decimal::new(random.i64(1..1_500), 3));
            let near = price + Decimal::from(random.i64(-400..=400));
            match random.u8(0..7) {
                0 => drop(bench.place(Terms::market(side, qty))),
                1 => drop(bench.place(limit(side, qty, near))),
                2 => drop(bench.place(exit(limit(side, qty, near)))),
                3 => bench.print(qty, near),
                4 => bench.exchange.settle_funding(bench.now, &btc(), dec!(0.0003)),
                _ => price = near + Decimal::from(random.i64(-900..=900)),
            }
            bench.move_to(price);
        }
        let (account, position) = (bench.margin().account, bench.position());
        let signed = |amount: fn(&Fill) -> Decimal| {
            account.fills.all().map(|fill| fill.side.signed(amount(fill))).sum::<Decimal>()
        };
        let profit = position.notional - signed(|fill| fill.qty * fill.price);
        assert!(account.profile().trades > 10, "seed {seed}");
        assert_eq!(position.qty(), signed(|fill| fill.qty), "seed {seed}");
        assert!((account.profile().earned(IncomeKind::Profit) + position.unrealized - profit).abs() < dec!(0.00001));
        assert_eq!(
            account.profile().wallet,
            dec!(10_000) + account.income.all().map(|row| row.amount).sum::<Decimal>()
        );
        assert!(account.orders.all().all(|order| order.filled <= order.terms.qty));
    }
}
