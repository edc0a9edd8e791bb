//! `enumd dnssec`

use std::fmt::Write;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::json;

use super::{Done, Failure, Session, output};
use crate::dnssec::KeyFile;
use crate::name::Name;

/// Show and change the keys of a zone that has `dnssec = true`
#[derive(clap::Subcommand)]
pub enum Dnssec {
    /// Print the DS record that the parent should have now
    Ds { zone: Name },
    /// Show the keys, and what must happen next
    Status { zone: Name },
    /// Begin a change of key, or take its second step
    Rollover {
        zone: Name,
        /// The second step: all of the parent's servers have the new DS record, and not the old one
        #[arg(long)]
        parent_updated: bool,
        /// The TTL that the old DS record had at the parent
        #[arg(long, value_name = "SECONDS", default_value_t = 172_800, requires = "parent_updated")]
        ds_ttl: u32,
        /// Make a key in place of a lost key file; the zone fails validation until the parent has its DS record
        #[arg(long, conflicts_with = "parent_updated")]
        lost_key: bool,
    },
}

fn when(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M:%S UTC").to_string()
}

impl Dnssec {
    pub fn run(self, session: &Session) -> Done {
        let (Self::Ds { zone } | Self::Status { zone } | Self::Rollover { zone, .. }) = self;
        let (settings, path, now) =
            (session.config.zone(&zone), KeyFile::path(&session.config, &zone), Timestamp::now());
        let refuse = |why: &str| Err(Failure::Refused(format!("{zone} {why}")));
        if !settings.dnssec.is_on {
            return refuse("isn't signed: set dnssec = true for it");
        }
        let mut file = match (KeyFile::read(&path, now)?, &self) {
            (_, Self::Rollover { .. }) if !settings.primaries.is_empty() => {
                return refuse("is a secondary: change the key on its primary, and copy the key file here");
            }
            (Some(_), Self::Rollover { lost_key: true, .. }) => {
                return refuse("has its key file, so no key is lost");
            }
            (Some(file), _) => file,
            (None, Self::Rollover { lost_key: true, .. }) => {
                session.local(&session.open()?.read()?).zone(&zone)?;
                return status(session, &zone, &KeyFile::create(&path, settings.dnssec.algorithm, now)?);
            }
            (None, _) => {
                let mut store = session.open()?;
                let transaction = store.read()?;
                KeyFile::demand(None, &path, settings, transaction.was_signed(&zone)?)?;
                session.local(&transaction).zone(&zone)?;
                return refuse("has no key yet: `enumd serve` makes the first");
            }
        };
        match (self, file.handover()) {
            (Self::Ds { .. }, _) => return print_ds(session, &zone, &file),
            (Self::Status { .. }, _) => {}
            (Self::Rollover { parent_updated: false, .. }, None) => {
                file.add_key(settings.dnssec.algorithm, now)?
            }
            (Self::Rollover { parent_updated: false, .. }, Some(_)) => {
                return refuse("is in a rollover already: `enumd dnssec status` shows its next step");
            }
            (Self::Rollover { .. }, None) => return refuse("isn't in a rollover"),
            (Self::Rollover { .. }, Some(handover)) if file.anchor == 0 => {
                return refuse(&format!(
                    "needs its old DS record until {}: caches may lack the new key till then",
                    when(handover)
                ));
            }
            (Self::Rollover { ds_ttl, .. }, Some(_)) => {
                file.retire_oldest(Duration::from_secs(ds_ttl.into()), now)?
            }
        }
        status(session, &zone, &file)
    }
}

fn ds_lines(zone: &Name, file: &KeyFile) -> Result<Vec<(u16, String)>, Failure> {
    Ok(file.keys()?.iter().map(|key| (key.tag, format!("{zone} IN DS {}", key.ds(zone).rdata()))).collect())
}

fn print_ds(session: &Session, zone: &Name, file: &KeyFile) -> Done {
    let (_, line) = ds_lines(zone, file)?.swap_remove(file.anchor);
    if session.json { output::print_json(&[line]) } else { output::print(line + "\n") }
}

fn status(session: &Session, zone: &Name, file: &KeyFile) -> Done {
    let keys = ds_lines(zone, file)?;
    let (_, newest) = &keys[keys.len() - 1];
    let then =
        format!("Once all its servers have that, run `enumd dnssec rollover {zone} --parent-updated`.");
    let next = match (file.entries[0].retires, file.handover()) {
        (_, None) => format!(
            "Once all servers have signed for the zone's longest TTL, the parent should have:\n  {newest}"
        ),
        (Some(retires), _) => {
            format!("The old key goes by itself at {}. The parent should have:\n  {newest}", when(retires))
        }
        (None, Some(handover)) if file.anchor == 0 => format!(
            "At {}, and no sooner, the parent must replace its DS record with:\n  {newest}\n{then}",
            when(handover)
        ),
        (None, Some(_)) => format!("The parent must now replace its DS record with:\n  {newest}\n{then}"),
    };
    let entries = file.entries.iter().zip(&keys);
    if session.json {
        let keys = entries.enumerate().map(|(at, (entry, (tag, ds)))| json!({ "tag": tag, "algorithm": entry.algorithm, "created": entry.created, "retires": entry.retires, "ds": ds, "for_the_parent": at == file.anchor }));
        return output::print_json(
            &json!({ "zone": zone, "file": file.path.to_string_lossy(), "keys": keys.collect::<Vec<_>>(), "next": next }),
        );
    }
    let mut text = String::new();
    for (entry, (tag, _)) in entries {
        writeln!(
            text,
            "key {tag}: {}, signing since {}",
            json!(entry.algorithm).as_str().unwrap_or_default(),
            when(entry.created)
        )?;
    }
    output::print(format!(
        "{text}{next}\nAny other server of this zone needs a current copy of {}.\n",
        file.path.display()
    ))
}
