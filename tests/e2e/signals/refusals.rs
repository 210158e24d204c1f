//! What is turned away, and that turning it away costs the next signal nothing.

use std::io::Write;
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::*;

#[test]
fn each_bad_signal_is_told_why_and_has_no_effect() {
    let project = Project::with("sim", "", SIGNAL, BUYER).taking_signals();
    let (bot, now) = (project.start(), seconds_now());
    let nested = format!(r#"{{"secret": "{SECRET}", "qty": 1, "deep": {}{}}}"#, "[".repeat(7_000), "]".repeat(7_000));
    for (strategy, body, status, result) in [
        ("it", r#"{"secret": "a guess", "qty": 1}"#, 401, "unauthorized"),
        ("it", r#"{"secret": "", "qty": 1}"#, 401, "unauthorized"),
        ("it", r#"{"qty": 1}"#, 401, "unauthorized"),
        ("other", &format!(r#"{{"secret": "{SECRET}"}}"#), 404, "unknown"),
        ("it", &format!("\"{SECRET}\""), 400, "malformed"),
        ("it", &format!(r#"{{"secret": "{SECRET}", "qty": {{{{plot_0}}}}}}"#), 400, "malformed"),
        ("it", "", 400, "malformed"),
        ("it", &nested, 400, "malformed"),
    ] {
        assert_eq!(bot.post_signal(strategy, body), answer(status, result), "{body:.80}");
    }
    for (fields, status, result) in [
        (json!({ "qty": 1, "padding": "x".repeat(17_000) }), 413, "too_large"),
        (json!({ "qty": 1, "time": spelt(now - 120) }), 400, "stale"),
        (json!({ "qty": 1, "time": ((now - 120) * 1_000).to_string() }), 400, "stale"),
        (json!({ "qty": 1, "time": now + 3_600 }), 400, "stale"),
        (json!({ "qty": 1, "time": "{{timenow}}" }), 400, "malformed"),
        (json!({ "qty": 1, "id": ["a"] }), 400, "malformed"),
        (json!({ "qty": 1, "symbol": "ETHUSDT" }), 422, "misdirected"),
        (json!({ "qty": 1, "symbol": "" }), 400, "malformed"),
        (json!({ "qty": 1, "ticker": ["BTCUSDT"] }), 400, "malformed"),
        (json!({ "qty": 1, "id": " " }), 400, "malformed"),
        (json!({ "qty": 1, "id": format!("{SECRET}-1") }), 400, "malformed"),
        (json!({ "id": "a", "quantity": 1 }), 422, "failed"),
    ] {
        assert_eq!(bot.send(fields.clone()), answer(status, result), "{:.80}", fields.to_string());
    }
    project.lanyard(&["halt"]).assert_succeeded(&[]);
    assert_eq!(bot.send(json!({ "id": "a", "qty": 1 })), answer(409, "halted"));
    for route in ["/metrics", "/healthz", "/api/status", "/"] {
        assert_eq!(get(&bot.signal_address(), route).0, 404);
    }
    assert_eq!(project.signals_taken(), "0");

    assert_eq!(bot.send(json!({ "id": "a", "qty": 1, "ticker": "SPX" })), answer(200, "accepted"));
    let ended = bot.stop();
    assert_eq!(ended.summary()["orders"], 1);
    assert!(ended.log.contains("`secret` is missing or wrong") && !ended.log.contains(SECRET), "{}", ended.log);
}

#[test]
fn neither_stalled_clients_nor_a_flood_of_wrong_secrets_keep_a_right_one_out() {
    let project = Project::with("sim", "", SIGNAL, COUNTER).taking_signals();
    let bot = project.start();
    let (address, is_over, refused) = (bot.signal_address(), AtomicBool::new(false), AtomicUsize::new(0));
    let stall = |_| {
        let mut stream = TcpStream::connect(&address).unwrap();
        stream.write_all(b"POST /signal/it HTTP/1.1\r\nContent-Length: 100\r\n\r\n{").unwrap();
        stream
    };
    let _stalled: Vec<_> = (0..200).map(stall).collect();
    let answers = std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !is_over.load(Ordering::Relaxed) {
                    assert_eq!(post_signal(&address, "it", r#"{"secret": "a guess"}"#).0, 401);
                    refused.fetch_add(1, Ordering::Relaxed);
                }
            });
        }
        within(PATIENCE, || (refused.load(Ordering::Relaxed) > 500).then_some(()));
        let answers: Vec<_> = (0..5).map(|id| bot.send(json!({ "id": id }))).collect();
        is_over.store(true, Ordering::Relaxed);
        answers
    });
    assert!(refused.load(Ordering::Relaxed) > 500, "there was no flood");
    assert_eq!(answers, vec![answer(200, "accepted"); 5]);
    assert_eq!(project.signals_taken(), "5");
    assert!(bot.log().matches("missing or wrong").count() < 10);
}

#[test]
fn a_sender_that_runs_wild_is_throttled_and_then_served_again() {
    let project = Project::with("sim", "", SIGNAL, COUNTER).taking_signals();
    let bot = project.start();
    // Unreadable ones count too, and wait for no disk.
    let refusal = (0..5_000).map(|_| bot.send(json!({ "time": "soon" }))).position(|it| it == answer(429, "throttled"));
    assert!(refusal.is_some_and(|after| after >= 200), "{refusal:?}");
    within(Duration::from_secs(5), || (bot.send(json!({})).0 == 200).then_some(())).unwrap();
}
