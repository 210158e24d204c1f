//! Calls the bot that holds a state folder.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use reqwest::{Client, RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::cli::address::reachable;
use crate::model::{Command, LedgerEntry, Summary};
use crate::ops::patience_for;
use crate::runtime::Error;
use crate::store::{Control, Store};
use crate::venue::local_client;

const ANSWER_WITHIN: Duration = Duration::from_secs(10);
/// For a bot that has the lock, and is about to listen or to end.
const SETTLE_WITHIN: Duration = Duration::from_secs(5);
const LOOK_EVERY: Duration = Duration::from_millis(100);

pub struct Running {
    folder: PathBuf,
    control: Control,
    client: Client,
}

impl Running {
    /// The lock decides. A crash leaves an address behind, which may be another program's by now.
    pub async fn on(folder: &Path) -> Result<Option<Self>, Error> {
        let deadline = Instant::now() + SETTLE_WITHIN;
        while Store::is_in_use(folder) {
            match Control::read(folder) {
                Ok(control) if is_listening(&control).await => {
                    let client = local_client().map_err(Error::cannot("call the bot"))?;
                    return Ok(Some(Self { folder: folder.into(), control, client }));
                }
                Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                    return Err(Error::cannot(format!("read {}", Control::path(folder).display()))(error));
                }
                _ if Instant::now() < deadline => sleep(LOOK_EVERY).await,
                control => return Err(silent(folder, control.ok().and_then(|it| it.pid), "cannot be reached")),
            }
        }
        Ok(None)
    }

    pub async fn status(&self) -> Result<Summary, Error> {
        self.call(self.client.get(self.url("status")), ANSWER_WITHIN).await
    }

    pub async fn steer(&self, command: &Command) -> Result<Summary, Error> {
        let patience = patience_for(command.verb) + ANSWER_WITHIN / 2;
        self.call(self.client.post(self.url("command")).json(command), patience).await
    }

    pub async fn ledger_after(&self, key: &str) -> Result<Vec<LedgerEntry>, Error> {
        let query = form_urlencoded::Serializer::new(String::new()).append_pair("after", key).finish();
        self.call(self.client.get(self.url(&format!("ledger?{query}"))), ANSWER_WITHIN).await
    }

    fn url(&self, route: &str) -> String {
        format!("http://{}/api/{route}", reachable(self.control.address))
    }

    async fn call<T: DeserializeOwned>(&self, request: RequestBuilder, patience: Duration) -> Result<T, Error> {
        let unanswered = |_| silent(&self.folder, self.control.pid, "does not answer");
        let response = request.bearer_auth(&self.control.token).timeout(patience).send().await.map_err(unanswered)?;
        let (status, body) = (response.status(), response.text().await.map_err(unanswered)?);
        match status {
            StatusCode::OK => serde_json::from_str(&body).map_err(Error::cannot("read the bot's answer")),
            StatusCode::UNAUTHORIZED => Err(silent(&self.folder, None, "is not the one at its address")),
            _ if body.trim().is_empty() || status == StatusCode::UNPROCESSABLE_ENTITY => Err(Error::Failed(format!(
                "the bot answered {status}; if it is an older release, stop it and try again"
            ))),
            StatusCode::NOT_FOUND => Err(Error::Input(body.trim().into())),
            _ => Err(Error::Failed(body.trim().into())),
        }
    }
}

async fn is_listening(control: &Control) -> bool {
    matches!(timeout(SETTLE_WITHIN, TcpStream::connect(reachable(control.address))).await, Ok(Ok(_)))
}

/// Two processes must never trade on one state, so the way on is for the operator to end the other.
fn silent(folder: &Path, pid: Option<u32>, how: &str) -> Error {
    let process = pid.map_or("its process".into(), |pid| format!("process {pid}"));
    Error::Failed(format!(
        "the bot that holds the state in {} {how}; if it is not just starting, end {process} with `kill -9` and try again",
        folder.display()
    ))
}
