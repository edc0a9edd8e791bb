//! `enumd show`

use std::fmt::Write;

use super::session::TargetArgs;
use super::{Done, Failure, Session, output};
use crate::inquiry::{Provisioned, json};
use crate::record::Record;

/// Show what a target has, and what it inherits from
#[derive(clap::Args)]
pub struct Show {
    #[command(flatten)]
    target: TargetArgs,
}

impl Show {
    pub fn run(self, session: &Session) -> Done {
        let (target, mut store) = (self.target.parse()?, session.open()?);
        let transaction = store.read()?;
        let (zone, key) = self.target.locate(session, &transaction)?;
        let (local, found) = (session.local(&transaction), Provisioned::read(&transaction, zone, &key)?);
        let Provisioned { name, own, source, diverted, .. } = &found;
        if own.is_empty() && source.is_none() && diverted.is_none() {
            return Err(Failure::Refused(format!("{target} has no records, and inherits none")));
        }
        if session.json {
            return output::print_json(&found.to_json(&session.config, &target, json::records));
        }
        let lines =
            |records: &[Record]| records.iter().map(|record| format!("  {record}\n")).collect::<String>();
        let mut text = match key.is_span() || target.to_string() == name.to_string() {
            true => format!("{target} in the zone {}\n", zone.origin.name()),
            false => format!("{target} is {name} in the zone {}\n", zone.origin.name()),
        };
        text += &lines(own);
        if let Some((source, records)) = source {
            let verb = if own.is_empty() { "inherits from" } else { "overrides" };
            write!(text, "{verb} {}\n{}", local.describe(&zone, source, name), lines(records))?;
        }
        output::print(text + &diverted.as_ref().map(|note| format!("{note}\n")).unwrap_or_default())
    }
}
