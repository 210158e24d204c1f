//! Brings one file from the archive: resumed, checked against its SHA-256, and named only once it is whole.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use reqwest::header::{CONTENT_RANGE, RANGE};
use reqwest::{Client, Response, StatusCode};
use sha2::{Digest, Sha256};

use super::Error;
use crate::model::backoff;
use crate::venue::NetworkError;

/// In a row, without getting any further.
const TRIES: u32 = 4;
const MISMATCHES_MAX: u32 = 2;
const SILENCE_MAX: Duration = Duration::from_secs(30);

type Checksum = [u8; 32];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Fetched,
    /// It was here already, and is still what the archive has.
    Kept,
    Missing,
    /// It never matched its checksum, and was thrown away.
    Corrupt,
}

enum Setback {
    Passing(String),
    Mismatch,
    Final(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Final(error)
    }
}

pub struct Download<'a> {
    pub client: &'a Client,
    pub url: String,
    pub path: PathBuf,
    /// Is told the size of each piece that arrives.
    pub on_bytes: &'a dyn Fn(u64),
}

impl Download<'_> {
    pub async fn run(&self) -> Result<Outcome, Error> {
        let (mut failures, mut mismatches, mut furthest) = (0, 0, self.bytes_held());
        loop {
            match self.attempt().await {
                Ok(outcome) => return Ok(outcome),
                Err(Setback::Final(error)) => return Err(error),
                Err(Setback::Mismatch) => {
                    mismatches += 1;
                    if mismatches == MISMATCHES_MAX {
                        return Ok(Outcome::Corrupt);
                    }
                }
                Err(Setback::Passing(why)) => {
                    failures = if self.bytes_held() > furthest { 1 } else { failures + 1 };
                    furthest = furthest.max(self.bytes_held());
                    if failures == TRIES {
                        let remedy = "run the command again to carry on from here";
                        return Err(Error::Failed(format!("cannot fetch {}: {why}; {remedy}", self.url)));
                    }
                    tracing::debug!("trying {} again: {why}", self.url);
                    tokio::time::sleep(backoff(failures)).await;
                }
            }
        }
    }

    async fn attempt(&self) -> Result<Outcome, Setback> {
        let Some(expected) = self.published_checksum().await? else { return Ok(Outcome::Missing) };
        if checksum(&self.path).await == Some(expected) {
            return Ok(Outcome::Kept);
        }
        let held = self.bytes_held();
        let Some(response) = self.get(&self.url, held).await? else { return Ok(Outcome::Missing) };
        let part = self.part();
        // That is the answer when we have all of it already.
        if response.status() != StatusCode::RANGE_NOT_SATISFIABLE {
            self.save(response, held).await?;
        }
        if checksum(&part).await != Some(expected) {
            _ = fs::remove_file(&part);
            return Err(Setback::Mismatch);
        }
        fs::rename(&part, &self.path).map_err(Error::writing(&self.path))?;
        Ok(Outcome::Fetched)
    }

    async fn published_checksum(&self) -> Result<Option<Checksum>, Setback> {
        let Some(mut response) = self.get(&format!("{}.CHECKSUM", self.url), 0).await? else { return Ok(None) };
        let (mut text, mut checksum) = (Vec::new(), Checksum::default());
        while text.len() < 2 * checksum.len()
            && let Some(chunk) = patiently(response.chunk()).await?
        {
            text.extend_from_slice(&chunk);
        }
        text.truncate(2 * checksum.len());
        let decoded = hex::decode_to_slice(text, &mut checksum);
        decoded.map(|()| Some(checksum)).map_err(|_| Setback::Passing("its .CHECKSUM file holds no SHA-256".into()))
    }

    /// Nothing if there is no such file.
    async fn get(&self, url: &str, from: u64) -> Result<Option<Response>, Setback> {
        let request = self.client.get(url);
        let request = if from > 0 { request.header(RANGE, format!("bytes={from}-")) } else { request };
        let response = patiently(request.send()).await?;
        match response.status().as_u16() {
            200 | 206 | 416 => Ok(Some(response)),
            404 => Ok(None),
            408 | 429 | 500.. => Err(Setback::Passing(format!("HTTP {}", response.status()))),
            _ => Err(Error::Failed(format!("{url} is answered with HTTP {}; check --url", response.status())).into()),
        }
    }

    async fn save(&self, mut response: Response, held: u64) -> Result<(), Setback> {
        let range = response.headers().get(CONTENT_RANGE).map(|range| range.as_bytes()).unwrap_or_default();
        // A server may ignore the range, and send everything.
        let resumes = range.starts_with(format!("bytes {held}-").as_bytes());
        let part = self.part();
        let failed = Error::writing(&part);
        part.parent().map_or(Ok(()), fs::create_dir_all).map_err(&failed)?;
        let file = File::options().create(true).write(true).append(resumes).truncate(!resumes).open(&part);
        let mut file = file.map_err(&failed)?;
        while let Some(chunk) = patiently(response.chunk()).await? {
            file.write_all(&chunk).map_err(&failed)?;
            (self.on_bytes)(chunk.len() as u64);
        }
        Ok(())
    }

    fn part(&self) -> PathBuf {
        self.path.with_added_extension("part")
    }

    fn bytes_held(&self) -> u64 {
        fs::metadata(self.part()).map_or(0, |part| part.len())
    }
}

async fn patiently<T>(step: impl Future<Output = reqwest::Result<T>>) -> Result<T, Setback> {
    let answer = tokio::time::timeout(SILENCE_MAX, step).await;
    let answer = answer.map_err(|_| Setback::Passing("the server has gone silent".into()))?;
    answer.map_err(|error| Setback::Passing(NetworkError::from(error).to_string()))
}

/// On a thread of its own, so that gigabytes of it do not stall the other downloads.
async fn checksum(path: &Path) -> Option<Checksum> {
    let mut file = File::open(path).ok()?;
    let digest = move || -> io::Result<Checksum> {
        let (mut digest, mut buffer) = (Sha256::new(), vec![0; 256 << 10]);
        while let count @ 1.. = file.read(&mut buffer)? {
            digest.update(&buffer[..count]);
        }
        Ok(digest.finalize().into())
    };
    tokio::task::spawn_blocking(digest).await.ok()?.ok()
}
