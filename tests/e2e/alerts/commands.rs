//! Commands from a Telegram chat.

use serde_json::{Value, json};

use super::Service::*;
use super::*;

const AS_OWNER: Value = Value::Null;

fn listening(project: &Project) -> Bot {
    let bot = project.start();
    bot.wait_for_log("taking commands from `telegram`");
    bot
}

fn activity(bot: &Bot) -> Value {
    bot.status()["strategies"]["it"]["status"].clone()
}

#[test]
fn the_chat_can_see_pause_resume_and_flatten() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let script = "fn on_start() { buy(0.01); buy(0.01, #{ price: 49000 }); }";
    let project = Project::on(&exchange, "", "", script).alerting(&services, &[TELEGRAM, SLACK]);
    let bot = listening(&project);
    exchange.wait_until("the position", |account| len(&account["positions"]) == 1);
    bot.wait_until("both orders", |status| len(&status["positions"]) == 1 && len(&status["open_orders"]) == 1);

    ["/status", "/help", "/pause ti", "/halt", "/confirm"].iter().for_each(|text| services.write(text, AS_OWNER));
    let status = services.wait_for(Telegram, "command: healthy\n  main: equity 99").text;
    assert!(
        status.contains("it: active") && status.contains("open orders 1\n    0.01 main:BTCUSDT at 50000.1"),
        "{status}"
    );
    assert!(services.wait_for(Telegram, "each takes a strategy's name").live.contains("\n/pause "));
    services.wait_for(Telegram, "there is no strategy `ti`; did you mean `it`?");
    services.wait_for(Telegram, "there is no such command");
    services.wait_for(Telegram, "you have nothing to confirm");
    assert_eq!(activity(&bot), "active");

    services.write("/pause@helm_bot  it", AS_OWNER);
    services.wait_for(Telegram, "pause `it`: done");
    assert_eq!(activity(&bot), "paused");
    // Another command withdraws the question.
    ["/flatten", "/Resume", "/confirm", "/flatten it"].iter().for_each(|text| services.write(text, AS_OWNER));
    let question = services.wait_for(Telegram, "flatten `it`? Orders to cancel: ");
    assert!(question.text.contains("at market: 1") && question.live.contains("Send /confirm within 60 seconds"));
    assert_eq!((activity(&bot), len(&exchange.account()["positions"])), (json!("active"), 1));

    services.write("/confirm", AS_OWNER);
    services.wait_for(Telegram, "flatten `it`: done, and the venue shows it flat");
    assert_eq!((activity(&bot), len(&exchange.account()["positions"])), (json!("halted"), 0));
    services.wait_for(Slack, "command: Telegram user 4242: flatten `it`: done");

    exchange.signed("POST", "v1/order", "symbol=ETHUSDT&side=BUY&type=MARKET&quantity=0.1");
    bot.wait_until("the manual position", |status| len(&status["positions"]) == 1);
    ["/flatten", "/confirm"].iter().for_each(|text| services.write(text, AS_OWNER));
    services.wait_for(Telegram, "shows it flat\n  left alone, as no strategy's:\n    0.1 main:ETHUSDT");
}

#[test]
fn a_flatten_that_cannot_finish_says_so_and_holds_up_no_other_command() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let project = Project::on(&exchange, "", "", "fn on_start() { buy(0.01); }").alerting(&services, &[TELEGRAM]);
    let bot = listening(&project);
    bot.wait_until("the position", |status| len(&status["positions"]) == 1);
    exchange.fault("maintenance&ms=600000");
    ["/flatten", "/confirm", "/flatten", "/confirm", "/status"].iter().for_each(|text| services.write(text, AS_OWNER));
    services.wait_for(Telegram, "flatten all strategies: NOT DONE: ");
    let transcript = services.transcript(Telegram);
    let meanwhile = transcript.split("NOT DONE").next().unwrap();
    assert!(meanwhile.contains("a flatten is under way") && meanwhile.contains("main: equity"), "{transcript}");
}

