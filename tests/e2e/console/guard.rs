//! Clients that send too much, too often, or too slowly.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;

use super::{answer_on, bearer, call, connect, idle_bot};
use crate::harness::{Bot, wait_for};

const SCRAPE: &str = "GET /metrics HTTP/1.1\r\nHost: bot\r\n\r\n";

fn is_hung_up(mut stream: &TcpStream) -> bool {
    stream.read(&mut [0]).map_or_else(|error| error.kind() == ErrorKind::ConnectionReset, |count| count == 0)
}

#[track_caller]
fn assert_trades_and_obeys(bot: &Bot) {
    let quotes = bot.wait_for_state("its state", |_| true)["quotes"].as_u64();
    bot.wait_for_state("another quote", |state| state["quotes"].as_u64() > quotes);
    let paused = call(bot, "POST /api/command", &[&bearer(bot)], r#"{"verb": "pause"}"#);
    assert!(paused.body.contains(r#""status":"paused""#), "{}", paused.body);
}

#[test]
fn what_is_too_large_or_malformed_is_refused_without_being_read() {
    let (_project, bot) = idle_bot();
    let announced = "POST /api/command HTTP/1.1\r\nHost: bot\r\nContent-Length: 1000000000\r\n\r\n";
    assert_eq!(answer_on(connect(&bot, announced)).code, 413);
    let chunks = format!("400\r\n{}\r\n", "x".repeat(0x400)).repeat(65);
    let chunked = format!("POST /api/command HTTP/1.1\r\nHost: bot\r\nTransfer-Encoding: chunked\r\n\r\n{chunks}");
    assert_eq!(answer_on(connect(&bot, &chunked)).code, 413);
    assert_eq!(call(&bot, "POST /api/command", &[&bearer(&bot)], &" ".repeat(5_000)).code, 413);
    assert_eq!(call(&bot, "GET /healthz", &[&format!("X-Long: {}", "x".repeat(17_000))], "").code, 431);
    assert_eq!(answer_on(connect(&bot, "\x16\x03\x01 hello\r\n\r\n")).code, 400);
    assert_eq!(call(&bot, "POST /api/view", &[&bearer(&bot)], r#"{"span": "1y"}"#).code, 422);
    assert_eq!(call(&bot, "GET /console/../control.json", &[], "").code, 404);
    assert_trades_and_obeys(&bot);
}

#[test]
fn stalled_clients_lock_nobody_out_and_are_dropped() {
    let (_project, bot) = idle_bot();
    let stalled: Vec<_> = (0..200).map(|_| connect(&bot, "GET /healthz HTTP/1.1\r\nHost: b")).collect();
    assert_trades_and_obeys(&bot);
    let is_gone_already = |stream: &TcpStream| stream.set_nonblocking(true).is_ok() && is_hung_up(stream);
    assert!(stalled[..200 - 128].iter().all(is_gone_already), "the oldest did not give way");

    let silent = connect(&bot, "");
    let unfinished = connect(&bot, "POST /api/command HTTP/1.1\r\nHost: bot\r\nContent-Length: 20\r\n\r\n{");
    // It asks for far more than the sockets can hold, and reads none of it.
    let mut deaf = connect(&bot, &"GET /console/uplot.js HTTP/1.1\r\nHost: bot\r\n\r\n".repeat(1_000));
    assert_eq!(answer_on(unfinished).code, 408);
    assert!(is_hung_up(&silent) && is_hung_up(&stalled[199]));
    wait_for("the deaf client to be dropped", || deaf.write_all(b"\r\n").err());
}

#[test]
fn a_flood_keeps_neither_the_engine_nor_the_operator_from_their_work() {
    let (_project, bot) = idle_bot();
    let (is_over, answers) = (AtomicBool::new(false), AtomicUsize::new(0));
    let flood = |request: &str| {
        while !is_over.load(Ordering::Relaxed) {
            let mut stream = connect(&bot, request);
            stream.read_exact(&mut [0; 12]).unwrap();
            answers.fetch_add(1, Ordering::Relaxed);
        }
    };
    let (scrapes, guess) = (SCRAPE.repeat(10), "GET /api/status HTTP/1.1\r\nAuthorization: Bearer guess\r\n\r\n");
    thread::scope(|scope| {
        for request in [&*scrapes, guess].repeat(8) {
            scope.spawn(move || flood(request));
        }
        let operator = scope.spawn(|| {
            wait_for("the flood", || (answers.load(Ordering::Relaxed) > 500).then_some(()));
            assert_trades_and_obeys(&bot);
        });
        let outcome = operator.join();
        is_over.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
    assert!(!bot.log().contains("guess"));
}
