//! The command line: one file for each command.

mod accounts;
mod api_token;
mod backup;
mod check;
mod dchk;
mod dnssec;
mod domain;
mod edit;
mod export;
mod history;
mod import;
mod lookup;
mod manual;
mod output;
mod serve;
mod session;
mod show;
mod status;
mod token;
mod zone;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::config::{Config, ConfigError};
use session::Session;

/// An ENUM-aware authoritative DNS server
#[derive(Parser)]
#[command(name = "enumd", version, max_term_width = 100)]
#[command(after_help = "The exit status is 0 for done, 1 for refused or not found, and 2 for a wrong call.")]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Global options")]
struct Global {
    /// The configuration [default: ./enumd.toml, or else /etc/enumd/enumd.toml]
    #[arg(long, global = true, env = "ENUMD_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// The database [default: the configuration's, or else enumd.db]
    #[arg(long, global = true, env = "ENUMD_DB", value_name = "FILE")]
    db: Option<PathBuf>,
    /// Report in JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    Serve(serve::Serve),
    Import(import::Import),
    Check(check::Check),
    Export(export::Export),
    #[command(subcommand)]
    Zone(zone::Zone),
    /// Add a record to a number, a block, a range or a domain name
    #[command(after_help = edit::EXAMPLES)]
    Add(edit::Add),
    /// Replace a target's NAPTR records with one (with --record, its records of that type)
    Set(edit::Add),
    Remove(edit::Remove),
    Show(show::Show),
    Lookup(lookup::Lookup),
    History(history::History),
    Status(status::Status),
    Backup(backup::Backup),
    #[command(subcommand)]
    Registrar(accounts::Registrar),
    #[command(subcommand)]
    Validator(accounts::Validator),
    #[command(subcommand)]
    Token(token::Token),
    #[command(subcommand)]
    Domain(domain::Domain),
    Dchk(dchk::Dchk),
    #[command(subcommand)]
    Dnssec(dnssec::Dnssec),
    #[command(subcommand)]
    ApiToken(api_token::ApiToken),
    Completions(manual::Completions),
    Manual(manual::Manual),
}

/// Why a command ends with a status other than 0.
enum Failure {
    /// The command has said why already.
    Reported,
    Refused(String),
    Usage(String),
    /// Nobody reads the output any more, as after `| head`.
    ClosedPipe,
}

impl<E: std::error::Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        match (&error as &dyn std::error::Error).downcast_ref::<io::Error>() {
            Some(error) if error.kind() == io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Refused(error.to_string()),
        }
    }
}

type Done = Result<(), Failure>;

impl Global {
    fn configure(&self) -> Result<Config, ConfigError> {
        let mut config = Config::load(self.config.as_deref())?;
        config.database = self.db.clone().unwrap_or(config.database);
        Ok(config)
    }
}

impl Cli {
    fn run(self) -> Done {
        let session =
            &|| Ok::<_, ConfigError>(Session { config: self.global.configure()?, json: self.global.json });
        match self.command {
            Command::Serve(command) => command.run(self.global.clone()),
            Command::Import(command) => command.run(&session()?),
            Command::Check(command) => command.run(&session()?),
            Command::Export(command) => command.run(&session()?),
            Command::Zone(command) => command.run(&session()?),
            Command::Add(command) => command.run(&session()?, false),
            Command::Set(command) => command.run(&session()?, true),
            Command::Remove(command) => command.run(&session()?),
            Command::Show(command) => command.run(&session()?),
            Command::Lookup(command) => command.run(&session()?),
            Command::History(command) => command.run(&session()?),
            Command::Registrar(command) => command.run(&session()?),
            Command::Validator(command) => command.run(&session()?),
            Command::Token(command) => command.run(&session()?),
            Command::Domain(command) => command.run(&session()?),
            Command::Dchk(command) => command.run(self.global.json),
            Command::Dnssec(command) => command.run(&session()?),
            Command::ApiToken(command) => command.run(&session()?),
            Command::Completions(command) => command.run(),
            Command::Manual(command) => command.run(),
            Command::Backup(command) => command.run(&session()?),
            Command::Status(command) => command.run(&session()?),
        }
    }
}

/// Runs `enumd` with these arguments, of which the first is the program's name.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    // A write beyond the limit on file sizes is to fail, not to end the process.
    let _ = nix::sys::signal::SigSet::from(nix::sys::signal::SIGXFSZ).thread_block();
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(if error.use_stderr() { 2 } else { 0 });
        }
    };
    let (status, message) = match cli.run() {
        Ok(()) | Err(Failure::ClosedPipe) => (0, None),
        Err(Failure::Reported) => (1, None),
        Err(Failure::Refused(message)) => (1, Some(message)),
        Err(Failure::Usage(message)) => (2, Some(message)),
    };
    if let Some(message) = message {
        let _ = writeln!(io::stderr(), "error: {message}");
    }
    ExitCode::from(status)
}
