use futures_util::FutureExt;
use rust_decimal::Decimal;

use super::*;
use crate::engine::tests::script;
use crate::model::{Mark, MarketEvent};
use crate::venue::Internet;

struct StuckDisk;

impl Disk for StuckDisk {
    fn commit(&self, _: Vec<Change>) -> BoxFuture<'static, Result<(), String>> {
        std::future::pending().boxed()
    }
}

#[tokio::test(start_paused = true)]
async fn gathered_marks_are_each_counted_and_move_a_simulated_clock() {
    let rig = script("fn on_mark(mark) {}").start();
    let clock = Clock { network: Arc::new(Internet::default()), market: MarketClock::Simulated(rig.now) };
    let ticks = tokio::time::interval(Duration::from_secs(1));
    let mut driver = Driver::new(rig.engine, BTreeMap::new(), clock, Box::new(StuckDisk), ticks);
    let (outlet, before) = (driver.bus.outlet(&"main".into()), driver.summary(Mode::Sim).counts.events);
    let time = |number| rig.now + Duration::from_millis(number);
    for number in 1..=30 {
        let (price, next_funding) = (Decimal::ONE, Timestamp::NEVER);
        let mark = Mark { time: time(number), price, index: price, funding_rate: Decimal::ZERO, next_funding };
        outlet.send(VenueEvent::Market(format!("S{number}").as_str().into(), MarketEvent::Mark(mark))).await;
    }

    let mut steps = 0;
    while driver.backlog().market_events > 0 {
        let event = driver.next().await.unwrap();
        steps += u32::from(event != Event::Tick);
        driver.step(event, drop);
    }
    assert_eq!((steps, driver.summary(Mode::Sim).counts.events - before, driver.now().market), (1, 30, time(30)));
}
