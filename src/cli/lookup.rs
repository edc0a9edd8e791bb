//! `enumd lookup`

use std::fmt::Write;
use std::net::SocketAddr;

use serde_json::json;

use super::session::Suffix;
use super::{Done, Failure, Session, output};
use crate::lookup::{Local, Remote};
use crate::name::Name;
use crate::naptr::ddds::{self, Resolved, Step, Wishes};
use crate::number::{Digits, Span, Target};
use crate::provision::{Catalogue, LocateError};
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
        let (name, resolved) = match self.server {
            Some(server) => {
                let name = self.suffix.name_of(digits)?;
                let zone = session.config.zone_around(&name);
                if !plus
                    && Span::Number(digits).looks_national()
                    && session.config.zone(&zone).policy.plan == Plan::E164
                {
                    return Err(LocateError::National(target).into());
                }
                (name, self.resolve(&mut Remote(server), session, &zone, digits, &name)?)
            }
            None => {
                let mut store = session.open()?;
                let transaction = store.read()?;
                let catalogue = Catalogue::load(&transaction, &session.config)?;
                let (origin, key) = catalogue.locate(&target, self.suffix.suffix.as_ref())?;
                let (name, mut local) =
                    (origin.owner(&key), Local { transaction: &transaction, config: &session.config });
                (name, self.resolve(&mut local, session, origin.name(), digits, &name)?)
            }
        };
        self.print(session, &target, &name, &resolved)?;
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

    fn resolve<D: ddds::Database>(
        &self,
        database: &mut D,
        session: &Session,
        zone: &Name,
        digits: Digits,
        name: &Name,
    ) -> Result<Resolved, D::Error> {
        let policy = &session.config.zone(zone).policy;
        let aus = format!("{}{digits}", if policy.plan == Plan::E164 { "+" } else { "" });
        let service = self.service.as_deref();
        ddds::resolve(
            database,
            &aus,
            name,
            Wishes { service, private: self.private || policy.private, all: self.all },
        )
    }

    fn print(&self, session: &Session, target: &Target, name: &Name, resolved: &Resolved) -> Done {
        if session.json {
            let uri = resolved.candidates.first().map(|candidate| &candidate.uri);
            let trace = self.trace.then_some(&resolved.trace);
            return output::print_json(
                &json!({ "number": target, "name": name, "uri": uri, "candidates": resolved.candidates, "trace": trace }),
            );
        }
        let mut text = String::new();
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
