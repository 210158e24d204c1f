//! A file that takes its name only once it is whole, so that a failed run leaves an older one as it was.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::runtime::Error;

pub struct Draft {
    file: BufWriter<File>,
    /// None for a pipe or a device, which is written straight to.
    temporary: Option<TempPath>,
    path: PathBuf,
}

impl Draft {
    pub fn create(path: &Path) -> Result<Self, Error> {
        let open = || {
            if path.metadata().is_ok_and(|it| !it.is_file()) {
                return Ok((File::create(path)?, None));
            }
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            std::fs::create_dir_all(folder)?;
            // Unlike a usual temporary file, this has the permissions of any other.
            let (file, name) = tempfile::Builder::new().make_in(folder, |name| File::create_new(name))?.into_parts();
            io::Result::Ok((file, Some(name)))
        };
        let unwritable = |error| Error::Input(format!("cannot write {}: {error}; choose another path", path.display()));
        let (file, temporary) = open().map_err(unwritable)?;
        Ok(Self { file: BufWriter::new(file), temporary, path: path.into() })
    }

    pub fn keep(mut self) -> io::Result<()> {
        self.flush()?;
        let kept = self.temporary.map_or(Ok(()), |temporary| temporary.persist(&self.path));
        kept.map_err(|error| named(&self.path, &error.error))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| named(&self.path, &error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush().map_err(|error| named(&self.path, &error))
    }
}

fn named(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}
