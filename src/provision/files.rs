//! Turns zone files and tables into a batch.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek};
use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};
use tempfile::SpooledTempFile;

use super::batch::{Existence, Old};
use super::{Batch, Catalogue, Op};
use crate::config::Config;
use crate::formats::table::{self, Action, Row};
use crate::formats::zone::{Item, Reader};
use crate::name::Name;
use crate::number::{Key, Origin};
use crate::record::{Draft, Type};
use crate::rules::{Finding, Place, Report, Rule};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// A zone file
    Zone,
    /// A table: CSV, and when reading also TSV or xlsx
    #[value(alias = "tsv", alias = "xlsx")]
    Csv,
}

#[derive(Clone, Copy, Default)]
pub struct ImportOptions<'a> {
    pub origin: Option<Name>,
    pub suffix: Option<Name>,
    pub format: Option<Format>,
    /// A zone file with an SOA becomes its zone.
    pub replace_zones: bool,
    /// Any other file becomes the NAPTRs of the zones that it touches.
    pub replace_naptrs: bool,
    pub wildcards_as_blocks: bool,
    /// The zone to make up if a table is to be checked where there is none.
    pub stand_in: Option<Name>,
    pub table: table::Options<'a>,
}

impl ImportOptions<'_> {
    /// A wildcard that becomes a block is also removed, in case an earlier import brought it.
    fn edit(&self, batch: &mut Batch, origin: &Origin, key: Key, place: Place, op: Op) -> io::Result<()> {
        if self.wildcards_as_blocks && key.is_wildcard() && origin.has_room_for_numbers() {
            batch.edit(origin, Key::block(key.digits()), place, op)?;
            return batch.edit(origin, key, place, Op::Clear);
        }
        batch.edit(origin, key, place, op)
    }
}

/// A record whose zone isn't known yet, since its file has shown no SOA.
#[derive(BorshSerialize, BorshDeserialize)]
struct Waiting {
    file: u32,
    owner: Vec<u8>,
    draft: Draft,
    place: Place,
}

pub struct Import<'a> {
    options: ImportOptions<'a>,
    config: &'a Config,
    catalogue: Catalogue,
    batch: Batch,
    /// The zone of each zone file so far, if it has an SOA.
    zones: Vec<Option<Origin>>,
    waiting: BufWriter<SpooledTempFile>,
}

fn format_by_name(path: &Path) -> Option<Format> {
    match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "csv" | "tsv" | "xlsx" => Some(Format::Csv),
        "zone" => Some(Format::Zone),
        _ => None,
    }
}

impl<'a> Import<'a> {
    pub fn new(catalogue: Catalogue, config: &'a Config, options: ImportOptions<'a>) -> Self {
        let waiting = BufWriter::new(SpooledTempFile::new(1 << 20));
        Self { options, config, catalogue, batch: Batch::default(), zones: Vec::new(), waiting }
    }

    /// Reports a file that can't be read.
    pub fn unreadable(&mut self, path: &Path, error: &io::Error) {
        let place = self.batch.report.source(path.display(), true);
        self.batch.report.add(place, Finding::syntax(format_args!("can't read the file: {error}")));
        self.batch.is_whole = false;
    }

    /// Reads one file. Its faults go to the report; an error is a temporary file's.
    pub fn read(&mut self, mut input: impl Read, path: &Path) -> io::Result<()> {
        let mut head = Vec::new();
        if let Err(error) = input.by_ref().take(table::HEAD_BYTES).read_to_end(&mut head) {
            self.unreadable(path, &error);
            return Ok(());
        }
        let by_content = || if table::is_table(&head) { Format::Csv } else { Format::Zone };
        let mut report = std::mem::take(&mut self.batch.report);
        let is_whole = match self.options.format.or(format_by_name(path)).unwrap_or_else(by_content) {
            Format::Zone => self.read_zone_file(head.chain(input), path, &mut report)?,
            Format::Csv => {
                let place = report.source(path.display(), false);
                if let Some(name) = self.options.stand_in.filter(|_| self.catalogue.is_empty()) {
                    self.catalogue.add(Origin::new(name), true, self.config);
                    self.batch.add_zone(&name, &[name], place)?;
                }
                table::read(
                    &head,
                    input,
                    place,
                    self.options.table,
                    &mut report,
                    &mut |row, place, report| self.row(row, place, report),
                )?
            }
        };
        self.batch.is_whole &= is_whole;
        self.batch.report = report;
        Ok(())
    }

