//! Storms, and services that are slow, strict, down or wrongly named.

use rust_decimal::{Decimal, dec};

use super::Service::*;
use super::stand_in::{Mishap, SECRET};
use super::*;

#[test]
fn repeats_are_grouped_and_fills_are_summed() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let script = "fn on_start() { for i in 0..10 { buy(0.01); notify(\"same\"); } }";
    let brief = SLACK.replace(" }", ", group_for: 1s }");
    let project = Project::on(&exchange, "", "", script).alerting(&services, &[WEBHOOK, &brief]);
    let bot = project.start();
    services.wait_for(Slack, "notify: it: same (the last of 9 like it)");
    bot.wait_until("the fills", |status| status["fills"] == 10);
    bot.stop().summary();

    // The minute was not over, so these came with the stop.
    let counts = |kind| services.alerts(kind).iter().map(|it| it["count"].as_u64().unwrap()).collect::<Vec<_>>();
    assert_eq!([counts("notify"), counts("fill")], [vec![1, 9], vec![1, 1, 1, 7]]);
    let bought: Decimal = services.alerts("fill").iter().map(|it| decimal(&it["fill"]["qty"])).sum();
    assert_eq!(bought, dec!(0.1));
    services.wait_for(Webhook, " (7 fills, summed)");
}

#[test]
fn a_breach_overtakes_a_storm_and_what_was_dropped_is_told() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    services.arrange(Slack, &[Mishap::Status(502); 100]);
    let script = "
        fn on_start() { buy(0.1); this.n = 0; }
        fn on_timer(timer) { if this.n < 300 { for i in 0..50 { this.n += 1; notify(`note${this.n}`); } } }";
    let project = Project::on(&exchange, "risk: { max_daily_loss: 50 }", "timers: { t: 100ms }", script);
    let project = project.alerting(&services, &[SLACK, WEBHOOK]);
    let bot = project.start();
    bot.wait_for_state("the storm", |state| state["n"] == 300 || state["n"] == "300");
    exchange.pin(49_000);
    services.wait_for(Webhook, "breach: ");
    services.wait_for(Webhook, "🟠 delivery: alerts do not reach `slack`: HTTP 502");
    services.arrange(Slack, &[]);

    services.wait_for(Slack, "delivery: dropped 100 notify");
    services.wait_for(Slack, "fill: it: buy 0.1");
    services.wait_for(Webhook, "🟢 delivery: alerts reach `slack` again");
    let transcript = services.transcript(Slack);
    assert!(transcript.starts_with("bot (testnet)\n🔴 breach: "), "{transcript}");
    let notes: Vec<_> = transcript.lines().filter_map(|line| line.strip_prefix("notify: it: note")).collect();
    assert_eq!(notes, Vec::from_iter((101..=300).map(|n| n.to_string())));
    assert_eq!(bot.log().matches("alerts do not reach").count(), 1);
}

#[test]
fn each_service_is_left_alone_for_as_long_as_it_asks() {
    let services = StandIn::start();
    Service::ALL.iter().for_each(|service| services.arrange(*service, &[Mishap::Throttle(3)]));
    let script = "fn on_timer(timer) { this.n += 1; notify(`tick${this.n}`); }";
    let project = Project::with("sim", "", "timers: { t: 200ms }\nstate: { n: 0 }", script).alerting(&services, &ALL);
    let bot = project.start();
    for service in Service::ALL {
        wait_for("four messages", || (services.delivered(service).len() >= 4).then_some(()));
        let transcript = services.transcript(service);
        let ticks: Vec<_> = transcript.lines().filter_map(|line| line.strip_prefix("notify: it: tick")).collect();
        assert_eq!(ticks, Vec::from_iter((1..=ticks.len()).map(|n| n.to_string())), "{service:?}");
        assert!(ticks.len() > 4 && transcript.matches("has started").count() == 1, "{transcript}");
    }
    assert!(!bot.log().contains("do not reach"), "{}", bot.log());
}

