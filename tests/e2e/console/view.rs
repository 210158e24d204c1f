//! The history that the page is drawn from, and the reasons for an order.

use serde_json::{Value, json};

use super::{bearer, call, view_when};
use crate::harness::{Exchange, Project, decimal, len};

const BUYS_ONCE: &str = r#"fn init() { #{ bought: false } }
fn on_quote() {
    if !this.bought { buy(0.01, #{ tag: "first" }); }
    this.bought = true;
}"#;

fn last_value(points: &Value) -> Option<rust_decimal::Decimal> {
    Some(&points.as_array()?.last()?[1]).filter(|value| !value.is_null()).map(decimal)
}

#[test]
fn the_view_has_the_past_and_an_order_is_explained_also_after_a_restart() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "", BUYS_ONCE);
    let bot = project.start();
    let view = view_when(&bot, "the order", |view| len(&view["orders"]) == 1 && len(&view["fills"]) == 1);
    let (order, fill) = (&view["orders"][0], &view["fills"][0]);
    assert_eq!((&order["status"], &order["tag"], &order["id"]), (&json!("filled"), &json!("first"), &fill["order"]));
    assert_eq!(decimal(&fill["price"]), decimal(&view["summary"]["positions"][0]["entry"]));

    view_when(&bot, "a line", |view| len(&view["charts"]["prices"]) >= 3);
    exchange.pin(51_000);
    let moved = view_when(&bot, "the move", |view| {
        let equity = decimal(&view["summary"]["accounts"]["main"]["equity"]);
        last_value(&view["charts"]["prices"]).is_some_and(|price| price > 50_900.into())
            && last_value(&view["charts"]["equity"]) == Some(equity)
    });
    let is_from_before = |point: &Value| point[1].is_string() && decimal(&point[1]) < 50_100.into();
    assert!(moved["charts"]["prices"].as_array().unwrap().iter().any(is_from_before));

    bot.stop().summary();
    let bot = project.start();
    let again = view_when(&bot, "a view", |_| true);
    assert_eq!((&again["fills"], &again["charts"]["fills"]), (&view["fills"], &view["fills"]));
    let id = order["id"].as_str().unwrap();
    let why = call(&bot, &format!("GET /api/explain/{id}"), &[&bearer(&bot)], "").body;
    let why: Value = serde_json::from_str(&why).unwrap();
    assert_eq!((&why["request"]["line"], &why["request"]["state"]), (&json!(3), &json!({ "bought": false })));
    let unknown = call(&bot, "GET /api/explain/..%2F%3Cb%3E", &[&bearer(&bot)], "");
    assert!(unknown.code == 404 && unknown.head.contains("text/plain") && unknown.body.contains("there is no order"));
}

#[test]
fn what_repeats_is_counted_and_what_does_not_is_bounded() {
    let script = r#"fn init() { #{ quotes: 0 } }
        fn on_quote() {
            this.quotes += 1;
            if this.quotes <= 5 { buy(1); }
            if this.quotes <= 10 { for i in 0..8 { notify(`${this.quotes} ${i}`); } }
            if this.quotes == 11 { after("1ms", "fail"); }
        }
        fn on_timer(name) { throw "out of luck"; }"#;
    let project = Project::with("sim", "risk: { max_order_notional: 100 }", "", script);
    let bot = project.start();
    let view = view_when(&bot, "the error", |view| view["last_errors"]["it"].is_object());
    assert!(view["last_errors"]["it"]["text"].as_str().unwrap().contains("out of luck"));
    assert_eq!((len(&view["orders"]), &view["orders"][0]["count"]), (1, &json!(5)));
    assert_eq!(view["orders"][0]["refusal"]["reason"], "max_order_notional");
    assert_eq!(len(&view["events"]), 50);

    project.write("it.rhai", "fn on_quote( {");
    view_when(&bot, "the refused reload", |view| view["last_alerts"]["reload_refused"].is_object());
    project.write("it.rhai", super::IDLE);
    view_when(&bot, "the reload", |view| view["last_alerts"]["reload_refused"].is_null());
}
