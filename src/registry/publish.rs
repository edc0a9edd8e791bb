//! What DNS has of a domain. Each change to one ends here, in the same transaction.

use std::net::IpAddr;

use super::{Code, Domain, Error, Host, Object, Registry, Result, Statuses};
use crate::config::ZoneConfig;
use crate::name::Name;
use crate::naptr::Naptr;
use crate::provision::{self, Batch, Context, Mode, Op, Options, ProvisionError};
use crate::record::{Draft, Record, Type};
use crate::rules::{self, Judge, Level, Strictness};
use crate::store::ZoneRow;

const DOMAIN_TYPES: &[Type] = &[Type::NAPTR, Type::NS, Type::DS];
const HOST_TYPES: &[Type] = &[Type::A, Type::AAAA];

/// A name, the types that the registry keeps there, and the records that it is to have of them.
type Wanted = (Name, &'static [Type], Vec<Record>);

fn glue(host: &Object<Host>) -> Vec<Record> {
    let record = |address: &IpAddr| match address {
        IpAddr::V4(address) => Record { rtype: Type::A, data: address.octets().into(), ttl: 0 },
        IpAddr::V6(address) => Record { rtype: Type::AAAA, data: address.octets().into(), ttl: 0 },
    };
    host.data.addresses.iter().map(record).collect()
}

impl Registry<'_> {
    fn zone(&self, name: &Name) -> Result<ZoneRow> {
        self.transaction
            .zone_holding(name)?
            .ok_or_else(|| Code::Failed.because(format_args!("no zone holds {name}")))
    }

    pub(super) fn settings(&self, name: &Name) -> Result<&ZoneConfig> {
        Ok(self.config.zone(self.zone(name)?.origin.name()))
    }

    pub fn lacks_validation(&self, domain: &Object<Domain>) -> Result<bool> {
        let mut tokens = domain.data.validations.values().filter(|validation| validation.is_token);
        Ok(self.settings(&domain.dns_name())?.validation.required
            && !tokens.any(|token| token.expires.is_none_or(|expires| expires > self.now)))
    }

    /// Why the registry keeps a domain out of DNS, holds aside.
    pub(super) fn lapse(&self, domain: &Object<Domain>) -> Result<Option<&'static str>> {
        Ok(if domain.data.expires <= self.now {
            Some("the registration has expired")
        } else {
            self.lacks_validation(domain)?.then_some("there is no valid validation token")
        })
    }

    pub fn domain_statuses(&self, domain: &Object<Domain>) -> Result<Statuses> {
        let is_inactive = domain.data.naptrs.is_empty() && domain.data.hosts.is_empty();
        let derived =
            [self.lapse(domain)?.map(|why| ("serverHold", why)), is_inactive.then_some(("inactive", ""))];
        self.statuses(
            domain,
            derived.into_iter().flatten().map(|(status, why)| (status.to_owned(), why.to_owned())).collect(),
        )
    }

    /// A record as the rules would store it at `name`.
    pub(super) fn repaired(&self, name: &Name, record: &Record) -> Result<Record> {
        let (origin, mut record) = (self.zone(name)?.origin, record.clone());
        let key = origin.key(name).unwrap_or_default();
        let mut judge =
            Judge::new(&origin, &key, &self.config.zone(origin.name()).policy, Strictness::default());
        if Naptr::of(&record).is_some_and(|naptr| judge.is_enum(&naptr)) {
            rules::check_naptr(&mut judge, &mut record);
        }
        Ok(record)
    }

    /// Stores the domain, and gives DNS its NAPTRs, or without any its delegation. The records of one
    /// that is kept out of DNS must pass the rules all the same.
    pub fn publish(&self, domain: &mut Object<Domain>) -> Result<()> {
        let (name, lapse) = (domain.dns_name(), self.lapse(domain)?);
        let is_visible = lapse.is_none() && !domain.statuses.keys().any(|status| status.ends_with("Hold"));
        let (zone, mut records) = (self.zone(&name)?, domain.data.naptrs.clone());
        if records.is_empty() && !domain.data.hosts.is_empty() {
            for &host in &domain.data.hosts {
                records.push(Record {
                    rtype: Type::NS,
                    data: self.by_id::<Host>(host)?.dns_name().to_wire(),
                    ttl: 0,
                });
            }
            records.extend(domain.data.ds.iter().cloned());
        }
        let has_records = !records.is_empty();
        let hosts =
            self.subordinates(domain)?.into_iter().map(|host| (host.dns_name(), HOST_TYPES, glue(&host)));
        let wanted: Vec<Wanted> = [(name, DOMAIN_TYPES, records)].into_iter().chain(hosts).collect();
        let store = || {
            self.write(&zone, &wanted, Mode::Registry)?;
            Ok::<_, Error>(self.transaction.records(&zone, &zone.origin.key(&name).unwrap_or_default())?)
        };
        // The registry's own work, such as an expiry, isn't held up by a rule that has become stricter.
        if is_visible || self.client() == domain.sponsor {
            domain.data.naptrs = self.transaction.attempt(store, |_| is_visible)?;
            domain.data.naptrs.retain(|record| record.rtype == Type::NAPTR);
        }
        if !is_visible {
            self.write(
                &zone,
                &wanted.into_iter().map(|(name, types, _)| (name, types, Vec::new())).collect::<Vec<_>>(),
                Mode::Withdrawal,
            )?;
        }
        if let Some(why) = lapse.filter(|why| domain.data.lapse.as_deref() != Some(why)) {
            self.tell(&domain.sponsor, format!("{} is out of DNS: {why}", domain.name), None)?;
        }
        domain.data.lapse = lapse.map(str::to_owned);
        domain.data.first_published =
            domain.data.first_published.or((is_visible && has_records).then_some(self.now));
        self.save(domain)
    }

    pub(super) fn withdraw_host(&self, host: &Object<Host>) -> Result<()> {
        let name = host.dns_name();
        host.data.domain.map_or(Ok(()), |_| {
            self.write(&self.zone(&name)?, &[(name, HOST_TYPES, Vec::new())], Mode::Withdrawal)
        })
    }

    /// Deletes a domain whatever its statuses, and its hosts, which other domains then lose.
    pub fn purge(&self, mut domain: Object<Domain>) -> Result<()> {
        let (name, used) = (domain.dns_name(), domain.data.uses());
        (domain.data.hosts, domain.data.contacts, domain.data.registrant) = Default::default();
        self.relink(&domain, &used)?;
        self.write(&self.zone(&name)?, &[(name, DOMAIN_TYPES, Vec::new())], Mode::Withdrawal)?;
        for host in self.subordinates(&domain)? {
            for user in self.transaction.users(host.id)? {
                let mut user = self.by_id::<Domain>(user)?;
                user.data.hosts.remove(&host.id);
                self.transaction.set_use(host.id, user.id, false)?;
                self.tell(
                    &user.sponsor,
                    format!("{} has lost the name server {}, which was deleted", user.name, host.name),
                    None,
                )?;
                self.publish(&mut user)?;
            }
            self.withdraw_host(&host)?;
            self.transaction.delete_object(host.id)?;
        }
        Ok(self.transaction.delete_object(domain.id)?)
    }

    fn write(&self, zone: &ZoneRow, wanted: &[Wanted], mode: Mode) -> Result<()> {
        let mut batch = Batch::default();
        let place = batch.report.source("", false);
        for (name, types, records) in wanted {
            let additions =
                records.iter().map(|record| Op::Add(Draft::new(record.rtype, record.data.clone(), None)));
            for op in types.iter().copied().map(Op::RemoveType).chain(additions) {
                batch
                    .edit(&zone.origin, zone.origin.key(name).unwrap_or_default(), place, op)
                    .map_err(ProvisionError::from)?;
            }
        }
        let options = Options { mode, ..Options::default() };
        let outcome = provision::apply(
            Context {
                transaction: self.transaction,
                config: self.config,
                author: &self.author,
                options,
                progress: &drop,
            },
            batch,
        )?;
        let findings = outcome.report.findings();
        let shown = findings
            .iter()
            .filter(|located| (located.finding.level == Level::Error) == outcome.refused)
            .map(|located| match &located.finding.help {
                Some(help) if outcome.refused => format!("{located} ({help})"),
                _ => located.to_string(),
            });
        if outcome.refused {
            return Err(Code::Policy.because(shown.collect::<Vec<_>>().join("; ")));
        }
        self.warnings.borrow_mut().extend(shown);
        Ok(())
    }
}
