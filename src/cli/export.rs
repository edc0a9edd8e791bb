//! `enumd export`

use std::io::Write;

use super::{Done, Failure, Session, output};
use crate::formats::{table, zone};
use crate::index::View;
use crate::name::Name;
use crate::naptr::Naptr;
use crate::provision::Format;
use crate::record::{Fill, Type};

/// Write a zone to standard output
///
/// A zone file has blocks and ranges spelled out, so that any server answers from it as enumd does.
/// CSV has the NAPTR records only, with blocks and ranges as they were provisioned.
#[derive(clap::Args)]
pub struct Export {
    /// The zone's name
    zone: Name,
    #[arg(long, default_value = "zone")]
    format: Format,
}

impl Export {
    pub fn run(self, session: &Session) -> Done {
        let index = {
            let mut store = session.open()?;
            let transaction = store.read()?;
            transaction.load_zone(&session.local(&transaction).zone(&self.zone)?)?
        };
        let view = index.zone(&self.zone).ok_or(Failure::Reported)?;
        let mut out = output::stdout();
        match self.format {
            Format::Zone => write_zone_file(&mut out, view)?,
            Format::Csv => write_table(&mut out, view, session)?,
        }
        Ok(out.flush()?)
    }
}

fn write_zone_file(out: &mut impl Write, view: View) -> Done {
    let mut line = String::new();
    for (name, records) in view.export() {
        for record in records.of_type(Type::SOA).chain(records.filter(|record| record.rtype != Type::SOA)) {
            zone::write_record(out, &mut line, &name, &record.unpack(view.fill(&name)))?;
        }
    }
    Ok(())
}

fn write_table(out: &mut impl Write, view: View, session: &Session) -> Done {
    let mut table = table::Writer::new(out)?;
    for (key, set) in view.zone.targets() {
        let target = session.config.target(view.origin(), &key);
        for record in view.sets.get(set).unpack(Fill { digits: key.digits(), serial: 0 }) {
            Naptr::of(&record).map(|naptr| table.write(&target, &naptr, record.ttl)).transpose()?;
        }
    }
    Ok(table.finish()?)
}
