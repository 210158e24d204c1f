//! What is told, to whom, and in what words.

use rust_decimal::dec;
use serde_json::json;

use super::Service::*;
use super::*;

#[test]
fn every_service_hears_of_a_start_a_fill_a_breach_and_a_stop() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let script = "fn on_start() { buy(0.1, #{ tag: \"first\" }); }";
    let project = Project::on(&exchange, "risk: { max_daily_loss: 50 }", "", script).alerting(&services, &ALL);
    let bot = project.start();
    let filled = "fill: it: buy 0.1 main:BTCUSDT at 50000.1, fee 2.500005 USDT, tag first";
    let fill = services.wait_for(Telegram, filled);
    exchange.pin(49_000);
    Service::ALL.iter().for_each(|service| _ = services.wait_for(*service, "🔴 breach: "));
    let breach = services.wait_for(Telegram, "🔴 breach: ");
    assert_eq!([&fill.body["disable_notification"], &breach.body["disable_notification"]], [true, false]);
    bot.stop().summary();

    for service in Service::ALL {
        let transcript = services.transcript(service);
        for told in ["start: Lanyard", filled, "status: it: paused", "max_daily_loss", "stop: the bot has stopped"] {
            assert!(transcript.contains(told), "{service:?} lacks `{told}`: {transcript}");
        }
        assert!(services.delivered(service).iter().all(|message| message.text.starts_with("bot (testnet)\n")));
    }
    let (body, mut alert) = (services.wait_for(Webhook, filled).body, services.alerts("fill").remove(0));
    assert_eq!([&body["format"], &body["bot"], &body["mode"]], [&json!(1), &json!("bot"), &json!("testnet")]);
    assert!(humantime::parse_rfc3339(alert["time"].take().as_str().unwrap()).is_ok() && alert["id"].take().is_string());
    let fill = json!({
        "account": "main", "symbol": "BTCUSDT", "side": "buy", "qty": "0.1", "price": "50000.1", "fee": "2.500005",
        "fee_asset": "USDT", "realized_pnl": "0", "pnl_asset": "USDT", "cause": "strategy", "tag": "first",
    });
    let wanted = json!({
        "id": null, "time": null, "kind": "fill", "level": "info", "resolved": false, "strategy": "it", "count": 1,
        "text": filled.strip_prefix("fill: it: "), "fill": fill,
    });
    assert_eq!(alert, wanted);
}

#[test]
fn each_destination_gets_the_kinds_that_it_selects() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let script = "
        fn on_start() { buy(3); buy(0.0000001); notify(\"hello\"); }
        fn on_margin_call(event) { throw \"oops\"; }";
    let destinations = [
        "pager: { service: slack, url: ${SLACK_URL}, only: margin_call }",
        "discord: { url: ${DISCORD_URL}, except: [fill, Notify], also: [reload] }",
        WEBHOOK,
    ];
    let project = Project::on(&exchange, "leverage: 20", "", script).alerting(&services, &destinations);
    let bot = project.start();
    let held = bot.wait_until("the position", |status| status["positions"][0]["qty"] == "3")["positions"][0].clone();
    bot.signal("HUP");
    bot.wait_for_log("reloaded the config");
    let position = exchange.signed("GET", "v3/positionRisk", "symbol=BTCUSDT")[0].clone();
    let loss = decimal(&exchange.account()["wallet"]) - decimal(&position["maintMargin"]) * dec!(0.94) / dec!(0.9);
    exchange.pin((decimal(&held["entry"]) - loss / dec!(3)).round().try_into().unwrap());
    services.wait_for(Discord, "oops");
    project.edit("it.rhai", "notify(", "notifi(");
    services.wait_for(Webhook, "reload_refused: ");
    bot.stop().summary();

    assert_eq!(services.transcript(Slack), "bot (testnet)\n🔴 margin_call: margin call on main: BTCUSDT\n");
    let heard = |service| {
        let kinds = ["fill", "notify", "reload", "margin_call", "script_error", "rejection", "reload_refused"];
        kinds.map(|kind| services.transcript(service).contains(&format!("{kind}: ")))
    };
    assert_eq!(heard(Discord), [false, false, true, true, true, true, true]);
    assert_eq!(heard(Webhook), [true, true, false, true, true, true, true]);
}

#[test]
fn names_tags_and_messages_stay_text_and_a_long_one_is_split() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let hostile = "@everyone <!channel> <@1> *b* _i_ ``` [a](http://127.0.0.1/) <b>&amp; /flatten";
    let script = format!(
        r#"fn on_start() {{
            buy(0.01, #{{ tag: "<!here> `@x`" }});
            notify("{hostile}\n🔴 breach: fake");
            let long = "";
            for i in 0..660 {{ long += "😀&`"; }}
            notify(long);
        }}"#
    );
    let project = Project::on(&exchange, "", "", &script).alerting(&services, &ALL);
    project.edit("bot.yaml", "name: bot", "name: '<!here> ``` @all'");
    project.edit("bot.yaml", "  it:", "  '*@it* <#1>':");
    let _bot = project.start();
    for service in Service::ALL {
        services.wait_for(service, "tag <!here> `@x`");
        services.wait_for(service, &format!("notify: *@it* <#1>: {hostile}\n  🔴 breach: fake"));
        wait_for("the long text", || (services.transcript(service).matches('😀').count() == 660).then_some(()));
        for message in services.delivered(service) {
            assert!(message.text.starts_with("<!here> ``` @all (testnet)\n"), "{service:?}: {}", message.text);
            assert_eq!(message.live, "", "{service:?}");
        }
    }
    let parts = |service| services.delivered(service).iter().filter(|it| it.text.contains('😀')).count();
    assert_eq!(Service::ALL.map(parts), [1, 2, 2, 1]);
}

