//! A zone's first content, from the file that the configuration names.

use std::fs::File;
use std::path::Path;

use super::{Catalogue, Context, Format, Import, ImportOptions, Options, Outcome, Result, apply};
use crate::config::Config;
use crate::name::Name;
use crate::rules::{Finding, Rule};
use crate::store::{Author, Transaction};

/// Imports `path`, which must be the zone `name`. The caller commits unless it is refused.
pub fn seed(transaction: &Transaction, config: &Config, name: &Name, path: &Path) -> Result<Outcome> {
    let options =
        ImportOptions { origin: Some(*name), format: Some(Format::Zone), ..ImportOptions::default() };
    let mut import = Import::new(Catalogue::default(), config, options);
    match File::open(path) {
        Ok(file) => import.read(file, path)?,
        Err(error) => import.unreadable(path, &error),
    }
    let mut batch = import.finish()?;
    if batch.is_whole && !batch.zones.iter().map(|zone| zone.origin.name()).eq([name]) {
        let place = batch.report.source(path.display(), true);
        batch
            .report
            .add(place, Finding::error(Rule::NoZone, format_args!("the file has no SOA record for {name}")));
    }
    let author = Author { front_end: "seed", actor: path.display().to_string() };
    apply(
        Context { transaction, config, author: &author, options: Options::default(), progress: &drop },
        batch,
    )
}
