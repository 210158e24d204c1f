//! `lanyard init`

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::print;
use super::schema::Kind;
use crate::runtime::Error;

const NAME: &str = "my-bot";

#[derive(clap::Args)]
pub struct Args {
    /// The folder, which is made if it does not exist
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(Args { folder }: Args) -> Result<(), Error> {
    let files = [
        ("bot.yaml", include_str!("starter/bot.yaml").replacen(NAME, &name_for(&folder), 1)),
        ("strategy.rhai", include_str!("starter/strategy.rhai").into()),
        ("tests/bot.yaml", include_str!("starter/tests.yaml").into()),
        (".env.example", include_str!("starter/env.example").into()),
        (".gitignore", ".env\n*.pem\nstate/\n".into()),
        (".lanyard/config.schema.json", Kind::Config.text() + "\n"),
        (".lanyard/tests.schema.json", Kind::Tests.text() + "\n"),
        (".lanyard/lanyard.d.rhai", Kind::Rhai.text() + "\n"),
    ];
    for (name, text) in files {
        let path = folder.join(name);
        let is_new = create(&path, &text).map_err(Error::cannot(format!("write {}", path.display())))?;
        print::lines([format!("{} {}", if is_new { "wrote" } else { "kept your" }, path.display())])?;
    }
    let next = "lanyard check bot.yaml\n  lanyard test bot.yaml\n  lanyard run bot.yaml --speed 60";
    print::lines([format!("\nNext, in {}:\n  {next}", folder.display())])
}

/// Returns false, and leaves it alone, if there is anything at the path already.
fn create(path: &Path, text: &str) -> io::Result<bool> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    match File::create_new(path) {
        Ok(mut file) => file.write_all(text.as_bytes()).map(|()| true),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        Err(error) => Err(error),
    }
}

/// Two bots on one account need different names, so it is taken from the folder's.
fn name_for(folder: &Path) -> String {
    let folder = std::path::absolute(folder).unwrap_or_default();
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let words: Vec<_> = name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    Some(words.join("-")).filter(|name| (1..=100).contains(&name.len())).unwrap_or_else(|| NAME.into())
}
