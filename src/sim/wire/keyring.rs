//! API keys, signatures and listen keys.

use std::collections::BTreeMap;
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::error::ApiError;
use super::verifier::Verifier;
use crate::model::{AccountId, Timestamp};

const RECV_WINDOW_DEFAULT_MS: u64 = 5_000;
const RECV_WINDOW_MAX_MS: u64 = 60_000;
const AHEAD_MAX: Duration = Duration::from_secs(1);
const LISTEN_KEY_LIFE: Duration = Duration::from_secs(3600);

/// The name of a key's account: stable, and safe to show and store.
pub fn alias(key: &str) -> AccountId {
    let digest = Sha256::new().chain_update("lanyard-sim-account:").chain_update(key).finalize();
    hex::encode(digest).chars().take(16).collect::<String>().as_str().into()
}

/// What a key may do besides reading.
#[derive(Clone, Copy)]
pub struct Rights {
    pub trade: bool,
    pub withdraw: bool,
}

#[derive(Default)]
pub struct Keyring {
    rights: BTreeMap<AccountId, Rights>,
    verifiers: BTreeMap<AccountId, Verifier>,
    first: Option<AccountId>,
    /// Each account's listen key, and when it expires.
    listen_keys: BTreeMap<AccountId, (String, Timestamp)>,
    issued: u64,
}

impl Keyring {
    pub fn add(&mut self, key: &str, verifier: Verifier) {
        self.verifiers.insert(alias(key), verifier);
        self.first.get_or_insert_with(|| alias(key));
    }

    pub fn first(&self) -> Option<&AccountId> {
        self.first.as_ref()
    }

    pub fn rights(&self, account: &AccountId) -> Rights {
        self.rights.get(account).copied().unwrap_or(Rights { trade: true, withdraw: false })
    }

    pub fn grant(&mut self, account: AccountId, rights: Rights) {
        self.rights.insert(account, rights);
    }

    pub fn identify(&self, key: Option<&str>) -> Result<AccountId, ApiError> {
        let malformed = || ApiError::new(-2014, "API-key format invalid.").with_status(401);
        let account = alias(key.filter(|key| !key.is_empty()).ok_or_else(malformed)?);
        if self.verifiers.contains_key(&account) { Ok(account) } else { Err(ApiError::unknown_key()) }
    }

    pub fn check_signature(&self, account: &AccountId, signed: &[u8], signature: &str) -> Result<(), ApiError> {
        let is_valid = self.verifiers.get(account).is_some_and(|verifier| verifier.accepts(signed, signature));
        if is_valid { Ok(()) } else { Err(ApiError::new(-1022, "Signature for this request is not valid.")) }
    }

    pub fn is_ed25519(&self, account: &AccountId) -> bool {
        self.verifiers.get(account).is_some_and(Verifier::is_ed25519)
    }

    /// Any key may read.
    pub fn check_rights(&self, account: AccountId, method: &str) -> Result<AccountId, ApiError> {
        (method == "GET" || self.rights(&account).trade).then_some(account).ok_or_else(ApiError::unknown_key)
    }

    /// A key that is still live is renewed rather than replaced.
    pub fn open_listen_key(&mut self, wall: Timestamp, account: &AccountId) -> Result<String, ApiError> {
        if !self.listen_keys.contains_key(account) {
            self.issued += 1;
            let key = Sha256::digest(format!("listen {account} {wall} {}", self.issued));
            self.listen_keys.insert(account.clone(), (hex::encode(key), wall));
        }
        self.renew_listen_key(wall, account)
    }

    pub fn renew_listen_key(&mut self, wall: Timestamp, account: &AccountId) -> Result<String, ApiError> {
        let (key, expires) = self.listen_keys.get_mut(account).ok_or_else(ApiError::unknown_listen_key)?;
        *expires = wall + LISTEN_KEY_LIFE;
        Ok(key.clone())
    }

    pub fn close_listen_key(&mut self, account: &AccountId) -> Result<(), ApiError> {
        self.listen_keys.remove(account).map(drop).ok_or_else(ApiError::unknown_listen_key)
    }

    /// Brings the key's expiry forward to now. False if the account has none.
    pub fn cut_listen_key_short(&mut self, wall: Timestamp, account: &AccountId) -> bool {
        self.listen_keys.get_mut(account).map(|(_, expires)| *expires = wall).is_some()
    }

    pub fn listen_key(&self, account: &AccountId) -> Option<&str> {
        self.listen_keys.get(account).map(|(key, _)| key.as_str())
    }

    /// None unless the key is live.
    pub fn listener(&self, listen_key: &str) -> Option<&AccountId> {
        self.listen_keys.iter().find(|(_, (key, _))| key == listen_key).map(|(account, _)| account)
    }

    /// Forgets the listen keys whose time is up, and returns them.
    pub fn expire_listen_keys(&mut self, wall: Timestamp) -> Vec<(AccountId, String)> {
        self.listen_keys
            .extract_if(.., |_, (_, expires)| *expires <= wall)
            .map(|(account, (key, _))| (account, key))
            .collect()
    }
}

/// Whether the text has the form of one.
pub fn is_listen_key(text: &str) -> bool {
    text.len() >= 48 && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

pub fn check_time(wall: Timestamp, sent: Timestamp, window_ms: Option<u64>) -> Result<(), ApiError> {
    let window_ms = window_ms.unwrap_or(RECV_WINDOW_DEFAULT_MS);
    if window_ms > RECV_WINDOW_MAX_MS {
        Err(ApiError::new(-1131, "recvWindow must be less than 60000."))
    } else if sent.since(wall) >= AHEAD_MAX {
        Err(ApiError::new(-1021, "Timestamp for this request was 1000ms ahead of the server's time."))
    } else if wall.since(sent) > Duration::from_millis(window_ms) {
        Err(ApiError::new(-1021, "Timestamp for this request is outside of the recvWindow."))
    } else {
        Ok(())
    }
}
