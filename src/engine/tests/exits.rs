//! Which position a level is for, and what `set_orders` finds to send.

use super::*;

/// Each cue runs the statement at its place in the list.
fn told(strategy: &str, statements: &[&str]) -> Rig {
    let cases: String = (0..).zip(statements).map(|(cue, it)| format!("if t.price == {cue} {{ {it} }}\n")).collect();
    Bot {
        account: "heartbeat: off, risk: { max_order_notional: 500 }",
        strategy,
        script: &format!("fn on_trade(t) {{ {cases} }}"),
    }
    .start()
}

#[test]
fn levels_merge_over_the_configs_and_end_with_their_position() {
    let mut rig = told(
        "protect: { stop_loss: 10%, take_profit: 20% }",
        &["protect(#{ take_profit: () }); buy(1)", "close()", "sell(2)"],
    );
    rig.cue(0);
    rig.fill(0);
    assert_eq!(rig.sent(), ["buy 1", "sell 1 stop 90 exit"]);
    rig.accept(1);
    rig.cue(1);
    rig.fill(2);
    assert_eq!(rig.sent(), ["sell 1 exit", "cancel"]);
    rig.cue(2);
    rig.fill(3);
    assert_eq!(rig.sent(), ["sell 2", "buy 2 stop 110 exit", "buy 2 take_profit 80 exit"]);
}

#[test]
fn a_level_given_with_a_flip_is_for_the_new_position_and_one_on_a_refused_order_for_none() {
    let mut rig =
        told("", &["buy(9, #{ protect: #{ stop_loss: 99 } }); buy(1)", "protect(#{ stop_loss: 105 }); target(-1)"]);
    rig.cue(0);
    rig.fill(0);
    rig.cue(1);
    rig.fill(1);
    rig.fill(2);
    assert_eq!(rig.sent(), ["buy 1", "sell 1 exit", "sell 1", "buy 1 stop 105 exit"]);
}

#[test]
fn levels_go_to_the_position_that_their_call_opens_and_otherwise_to_the_one_that_is_held() {
    let stop = |price| format!("protect(#{{ stop_loss: {price} }})");
    for (calls, expected) in [
        (vec![format!("close(); buy(1); {}", stop(95))], "sell 1 exit, buy 1, sell 1 stop 95 exit"),
        (vec![format!("sell(2, #{{ price: 101 }}); {}", stop(105))], "sell 2 at 101, buy 1 stop 105 exit"),
        (vec!["target(-1)".into(), stop(95)], "sell 1 exit, sell 1 stop 95 exit, cancel, sell 1"),
        (vec![format!("target(-9); {}", stop(105)), String::new()], "sell 1 exit"),
        (vec![format!("sell(1, #{{ price: 101 }}); {}", stop(95))], "sell 1 at 101, sell 1 stop 95 exit, cancel"),
        (vec!["target(1, #{ protect: #{ stop_loss: 95 } })".into()], "sell 1 stop 95 exit"),
    ] {
        let mut rig = told("", &["buy(1)"].into_iter().chain(calls.iter().map(String::as_str)).collect::<Vec<_>>());
        rig.cue(0);
        rig.fill(0);
        rig.sent();
        (1..).take(calls.len()).for_each(|cue| rig.cue(cue));
        let mut next = 1;
        while next < rig.summary().counts.orders as usize {
            if rig.order(next).terms.trigger.is_some() {
                rig.accept(next)
            } else {
                rig.fill(next)
            }
            next += 1;
        }
        let sorted = |mut requests: Vec<String>| {
            requests.sort();
            requests
        };
        assert_eq!(sorted(rig.sent()), sorted(expected.split(", ").map(String::from).collect()), "{calls:?}");
    }
}

#[test]
fn a_price_given_beside_an_entry_that_is_refused_does_not_wait_for_the_next_position() {
    let mut rig = told("", &["buy(9); protect(#{ take_profit: 110, stop_loss: \"5%\" })", "sell(1)"]);
    rig.cue(0);
    rig.cue(1);
    rig.fill(0);
    assert_eq!(rig.sent(), ["sell 1", "buy 1 stop 105 exit"]);
}

