//! The listener and what the console reads from it. The page itself is tested in `tests/clients`.

mod access;
mod guard;
mod view;

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::harness::{Bot, PATIENCE, Project, wait_for};

const IDLE: &str = "fn init() { #{ quotes: 0 } }\nfn on_quote() { this.quotes += 1; }";

fn idle_bot() -> (Project, Bot) {
    let project = Project::with("sim", "", "", IDLE);
    let bot = project.start();
    (project, bot)
}

struct Answer {
    code: u16,
    /// In lower case.
    head: String,
    body: String,
}

fn connect(bot: &Bot, first_bytes: &str) -> TcpStream {
    let mut stream = TcpStream::connect(&bot.address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_write_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(first_bytes.as_bytes()).unwrap();
    stream
}

/// Reads until the bot hangs up, which it may do with a reset if it has left some of the request unread.
fn answer_on(mut stream: TcpStream) -> Answer {
    let mut text = Vec::new();
    _ = stream.read_to_end(&mut text);
    let text = String::from_utf8(text).unwrap();
    let (head, body) = text.split_once("\r\n\r\n").unwrap_or_else(|| panic!("no answer in `{text}`"));
    Answer { code: head[9..12].parse().unwrap(), head: head.to_lowercase(), body: body.into() }
}

/// `line` is the method and the target. The `Host` is the bot's address, unless `headers` has one.
fn call(bot: &Bot, line: &str, headers: &[&str], body: &str) -> Answer {
    let host = format!("Host: {}", bot.address);
    let host = (!headers.iter().any(|it| it.starts_with("Host:"))).then_some(host.as_str());
    let headers: String = headers.iter().copied().chain(host).flat_map(|it| [it, "\r\n"]).collect();
    let rest = format!("Connection: close\r\nContent-Type: application/json\r\nContent-Length: {}", body.len());
    answer_on(connect(bot, &format!("{line} HTTP/1.1\r\n{headers}{rest}\r\n\r\n{body}")))
}

fn bearer(bot: &Bot) -> String {
    format!("Authorization: Bearer {}", bot.token)
}

#[track_caller]
fn view_when(bot: &Bot, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
    let view = || call(bot, "POST /api/view", &[&bearer(bot)], &json!({ "span": "5m" }).to_string()).body;
    wait_for(what, || Some(serde_json::from_str(&view()).unwrap()).filter(&holds))
}
