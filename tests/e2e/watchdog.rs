use std::net::TcpListener;

use serde_json::Value;

use crate::harness::*;

/// A position with a stop and a resting exit, a resting entry, and a trigger entry.
const SCRIPT: &str = r#"
fn on_start() { if position().qty == 0 { buy(0.01); } }
fn on_fill(fill) {
    protect(#{ stop_loss: 40000 });
    sell(0.005, #{ price: 51000, reduce_only: true });
    buy(0.01, #{ price: 49000 });
    buy(0.01, #{ trigger: 52000 });
}"#;

/// Of each open order, its price or trigger.
fn levels(account: &Value) -> Vec<String> {
    let of =
        |book: &str, field| account[book].as_array().unwrap().iter().map(move |order: &Value| decimal(&order[field]));
    let mut levels: Vec<_> = of("openOrders", "price").chain(of("openAlgoOrders", "triggerPrice")).collect();
    levels.sort();
    levels.iter().map(|level| level.normalize().to_string()).collect()
}

const ALL: [&str; 5] = ["40000", "48000", "49000", "51000", "52000"];
const ALL_BUT_OUR_ENTRIES: [&str; 3] = ["40000", "48000", "51000"];

fn trading() -> (Exchange, Project, Bot) {
    let exchange = Exchange::start();
    exchange.signed("POST", "v1/order", "symbol=BTCUSDT&side=BUY&type=LIMIT&timeInForce=GTC&quantity=0.01&price=48000");
    let project = Project::on(&exchange, "heartbeat: off", "", SCRIPT);
    let bot = project.start();
    exchange.wait_until("the orders", |account| levels(account) == ALL);
    (exchange, project, bot)
}

/// From a folder that has the config and no script.
fn watch(project: &Project, address: &str, after: &str) -> (Process, Project) {
    let elsewhere = Project::empty();
    std::fs::copy(project.path("bot.yaml"), elsewhere.path("bot.yaml")).unwrap();
    let arguments = ["watchdog", "bot.yaml", "--bot", address, "--after", after];
    (Process::start(&mut lanyard(elsewhere.folder(), &arguments)), elsewhere)
}

#[test]
fn a_hung_bot_loses_its_entries_and_nothing_else_and_learns_of_it() {
    let (exchange, project, bot) = trading();
    let (watchdog, _folder) = watch(&project, &bot.address, "4s");
    watchdog.wait_for_log("bot is in charge");
    // The watchdog of another bot, which never answers, sweeps and spares our orders.
    let (stranger, mute) = (Project::on(&exchange, "", "", ""), TcpListener::bind("127.0.0.1:0").unwrap());
    stranger.edit("bot.yaml", "name: bot", "name: another");
    let (other_watchdog, _folder) = watch(&stranger, &mute.local_addr().unwrap().to_string(), "4s");
    other_watchdog.wait_for_log("another is silent");
    let read = exchange.received("GET", "/fapi/v1/openOrders").len();
    wait_for("its second sweep", || (exchange.received("GET", "/fapi/v1/openOrders").len() > read).then_some(()));
    assert_eq!(levels(&exchange.account()), ALL);

    bot.signal("STOP");
    watchdog.wait_for_logs("cancelled L", 2);
    assert_eq!(levels(&exchange.account()), ALL_BUT_OUR_ENTRIES);
    bot.signal("CONT");
    watchdog.wait_for_logs("bot is in charge", 2);
    bot.wait_until("the cancels", |status| len(&status["open_orders"]) == 2);
    watchdog.signal("TERM");
    assert_eq!(watchdog.end().code, Some(0));
}

#[test]
fn sweeps_go_on_until_they_succeed() {
    let (exchange, project, bot) = trading();
    let (watchdog, _folder) = watch(&project, &bot.address, "2s");
    watchdog.wait_for_log("bot is in charge");
    exchange.fault("request_lost&method=DELETE");
    exchange.fault("unavailable&path=/fapi/v1/openAlgoOrders&count=1000");
    drop(bot);
    watchdog.wait_for_log("cannot cancel");
    exchange.wait_until("the book that can be read", |account| levels(account) == ["40000", "48000", "51000", "52000"]);
    exchange.calm();
    exchange.wait_until("the other book", |account| levels(account) == ALL_BUT_OUR_ENTRIES);
}

#[test]
fn health_is_told_for_each_account() {
    let (sound, troubled) = (Exchange::start(), Exchange::start());
    let project = Project::on(&sound, "", "", "fn on_start() {}");
    let other = format!("accounts:\n  other: {{ venue: binance-usdm, testnet: {} }}", troubled.access());
    project.edit("bot.yaml", "accounts:", &other);
    project.edit("bot.yaml", "[BTCUSDT]", "[BTCUSDT, 'other:BTCUSDT']\n    account: main");
    let bot = project.start();
    let status = |query: &str| get(&bot.address, &format!("/healthz?{query}")).0;
    drop(troubled);
    wait_for("the trouble", || (status("account=other") == 503).then_some(()));
    let queries = ["bot=bot&mode=testnet&account=main", "probe=1", "mode=live", "mode=", "bot=x", "account=x"];
    assert_eq!(queries.map(status), [200, 503, 404, 404, 404, 404]);
}

#[test]
fn a_watchdog_that_could_not_work_does_not_start() {
    let (exchange, project, bot) = trading();
    let refusal =
        |options: &[&str]| project.lanyard(&[&["watchdog", "bot.yaml", "--bot", &bot.address], options].concat());
    refusal(&["--after", "10ms"]).assert_refused(2, &["1s or more"]);
    refusal(&["--mode", "sim"]).assert_refused(2, &["only inside the bot"]);
    for (from, to, expected) in [
        ("sim-secret", "wrong-one", "-1022"),
        ("name: bot", "name: another", "is not `another` in testnet mode"),
        ("  main:", "  renamed:", "with an account `renamed`"),
    ] {
        project.edit("bot.yaml", from, to);
        refusal(&[]).assert_refused(2, &[expected]);
        project.edit("bot.yaml", to, from);
    }
    exchange.call("POST", "/sim/rights?trade=false");
    refusal(&[]).assert_refused(2, &["account `main` cannot be used", "may read but not trade"]);
}

#[test]
fn a_bot_on_loopback_is_reached_past_a_dead_proxy() {
    let (_exchange, project, bot) = trading();
    // It is never accepted from, so whatever is sent there goes unanswered.
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut command = lanyard(project.folder(), &["watchdog", "bot.yaml", "--bot", &bot.address]);
    let watchdog = Process::start(command.env("HTTP_PROXY", format!("http://{}", proxy.local_addr().unwrap())));
    watchdog.wait_for_log("bot is in charge");
    proxy.set_nonblocking(true).unwrap();
    assert!(proxy.accept().is_err(), "the proxy was called");
}