#[test]
fn a_service_that_hangs_holds_up_no_trade_no_other_service_and_no_stop() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    services.arrange(Discord, &[Mishap::Hang; 9]);
    let script = "fn on_quote(quote) { if quote.bid > 50500 { target(0.01); } }";
    let project = Project::on(&exchange, "", "", script).alerting(&services, &[DISCORD, SLACK]);
    let bot = project.start();
    wait_for("the call", || (services.calls(Discord) == 1).then_some(()));
    exchange.pin(51_000);
    services.wait_for(Slack, "fill: it: buy 0.01");
    let ended = bot.stop();

    assert_eq!(ended.summary()["fills"], 1);
    assert_eq!(services.calls(Discord), 1, "all of that came before the first call timed out");
    assert!(services.transcript(Slack).contains("has stopped"));
    assert!(ended.log.contains("some alerts have not reached `discord`") && !ended.log.contains("reached `slack`"));
}

#[test]
fn a_wrong_secret_is_logged_once_with_its_remedy_and_mending_it_delivers_what_waited() {
    let services = StandIn::start();
    let script = "fn on_start() { notify(\"early\"); } fn on_resync() { notify(\"late\"); }";
    let closed = "closed: { service: webhook, url: 'http://127.0.0.1:${CLOSED}/${WEBHOOK_TOKEN}' }";
    let page = "page: { service: slack, url: '${TELEGRAM_API}/${WEBHOOK_TOKEN}' }";
    let project = simulated(script).alerting(&services, &[TELEGRAM, DISCORD, SLACK, WEBHOOK, closed, page]);
    // Bound but not listening, so that it refuses connections and nobody else can take it.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let port = format!("CLOSED={}\n", socket.local_addr().unwrap().port());
    project.write(".env", &(services.variables().replace(SECRET, &format!("{SECRET}x")) + &port));
    let bot = project.start();
    let complaints = [
        "`telegram`: HTTP 401; the token is wrong or revoked, so copy it again from @BotFather",
        "`discord`: HTTP 401; the webhook is wrong or deleted",
        "`slack`: HTTP 403; the webhook is wrong, removed or barred",
        "`webhook`: HTTP 404; check `url` and `token`",
        "`page`: HTTP 200; the answer is not slack's",
        "`closed`: Connection refused",
    ];
    complaints.iter().for_each(|complaint| bot.wait_for_log(complaint));
    assert_eq!(Service::ALL.map(|service| services.calls(service)), [1; 4]);
    assert_eq!(bot.log().matches("ERROR").count(), complaints.len(), "{}", bot.log());

    project.write(".env", &(services.variables() + &port));
    for service in Service::ALL {
        services.wait_for(service, "notify: it: early");
        services.wait_for(service, "notify: it: late");
        assert!(!services.transcript(service).contains(SECRET));
    }
    let ended = bot.stop();
    assert!(!ended.log.contains(SECRET) && !ended.output.contains(SECRET), "{}", ended.log);
    assert!(!project.has_stored(SECRET));
}

#[test]
fn a_message_that_will_never_be_taken_does_not_block_the_next() {
    let services = StandIn::start();
    services.arrange(Webhook, &[Mishap::Status(422)]);
    let project = simulated("fn on_resync() { notify(\"next\"); }").alerting(&services, &[WEBHOOK]);
    let bot = project.start();
    bot.wait_for_log("alerts do not reach `webhook`: HTTP 422");
    bot.signal("HUP");
    services.wait_for(Webhook, "notify: it: next");
    services.wait_for(Webhook, "delivery: dropped 1 start");
}

#[test]
fn a_proxy_is_used_except_for_loopback() {
    let (services, proxy) = (StandIn::start(), StandIn::start());
    // The name is reserved and cannot resolve, and the proxy answers in its place.
    let far = format!("far: {{ service: slack, url: 'http://chat.invalid/services/T1/B1/{SECRET}' }}");
    let project = simulated(IDLE).alerting(&services, &[SLACK, &far]);
    let bot = project.launch(project.command(&[]).env("HTTP_PROXY", format!("http://{}", proxy.address)));
    [&services, &proxy].iter().for_each(|it| _ = it.wait_for(Slack, "has started"));
    bot.stop().summary();
    assert_eq!([&services, &proxy].map(|it| it.transcript(Slack).matches("has started").count()), [1, 1]);
}
