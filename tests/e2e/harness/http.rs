//! Just enough HTTP to call the bot and the exchange.

use std::io::{Read, Write};
use std::net::TcpStream;

/// Each header line ends in `\r\n`. Returns the status and the body.
pub fn request(address: &str, method: &str, target: &str, headers: &str) -> (u16, String) {
    let (mut stream, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    stream.set_read_timeout(Some(super::PATIENCE)).unwrap();
    let head = format!("{method} {target} HTTP/1.0\r\nHost: {address}\r\nContent-Length: 0\r\n{headers}\r\n");
    stream.write_all(head.as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.split(' ').nth(1).unwrap().parse().unwrap(), body.to_owned())
}

pub fn get(address: &str, target: &str) -> (u16, String) {
    request(address, "GET", target, "")
}