    fn read_zone_file(&mut self, input: impl Read, path: &Path, report: &mut Report) -> io::Result<bool> {
        let (file, origin) = (self.zones.len(), self.options.origin);
        self.zones.push(None);
        let is_whole = Reader::new(report, &mut |item, report| self.item(file, item, report)).read(
            input,
            path,
            origin.as_ref(),
        )?;
        if self.options.replace_naptrs && self.zones[file].is_none() {
            let place = report.source(path.display(), true);
            report.add(
                place,
                Finding::error(
                    Rule::ZoneStructure,
                    "--replace needs a whole zone, and this file has no SOA record",
                ),
            );
            return Ok(false);
        }
        Ok(is_whole)
    }

    fn item(
        &mut self,
        file: usize,
        Item { owner, draft, place }: Item,
        report: &mut Report,
    ) -> io::Result<()> {
        if self.zones[file].is_none() && draft.record.rtype == Type::SOA {
            let origin = *self.zones[file].insert(Origin::new(owner));
            self.catalogue.add(origin, false, self.config);
            let plan = self.batch.plan(&origin, place);
            plan.existence = Existence::Optional;
            if self.options.replace_zones {
                plan.old = Old::Dropped;
            }
        }
        match self.zones[file] {
            Some(origin) => self.record(&origin, &owner, draft, place, report),
            None => Waiting { file: file as u32, owner: owner.path().to_vec(), draft, place }
                .serialize(&mut self.waiting),
        }
    }

    fn record(
        &mut self,
        origin: &Origin,
        owner: &Name,
        draft: Draft,
        place: Place,
        report: &mut Report,
    ) -> io::Result<()> {
        let Some(key) = origin.key(owner) else {
            report.add(
                place,
                Finding::error(Rule::NoZone, format_args!("{owner} is outside the zone {}", origin.name())),
            );
            return Ok(());
        };
        self.options.edit(&mut self.batch, origin, key, place, Op::Add(draft))
    }

    fn row(&mut self, row: Row, place: Place, report: &mut Report) -> io::Result<()> {
        let suffix = self.options.suffix.or(self.options.origin.map(|origin| Origin::new(origin).suffix()));
        let (origin, key) = match self.catalogue.locate(&row.target, suffix.as_ref()) {
            Ok(located) => located,
            Err(error) => {
                report.add(place, Finding::error(Rule::NoZone, error));
                return Ok(());
            }
        };
        if self.options.replace_naptrs {
            let plan = self.batch.plan(origin, place);
            if plan.old == Old::Kept {
                plan.old = Old::NaptrsDropped;
            }
        }
        let op = match row.action {
            Action::Set(draft) => Op::Set(draft),
            Action::Remove(draft) => Op::Remove(draft),
            Action::RemoveRoute { uri, service } => Op::RemoveRoute { uri, service },
        };
        self.options.edit(&mut self.batch, origin, key, place, op)
    }

    /// Finds the zones of the records that have waited: their file's, or the one that `origin`
    /// names, or else the longest that holds each.
    pub fn finish(mut self) -> io::Result<Batch> {
        let mut spool =
            std::mem::replace(&mut self.waiting, BufWriter::new(SpooledTempFile::new(0))).into_inner()?;
        spool.rewind()?;
        let (mut spool, mut report) = (BufReader::new(spool), std::mem::take(&mut self.batch.report));
        let given = self.options.origin.and_then(|origin| {
            self.catalogue.holding(&origin).ok().filter(|zone| *zone.name() == origin).copied()
        });
        while !spool.fill_buf()?.is_empty() {
            let Waiting { file, owner, draft, place } = Waiting::deserialize_reader(&mut spool)?;
            let owner = Name::from_path(&owner).ok_or(io::ErrorKind::InvalidData)?;
            let holder = if draft.record.rtype == Type::DS { owner.parent().unwrap_or(owner) } else { owner };
            let known = self.zones[file as usize].or(given.filter(|zone| owner.is_within(zone.name())));
            match known.map_or_else(|| self.catalogue.holding(&holder).copied(), Ok) {
                Ok(origin) => self.record(&origin, &owner, draft, place, &mut report)?,
                Err(error) => report.add(place, Finding::error(Rule::NoZone, error)),
            }
        }
        self.batch.report = report;
        Ok(self.batch)
    }
}
