//! Where a look-up gets its records: the local database, or any server.

use std::net::SocketAddr;

use serde_json::{Value, json};

use super::InquiryError;
use crate::config::Config;
use crate::dns::message::{self, Message};
use crate::dns::{Rcode, client};
use crate::name::Name;
use crate::naptr::ddds::{self, Answer, Database, Resolved, Wishes};
use crate::number::{Digits, Key, Kind, Target};
use crate::record::{Record, Type};
use crate::store::{Resolution, StoreError, Transaction, ZoneRow};

const MOST_ALIASES: usize = 8;
const TOO_MANY_ALIASES: &str = "the aliases loop, or are too many";

#[derive(Clone, Copy)]
pub struct Local<'a> {
    pub transaction: &'a Transaction<'a>,
    pub config: &'a Config,
}

/// A number's name, and the URIs that it comes to.
pub struct Lookup {
    pub name: Name,
    pub resolved: Resolved,
}

impl Lookup {
    /// Asks for `name`, as the configuration of `zone` says that its clients do.
    pub fn make<D: Database>(
        database: &mut D,
        config: &Config,
        zone: &Name,
        digits: Digits,
        name: Name,
        wishes: Wishes,
    ) -> Result<Self, D::Error> {
        let policy = &config.zone(zone).policy;
        let aus = format!("{}{digits}", policy.plan.sign());
        let wishes = Wishes { private: wishes.private || policy.private, ..wishes };
        Ok(Self { name, resolved: ddds::resolve(database, &aus, &name, wishes)? })
    }

    pub fn to_json(&self, number: &Target, with_trace: bool) -> Value {
        let Resolved { candidates, trace } = &self.resolved;
        let (uri, trace) = (candidates.first().map(|candidate| &candidate.uri), with_trace.then_some(trace));
        json!({ "number": number, "name": self.name, "uri": uri, "candidates": candidates, "trace": trace })
    }
}

impl Local<'_> {
    pub fn zone(self, name: &Name) -> Result<ZoneRow, InquiryError> {
        self.transaction.zone(name)?.ok_or_else(|| InquiryError::NoZone(Box::new(*name)))
    }

    /// `key` must be a single number's.
    pub fn look_up(
        mut self,
        ZoneRow { origin, .. }: &ZoneRow,
        key: &Key,
        wishes: Wishes,
    ) -> Result<Lookup, StoreError> {
        let config = self.config;
        Lookup::make(&mut self, config, origin.name(), key.digits(), origin.owner(key), wishes)
    }

    /// Says what `key` is, which has answered for `name`.
    pub fn describe(&self, zone: &ZoneRow, key: &Key, name: &Name) -> String {
        let kind = match key.kind() {
            Kind::Block => "block",
            Kind::Range(_) => "range",
            _ if zone.origin.owner(key) != *name => "wildcard",
            Kind::Number if !key.digits().is_empty() => "number",
            _ => "name",
        };
        format!("the {kind} {}", self.config.target(&zone.origin, key))
    }

    /// Says why a name has no records to give.
    pub fn explain(zone: &ZoneRow, resolution: &Resolution) -> Option<String> {
        Some(match resolution {
            Resolution::Delegation(key, records) => delegated(&zone.origin.owner(key), records),
            Resolution::Empty => "it has no records, though names below it do (NODATA)".into(),
            Resolution::Missing => format!("nothing in the zone {} matches (NXDOMAIN)", zone.origin.name()),
            Resolution::Records(..) | Resolution::Redirection(..) => return None,
        })
    }
}

fn delegated<'a>(cut: &Name, records: impl IntoIterator<Item = &'a Record>) -> String {
    let servers: Vec<_> = records
        .into_iter()
        .filter(|record| record.rtype == Type::NS)
        .map(|ns| ns.rdata().to_string())
        .collect();
    format!("{cut} is delegated to {}", servers.join(" and "))
}

