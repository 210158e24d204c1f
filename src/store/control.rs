//! Where a running bot can be reached.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Store;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Control {
    version: u32,
    pub address: SocketAddr,
    pub token: String,
    #[serde(default)]
    pub pid: Option<u32>,
}

impl Control {
    pub fn path(folder: &Path) -> PathBuf {
        folder.join("control.json")
    }

    pub fn read(folder: &Path) -> io::Result<Self> {
        Ok(serde_json::from_slice(&std::fs::read(Self::path(folder))?)?)
    }
}

impl Store {
    /// A crash leaves `control.json` behind, but not the lock.
    pub fn is_in_use(folder: &Path) -> bool {
        let is_locked = |lock: File| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock));
        File::open(folder.join("lock")).is_ok_and(is_locked)
    }

    /// The file appears whole, is for its owner's eyes only, and goes when the returned guard does.
    pub fn announce(&self, address: SocketAddr, token: &str) -> io::Result<tempfile::TempPath> {
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(&serde_json::to_vec(&Control {
            version: VERSION,
            address,
            token: token.into(),
            pid: Some(std::process::id()),
        })?)?;
        let path = Control::path(&self.folder);
        file.persist(&path)?;
        tempfile::TempPath::try_from_path(path)
    }
}
