//! The client's side of ENUM: from a number to URIs (RFC 3402 section 3.3, RFC 6116 section 5.2).

use serde::Serialize;

use super::{MAX_CHAIN, Naptr, Services, Substitution, uri};
use crate::name::Name;
use crate::record::Record;
use crate::text::Cited;

/// Bounds the work for one number, however its non-terminals fan out.
const MOST_QUERIES: usize = 100;

/// What a NAPTR query came to, after any CNAME and DNAME.
#[derive(Default)]
pub struct Answer {
    pub records: Vec<Record>,
    /// How it came to that, for the trace.
    pub notes: Vec<String>,
}

pub trait Database {
    type Error: std::fmt::Display;

    fn naptrs(&mut self, name: &Name) -> Result<Answer, Self::Error>;
}

#[derive(Clone, Copy)]
pub struct Wishes<'a> {
    /// An Enumservice's type, with or without a subtype.
    pub service: Option<&'a str>,
    /// Whether the client is on the private network, where `P-` services are valid.
    pub private: bool,
    /// Whether to go on after the first URI.
    pub all: bool,
}

#[derive(Debug, Serialize)]
pub struct Candidate {
    pub uri: String,
    pub service: String,
    pub order: u16,
    pub preference: u16,
}

/// A line of the trace. `depth` counts the non-terminals that led to it.
#[derive(Debug, Serialize)]
#[serde(tag = "step", rename_all = "lowercase")]
pub enum Step {
    Query { depth: usize, name: String, notes: Vec<String> },
    Record { depth: usize, record: String, used: bool, reason: String },
}

#[derive(Default, Serialize)]
pub struct Resolved {
    /// The best first.
    pub candidates: Vec<Candidate>,
    pub trace: Vec<Step>,
}

struct Walk<'a, D> {
    database: &'a mut D,
    aus: &'a [u8],
    wishes: Wishes<'a>,
    path: Vec<Name>,
    queries: usize,
    resolved: Resolved,
}

/// Looks up the Application Unique String `aus`, whose domain name is `name`. Only a failure of
/// the first query is an error.
pub fn resolve<D: Database>(
    database: &mut D,
    aus: &str,
    name: &Name,
    wishes: Wishes,
) -> Result<Resolved, D::Error> {
    let answer = database.naptrs(name)?;
    let mut walk = Walk {
        database,
        aus: aus.as_bytes(),
        wishes,
        path: Vec::new(),
        queries: 1,
        resolved: Resolved::default(),
    };
    walk.visit(name, answer);
    Ok(walk.resolved)
}

impl<D: Database> Walk<'_, D> {
    fn visit(&mut self, name: &Name, Answer { records, notes }: Answer) {
        let depth = self.path.len();
        self.resolved.trace.push(Step::Query { depth, name: name.to_string(), notes });
        self.path.push(*name);
        let mut naptrs: Vec<_> =
            records.iter().filter_map(|record| Some((Naptr::of(record)?, record))).collect();
        naptrs.sort_by_key(|(naptr, _)| naptr.priority());
        for (naptr, record) in naptrs {
            let mut next = None;
            let verdict = if !self.wishes.all && !self.resolved.candidates.is_empty() {
                Err("an earlier record gave the result".to_owned())
            } else if naptr.is_non_terminal() {
                self.link(&naptr).map(|target| format!("it leads to {}", next.insert(target)))
            } else {
                self.terminal(&naptr)
            };
            let (used, Ok(reason) | Err(reason)) = (verdict.is_ok(), verdict);
            self.resolved.trace.push(Step::Record {
                depth,
                record: record.rdata().to_string(),
                used,
                reason,
            });
            if let Some(target) = next {
                self.queries += 1;
                let answer = self.database.naptrs(&target);
                self.visit(
                    &target,
                    answer.unwrap_or_else(|error| Answer {
                        records: Vec::new(),
                        notes: vec![error.to_string()],
                    }),
                );
            }
        }
        self.path.pop();
    }

    /// A non-terminal's services and regexp are ignored.
    fn link(&self, naptr: &Naptr) -> Result<Name, String> {
        match naptr.target() {
            None => Err("it is a non-terminal without a replacement".into()),
            Some(target) if self.path.contains(&target) => {
                Err(format!("it leads back to {target}, which is a loop"))
            }
            Some(_) if self.path.len() > MAX_CHAIN => {
                Err(format!("it would make a chain of over {MAX_CHAIN} non-terminals"))
            }
            Some(_) if self.queries >= MOST_QUERIES => {
                Err(format!("the look-up has made {MOST_QUERIES} queries"))
            }
            Some(target) => Ok(target),
        }
    }

    fn terminal(&mut self, naptr: &Naptr) -> Result<String, String> {
        if !naptr.has_flag(b'u') {
            return Err(format!("ENUM has no flag {}", Cited(naptr.flags)));
        }
        let mut services: Vec<_> =
            Services::parse(naptr.services).ok_or("its services aren't ENUM's")?.iter().collect();
        // One private service makes the whole record private (RFC 6116 section 3.4.3.1).
        if !self.wishes.private && naptr.has_private_service() {
            return Err("it has a P- service, and this isn't a private network".into());
        }
        services.retain(|service| service.is_well_formed());
        if services.is_empty() {
            return Err("its services are malformed".into());
        }
        if let Some(wanted) = self.wishes.service {
            services.retain(|service| service.is(wanted));
            services.first().ok_or_else(|| format!("it doesn't offer {}", Cited(wanted.as_bytes())))?;
        }
        if naptr.target().is_some() {
            return Err("it is terminal, and has a replacement (RFC 3403 section 4.1)".into());
        }
        let substitution =
            Substitution::parse(naptr.regexp).map_err(|error| format!("its regexp is bad: {error}"))?;
        let result = substitution
            .apply(self.aus)
            .ok_or_else(|| format!("its pattern doesn't match {}", self.aus.escape_ascii()))?;
        let uri = str::from_utf8(&result)
            .ok()
            .and_then(uri::to_ascii)
            .filter(|uri| uri::is_absolute(uri.as_bytes()));
        let uri = uri.ok_or_else(|| format!("{} isn't an absolute URI", Cited(&result)))?;
        for service in services.iter().take(if self.wishes.all { usize::MAX } else { 1 }) {
            let service = service.to_string().to_ascii_lowercase();
            self.resolved.candidates.push(Candidate {
                uri: uri.clone(),
                service,
                order: naptr.order,
                preference: naptr.preference,
            });
        }
        Ok(format!("it yields {uri}"))
    }
}
