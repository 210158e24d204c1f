//! `lanyard export`

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::*;

type Row = BTreeMap<String, String>;

#[track_caller]
fn export(project: &Project, arguments: &[&str]) -> Vec<Row> {
    let ended = project.lanyard(&[&["export"], arguments].concat());
    assert!(ended.code == Some(0) && ended.output.starts_with("time,kind,"), "{}", ended.log);
    csv::Reader::from_reader(ended.output.as_bytes()).deserialize().map(Result::unwrap).collect()
}

#[test]
fn the_ledger_adds_up_to_the_exchanges_totals_running_or_stopped_and_text_stays_text() {
    // More fills than a page holds.
    const FILLS: usize = 111;
    let script = r#"
        fn on_start() {
            buy(0.01, #{ tag: "=cmd(\"a\",\nb)" });
            for it in 0..55 { buy(0.003); }
        }
        fn on_fill(fill) { if fill.side == "buy" && fill.tag == "" { sell(0.003); } }"#;
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "risk: { max_orders_per_minute: off, max_open_orders: off }", "", script);
    project.edit("bot.yaml", "  it:", "  '@it':");
    let bot = project.start();
    bot.wait_until("the fills", |status| status["fills"] == FILLS);
    exchange.call("POST", "/sim/funding?symbol=BTCUSDT&rate=0.0001");
    let rows = wait_for("the funding", || Some(export(&project, &[])).filter(|rows| rows.len() > FILLS));
    assert_eq!(get(&bot.address, "/api/ledger").0, 401);
    bot.stop().summary();
    assert_eq!(export(&project, &[]), rows);

    let account = exchange.account();
    for (column, total) in [("fee", "fees"), ("realized_pnl", "realizedPnl"), ("funding", "funding")] {
        let sum: Decimal = rows.iter().filter_map(|row| row[column].parse::<Decimal>().ok()).sum();
        assert!(!sum.is_zero() && sum == decimal(&account[total]), "{column}: {sum} in {account}");
    }
    assert_eq!(rows.iter().filter(|row| row["kind"] == "fill").count(), FILLS);
    assert!(rows.is_sorted_by_key(|row| &row["time"]));
    let first = rows.iter().find(|row| row["qty"] == "0.01").unwrap();
    assert_eq!([&first["strategy"], &first["tag"], &first["side"]], ["'@it", "'=cmd(\"a\",\nb)", "buy"]);

    let middle = &rows[70]["time"];
    let [early, late] = ["--to", "--from"].map(|bound| export(&project, &[bound, middle, "--strategy", "@it"]));
    assert!(late[0]["time"] == *middle && [early, late].concat() == rows);
    assert_eq!(export(&project, &["--strategy", "other"]).len(), 0);
}
