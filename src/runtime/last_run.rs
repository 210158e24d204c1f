//! What a bot leaves in its state folder, so that it can be inspected and flattened once it has stopped.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::config::Plan;
use crate::store::journal::encode;

const FILE: &str = "last-run.json";
/// A new field needs a default, here and in the plan. Any other change needs a new version.
const VERSION: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct LastRun {
    version: u32,
    /// Absolute. None for the demo.
    pub config: Option<PathBuf>,
    pub capture: Option<PathBuf>,
    /// As of the last reload. Its strategies are the ones that own the stored orders and positions.
    pub plan: Plan,
}

impl LastRun {
    pub fn new(config: Option<&Path>, capture: Option<&Path>, plan: Plan) -> Self {
        let [config, capture] = [config, capture].map(|path| std::path::absolute(path?).ok());
        Self { version: VERSION, config, capture, plan }
    }

    /// None if it is missing or unreadable, in which case the config has to do.
    pub fn read(folder: &Path) -> Option<Self> {
        let json = std::fs::read_to_string(folder.join(FILE)).ok()?;
        serde_json::from_str::<Self>(&json).ok().filter(|it| it.version == VERSION)
    }

    /// A bot can trade without it, so a failure is only logged.
    pub fn save(&self, folder: &Path) {
        if let Err(error) = self.write(folder) {
            tracing::warn!("cannot write {FILE}, so commands on the stopped bot will need its config: {error}");
            _ = std::fs::remove_file(folder.join(FILE));
        }
    }

    fn write(&self, folder: &Path) -> io::Result<()> {
        let (mut file, mut json) = (tempfile::NamedTempFile::new_in(folder)?, Vec::new());
        encode(self, &mut json)?;
        file.write_all(&json)?;
        file.persist(folder.join(FILE))?;
        Ok(())
    }
}
