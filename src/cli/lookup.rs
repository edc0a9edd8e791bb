//! `enumd lookup`

use std::fmt::Write;
use std::net::SocketAddr;

use super::session::Suffix;
use super::{Done, Failure, Session, output};
use crate::inquiry::{self, Remote, Scope};
use crate::naptr::ddds::{Step, Wishes};
use crate::number::{Span, Target};
use crate::provision::LocateError;
use crate::rules::Plan;
use crate::text::OneLine;

/// Look a number up as an ENUM client would, and print its URI
#[derive(clap::Args)]
pub struct Lookup {
    /// The number, such as +441632960083 or tel:+44-1632-960083
    number: String,
    /// Ask this server, not the local database
    #[arg(long, value_name = "ADDR:PORT", value_parser = crate::config::server_address)]
    server: Option<SocketAddr>,
    /// Take only this Enumservice, such as sip or pstn:tel
    #[arg(long, value_name = "S")]
    service: Option<String>,
    /// Print every URI, the best first
    #[arg(long)]
    all: bool,
    /// Show what matched, and why each record was used or skipped
    #[arg(long)]
    trace: bool,
    /// Take P- services, as on a private network [default: if the zone is configured as private]
    #[arg(long)]
    private: bool,
    #[command(flatten)]
    suffix: Suffix,
}

impl Lookup {
    pub fn run(self, session: &Session) -> Done {
        let target: Target = self.number.parse()?;
        let Target::Numbers { span: Span::Number(digits), plus } = target else {
            return Err(Failure::Usage(format!(
                "{target} isn't a single number; `enumd show` takes any target"
            )));
        };
        let wishes = Wishes { service: self.service.as_deref(), private: self.private, all: self.all };
        let lookup = match self.server {
            Some(server) => {
                let name = self.suffix.name_of(digits)?;
                let zone = session.config.zone_around(&name);
                if !plus
                    && Span::Number(digits).looks_national()
                    && session.config.zone(&zone).policy.plan == Plan::E164
                {
                    return Err(LocateError::National(target).into());
                }
                inquiry::Lookup::make(&mut Remote(server), &session.config, &zone, digits, name, wishes)?
            }
            None => {
                let mut store = session.open()?;
                let transaction = store.read()?;
                let local = session.local(&transaction);
                let (zone, key) = Scope::new(local, self.suffix.suffix, None)?.locate(local, &target)?;
                local.look_up(&zone, &key, wishes)?
            }
        };
        self.print(session, &target, &lookup)?;
        let resolved = lookup.resolved;
        match (resolved.candidates.first(), resolved.trace.as_slice()) {
            (Some(_), _) => return Ok(()),
            (None, [Step::Query { notes, .. }]) => {
                output::note(format_args!("no URI for {target}: {}\n", OneLine(&notes.join("; "))))
            }
            (None, _) => output::note(format_args!(
                "no URI for {target}: no record is usable{}\n",
                if self.trace { "" } else { "; --trace shows why" }
            )),
        }
        Err(Failure::Reported)
    }

    fn print(&self, session: &Session, target: &Target, lookup: &inquiry::Lookup) -> Done {
        if session.json {
            return output::print_json(&lookup.to_json(target, self.trace));
        }
        let (mut text, resolved) = (String::new(), &lookup.resolved);
        for step in resolved.trace.iter().filter(|_| self.trace) {
            match step {
                Step::Query { depth, name, notes } => {
                    let indent = "    ".repeat(*depth);
                    writeln!(text, "{indent}ask for {name}")?;
                    notes.iter().try_for_each(|note| writeln!(text, "{indent}  {}", OneLine(note)))?;
                }
                Step::Record { depth, record, used, reason } => {
                    let (indent, verdict) = ("    ".repeat(*depth), if *used { "used" } else { "skipped" });
                    writeln!(text, "{indent}  {record}\n{indent}    {verdict}: {}", OneLine(reason))?;
                }
            }
        }
        // A compound record yields its URI once for each service.
        for same in resolved.candidates.chunk_by(|a, b| a.uri == b.uri) {
            writeln!(text, "{}", same[0].uri)?;
        }
        output::print(text)
    }
}
