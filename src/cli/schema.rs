//! `lanyard schema`

use super::print;
use crate::runtime::Error;
use crate::{config, strategy, testing, venue};

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_enum, default_value_t = Kind::Config)]
    kind: Kind,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Kind {
    /// The JSON Schema of a config
    Config,
    /// The JSON Schema of a file of tests
    Tests,
    /// The Rhai definitions of the script API
    Rhai,
}

impl Kind {
    pub fn text(self) -> String {
        match self {
            Self::Config => format!("{:#}", config::config_schema(venue::profiles()).as_value()),
            Self::Tests => format!("{:#}", testing::schema().as_value()),
            Self::Rhai => strategy::definitions().trim_end().into(),
        }
    }
}

pub fn run(Args { kind }: Args) -> Result<(), Error> {
    print::lines([kind.text()])
}
