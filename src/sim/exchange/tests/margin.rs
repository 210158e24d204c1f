use super::*;
use crate::model::MarginMode;

#[test]
fn funding_is_paid_once_when_its_time_is_passed() {
    let mut bench = Bench::new();
    bench.buy(dec!(1));
    for (time, next_funding) in [(999, 1_000), (1_000, 1_000), (1_001, 2_000)] {
        bench.now.market = Timestamp(time);
        bench.mark(dec!(60_000), Timestamp(next_funding));
    }
    assert_eq!(bench.margin().account.profile().earned(IncomeKind::Funding), dec!(-6));
}

#[test]
fn one_margin_call_comes_before_liquidation_at_the_reported_price() {
    let mut bench = Bench::new();
    bench.buy(dec!(3));
    let fatal = bench.margin().liquidation_price(&bench.position()).unwrap().floor();
    for above in [50, 20, 60, 1] {
        bench.move_to(fatal + Decimal::from(above));
    }
    assert_eq!(bench.position().qty(), dec!(3));
    bench.move_to(fatal);
    assert_eq!(bench.events().iter().filter(|event| matches!(event, Event::MarginCall { .. })).count(), 1);
    let last = bench.margin().account.orders.all().next_back().unwrap();
    assert!(last.client_id.as_str().starts_with("autoclose-") && last.filled == dec!(3), "{last:?}");
}

#[test]
fn a_crash_costs_no_more_than_the_margin_behind_the_position() {
    for (mode, left) in [(MarginMode::Cross, dec!(0)), (MarginMode::Isolated, dec!(6_969.99495))] {
        let mut bench = Bench::new();
        bench.desk().set_margin_mode(&btc(), mode).ok();
        bench.buy(dec!(1));
        let resting = bench.place(limit(Side::Sell, dec!(0.01), dec!(62_000))).unwrap().id;
        bench.move_to(dec!(30_000));
        assert_eq!(
            (bench.position().qty(), bench.margin().totals_in(&"USDT".into()).wallet),
            (dec!(0), left),
            "{mode}"
        );
        assert_eq!(bench.order(resting).status, Status::Expired(Expiry::Liquidation));
    }
}

#[test]
fn brackets_and_free_margin_bound_the_leverage() {
    let mut bench = Bench::new();
    assert_eq!(bench.desk().set_leverage(&btc(), 151), Err(Rejection::InvalidLeverage(151)));
    assert_eq!(bench.desk().set_leverage(&btc(), 150), Ok(dec!(300_000)));
    assert_eq!(bench.place(Terms::market(Side::Buy, dec!(6))), Err(Rejection::PositionTooLarge));
    bench.buy(dec!(4));
    assert_eq!(bench.desk().set_leverage(&btc(), 10), Err(Rejection::LeverageUnaffordable));
    assert_eq!(bench.desk().set_margin_mode(&btc(), MarginMode::Isolated), Err(Rejection::MarginModeWithPosition));
}
