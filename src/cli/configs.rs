//! Reads the config that a command names.

use std::path::Path;

use crate::check::{self, Inspection};
use crate::config::{Loader, Overrides};
use crate::model::{Mode, Now};
use crate::venue::{self, Internet, Network};

/// A mode that is given wins over the config's.
pub fn loader(path: &Path, mode: Option<Mode>) -> Loader {
    Loader::new(path.into(), Overrides { mode, dry_run: false }, venue::profiles())
}

/// For sim mode, in which no key is read.
pub fn keyless(path: &Path) -> Loader {
    loader(path, Some(Mode::Sim))
}

pub fn inspect(loader: &mut Loader) -> Inspection {
    let now = Internet::default().now();
    check::inspect(loader, Now { wall: now, market: now })
}
