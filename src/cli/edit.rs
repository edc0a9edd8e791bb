//! `enumd add`, `enumd set` and `enumd remove`

use clap::Args;

use super::session::{ChangeArgs, Manner, TargetArgs};
use super::{Done, Failure, Session};
use crate::formats::zone::parse_inline;
use crate::naptr::{Rank, Route};
use crate::provision::{Batch, Op};
use crate::record::{Draft, Type, parse_ttl};

pub const EXAMPLES: &str = r#"Examples:
  enumd add +441632960083 sip:alice@example.com
  enumd add '+441632*' 'sip:{number}@gw.example.net'
  enumd add +441632960083 --naptr '100 10 "u" "E2U+sip" "!^(.*)$!sip:\\1@example.com!" .'
  enumd add gw.example.net. --record 'A 192.0.2.10'"#;

#[derive(Args)]
pub struct Add {
    #[command(flatten)]
    target: TargetArgs,
    /// Where calls go, such as sip:alice@example.com; {number} in it stands for the called number
    #[arg(required_unless_present_any = ["naptr", "record"], conflicts_with_all = ["naptr", "record"])]
    uri: Option<String>,
    #[command(flatten)]
    raw: Raw,
    /// The Enumservice, such as sip or pstn:tel [default: by the URI's scheme]
    #[arg(long, value_name = "S", conflicts_with_all = ["naptr", "record"])]
    service: Option<String>,
    /// The ORDER, which ranks before the preference [default: 100]
    #[arg(long, value_name = "N", conflicts_with_all = ["naptr", "record"])]
    order: Option<u16>,
    /// The lowest is tried first [default: after the records that are there]
    #[arg(long, value_name = "N", conflicts_with_all = ["naptr", "record"])]
    preference: Option<u16>,
    /// In seconds, or as in 1h [default: that of the target's records, or else of the zone's SOA]
    #[arg(long, value_name = "N", value_parser = ttl)]
    ttl: Option<u32>,
    #[command(flatten)]
    change: ChangeArgs,
}

#[derive(Args)]
#[group(multiple = false)]
struct Raw {
    /// A NAPTR record's data as in a zone file, with each backslash doubled
    #[arg(long, value_name = "RDATA")]
    naptr: Option<String>,
    /// A record of any type as in a zone file, such as 'A 192.0.2.10'
    #[arg(long, value_name = "TYPE RDATA")]
    record: Option<String>,
}

/// Remove one record from a target, or all of them
///
/// At a zone's apex, "all" is all NAPTR records. `--record TYPE` removes all records of a type.
#[derive(Args)]
pub struct Remove {
    #[command(flatten)]
    target: TargetArgs,
    /// Remove the records that yield this URI
    #[arg(conflicts_with_all = ["naptr", "record"])]
    uri: Option<String>,
    #[command(flatten)]
    raw: Raw,
    #[command(flatten)]
    change: ChangeArgs,
}

fn ttl(text: &str) -> Result<u32, &'static str> {
    parse_ttl(text.as_bytes()).ok_or("give up to 2147483647 seconds, or a time such as 1h")
}

impl Raw {
    fn draft(&self) -> Result<Option<Draft>, Failure> {
        let text = self.naptr.as_ref().map(|data| format!("NAPTR {data}")).or(self.record.clone());
        Ok(text.map(|text| parse_inline(&text)).transpose()?)
    }
}

impl Add {
    pub fn run(self, session: &Session, replaces: bool) -> Done {
        let draft = match self.raw.draft()? {
            Some(draft) if self.ttl.is_some() => Draft::new(draft.record.rtype, draft.record.data, self.ttl),
            Some(draft) => draft,
            None => {
                let route = Route::new(self.uri.as_deref().unwrap_or_default(), self.service.as_deref())?;
                route.draft(Rank { order: self.order, preference: self.preference, ttl: self.ttl })?
            }
        };
        edit(
            session,
            &self.target,
            if replaces { Op::Set(draft) } else { Op::Add(draft) },
            self.change,
            self.uri.is_none(),
        )
    }
}

impl Remove {
    pub fn run(self, session: &Session) -> Done {
        let op = match self.raw.record.as_ref().and_then(|text| Type::parse(text.trim().as_bytes())) {
            Some(rtype) => Op::RemoveType(rtype),
            None => self
                .raw
                .draft()?
                .map(Op::Remove)
                .or(self.uri.map(|uri| Op::RemoveRoute { uri: Some(uri), service: None }))
                .unwrap_or(Op::Clear),
        };
        edit(session, &self.target, op, self.change, true)
    }
}

fn edit(session: &Session, args: &TargetArgs, op: Op, change: ChangeArgs, zone_file_form: bool) -> Done {
    let (target, mut store) = (args.parse()?, session.open()?);
    let (zone, key) = args.locate(session, &store.read()?)?;
    let removes = !matches!(op, Op::Add(_) | Op::Set(_));
    let mut batch = Batch::default();
    let place = batch.report.source(&target, zone_file_form);
    batch.edit(&zone.origin, key, place, op)?;
    let manner = Manner { front_end: "cli", args: change, skip_invalid: false, lists: true };
    let outcome = session.apply(Some(store), batch, manner)?;
    if removes && !outcome.refused && outcome.change.is_none() {
        return Err(Failure::Refused(format!(
            "{target} has no such record of its own: `enumd show` lists what it has and inherits"
        )));
    }
    session.conclude(&outcome, manner)
}