#[test]
fn a_stop_further_away_than_zero_is_an_alarm() {
    let mut rig = told("protect: { stop_loss: { distance: 500 } }", &["buy(1)"]);
    rig.cue(0);
    rig.fill(0);
    assert_eq!(rig.alerts(), ["unprotected"]);
}

#[test]
fn a_list_that_is_given_again_at_every_refusal_is_refused_once() {
    let mut rig = script(
        "fn list() { set_orders([1, 2, 0.001].map(|qty| #{ side: \"buy\", qty: qty, price: 99 })); }
         fn on_start() { list(); } fn on_order() { list(); }",
    )
    .start();
    (0..2).for_each(|index| rig.accept(index));
    assert_eq!((rig.refusals(), rig.strategy().status), (vec!["min_notional".into()], Activity::Active));
}

#[test]
fn an_owner_can_close_while_a_guards_limit_order_rests() {
    let yaml = "accounts: { main: { venue: binance-usdm } }
strategies:
  a: { symbols: BTCUSDT, rules: [{ event: trade, then: target(event.price) }] }
  b: { role: guard, rules: [{ event: margin_call, then: 'close(#{ price: 110, symbol: \"BTCUSDT\" })' }] }";
    let mut rig = Rig::start(load(&[("bot.yaml", yaml)]), BTreeMap::new(), Snapshot::default(), START);
    rig.cue(1);
    rig.fill(0);
    rig.venue(AccountEvent::MarginCall(vec![]));
    rig.accept(1);
    rig.cue(0);
    rig.reply(1, Action::Cancel, VenueStatus::Canceled, dec!(0));
    assert_eq!(rig.sent(), ["buy 1", "sell 1 at 110 exit", "cancel", "sell 1 exit"]);
}

#[test]
fn a_level_that_on_fill_sets_is_the_first_to_go_out() {
    let script = "fn on_trade(t) { buy(1); } fn on_fill(f) { protect(#{ stop_loss: f.price - 3 }); }";
    let mut rig = Bot { script, strategy: "protect: { stop_loss: 10% }", ..Bot::default() }.start();
    rig.cue(0);
    rig.fill(0);
    assert_eq!(rig.sent(), ["buy 1", "sell 1 stop 97 exit"]);
}

#[test]
fn a_position_that_only_seems_flat_because_fills_crossed_keeps_its_stop() {
    let mut rig = told("", &["buy(1, #{ protect: #{ stop_loss: 95 } })", "buy(1)", "sell(1)"]);
    rig.cue(0);
    rig.fill(0);
    rig.accept(1);
    rig.cue(1);
    let (report, late) = rig.fill_event(&rig.order(2));
    rig.reply(2, Action::Place, VenueStatus::Filled, dec!(1));
    rig.cue(2);
    rig.fill(3);
    rig.venue(AccountEvent::Order(Box::new(report), Some(late)));
    assert_eq!(
        (rig.held(), rig.sent()),
        (dec!(1), ["buy 1", "sell 1 stop 95 exit", "buy 1", "sell 1 exit"].map(String::from).into())
    );
}

#[test]
fn what_is_left_after_an_exit_has_fired_is_closed_at_market() {
    let mut rig = told("protect: { trail: 1% }", &["buy(1)"]);
    rig.cue(0);
    rig.fill(0);
    rig.accept(1);
    rig.cue(0);
    rig.fill(2);
    rig.sent();
    rig.fill(1);
    assert_eq!(rig.sent(), ["sell 1 exit"]);
}

#[test]
fn a_stop_that_changes_with_every_quote_is_moved_once_a_second() {
    let script = "fn on_trade(t) { buy(1); } fn on_quote(q) { protect(#{ stop_loss: q.bid - 10 }); }";
    let mut rig = super::script(script).start();
    rig.move_to(dec!(100));
    rig.cue(0);
    rig.fill(0);
    let mut answered = 1;
    for step in 1..=30 {
        rig.now = rig.now + Duration::from_millis(100);
        rig.move_to(dec!(100) + Decimal::new(step, 1));
        while let Some(request) = rig.requests.pop() {
            match request {
                Request::Cancel(order) => rig.venue(Reply::Order(order.id, Action::Cancel, Ok(None))),
                Request::Place { order, .. } if order.terms.is_exit() => {
                    rig.accept(answered);
                    answered += 1;
                }
                _ => {}
            }
        }
    }
    // In three seconds. A move is a bridge and its successor, or one of the two if the level has changed in between.
    let moved = answered - 2;
    assert!((3..=6).contains(&moved) && rig.summary().open_orders.len() == 1, "{moved}");
}

