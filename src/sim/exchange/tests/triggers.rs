use std::time::Duration;

use super::*;
use crate::model::TriggerKind::{self, Stop, TakeProfit};
use crate::model::TriggerSource;

fn at(kind: TriggerKind, price: Decimal) -> Condition {
    Condition::Level { kind, price }
}

fn close_all() -> Terms {
    Terms { reach: Reach::WholePosition, ..Terms::market(Side::Sell, Decimal::ZERO) }
}

impl Bench {
    fn arm(&mut self, terms: Terms, condition: Condition) -> Result<u64, Rejection> {
        let order = OrderRequest::new(&btc(), None, terms);
        let request = AlgoRequest { order, condition, source: TriggerSource::Mark, price_protect: false };
        self.desk().place_algo(request).map(|algo| algo.id)
    }

    fn status(&self, id: u64) -> AlgoStatus {
        self.margin().account.algos.get(id).unwrap().status.clone()
    }
}

#[test]
fn each_kind_fires_on_its_own_side_of_the_price() {
    let (above, below) = (dec!(60_100), dec!(59_900));
    for (side, kind, level, passed) in [
        (Side::Buy, Stop, above, below),
        (Side::Sell, Stop, below, above),
        (Side::Buy, TakeProfit, below, above),
        (Side::Sell, TakeProfit, above, below),
    ] {
        let (mut bench, terms) = (Bench::new(), Terms::market(side, dec!(0.01)));
        assert_eq!(bench.arm(terms.clone(), at(kind, passed)), Err(Rejection::WouldTrigger));
        let id = bench.arm(terms, at(kind, level)).unwrap();
        bench.move_to(passed);
        assert_eq!(bench.status(id), AlgoStatus::Waiting);
        bench.move_to(level);
        assert_eq!((bench.status(id), bench.position().qty()), (AlgoStatus::Finished, side.signed(dec!(0.01))));
    }
}

#[test]
fn a_closing_stop_takes_later_fills_too_and_its_partner_expires() {
    let mut bench = Bench::new();
    assert_eq!(bench.arm(close_all(), at(Stop, dec!(59_000))), Err(Rejection::NothingToClose));
    bench.buy(dec!(0.01));
    let stop = bench.arm(close_all(), at(Stop, dec!(59_000))).unwrap();
    let target = bench.arm(close_all(), at(TakeProfit, dec!(61_000))).unwrap();
    assert_eq!(bench.arm(close_all(), at(Stop, dec!(58_000))), Err(Rejection::AlreadyClosing));
    bench.buy(dec!(0.02));
    bench.move_to(dec!(50_000));
    assert_eq!(bench.position().qty(), dec!(0));
    assert_eq!((bench.status(stop), bench.status(target)), (AlgoStatus::Finished, AlgoStatus::Expired));
}

#[test]
fn a_trail_arms_follows_the_high_and_fires_on_the_callback() {
    let mut bench = Bench::new();
    let trail = Condition::Trail { activation: Some(dec!(61_000)), callback: dec!(0.01), extreme: None };
    let id = bench.arm(Terms::market(Side::Sell, dec!(0.01)), trail).unwrap();
    for price in [dec!(58_000), dec!(61_000), dec!(62_000), dec!(61_380.1)] {
        bench.move_to(price);
        assert_eq!(bench.status(id), AlgoStatus::Waiting, "{price}");
    }
    bench.move_to(dec!(61_380));
    assert_eq!(bench.status(id), AlgoStatus::Finished);
}

#[test]
fn margin_is_checked_only_at_the_trigger() {
    let mut bench = Bench::new();
    let id = bench.arm(Terms::market(Side::Buy, dec!(50)), at(Stop, dec!(60_100))).unwrap();
    bench.move_to(dec!(60_100));
    assert_eq!(bench.status(id), AlgoStatus::Rejected("Margin is insufficient.".into()));
}

#[test]
fn whether_a_lapse_takes_stops_is_a_policy() {
    for (cancels, expected) in [(true, AlgoStatus::Lapsed), (false, AlgoStatus::Waiting)] {
        let mut bench = Bench::new();
        bench.exchange.policy.countdown_cancels_algos = cancels;
        let id = bench.arm(Terms::market(Side::Buy, dec!(0.01)), at(Stop, dec!(60_100))).unwrap();
        bench.desk().set_countdown(&btc(), Duration::from_secs(1));
        bench.exchange.on_time(Now { wall: Timestamp(1_000), market: Timestamp(0) });
        assert_eq!(bench.status(id), expected);
    }
}
