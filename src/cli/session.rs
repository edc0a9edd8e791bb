//! What commands share: the configuration, finding a target, and making a change.

use std::io::Write;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::{Done, Failure, output};
use crate::config::Config;
use crate::inquiry::{Local, Scope, json};
use crate::name::Name;
use crate::number::{Digits, Key, Target};
use crate::provision::{self, Batch, Context, Outcome};
use crate::rules::{Level, Strictness};
use crate::store::{Author, Store, StoreError, Transaction, ZoneRow};
use crate::text::counted;

/// Changes with fewer edits are over before a progress bar would help.
const LONG_CHANGE: u64 = 50_000;

pub struct Session {
    pub config: Config,
    pub json: bool,
}

#[derive(Args)]
pub struct TargetArgs {
    /// A number (+441632960083), a block (+441632*), a range (+442079460200..+442079460499) or a
    /// domain name (sip.example.net.)
    target: String,
    #[command(flatten)]
    suffix: Suffix,
    /// The zone that is meant, if not the longest: a parent, for the NS and DS records of its child
    #[arg(long, value_name = "NAME")]
    zone: Option<Name>,
}

#[derive(Args, Clone, Copy)]
pub struct Suffix {
    /// The tree that numbers belong to, such as e164.arpa, when zones under several hold them
    #[arg(long, value_name = "NAME")]
    pub suffix: Option<Name>,
}

#[derive(Args, Clone, Copy, Default)]
pub struct ChangeArgs {
    /// Also renumber ORDERs to 100, keeping the sequence of each set
    #[arg(long)]
    pub fix: bool,
    /// Refuse what would otherwise be repaired or warned about
    #[arg(long)]
    pub strict: bool,
    /// Show what would change, and change nothing
    #[arg(long)]
    pub dry_run: bool,
}

/// How a batch is to be applied and reported.
#[derive(Clone, Copy)]
pub struct Manner {
    pub front_end: &'static str,
    pub args: ChangeArgs,
    pub skip_invalid: bool,
    /// Whether to list each record that changes.
    pub lists: bool,
}

impl Suffix {
    /// A number's name, where there are no zones to tell.
    pub fn name_of(self, digits: Digits) -> Result<Name, Failure> {
        let suffix = self.suffix.map_or_else(|| "e164.arpa".parse(), Ok)?;
        Ok(suffix.join(&digits.path()).ok_or_else(|| provision::LocateError::Long(Box::new(suffix)))?)
    }
}

impl TargetArgs {
    pub fn parse(&self) -> Result<Target, Failure> {
        Ok(self.target.parse()?)
    }

    pub fn locate(&self, session: &Session, transaction: &Transaction) -> Result<(ZoneRow, Key), Failure> {
        let local = session.local(transaction);
        Ok(Scope::new(local, self.suffix.suffix, self.zone)?.locate(local, &self.parse()?)?)
    }
}

/// Who runs the command, and through sudo on whose behalf.
pub fn actor() -> String {
    let id = nix::unistd::getuid();
    let user =
        nix::unistd::User::from_uid(id).ok().flatten().map_or_else(|| format!("uid {id}"), |user| user.name);
    match std::env::var("SUDO_USER") {
        Ok(caller) if caller != user => format!("{caller} as {user}"),
        _ => user,
    }
}

/// A bar that shows only on a terminal, and leaves nothing behind.
pub fn progress(total: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(total).with_style(style).with_finish(indicatif::ProgressFinish::AndClear)
}

impl Session {
    pub fn open(&self) -> Result<Store, StoreError> {
        Store::open(&self.config.database)
    }

    /// The database, if there is one.
    pub fn existing(&self) -> Result<Option<Store>, StoreError> {
        match self.open() {
            Err(StoreError::Missing(_)) => Ok(None),
            opened => opened.map(Some),
        }
    }