impl Database for Local<'_> {
    type Error = StoreError;

    fn naptrs(&mut self, name: &Name) -> Result<Answer, StoreError> {
        let (mut answer, mut name) = (Answer::default(), *name);
        for _ in 0..=MOST_ALIASES {
            let Some(zone) = self.transaction.zone_holding(&name)? else {
                answer.notes.push(format!("no zone here holds {name}"));
                return Ok(answer);
            };
            let resolution = self.transaction.resolve(&zone, &name)?;
            answer.notes.extend(Self::explain(&zone, &resolution));
            match (resolution.alias(&zone.origin, &name), resolution) {
                (Some(next), resolution) => {
                    let kind =
                        if matches!(resolution, Resolution::Records(..)) { Type::CNAME } else { Type::DNAME };
                    answer.notes.push(format!("a {kind} leads to {next}"));
                    name = next;
                    continue;
                }
                (None, Resolution::Records(key, records)) => {
                    answer.records.extend(records.into_iter().filter(|record| record.rtype == Type::NAPTR));
                    let lack = if answer.records.is_empty() { ", which has no NAPTR record" } else { "" };
                    answer.notes.push(format!(
                        "matched {} in the zone {}{lack}",
                        self.describe(&zone, &key, &name),
                        zone.origin.name()
                    ));
                }
                (None, _) => {}
            }
            return Ok(answer);
        }
        answer.notes.push(TOO_MANY_ALIASES.into());
        Ok(answer)
    }
}

pub struct Remote(pub SocketAddr);

#[derive(Debug, thiserror::Error)]
pub enum RemoteError {
    #[error("can't ask {0}: {1}")]
    Unreachable(SocketAddr, std::io::Error),
    #[error("{0} answered {1} for {2}")]
    Failed(SocketAddr, Rcode, String),
}

/// Where a CNAME or a DNAME in the answer section sends `name`.
fn alias(response: &Message, name: &Name) -> Option<(Type, Name)> {
    response.answers.iter().find_map(|rr| match rr.record.rtype {
        Type::CNAME if rr.owner == *name => Some((Type::CNAME, rr.record.target()?)),
        Type::DNAME if rr.owner != *name => {
            Some((Type::DNAME, name.rebased(&rr.owner, &rr.record.target()?)?))
        }
        _ => None,
    })
}

impl Database for Remote {
    type Error = RemoteError;

    fn naptrs(&mut self, name: &Name) -> Result<Answer, RemoteError> {
        let (mut answer, mut name, mut aliases) = (Answer::default(), *name, 0);
        loop {
            let (server, asked) = (self.0, name);
            let response = client::ask(server, &name, Type::NAPTR)
                .map_err(|error| RemoteError::Unreachable(server, error))?;
            let rcode = response.rcode();
            if !matches!(rcode, Rcode::NOERROR | Rcode::NXDOMAIN) {
                return Err(RemoteError::Failed(server, rcode, name.to_string()));
            }
            while let Some((kind, next)) = alias(&response, &name) {
                aliases += 1;
                if aliases > MOST_ALIASES {
                    answer.notes.push(TOO_MANY_ALIASES.into());
                    return Ok(answer);
                }
                answer.notes.push(format!("a {kind} leads to {next}"));
                name = next;
            }
            let naptrs =
                response.answers.iter().filter(|rr| rr.owner == name && rr.record.rtype == Type::NAPTR);
            answer.records.extend(naptrs.map(|rr| rr.record.clone()));
            // An authority follows an alias only within the zone.
            if answer.records.is_empty() && name != asked {
                continue;
            }
            let referral = response
                .authorities
                .first()
                .filter(|rr| rr.record.rtype == Type::NS && !response.has_flag(message::AA));
            answer.notes.push(match referral {
                Some(first) if answer.records.is_empty() => {
                    delegated(&first.owner, response.authorities.iter().map(|rr| &rr.record))
                }
                _ => format!(
                    "{server} answered {rcode}, with {}",
                    crate::text::counted(answer.records.len() as u64, "NAPTR record")
                ),
            });
            return Ok(answer);
        }
    }
}
