//! `enumd check`

use std::path::PathBuf;

use super::import::{InputArgs, read_files};
use super::session::{ChangeArgs, Manner};
use super::{Done, Failure, Session, output};
use crate::dnssec::KeyFile;
use crate::number::Origin;
use crate::provision::{self, ImportOptions};
use crate::rules::{Level, Report, Strictness};
use crate::store::Store;
use crate::text::counted;

/// Check zone files or tables; without any, the configuration and the database
///
/// Nothing is changed. A zone file with an SOA record is checked as the whole of its zone.
#[derive(clap::Args)]
pub struct Check {
    /// The files; - is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
    /// Fail on what would otherwise be repaired or warned about
    #[arg(long)]
    strict: bool,
    /// Check just the configuration and the files that it names, not the stored records
    #[arg(long, conflicts_with = "files")]
    config_only: bool,
}

impl Check {
    pub fn run(self, session: &Session) -> Done {
        let store = session.existing()?;
        let report = if self.files.is_empty() {
            self.check_installation(session, store)?
        } else {
            self.check_files(session, store)?
        };
        let [errors, fixes, warnings] =
            [Level::Error, Level::Fix, Level::Warn].map(|level| report.count(level));
        let tally = format!(
            "{}, {}, {}",
            counted(errors, "error"),
            counted(fixes, "repair"),
            counted(warnings, "warning")
        );
        match (errors, session.json) {
            (0, false) => output::print(format_args!("ok: {tally}\n")),
            (0, true) => Ok(()),
            _ => Err(Failure::Refused(tally)),
        }
    }

    fn check_files(&self, session: &Session, store: Option<Store>) -> Result<Report, Failure> {
        let mut store = store.filter(|store| !store.is_read_only());
        let suffix =
            self.input.suffix.suffix.or(self.input.origin.map(|origin| Origin::new(origin).suffix()));
        let stand_in = Some(suffix.map_or_else(|| "e164.arpa".parse(), Ok)?);
        let options = ImportOptions { replace_zones: true, stand_in, ..self.input.options(self.strict) };
        let batch = read_files(session, store.as_mut(), &self.files, options)?;
        let args = ChangeArgs { fix: false, strict: self.strict, dry_run: true };
        Ok(session
            .apply(store, batch, Manner { front_end: "import", args, skip_invalid: false, lists: false })?
            .report)
    }

    fn check_installation(&self, session: &Session, store: Option<Store>) -> Result<Report, Failure> {
        let config = &session.config;
        crate::server::check_tls(config)?;
        if store.is_none() {
            if config.file.is_none() {
                session.open()?;
            }
            output::note(format_args!("there is no database {} yet\n", config.database.display()));
        }
        let mut store = store.map_or_else(Store::scratch, Ok)?;
        let transaction = store.read()?;
        let mut report = Report::default();
        if !self.config_only {
            transaction.verify()?;
            report = provision::audit(&transaction, config, Strictness { strict: self.strict, fix: false })?;
        }
        for zone in transaction.zones()? {
            let name = zone.origin.name();
            if config.zone(name).dnssec.is_on {
                let path = KeyFile::path(config, name);
                let file = KeyFile::read(&path, jiff::Timestamp::now())?;
                KeyFile::demand(file.as_ref(), &path, config.zone(name), transaction.was_signed(name)?)?;
                file.map(|file| file.keys()).transpose()?;
            }
            if config.zone(name).leaves_secondaries_unsigned() {
                output::note(format_args!("{name}: warning: {}\n", crate::config::UNSIGNED_SECONDARIES));
            }
        }
        for (name, zone) in config.zones() {
            if let Some(seed) = &zone.seed
                && transaction.zone(name)?.is_none()
            {
                let mut scratch = Store::scratch()?;
                report.absorb(provision::seed(&scratch.write()?, config, name, seed)?.report);
            }
        }
        output::note(&report);
        if session.json {
            output::print_json(&report)?;
        }
        Ok(report)
    }
}