#[test]
fn only_a_listed_users_own_fresh_words_in_the_configured_chat_count() {
    let services = StandIn::start();
    let project = simulated(IDLE).alerting(&services, &[&TELEGRAM.replace("4242", "-100500, users: [7, 8]")]);
    let bot = listening(&project);
    let from = |user: i64, more: Value| {
        let mut changes = json!({ "chat": { "id": -100_500, "type": "supergroup" }, "from": { "id": user } });
        more.as_object().into_iter().flatten().for_each(|(key, value)| changes[key] = value.clone());
        changes
    };
    services.write("/pause", from(9, Value::Null));
    services.write("/pause", from(7, json!({ "chat": { "id": 7 } })));
    services.write("/pause", from(7, json!({ "forward_origin": { "type": "user", "date": 1 } })));
    services.write("/pause", from(7, json!({ "via_bot": { "id": 3 } })));
    services.write("/pause", from(7, json!({ "date": 1_700_000_000 })));
    services.write("", from(7, json!({ "text": null, "sticker": {} })));
    services.update("edited_message", "/pause", from(7, Value::Null));
    for text in ["/pause@other_bot", "do not /pause", "/pauses", "/", "/flatten"] {
        services.write(text, from(7, Value::Null));
    }
    services.write("/confirm", from(8, Value::Null));

    services.wait_for(Telegram, "you have nothing to confirm");
    assert_eq!(activity(&bot), "active");
    let transcript = services.transcript(Telegram);
    assert_eq!(transcript.matches("command: ").count(), 3, "{transcript}");
    assert!(
        transcript.contains("/pause came while the bot was not listening") && transcript.contains("/confirm@Helm_bot")
    );
    bot.wait_for_log("ignores a command from user 9 in chat -100500");
    bot.wait_for_log("ignores a command from user 7 in chat 7");
    services.write("/pause", from(8, Value::Null));
    services.wait_for(Telegram, "pause all strategies: done");
}

#[test]
fn a_command_from_before_the_start_is_never_carried_out_nor_one_twice() {
    let services = StandIn::start();
    let project = simulated(IDLE).alerting(&services, &[TELEGRAM]);
    let bot = listening(&project);
    services.forget_confirmations(true);
    services.write("/pause", AS_OWNER);
    services.wait_for(Telegram, "pause all strategies: done");
    project.lanyard(&["resume"]).assert_succeeded(&[]);
    drop(bot);

    // More than one poll's worth.
    (0..60).for_each(|_| services.write("chatter", AS_OWNER));
    ["/flatten", "/confirm"].iter().for_each(|text| services.write(text, AS_OWNER));
    services.forget_confirmations(false);
    services.forget_pace();
    let bot = listening(&project);
    for word in ["pause", "flatten", "confirm"] {
        services.wait_for(Telegram, &format!("/{word} came while the bot was not listening, and is ignored"));
    }
    assert_eq!(activity(&bot), "active");
    assert!(!bot.log().contains("Telegram user"), "{}", bot.log());
}

#[test]
fn the_log_tells_an_owner_the_id_of_their_chat() {
    let services = StandIn::start();
    services.write("/start", AS_OWNER);
    let project = simulated(IDLE).alerting(&services, &[&TELEGRAM.replace("4242", "0")]);
    let bot = project.start();
    bot.wait_for_log("HTTP 400; check `chat`, and send /start to the bot from that chat");
    bot.wait_for_log("ignores a command from user 4242 in chat 4242");
    project.edit("bot.yaml", "chat: 0", "chat: 4242");
    services.wait_for(Telegram, "has started");
    bot.wait_for_logs("taking commands", 2);
    services.write("/pause", AS_OWNER);
    services.wait_for(Telegram, "pause all strategies: done");
}

#[test]
fn two_bots_on_one_token_are_told_so_unless_one_leaves_commands_alone() {
    let services = StandIn::start();
    let project = simulated(IDLE).alerting(&services, &[TELEGRAM]);
    let first = listening(&project);
    services.wait_for(Telegram, "has started");
    let quiet = TELEGRAM.replace("4242", "4242, only: [], commands: false");
    let other = simulated(IDLE).alerting(&services, &[&quiet]);
    let second = other.start();
    services.write("/pause", AS_OWNER);
    services.wait_for(Telegram, "pause all strategies: done");
    assert_eq!([activity(&first), activity(&second)], ["paused", "active"]);
    assert!(!first.log().contains("409"));

    other.edit("bot.yaml", "commands: false", "commands: true");
    services.wait_for(Telegram, "delivery: commands from `telegram` do not arrive: HTTP 409; another program reads");
    second.wait_for_log("set `commands: false` in all but one");
    assert_eq!(first.log().matches("HTTP 409").count(), 1);
}