#[test]
fn set_orders_sends_only_the_difference() {
    let order = |side: &str, qty: u32, price: &str, tag: &str| {
        format!("#{{ side: \"{side}\", qty: {qty}, price: {price}, tag: \"{tag}\" }}")
    };
    let (bid, ask) = (order("buy", 2, "99.04", "a"), order("sell", 1, "101", "b"));
    for (list, options, expected) in [
        (format!("{ask}, {bid}"), "", vec![]),
        (format!("{bid}, {ask}, {}", order("buy", 1, "98", "c")), "", vec!["buy 1 at 98"]),
        (bid.clone(), "", vec!["cancel"]),
        (format!("{bid}, {}", order("sell", 0, "101", "b")), "", vec!["cancel"]),
        (format!("{bid}, {}", order("sell", 1, "101.5", "b")), "", vec!["amend to sell 1 at 101.5"]),
        (format!("{bid}, {}", order("sell", 1, "101.5", "b")), "tolerance: 0.5", vec![]),
        (format!("{bid}, {}", order("sell", 3, "101.5", "b")), "tolerance: \"1%\"", vec!["amend to sell 3 at 101"]),
        (format!("{bid}, {}", order("buy", 1, "97", "b")), "", vec!["buy 1 at 97", "cancel"]),
        (format!("{bid}, {}", order("sell", 9, "101", "b")), "", vec!["cancel"]),
    ] {
        let first = format!("set_orders([{bid}, {ask}]); sell(1, #{{ trigger: 90 }}); target(1, #{{ price: 95 }})");
        let mut rig = told("", &[&first, &format!("set_orders([{list}], #{{ {options} }})")]);
        rig.cue(0);
        (0..4).for_each(|index| rig.accept(index));
        rig.sent();
        rig.cue(1);
        let mut sent = rig.sent();
        sent.sort();
        assert_eq!(sent, expected, "{list} {options}");
    }
}

#[test]
fn set_orders_counts_what_has_filled_and_waits_for_fills_that_are_on_their_way() {
    let mut rig = told("", &["set_orders([#{ side: \"buy\", qty: 2, price: 99 }])"]);
    rig.cue(0);
    rig.reply(0, Action::Place, VenueStatus::Open, dec!(1));
    rig.cue(0);
    rig.reply(0, Action::Query, VenueStatus::Filled, dec!(2));
    rig.cue(0);
    assert_eq!(rig.sent(), ["buy 2 at 99"]);
    rig.fill(0);
    rig.cue(0);
    assert_eq!(rig.sent(), ["buy 2 at 99"]);
}

#[test]
fn a_guards_fill_reaches_both_is_the_owners_loss_and_pauses_the_owner() {
    let hear = "{ event: fill, then: 'log(event.cause)' }";
    let yaml = format!(
        "accounts: {{ main: {{ venue: binance-usdm }} }}
strategies:
  a: {{ symbols: BTCUSDT, rules: [{{ event: trade, then: target(2) }}, {hear}] }}
  b: {{ role: guard, rules: [{{ event: margin_call, then: 'log(positions()[0].owner); close()' }}, {hear}] }}"
    );
    let mut rig = Rig::start(load(&[("bot.yaml", &yaml)]), BTreeMap::new(), Snapshot::default(), START);
    rig.cue(0);
    rig.fill(0);
    rig.move_to(dec!(90));
    rig.venue(AccountEvent::MarginCall(vec![]));
    rig.cue(0);
    rig.fill(1);
    assert_eq!(
        (rig.sent(), rig.logs()),
        (vec!["buy 2".into(), "sell 2 exit".into()], ["strategy", "a", "guard", "guard"].map(String::from).into())
    );
    assert_eq!((rig.strategy().status, rig.strategy().realized_pnl), (Activity::Paused, dec!(-20)));
}
