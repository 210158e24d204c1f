use serde_json::{Value, json};

use crate::harness::*;

/// It has no limits and a broken strategy, which must not matter.
fn live(exchange: &Exchange) -> Project {
    Project::with("live", &format!("live: {}", exchange.access()), "colour: red", "fn (")
}

fn api(project: &Project, line: &str) -> Ended {
    project.lanyard_line(&format!("api bot.yaml {line}"))
}

#[test]
fn any_call_is_signed_as_it_needs_and_its_reply_printed() {
    let exchange = Exchange::start();
    let project = live(&exchange);
    exchange.fault("clock_behind&shift=9000");
    assert_eq!(api(&project, "get /fapi/v1/leverageBracket symbol=测试币USDT").summary()["symbol"], "测试币USDT");
    assert_eq!(api(&project, "GET /sapi/v1/account/apiRestrictions").summary()["enableReading"], true);
    assert_eq!(len(&api(&project, "GET /fapi/v1/depth?symbol=BTCUSDT limit=5").summary()["bids"]), 5);
    assert_eq!(exchange.received("GET", "/fapi/v1/depth"), [json!({ "symbol": "BTCUSDT", "limit": "5" })]);
    api(&project, "GET /fapi/v1/userTrades symbol=NONE").assert_refused(1, &["was refused", "-1121"]);
}

#[test]
fn a_change_to_a_live_account_needs_a_yes_and_a_withdrawal_is_never_sent() {
    let exchange = Exchange::start();
    let (project, change) = (live(&exchange), "POST /fapi/v1/leverage symbol=BTCUSDT leverage=7");
    api(&project, change).assert_refused(2, &["live account `main`", "--yes"]);
    api(&project, "POST /sapi/v1/capital/withdraw/apply coin=BTC --yes").assert_refused(2, &["always refused"]);
    api(&project, &format!("{change} --mode paper")).assert_refused(2, &["--mode testnet"]);
    assert_eq!(exchange.requests(), [] as [Value; 0]);

    assert_eq!(api(&project, &format!("{change} --yes")).summary()["leverage"], 7);
    assert_eq!(api(&Project::on(&exchange, "", "", ""), change).summary()["leverage"], 7);
    let already = "POST /fapi/v1/marginType symbol=BTCUSDT marginType=CROSSED --yes";
    api(&project, already).assert_succeeded(&["nothing to change"]);
}

#[test]
fn a_change_with_no_clear_answer_is_not_repeated_and_a_ban_is_obeyed() {
    let exchange = Exchange::start();
    let order = "POST /fapi/v1/order symbol=BTCUSDT side=BUY type=MARKET quantity=0.01 --yes";
    exchange.fault("timeout_executed&method=POST");
    api(&live(&exchange), order).assert_refused(1, &["may have been carried out"]);
    exchange.fault("banned&ms=600000");
    api(&live(&exchange), order).assert_refused(1, &["did not go through"]);
    assert_eq!(exchange.received("POST", "/fapi/v1/order").len(), 1);
}

#[test]
fn the_account_is_chosen_by_name_and_wallet_calls_go_to_their_own_host() {
    let (first, second, wallet) = (Exchange::start(), Exchange::start(), Exchange::start());
    let access = second.access().replace("rest:", &format!("wallet: 'http://{}', rest:", wallet.address));
    let project = Project::on(&first, "", "", "");
    project.edit("bot.yaml", "accounts:", &format!("accounts:\n  other: {{ venue: binance-usdm, testnet: {access} }}"));
    let rights = "/sapi/v1/account/apiRestrictions";
    api(&project, &format!("GET {rights}")).assert_refused(2, &["--account: main, other"]);
    api(&project, &format!("GET {rights} --account othre")).assert_refused(2, &["did you mean `other`?"]);
    api(&project, &format!("GET {rights} --account other")).summary();
    assert_eq!([&first, &second, &wallet].map(|exchange| exchange.received("GET", rights).len()), [0, 0, 1]);

    wallet.fault("banned&ms=600000");
    project.edit("bot.yaml", &format!("  other: {{ venue: binance-usdm, testnet: {access} }}\n"), "");
    project.edit("bot.yaml", "rest:", &format!("wallet: 'http://{}', rest:", wallet.address));
    project.write("it.rhai", "fn on_start() {}");
    project.lanyard(&["check", "bot.yaml", "--online"]).assert_succeeded(&["cannot tell whether", "barred", "-1003"]);
}
