//! Domains (RFC 5731), with their NAPTRs (RFC 4114), DS records (RFC 5910) and validations (RFC 5076).

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use serde::{Deserialize, Serialize};

use super::token::{self, Demand};
use super::{Auth, Code, Contact, Host, Kind, Object, Registry, Result, Statuses};
use crate::name::Name;
use crate::record::Record;
use crate::store::ObjectKind;

const LONGEST_TERM: Period = Period(120);
/// How many name servers, contacts, DS records and validations a domain may have, each.
const MOST_OF_EACH: usize = 13;

#[derive(Serialize, Deserialize)]
pub struct Domain {
    pub expires: Timestamp,
    pub registrant: Option<i64>,
    /// Each with its role.
    pub contacts: BTreeSet<(String, i64)>,
    pub hosts: BTreeSet<i64>,
    pub naptrs: Vec<Record>,
    pub ds: Vec<Record>,
    pub validations: BTreeMap<String, Validation>,
    /// When DNS first had it.
    pub first_published: Option<Timestamp>,
    /// Why the registry keeps it out of DNS, as its sponsor was last told.
    pub lapse: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Validation {
    /// As a document of its own.
    pub xml: String,
    /// False for information that isn't a signed token, and so proves nothing.
    pub is_token: bool,
    pub expires: Option<Timestamp>,
}

/// In months.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Period(pub u16);

/// What an update adds to a domain, or removes from it.
#[derive(Default)]
pub struct Links {
    pub hosts: Vec<Name>,
    /// Each with its role first.
    pub contacts: Vec<(String, String)>,
    pub statuses: Statuses,
    pub naptrs: Vec<Record>,
    pub ds: Vec<Record>,
    /// Each with its id. For an addition, the forms in which it may have been signed.
    pub validations: Vec<(String, Vec<String>)>,
}

#[derive(Default)]
pub struct DomainChange {
    pub add: Links,
    pub remove: Links,
    pub removes_all_ds: bool,
    /// The outer option tells whether it changes.
    pub registrant: Option<Option<String>>,
    pub password: Option<Option<String>>,
}

impl Kind for Domain {
    const KIND: ObjectKind = ObjectKind::Domain;
    const NOUN: &str = "domain";
    const STATUSES: &[&str] =
        &["DeleteProhibited", "Hold", "RenewProhibited", "TransferProhibited", "UpdateProhibited"];

    fn due(&self, registry: &Registry) -> Option<Timestamp> {
        let lapses =
            self.validations.values().filter_map(|validation| validation.expires).chain([self.expires]);
        lapses.filter(|time| *time > registry.now).chain([self.deletion(registry)]).min()
    }
}

impl Domain {
    /// When the grace period after its expiry ends.
    pub(super) fn deletion(&self, registry: &Registry) -> Timestamp {
        self.expires.checked_add(registry.config.epp.grace).unwrap_or(Timestamp::MAX)
    }

    pub(super) fn contact_ids(&self) -> Vec<i64> {
        self.contacts.iter().map(|(_, id)| *id).chain(self.registrant).collect()
    }

    pub(super) fn uses(&self) -> BTreeSet<i64> {
        self.contact_ids().into_iter().chain(self.hosts.iter().copied()).collect()
    }
}

impl Period {
    fn after(self, time: Timestamp) -> Timestamp {
        time.to_zoned_datetime(TimeZone::UTC)
            .checked_add(i64::from(self.0).months())
            .map_or(Timestamp::MAX, |later| later.timestamp())
    }
}

impl Registry<'_> {
    /// `from` plus `period`, which is a year unless given.
    pub(super) fn extended(&self, from: Timestamp, period: Option<Period>) -> Result<Timestamp> {
        let expires = period.unwrap_or(Period(12)).after(from);
        Code::Policy
            .when(expires > LONGEST_TERM.after(self.now), "a registration may run ten years ahead at most")
            .map(|()| expires)
    }

    pub fn create_domain(
        &self,
        name: &Name,
        period: Option<Period>,
        change: DomainChange,
    ) -> Result<Object<Domain>> {
        if let Some(obstacle) = self.obstacle(name, Some(self.client()))? {
            return Err(obstacle.refusal(name));
        }
        let (contacts, hosts, naptrs, ds, validations) = Default::default();
        let expires = self.extended(self.now, period)?;
        let data = Domain {
            expires,
            registrant: None,
            contacts,
            hosts,
            naptrs,
            ds,
            validations,
            first_published: None,
            lapse: None,
        };
        let mut domain = self.fresh(name.plain(), None, data)?;
        self.alter(&mut domain, change)?;
        Code::Missing.when(
            self.lacks_validation(&domain)?,
            "this zone needs a validation token (RFC 5105) for each domain",
        )?;
        self.save(&mut domain)?;
        self.relink(&domain, &BTreeSet::new())?;
        self.publish(&mut domain).map(|()| domain)
    }

    pub fn update_domain(&self, name: &Name, mut change: DomainChange) -> Result<()> {
        let mut domain = self.own::<Domain>(&name.plain())?;
        domain.begin_update(self, std::mem::take(&mut change.add.statuses), &change.remove.statuses)?;
        let used = domain.data.uses();
        self.alter(&mut domain, change)?;
        self.relink(&domain, &used)?;
        self.publish(&mut domain)
    }

