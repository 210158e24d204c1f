//! A disk that fails under a running bot.

use serde_json::json;

use crate::harness::*;

#[test]
#[ignore = "needs Linux and prlimit"]
fn a_disk_that_takes_no_writes_stops_entries_keeps_exits_working_and_is_recovered_from() {
    let exchange = Exchange::start();
    let script = "
        fn init() { #{ fills: 0, refusal: \"\" } }
        fn on_mark(mark) { target(if mark.price < 49000 { -0.01 } else { 0.01 }); }
        fn on_order(order) { if order.status == \"rejected\" { this.refusal = order.reason; } }
        fn on_fill(fill) { this.fills += 1; }";
    let project = Project::on(&exchange, "", "", script);
    let bot = project.start();
    bot.wait_for_state("the long", |state| state["fills"] == 1);

    bot.limit_file_size("1");
    exchange.pin(48_000);
    bot.wait_for_state("the short to be refused", |state| state["refusal"] == "store_failing");
    assert_eq!((len(&exchange.account()["positions"]), exchange.received("POST", "/fapi/v1/order").len()), (0, 2));

    bot.limit_file_size("unlimited");
    bot.wait_for_state("the short", |state| state["fills"] == 3);
    drop(bot);
    let it = project.start().stop().summary()["strategies"]["it"].clone();
    assert_eq!((&it["state"]["fills"], decimal(&it["fees"])), (&json!(3), decimal(&exchange.account()["fees"])));
}