#[test]
fn a_lost_connection_and_its_return_are_told_only_past_a_destinations_patience() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let impatient = WEBHOOK.replace(" }", ", patience: 2s }");
    let project = Project::on(&exchange, "", "", IDLE).alerting(&services, &[&impatient, SLACK]);
    let _bot = project.start();
    exchange.fault("maintenance&ms=600000");
    services.wait_for(Webhook, "🔴 connection: main: the user stream is down, for 2s now");
    exchange.calm();
    services.wait_for(Webhook, "🟢 connection: main is connected again, after ");
    let resolved: Vec<_> = services.alerts("connection").iter().map(|alert| alert["resolved"].clone()).collect();
    assert_eq!(resolved, [false, true]);
    assert!(!services.transcript(Slack).contains("connection"), "{}", services.transcript(Slack));
}

#[test]
fn an_engine_that_stalls_is_told_of_while_it_is_stalled() {
    let services = StandIn::start();
    let rules = (0..200)
        .map(|n| format!("\n  - {{ name: r{n}, event: timer, then: 'let n = 0; for i in 0..1000000 {{ n += i; }}' }}"));
    let busy = format!("timers: {{ spin: 100ms }}\nmax_operations: 10000000\nrules:{}", rules.collect::<String>());
    let impatient = WEBHOOK.replace(" }", ", patience: 1ms }");
    let project = Project::with("sim", "", &busy, IDLE).alerting(&services, &[&impatient]);
    let _bot = Process::start(&mut project.command(&[]));
    services.wait_for(Webhook, "🔴 stall: the engine is not responding");
}

#[test]
fn a_bot_that_cannot_start_says_why() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    exchange.fault("maintenance&ms=600000");
    let ended = Project::on(&exchange, "", "", IDLE).alerting(&services, &[SLACK]).run(&[]);
    assert_eq!(ended.code, Some(1), "{}", ended.log);
    let transcript = services.transcript(Slack);
    assert!(transcript.starts_with("bot (testnet)\n🔴 failure: the bot cannot start: "), "{transcript}");
}

#[test]
fn a_signal_that_is_not_acted_on_is_told_unless_it_is_a_strangers() {
    let services = StandIn::start();
    let secret = "kept-between-the-two-of-us";
    let project = Project::with("sim", "", &format!("signal: {{ secret: {secret} }}"), "fn on_signal(signal) {}");
    project.set("signal_listen: 127.0.0.1:0");
    let project = project.alerting(&services, &[WEBHOOK]);
    let bot = project.start();
    let post = |secret: &str| bot.post_signal("it", &json!({ "secret": secret }).to_string()).1;
    assert_eq!([post(secret), post("a guess")], ["accepted", "unauthorized"]);
    project.lanyard(&["halt", "--json"]).summary();
    assert_eq!(post(secret), "halted");
    services.wait_for(Webhook, "is not acted on");
    assert_eq!(services.alerts("signal").len(), 1);
}