    pub fn renew_domain(
        &self,
        name: &Name,
        current: Date,
        period: Option<Period>,
        validations: Vec<(String, Vec<String>)>,
    ) -> Result<Object<Domain>> {
        let mut domain = self.own::<Domain>(&name.plain())?;
        domain.permit("Renew")?;
        let expiry = TimeZone::UTC.to_datetime(domain.data.expires).date();
        Code::Policy
            .when(expiry != current, format_args!("{} expires on {expiry}, not on {current}", domain.name))?;
        domain.data.expires = self.extended(domain.data.expires, period)?;
        domain.updated = Some((self.client().to_owned(), self.now));
        self.alter(
            &mut domain,
            DomainChange { add: Links { validations, ..Links::default() }, ..DomainChange::default() },
        )?;
        self.publish(&mut domain).map(|()| domain)
    }

    pub fn delete_domain(&self, name: &Name) -> Result<()> {
        let domain = self.own::<Domain>(&name.plain())?;
        domain.permit("Delete")?;
        if let Some(host) = self.subordinates(&domain)?.first() {
            return Err(Code::Associated.because(format_args!("the host {} is below the domain", host.name)));
        }
        self.purge(domain)
    }

    /// The domain, and whether the client may see all of it.
    pub fn read_domain(&self, name: &Name, auth: Option<&Auth>) -> Result<(Object<Domain>, bool)> {
        let domain = self.get::<Domain>(&name.plain())?;
        let sees_all =
            domain.sponsor == self.client() || self.authorizes(&domain, &domain.data.contact_ids(), auth)?;
        Ok((domain, sees_all))
    }

    pub(super) fn relink(&self, domain: &Object<Domain>, before: &BTreeSet<i64>) -> Result<()> {
        let after = domain.data.uses();
        Ok(before
            .symmetric_difference(&after)
            .try_for_each(|used| self.transaction.set_use(*used, domain.id, after.contains(used)))?)
    }

    /// Removals come first, so that one update can replace something.
    fn alter(&self, domain: &mut Object<Domain>, change: DomainChange) -> Result<()> {
        let DomainChange { add, remove, removes_all_ds, registrant, password } = change;
        let (name, data) = (domain.dns_name(), &mut domain.data);
        let had = |was_there: bool, what: &dyn std::fmt::Display| {
            Code::Policy.when(!was_there, format_args!("the domain hasn't {what}"))
        };
        for host in &remove.hosts {
            had(
                data.hosts.remove(&self.get::<Host>(&host.plain())?.id),
                &format_args!("the name server {host}"),
            )?;
        }
        for (role, id) in &remove.contacts {
            had(
                data.contacts.remove(&(role.clone(), self.get::<Contact>(id)?.id)),
                &format_args!("the contact {id}"),
            )?;
        }
        for (id, _) in &remove.validations {
            had(data.validations.remove(id).is_some(), &format_args!("the validation {id}"))?;
        }
        data.ds.retain(|_| !removes_all_ds);
        for (stored, removed) in [(&mut data.naptrs, &remove.naptrs), (&mut data.ds, &remove.ds)] {
            for record in removed {
                let forms = [record, &self.repaired(&name, record)?];
                let found =
                    forms.iter().find_map(|form| stored.iter().position(|stored| stored.is_same(form)));
                had(
                    found.map(|at| stored.remove(at)).is_some(),
                    &format_args!("the record {}", record.rdata()),
                )?;
            }
        }
        for host in &add.hosts {
            let host = self.get::<Host>(&host.plain())?;
            Code::Policy.when(
                host.data.domain.is_some() && host.data.addresses.is_empty(),
                format_args!("the host {} needs an address", host.name),
            )?;
            data.hosts.insert(host.id);
        }
        for (role, id) in add.contacts {
            data.contacts.insert((role, self.own::<Contact>(&id)?.id));
        }
        if let Some(registrant) = registrant {
            data.registrant =
                registrant.map(|id| self.own::<Contact>(&id)).transpose()?.map(|contact| contact.id);
        }
        data.naptrs.extend(add.naptrs);
        data.ds.extend(add.ds);
        data.ds.sort();
        data.ds.dedup();
        self.add_validations(&name, &mut data.validations, add.validations)?;
        let most = [data.hosts.len(), data.contacts.len(), data.ds.len()].into_iter().max();
        Code::Policy.when(
            most > Some(MOST_OF_EACH),
            format_args!("a domain may have {MOST_OF_EACH} name servers, contacts and DS records each"),
        )?;
        domain.password = password.unwrap_or(domain.password.take());
        Ok(())
    }

    /// Verifies each for this name and this client.
    pub(super) fn add_validations(
        &self,
        name: &Name,
        validations: &mut BTreeMap<String, Validation>,
        given: Vec<(String, Vec<String>)>,
    ) -> Result<()> {
        let policy = self.settings(name)?.validation;
        for (id, forms) in given {
            Code::Policy
                .when(validations.contains_key(&id), format_args!("the validation id {id} is in use"))?;
            // Those that have lapsed make way.
            if validations.len() >= MOST_OF_EACH {
                validations.retain(|_, old| old.expires.is_none_or(|expires| expires > self.now));
            }
            Code::Policy.when(
                validations.len() >= MOST_OF_EACH,
                format_args!("a domain may have {MOST_OF_EACH} validations"),
            )?;
            let number = crate::number::spelled_number(name);
            let demand =
                Demand { number: Some(&number), registrar: Some(self.client()), policy, now: self.now };
            validations.insert(id, token::admit(self.transaction, &forms, demand)?);
        }
        Ok(())
    }
}
