//! The one write path: check the rules, write, raise the zone's serial, append to the journal.
//!
//! A front end fills a [`Batch`] with edits, and calls [`apply`].

mod audit;
mod batch;
mod catalogue;
mod chains;
mod dynamic;
mod files;
mod pass;
mod precedents;
mod registered;
mod review;
mod revision;
mod seed;
mod sorter;
mod surroundings;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

pub use audit::audit;
pub use batch::{Batch, Op};
pub use catalogue::{Catalogue, LocateError};
pub use files::{Format, Import, ImportOptions};
pub use seed::seed;

use crate::config::Config;
use crate::metrics;
use crate::name::Name;
use crate::rules::{Level, Report, Strictness};
use crate::store::{Author, StoreError, Transaction};

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub strictness: Strictness,
    /// What breaks a rule is left out, and the rest goes in.
    pub skip_invalid: bool,
    pub mode: Mode,
    /// The caller will undo the change, so a refusal isn't counted.
    pub is_trial: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Mode {
    #[default]
    Local,
    /// The edits mean what RFC 2136 says.
    Update,
    /// A primary's zone is taken as it is, serial included, and ENUM's rules are off.
    Replica,
    /// The registry writes its own domains.
    Registry,
    /// The registry takes records away, which nothing that depends on them may prevent.
    Withdrawal,
}

#[derive(Debug, thiserror::Error)]
pub enum ProvisionError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("can't use a temporary file (TMPDIR says where they go): {0}")]
    Temporary(#[from] std::io::Error),
}

type Result<T> = std::result::Result<T, ProvisionError>;

#[derive(Default)]
pub struct Outcome {
    pub report: Report,
    /// If so, nothing was written.
    pub refused: bool,
    /// The change's id, unless all was as asked already.
    pub change: Option<i64>,
    pub zones: Vec<ZoneOutcome>,
}

#[derive(Clone, Debug, serde::Serialize)]
pub struct ZoneOutcome {
    pub zone: Name,
    pub created: bool,
    /// None if the zone was removed.
    pub serial: Option<u32>,
    #[serde(skip)]
    pub has_new_serial: bool,
    pub targets_changed: u64,
    pub records_added: u64,
    pub records_removed: u64,
}

/// What a change is made with, besides its edits.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub transaction: &'a Transaction<'a>,
    pub config: &'a Config,
    pub author: &'a Author,
    pub options: Options,
    /// Is told now and then how many edits are done.
    pub progress: &'a dyn Fn(u64),
}

/// Writes the batch as one change, or leaves the transaction as it was. The caller commits.
pub fn apply(context: Context, mut batch: Batch) -> Result<Outcome> {
    batch.edits.finish();
    // Some faults show only once all is written. To skip what caused them, the change is made again.
    let mut skipped = HashMap::new();
    loop {
        let attempt = || {
            let mut written = pass::write(context, &batch, &skipped)?;
            let Context { transaction, config, options, .. } = context;
            let culprits = match options.mode {
                Mode::Replica | Mode::Withdrawal => HashMap::new(),
                _ => review::review(
                    transaction,
                    config,
                    options.strictness,
                    &mut written.touched,
                    &mut written.outcome.report,
                )?,
            };
            let has_errors = written.outcome.report.count(Level::Error) > 0;
            let salvaged = context.options.skip_invalid && written.is_whole && written.accepted > 0;
            written.outcome.refused = !culprits.is_empty() || has_errors && !salvaged;
            Ok::<_, ProvisionError>((written.outcome, culprits))
        };
        let (mut outcome, culprits) =
            context.transaction.attempt(attempt, |(outcome, _)| !outcome.refused)?;
        let known = skipped.len();
        skipped.extend(culprits);
        if !context.options.skip_invalid || skipped.len() == known {
            if outcome.refused {
                (outcome.change, outcome.zones) = (None, Vec::new());
                for rule in outcome.report.broken_rules().filter(|_| !context.options.is_trial) {
                    metrics::REFUSALS.add([context.author.front_end, rule.id()], 1);
                }
            }
            return Ok(outcome);
        }
    }
}
