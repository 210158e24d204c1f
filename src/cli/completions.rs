//! `lanyard completions`

use clap_complete::Shell;

use super::print;
use crate::runtime::Error;

const INSTALLING: &str = "\
To have them in every new shell, add the line to its file:
  ~/.bashrc                    eval \"$(lanyard completions bash)\"
  ~/.zshrc, after compinit     eval \"$(lanyard completions zsh)\"
  ~/.config/fish/config.fish   lanyard completions fish | source";

#[derive(clap::Args)]
#[command(after_help = INSTALLING)]
pub struct Args {
    /// The shell that will read the script
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(Args { shell }: Args, mut command: clap::Command) -> Result<(), Error> {
    // The generator panics on a failed write, so it is not given standard output.
    let (name, mut script) = (command.get_name().to_owned(), Vec::new());
    clap_complete::generate(shell, &mut command, name, &mut script);
    print::lines([String::from_utf8_lossy(&script).trim_end().into()])
}
