//! `lanyard completions`.

use clap_complete::Shell;

use crate::runtime::Error;

#[derive(clap::Args)]
pub struct Args {
    shell: Shell,
}

pub fn run(Args { shell }: Args, mut command: clap::Command) -> Result<(), Error> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "lanyard", &mut script);
    std::io::Write::write_all(&mut std::io::stdout(), &script).map_err(Error::cannot("print"))
}
