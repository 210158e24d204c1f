//! The command line.

mod accounts;
mod address;
mod api;
mod backtest;
mod check;
mod completions;
mod configs;
mod console;
mod control;
mod data;
mod draft;
mod exchange;
mod explain;
mod folders;
mod init;
mod print;
mod progress;
mod replay;
mod run;
mod schema;
mod sweep;
mod test;
mod time;
mod watchdog;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use crate::model::Verb;
use crate::ops::{LogFormat, start_logging};
use crate::runtime::{ENGINE_STACK_BYTES, Error};

/// Runs a trader's rules against an exchange, unattended, without losing track of an order.
#[derive(Parser)]
#[command(name = "lanyard", version, after_help = "Start with `lanyard run`: the demo needs no file and no key.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How logs are written to standard error: text or json
    #[arg(long, global = true, env = "LANYARD_LOG_FORMAT", default_value = "text", value_name = "FORMAT")]
    log_format: LogFormat,
    /// The least severe lines to log: error, warn, info or debug
    #[arg(long, global = true, env = "LANYARD_LOG", default_value = "info", value_name = "LEVEL")]
    log_level: LevelFilter,
}

#[derive(Subcommand)]
enum Command {
    /// Trade with a config, or run the demo without one
    Run(run::Args),
    /// Write a starter folder, with a config, a script and tests
    Init(init::Args),
    /// Find the mistakes in a config and its scripts, without trading
    Check(check::Args),
    /// Run a config's strategy tests
    Test(test::Args),
    /// Run a config over history files or captures, and measure how it would have done
    Backtest(backtest::Args),
    /// Backtest many sets of params, and rank them
    Sweep(Box<sweep::Args>),
    /// Show a bot's strategies, positions and orders, running or stopped
    Status(control::Args),
    /// Print the link that opens a running bot's web console
    Console(console::Args),
    /// Cancel a running bot's entries and refuse new ones; exits still go out
    Pause(control::Args),
    /// Let a paused or halted bot trade again
    Resume(control::Args),
    /// Cancel a running bot's entries and let its scripts send nothing; resting exits stay
    Halt(control::Args),
    /// Halt a bot and close its positions at market, running or stopped; succeeds only once the venue shows flat
    Flatten(control::FlattenArgs),
    /// Clear the state of a bot's scripts, running or stopped; orders and positions stay
    Reset(control::Args),
    /// Print a bot's ledger of fills, funding and interest as CSV
    Export(control::export::Args),
    /// Show why an order was sent, and what became of it
    Explain(explain::Args),
    /// Run a bot's journal through its strategies again, and compare every decision
    Replay(replay::Args),
    /// Cancel a bot's entries when it goes silent; run it beside the bot, or on another machine
    Watchdog(watchdog::Args),
    /// Sign and send any REST call with an account's key, and print the reply
    Api(api::Args),
    /// Download Binance's history files, or record live streams
    #[command(subcommand)]
    Data(data::Command),
    /// Run the built-in exchange alone, with key sim-key and secret sim-secret
    Sim(exchange::Args),
    /// Print a schema or the script definitions, for an editor
    Schema(schema::Args),
    /// Print a shell's completion script
    Completions(completions::Args),
}

/// Runs the `lanyard` program on the process's arguments. The exit code is 0 when done, 1 on a failure, and 2 for
/// bad usage or a bad config.
pub fn main() -> ExitCode {
    let Cli { command, log_format, log_level } = Cli::parse();
    start_logging(log_format, log_level);
    let thread = std::thread::Builder::new().name("engine".into()).stack_size(ENGINE_STACK_BYTES);
    let outcome = thread.spawn(|| execute(command)).map_err(Error::cannot("start"));
    let outcome =
        outcome.and_then(|thread| thread.join().unwrap_or_else(|_| Err(Error::Failed("the bot crashed".into()))));
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    match log_format {
        LogFormat::Json => tracing::error!("{error}"),
        LogFormat::Text => print::error(&error),
    }
    ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
}

/// The engine runs on this thread, and the sockets on the runtime's worker.
fn execute(command: Command) -> Result<(), Error> {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let runtime = runtime.map_err(Error::cannot("start"))?;
    let outcome = runtime.block_on(async {
        match command {
            Command::Run(args) => run::run(args).await,
            Command::Init(args) => init::run(args),
            Command::Check(args) => check::run(args).await,
            Command::Test(args) => test::run(args),
            Command::Backtest(args) => backtest::run(args),
            Command::Sweep(args) => sweep::run(*args),
            Command::Schema(args) => schema::run(args),
            Command::Completions(args) => completions::run(args, Cli::command()),
            Command::Status(args) => control::run(args, None).await,
            Command::Console(args) => console::run(args),
            Command::Pause(args) => control::run(args, Some(Verb::Pause)).await,
            Command::Resume(args) => control::run(args, Some(Verb::Resume)).await,
            Command::Halt(args) => control::run(args, Some(Verb::Halt)).await,
            Command::Flatten(args) => control::flatten(args).await,
            Command::Reset(args) => control::run(args, Some(Verb::Reset)).await,
            Command::Export(args) => control::export::run(args).await,
            Command::Explain(args) => explain::run(args),
            Command::Replay(args) => replay::run(args),
            Command::Watchdog(args) => watchdog::run(args).await,
            Command::Api(args) => api::run(args).await,
            Command::Data(command) => data::run(command).await,
            Command::Sim(args) => exchange::run(args).await,
        }
    });
    // A write to a disk that hangs must not keep the process from ending.
    runtime.shutdown_background();
    outcome
}