    pub fn local<'a>(&'a self, transaction: &'a Transaction) -> Local<'a> {
        Local { transaction, config: &self.config }
    }

    /// Applies a batch, commits it unless this is a dry run, and prints the findings and the changed
    /// records. A missing database is made only for a change that isn't refused outright.
    pub fn apply(&self, store: Option<Store>, batch: Batch, manner: Manner) -> Result<Outcome, Failure> {
        let is_doomed = !manner.skip_invalid && batch.report.count(Level::Error) > 0;
        let mut store = match store {
            Some(store) => store,
            None if manner.args.dry_run || is_doomed => Store::scratch()?,
            None => Store::create(&self.config.database)?,
        };
        store.expect_writes()?;
        let transaction = store.write()?;
        let bar = match batch.edit_count() {
            ..LONG_CHANGE => ProgressBar::hidden(),
            count => progress(count, "checking and writing {wide_bar} {human_pos}/{human_len} records"),
        };
        let options = provision::Options {
            strictness: Strictness { strict: manner.args.strict, fix: manner.args.fix },
            skip_invalid: manner.skip_invalid,
            ..provision::Options::default()
        };
        let author = Author { front_end: manner.front_end, actor: actor() };
        let context = Context {
            transaction: &transaction,
            config: &self.config,
            author: &author,
            options,
            progress: &|done| bar.set_position(done),
        };
        let outcome = provision::apply(context, batch)?;
        // The list is read before the commit and shown after it, and may be too long for memory.
        let mut listing = tempfile::SpooledTempFile::new(1 << 20);
        if let Some(change) = outcome.change.filter(|_| manner.lists) {
            output::list_change(&mut std::io::BufWriter::new(&mut listing), self, &transaction, change)?;
        }
        if manner.args.dry_run || outcome.refused {
            drop(transaction)
        } else {
            transaction.commit()?
        }
        drop(bar);
        output::note(&outcome.report);
        let printed = self.print(&outcome, manner, listing);
        if outcome.refused { Ok(outcome) } else { printed.map(|()| outcome) }
    }

    fn print(&self, outcome: &Outcome, manner: Manner, mut listing: tempfile::SpooledTempFile) -> Done {
        let mut out = output::stdout();
        std::io::Seek::rewind(&mut listing)?;
        if self.json {
            let head = json::outcome(outcome, manner.args.dry_run).to_string();
            write!(out, "{},\"changes\":[", &head[..head.len() - 1])?;
        }
        std::io::copy(&mut listing, &mut out)?;
        if self.json {
            writeln!(out, "]}}")?;
        }
        Ok(out.flush()?)
    }

    /// Ends a command that made a change: with the refusal, or a line for each zone.
    pub fn conclude(&self, outcome: &Outcome, manner: Manner) -> Done {
        let errors = outcome.report.count(Level::Error);
        if outcome.refused {
            return Err(Failure::Refused(format!("{}, so nothing was changed", counted(errors, "error"))));
        }
        if errors > 0 {
            output::note(format_args!("skipped what was invalid: {}\n", counted(errors, "error")));
        }
        if self.json {
            return Ok(());
        }
        let mut out = output::stdout();
        for zone in &outcome.zones {
            let counts =
                format!("{} added, {} removed", counted(zone.records_added, "record"), zone.records_removed);
            let what = match zone.serial {
                None => format!("removed, with {}", counted(zone.records_removed, "record")),
                Some(serial) if zone.created => {
                    format!("created with {}, serial {serial}", counted(zone.records_added, "record"))
                }
                Some(serial) if zone.targets_changed == 0 && !zone.has_new_serial => {
                    format!("no change, serial {serial}")
                }
                Some(serial) => format!("{counts}, serial {serial}"),
            };
            writeln!(
                out,
                "{}: {what}{}",
                zone.zone,
                if manner.args.dry_run { " (dry run: nothing was changed)" } else { "" }
            )?;
        }
        Ok(out.flush()?)
    }
}
