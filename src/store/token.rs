//! The secret that the console and the control commands ask for.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::Store;

const VERSION: u32 = 1;
const SECRET_BYTES: usize = 16;

#[derive(Serialize, Deserialize)]
struct Kept {
    version: u32,
    token: String,
}

impl Store {
    /// It outlives a restart, so that a phone can still stop a bot that restarted in the night. One that is missing
    /// or damaged is replaced, which signs everybody out.
    pub fn token(&self) -> io::Result<String> {
        let path = self.folder.join("token.json");
        let kept = std::fs::read(&path).ok().and_then(|json| serde_json::from_slice::<Kept>(&json).ok());
        if let Some(kept) = kept.filter(|it| hex::decode(&it.token).is_ok_and(|secret| secret.len() >= SECRET_BYTES)) {
            return Ok(kept.token);
        }
        let mut secret = [0; SECRET_BYTES];
        getrandom::fill(&mut secret).map_err(|error| io::Error::other(error.to_string()))?;
        let kept = Kept { version: VERSION, token: hex::encode(secret) };
        // Such a file is for its owner's eyes only.
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(&serde_json::to_vec(&kept)?)?;
        file.as_file().sync_all()?;
        file.persist(&path)?;
        Ok(kept.token)
    }
}
