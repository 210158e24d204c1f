use super::*;
use crate::model::Webhook;

fn rules(list: &str) -> Rig {
    Bot { strategy: &format!("state: {{ n: 0 }}, rules: [{list}]"), ..Bot::default() }.start()
}

#[test]
fn a_rule_fires_as_its_kind_of_event_and_its_settings_say() {
    // One a second.
    let prices = [5, 5, 1, 6, 7, 1, 8, 1, 1, 9];
    for (settings, expected) in [
        ("", "6 8 9"),
        ("fire: always", "5 5 6 7 8 9"),
        ("fire: once", "5"),
        ("cooldown: 4s", "6 9"),
        ("fire: always, cooldown: 3s", "5 6 8 9"),
    ] {
        let mut rig = rules(&format!("{{ event: trade, when: event.price > 2, then: log(event.price), {settings} }}"));
        for price in prices {
            rig.cue(price);
            rig.wait(1);
        }
        assert_eq!(rig.logs().join(" "), expected, "{settings}");
    }
}

#[test]
fn there_are_rules_for_every_kind_of_event_and_off_the_market_they_fire_each_time() {
    let events: Vec<_> = Handler::ALL.iter().filter_map(|handler| handler.event()).collect();
    let when = |event| if event == "fill" { "when: true," } else { "" };
    let rule = |event: &&'static str| format!("{{ event: {event}, {} then: 'log(\"{event}\")' }}", when(*event));
    let list: Vec<_> = events.iter().map(rule).collect();
    let trader = "{ event: trade, then: 'buy(1); after(1, \"a\")' }";
    let strategy = format!("{NEWS}, signal: {{ secret: any }}, rules: [{}, {trader}]", list.join(", "));
    let mut rig = Bot { strategy: &strategy, ..Bot::default() }.start();
    for index in 0..2 {
        rig.cue(1);
        rig.fill(index);
    }
    rig.close_bar(5);
    rig.send_empty_news();
    rig.step(Event::Signal(Box::new(Webhook { strategy: "it".into(), fields: Default::default() })));
    rig.command(Verb::Pause);
    rig.command(Verb::Resume);
    rig.step(Event::Stop);
    let logs = rig.logs();
    assert_eq!(events.iter().filter(|event| !logs.contains(&event.to_string())).collect::<Vec<_>>(), [&""; 0]);
    assert_eq!(logs.iter().filter(|line| *line == "fill").count(), 2);
}

#[test]
fn edges_and_cooldowns_outlive_a_restart_and_a_reload_that_adds_a_rule() {
    let list =
        "{ event: trade, when: event.price > 2, then: log(1) }, { name: b, event: trade, then: log(2), cooldown: 1m }";
    let mut rig = rules(list);
    rig.cue(1);
    rig.wait(1);
    let mut rig = rig.restart(Snapshot::default());
    rig.cue(3);
    assert_eq!(rig.logs(), ["1"], "it was false before the restart");
    let added = format!("state: {{ n: 0 }}, rules: [{{ event: trade, when: event.price > 1, then: log(3) }}, {list}]");
    rig.step(Event::Reload(Box::new(Bot { strategy: &added, ..Bot::default() }.plan())));
    rig.wait(1);
    let mut rig = rig.restart(Snapshot::default());
    rig.cue(3);
    assert_eq!(rig.logs(), NOTHING);
    rig.wait(60);
    rig.cue(3);
    assert_eq!(rig.logs(), ["2"]);
}

#[test]
fn a_refusal_arms_the_rule_again_unless_another_of_its_orders_went_out() {
    for (then, refuser, tries) in [
        ("buy(0)", None, 3),
        ("buy(1)", None, 1),
        ("buy(1); buy(0)", None, 1),
        ("target(1)", Some(Verb::Pause), 3),
        ("target(1)", Some(Verb::Halt), 3),
    ] {
        for fire in ["edge", "once"] {
            let mut rig =
                rules(&format!("{{ event: trade, when: event.price > 2, fire: {fire}, then: 'log(1); {then}' }}"));
            refuser.into_iter().for_each(|verb| rig.command(verb));
            [1, 3, 3, 3].into_iter().for_each(|price| rig.cue(price));
            assert_eq!(rig.logs().len(), tries, "{then} {fire}");
        }
    }
    let mut rig = rules("{ event: trade, when: event.price > 2, then: buy(1) }");
    [1, 3, 3].into_iter().for_each(|price| rig.cue(price));
    rig.fail(0, Action::Place, Outcome::Rejected, Reason::InsufficientMargin);
    [3, 3].into_iter().for_each(|price| rig.cue(price));
    assert_eq!(rig.sent(), ["buy 1", "buy 1"]);
}

#[test]
fn rules_run_after_the_script_share_its_state_and_fail_by_themselves() {
    let strategy = "rules: [{ event: trade, then: 'this.n += 10; throw 1' }, { event: trade, when: this.n, then: log(0) }, \
                    { event: trade, then: 'this.twice(); log(`${this.n}`)' }]";
    let script = "fn init() { #{ n: 0 } } fn twice() { this.n *= 2; } fn on_trade(t) { this.n += 1; }";
    let mut rig = Bot { strategy, script, ..Bot::default() }.start();
    rig.cue(1);
    assert_eq!(rig.logs(), ["2"]);
    let errors = rig.errors();
    assert!(errors.len() == 2 && errors.iter().all(|error| error.starts_with("bot.yaml:2:")), "{errors:?}");
    assert!(errors[1].contains("`when` of rule 2") && errors[1].contains("true or false"), "{errors:?}");
}

#[test]
fn a_candle_rule_can_keep_to_one_interval_and_sees_the_others_up_to_date() {
    let strategy =
        "candles: [1m, 3m], rules: [{ event: candle, interval: 1m, then: 'log(candle(#{ interval: \"3m\" }).close)' }]";
    let mut rig = Bot { strategy, ..Bot::default() }.start();
    [20, 21, 22].into_iter().for_each(|close| rig.close_bar(close));
    rig.market(MarketEvent::Candle(bar(Interval::Minutes(3), START, 22)));
    assert_eq!(rig.logs(), ["10", "10", "22"]);
}

#[test]
fn a_condition_cannot_trade_even_through_a_helper() {
    let strategy = "rules: [{ event: trade, when: sneak(), then: log(1) }]";
    let mut rig = Bot { strategy, script: "fn sneak() { buy(1); false }", ..Bot::default() }.start();
    rig.cue(1);
    assert!(rig.sent().is_empty() && rig.errors()[0].contains("only looks"));
}
