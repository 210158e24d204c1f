//! The least that a client which stores an order before sending it can do: parse, sign, sync one write, and send.
//!
//! One thread, blocking sockets and no dependency, so that `rustc -O` builds it. It trades as lift.rhai does, keeps its
//! file in the working folder, and finds EXCHANGE, KEY and SECRET in the environment.

use std::error::Error;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::FileExt;
use std::time::{SystemTime, UNIX_EPOCH};
use std::{array, env};

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Link = BufReader<TcpStream>;

const PAGE: usize = 4_096;
const PAGES: u64 = 256;

fn main() -> Result<()> {
    let (address, key) = (env::var("EXCHANGE")?, env::var("KEY")?);
    let signer = Signer::new(env::var("SECRET")?.as_bytes());
    // Written in full beforehand, so that a sync has no size or extent to record.
    let mut file = File::create("orders")?;
    (0..PAGES).try_for_each(|_| file.write_all(&[0; PAGE]))?;
    file.sync_all()?;

    let (mut quotes, mut orders) = (connect(&address)?, connect(&address)?);
    let upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n\
                   Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";
    call(&mut quotes, &format!("GET /public/stream?streams=btcusdt@bookTicker HTTP/1.1\r\n{upgrade}\r\n\r\n"))?;

    for number in 0.. {
        let quote = read_frame(&mut quotes)?;
        if field(&quote, r#""B":""#)?.parse::<f64>()? <= field(&quote, r#""A":""#)?.parse()? {
            continue;
        }
        let (ask, now) = (field(&quote, r#""a":""#)?, SystemTime::now().duration_since(UNIX_EPOCH)?.as_millis());
        let query = format!(
            "symbol=BTCUSDT&side=BUY&type=LIMIT&timeInForce=IOC&quantity=1&price={ask}\
             &newClientOrderId=floor-{number}&timestamp={now}"
        );
        let signature = signer.sign(query.as_bytes());
        file.write_all_at(query.as_bytes(), number % PAGES * PAGE as u64)?;
        file.sync_data()?;
        let headers = format!("Host: {address}\r\nX-MBX-APIKEY: {key}\r\nContent-Length: 0");
        call(&mut orders, &format!("POST /fapi/v1/order?{query}&signature={signature} HTTP/1.1\r\n{headers}\r\n\r\n"))?;
    }
    Ok(())
}

fn connect(address: &str) -> Result<Link> {
    let stream = TcpStream::connect(address)?;
    stream.set_nodelay(true)?;
    Ok(BufReader::new(stream))
}

/// Sends the request in one write, and reads past its reply.
fn call(link: &mut Link, request: &str) -> Result<()> {
    link.get_mut().write_all(request.as_bytes())?;
    let mut length = 0;
    for line in link.lines() {
        match line?.as_str() {
            "" => break,
            line => length = line.strip_prefix("Content-Length: ").map_or(Ok(length), str::parse)?,
        }
    }
    Ok(link.read_exact(&mut vec![0; length])?)
}

fn read_frame(link: &mut Link) -> Result<String> {
    let mut head = [0; 2];
    link.read_exact(&mut head)?;
    let mut length = usize::from(head[1]);
    if length == 126 {
        link.read_exact(&mut head)?;
        length = u16::from_be_bytes(head).into();
    }
    let mut payload = vec![0; length];
    link.read_exact(&mut payload)?;
    Ok(String::from_utf8(payload)?)
}

fn field<'a>(json: &'a str, opening: &str) -> Result<&'a str> {
    Ok(json.split_once(opening).and_then(|(_, rest)| rest.split('"').next()).ok_or("not a quote")?)
}

/// HMAC-SHA256, with a secret of up to 64 bytes. The server checks every signature.
struct Signer {
    secret: [u8; 64],
    start: [u32; 8],
    rounds: [u32; 64],
}

impl Signer {
    fn new(secret: &[u8]) -> Self {
        // SHA-256's constants are the fractions of the first primes' square and cube roots.
        let primes: Vec<u32> = (2..).filter(|n| (2..*n).all(|divisor| n % divisor != 0)).take(64).collect();
        let fraction = |root: f64| (root.fract() * 2_f64.powi(32)) as u32;
        Self {
            secret: array::from_fn(|i| secret.get(i).copied().unwrap_or(0)),
            start: array::from_fn(|i| fraction(f64::from(primes[i]).sqrt())),
            rounds: array::from_fn(|i| fraction(f64::from(primes[i]).cbrt())),
        }
    }

    fn sign(&self, message: &[u8]) -> String {
        let keyed = |pad: u8, text: &[u8]| self.hash([&self.secret.map(|byte| byte ^ pad), text].concat());
        let inner = keyed(0x36, message).map(u32::to_be_bytes);
        keyed(0x5c, inner.as_flattened()).map(|word| format!("{word:08x}")).concat()
    }

    fn hash(&self, mut bytes: Vec<u8>) -> [u32; 8] {
        let bits = bytes.len() as u64 * 8;
        bytes.push(0x80);
        bytes.resize((bytes.len() + 8).next_multiple_of(64) - 8, 0);
        bytes.extend(bits.to_be_bytes());
        bytes.chunks(64).fold(self.start, |state, block| self.compress(state, block))
    }

    fn compress(&self, state: [u32; 8], block: &[u8]) -> [u32; 8] {
        let sum = |terms: &[u32]| terms.iter().fold(0_u32, |sum, term| sum.wrapping_add(*term));
        let small = |x: u32, [a, b, c]: [u32; 3]| x.rotate_right(a) ^ x.rotate_right(b) ^ (x >> c);
        let big = |x: u32, [a, b, c]: [u32; 3]| x.rotate_right(a) ^ x.rotate_right(b) ^ x.rotate_right(c);
        let (mut w, mut mixed) = ([0; 64], state);
        for i in 0..64 {
            w[i] = match i {
                ..16 => u32::from_be_bytes(array::from_fn(|byte| block[4 * i + byte])),
                _ => sum(&[w[i - 16], small(w[i - 15], [7, 18, 3]), w[i - 7], small(w[i - 2], [17, 19, 10])]),
            };
            let [a, b, c, d, e, f, g, h] = mixed;
            let t = sum(&[h, big(e, [6, 11, 25]), (e & f) ^ (!e & g), self.rounds[i], w[i]]);
            mixed = [sum(&[t, big(a, [2, 13, 22]), (a & b) ^ (a & c) ^ (b & c)]), a, b, c, sum(&[d, t]), e, f, g];
        }
        array::from_fn(|i| state[i].wrapping_add(mixed[i]))
    }
}
