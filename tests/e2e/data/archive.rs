//! A stand-in for Binance's archive of history files.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use sha2::{Digest, Sha256};

use crate::harness::{Ended, Project};

#[derive(Default)]
pub struct Shelves {
    pub files: BTreeMap<String, Vec<u8>>,
    /// No reply with a zip gets further than this.
    pub cut_after: Option<usize>,
    pub ignores_ranges: bool,
    /// So many of the next requests are refused.
    pub outages: usize,
    /// Each request for a zip, with the byte from which it was wanted.
    pub asked: Vec<(String, usize)>,
}

pub struct Archive {
    pub url: String,
    shelves: Arc<Mutex<Shelves>>,
}

impl Archive {
    pub fn start() -> Self {
        let (listener, shelves) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Shelves>>::default());
        let archive = Self { url: format!("http://{}", listener.local_addr().unwrap()), shelves: shelves.clone() };
        std::thread::spawn(move || listener.incoming().for_each(|it| shelves.lock().unwrap().serve(it.unwrap())));
        archive
    }

    pub fn shelves(&self) -> MutexGuard<'_, Shelves> {
        self.shelves.lock().unwrap()
    }

    pub fn publish(&self, path: &str, content: &str) {
        let checksum = format!("{}  {}\n", hex::encode(Sha256::digest(content)), path.rsplit('/').next().unwrap());
        self.shelves().files.extend([(path.into(), content.into()), (format!("{path}.CHECKSUM"), checksum.into())]);
    }

    /// Also returns which zips it asked for.
    pub fn fetch(&self, project: &Project, arguments: &str) -> (Ended, Vec<(String, usize)>) {
        let command = format!("data fetch {arguments} --url {}", self.url);
        let ended = project.lanyard_line(&command);
        (ended, std::mem::take(&mut self.shelves().asked))
    }
}

impl Shelves {
    fn serve(&mut self, mut socket: TcpStream) {
        let head: Vec<_> =
            BufReader::new(&socket).lines().map_while(Result::ok).take_while(|it| !it.is_empty()).collect();
        let Some(path) = head.first().and_then(|line| line.split(' ').nth(1)?.strip_prefix("/data/")) else { return };
        let from = head.iter().find_map(|line| line.strip_prefix("range: bytes=")?.strip_suffix('-')?.parse().ok());
        let is_zip = path.ends_with(".zip");
        self.asked.extend(is_zip.then(|| (path.into(), from.unwrap_or(0))));
        let (status, body): (String, &[u8]) = match (self.files.get(path), from.filter(|_| !self.ignores_ranges)) {
            _ if self.outages > 0 => ("503 Busy".into(), b""),
            (None, _) => ("404 Not Found".into(), b""),
            (Some(file), None) => ("200 OK".into(), file),
            (Some(file), Some(from)) if from >= file.len() => ("416 Beyond".into(), b""),
            (Some(file), Some(from)) => {
                (format!("206 Part\r\nContent-Range: bytes {from}-{}/{}", file.len() - 1, file.len()), &file[from..])
            }
        };
        self.outages = self.outages.saturating_sub(1);
        let head = format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len());
        let sent = self.cut_after.filter(|_| is_zip).unwrap_or(usize::MAX).min(body.len());
        _ = socket.write_all(&[head.as_bytes(), &body[..sent]].concat());
    }
}
