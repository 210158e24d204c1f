//! Just enough HTTP to call the bot and the exchange.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::Value;

/// Each header line ends in `\r\n`. Returns the status and the body.
pub fn request(address: &str, method: &str, target: &str, headers: &str) -> (u16, String) {
    send(address, &format!("{method} {target} HTTP/1.0\r\nHost: {address}\r\nContent-Length: 0\r\n{headers}\r\n"))
}

pub fn get(address: &str, target: &str) -> (u16, String) {
    request(address, "GET", target, "")
}

/// As TradingView does: with no header of its own, and labelled as plain text. Returns the status and `result`.
pub fn post_signal(address: &str, strategy: &str, body: &str) -> (u16, String) {
    let head = format!("POST /signal/{strategy} HTTP/1.1\r\nHost: bot.example\r\nConnection: close\r\n");
    let labels = format!("Content-Type: text/plain; charset=utf-8\r\nContent-Length: {}\r\n", body.len());
    let (status, body) = send(address, &format!("{head}{labels}\r\n{body}"));
    let answer: Value = serde_json::from_str(&body).unwrap_or_default();
    (status, answer["result"].as_str().unwrap_or(&body).into())
}

fn send(address: &str, request: &str) -> (u16, String) {
    let (mut stream, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    stream.set_read_timeout(Some(super::PATIENCE)).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.split(' ').nth(1).unwrap().parse().unwrap(), body.to_owned())
}
