//! `enumd history`

use std::fmt::Write;

use super::session::Suffix;
use super::{Done, Failure, Session, output};
use crate::inquiry::{self, Entry};
use crate::number::Target;
use crate::store::Stretch;
use crate::text::{OneLine, counted};

/// Show when a target changed, by whom and how; without one, the last changes
///
/// The newest change comes first. Times are in UTC. The configuration's [history] says how long
/// changes are kept: 90 days unless it is set.
#[derive(clap::Args)]
pub struct History {
    /// A number, a block, a range or a domain name
    target: Option<String>,
    #[command(flatten)]
    suffix: Suffix,
    /// Show this many changes at most
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,
}

impl History {
    pub fn run(self, session: &Session) -> Done {
        let mut store = session.open()?;
        let transaction = store.read()?;
        let target: Option<Target> = self.target.as_deref().map(str::parse).transpose()?;
        let (suffix, stretch) = (self.suffix.suffix.as_ref(), Stretch::last(self.limit));
        let entries = inquiry::history(session.local(&transaction), target.as_ref(), suffix, stretch)?;
        if let Some(target) = target.filter(|_| entries.is_empty()) {
            return Err(Failure::Refused(format!(
                "the history has no change to {target} itself; `enumd show` tells what it inherits from"
            )));
        }
        if session.json {
            return output::print_json(
                &entries.iter().map(|entry| entry.to_json(&session.config)).collect::<Vec<_>>(),
            );
        }
        let mut text = String::new();
        for Entry { change, alterations } in &entries {
            let what = match change.serial_before {
                None => format!(
                    "created with {}, serial {}",
                    counted(change.targets.into(), "target"),
                    change.zone.serial
                ),
                Some(_) if change.removed_zone => "removed".to_owned(),
                Some(_) => format!("serial {}", change.zone.serial),
            };
            writeln!(
                text,
                "{} by {} through {}: {} {what}",
                change.time,
                OneLine(&change.actor),
                OneLine(&change.front_end),
                change.zone.origin.name()
            )?;
            for alteration in alterations {
                text += &output::difference(
                    "  ",
                    &session.config.target(&change.zone.origin, &alteration.key),
                    alteration,
                );
            }
            let more = u64::from(change.targets).saturating_sub(alterations.len() as u64);
            if self.target.is_none() && more > 0 && !alterations.is_empty() {
                writeln!(text, "  and {} more", counted(more, "target"))?;
            }
        }
        output::print(text)
    }
}
