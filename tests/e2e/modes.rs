use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::sync::mpsc;

use rust_decimal::dec;

use crate::harness::*;

const LIMITS: &str = "risk: { max_order_notional: off, max_position_notional: off, max_daily_loss: 1000 }";
const SCRIPT: &str = "fn on_start() { buy(0.01); buy(0.01, #{ price: 49000 }); }";

#[test]
fn a_dry_run_of_a_live_config_trades_on_paper_and_only_reads_prices_from_the_live_address() {
    let live = Exchange::start();
    let project = Project::with("live", &format!("live: {}\n{LIMITS}", live.access()), "", SCRIPT);
    project.edit("bot.yaml", "sim-secret", "${NOT_SET}");
    let bot = project.start_with(&["--dry-run"]);
    bot.wait_until("the market order", |status| status["fills"] == 1 && status["open_orders"][0]["status"] == "open");
    live.pin(48_900);
    bot.wait_until("the resting order", |status| status["fills"] == 2);

    let ended = bot.stop();
    assert!(ended.log.lines().next().unwrap().contains("dry run: running bot in paper mode"), "{}", ended.log);
    assert_eq!(decimal(&ended.summary()["positions"][0]["entry"]), dec!(49500.05));
    let public = ["exchangeInfo", "ticker/bookTicker", "premiumIndex"].map(|path| format!("/fapi/v1/{path}"));
    for request in live.requests() {
        let path = request["path"].as_str().unwrap().to_owned();
        assert!(public.contains(&path) || path == "/public/stream" || path == "/market/stream", "{request}");
    }
    assert!(project.path("state/bot/paper").exists() && !project.path("state/bot/live").exists());
}

#[test]
fn a_dry_run_prefers_the_testnet_and_live_mode_uses_the_live_block() {
    let (live, testnet) = (Exchange::start(), Exchange::start());
    let account = format!("live: {}\ntestnet: {}\n{LIMITS}", live.access(), testnet.access());
    let project = Project::with("live", &account, "", SCRIPT);
    let bot = project.start_with(&["--dry-run"]);
    testnet.wait_until("the order", |account| len(&account["positions"]) == 1);
    assert_eq!((bot.stop().summary()["mode"].as_str(), live.requests().len()), (Some("testnet"), 0));

    let _bot = project.start();
    live.wait_until("the order", |account| len(&account["positions"]) == 1);
}

#[test]
fn an_account_in_an_unsupported_mode_is_refused_at_start() {
    for (path, query, message) in [
        ("v1/positionSide/dual", "dualSidePosition=true", "hedge mode"),
        ("v1/multiAssetsMargin", "multiAssetsMargin=true", "single-asset mode"),
    ] {
        let exchange = Exchange::start();
        exchange.signed("POST", path, query);
        let project = Project::on(&exchange, "", "", SCRIPT);
        project.run(&[]).assert_refused(2, &["account `main`", message]);
        project.lanyard(&["check", "bot.yaml", "--online"]).assert_refused(2, &["account `main`", message]);
        assert_eq!(exchange.received("POST", "/fapi/v1/order").len(), 0);
    }
}

#[test]
fn an_account_that_is_switched_to_multi_assets_mode_is_paused() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "", "fn on_start() { this.ready = true; }");
    let bot = project.start();
    bot.wait_for_state("the start", |state| state["ready"] == true);
    exchange.signed("POST", "v1/multiAssetsMargin", "multiAssetsMargin=true");
    bot.wait_for_log("the account has changed: it is in multi-assets mode");
    bot.wait_until("the pause", |status| status["strategies"]["it"]["status"] == "paused");
}

/// A proxy that reports each request line, and forwards nothing.
fn proxy() -> (String, mpsc::Receiver<String>) {
    let (listener, (lines, seen)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let address = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        listener.incoming().flatten().try_for_each(|stream| {
            lines.send(BufReader::new(stream).lines().next().and_then(Result::ok).unwrap_or_default())
        })
    });
    (address, seen)
}

#[test]
fn rest_and_streams_both_use_the_proxy_and_loopback_bypasses_it() {
    let exchange = Exchange::start();
    for (local, remote, variable, expected) in [
        ("http://", "https://rest.invalid", "HTTPS_PROXY", "CONNECT rest.invalid:443"),
        ("ws://", "wss://stream.invalid", "https_proxy", "CONNECT stream.invalid:443"),
        ("ws://", "ws://stream.invalid", "ALL_PROXY", "GET http://stream.invalid/"),
    ] {
        let (project, (proxy, seen)) = (Project::on(&exchange, "", "", SCRIPT), proxy());
        project.edit("bot.yaml", &format!("{local}{}", exchange.address), remote);
        let _bot = Process::start(project.command(&[]).env(variable, &proxy).env("HTTP_PROXY", &proxy));
        let line = seen.recv_timeout(PATIENCE).unwrap();
        assert!(line.starts_with(expected), "{line}");
    }
}

#[test]
fn logs_are_json_on_request() {
    let ended = Project::with("sim", "", "", "fn on_start() { log(\"a\\n\\\"b\"); }").run(&[
        "--for",
        "1s",
        "--log-format",
        "json",
    ]);
    let lines: Vec<serde_json::Value> = ended.log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["message"] == "a \"b" && line["strategy"] == "it"), "{}", ended.log);
}
