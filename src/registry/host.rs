//! Hosts (RFC 5732). One below a registered domain belongs to it, and its addresses are published.

use std::collections::BTreeSet;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::{Code, Domain, Kind, Object, Registry, Result, Statuses};
use crate::name::Name;
use crate::store::ObjectKind;

const MOST_ADDRESSES: usize = 16;

#[derive(Serialize, Deserialize)]
pub struct Host {
    pub addresses: BTreeSet<IpAddr>,
    /// The domain that it is subordinate to.
    pub domain: Option<i64>,
}

impl Kind for Host {
    const KIND: ObjectKind = ObjectKind::Host;
    const NOUN: &str = "host";
    const STATUSES: &[&str] = &["DeleteProhibited", "UpdateProhibited"];
}

impl Registry<'_> {
    /// The client's domain that a host of this name belongs to, if it isn't external.
    fn superordinate(&self, name: &Name) -> Result<Option<i64>> {
        Code::Policy
            .when(self.find::<Domain>(&name.plain())?.is_some(), "a host can't have the name of a domain")?;
        if let Some(domain) = self.transaction.domain_holding(name)? {
            return Ok(Some(self.own::<Domain>(&domain.plain())?.id));
        }
        let is_open = self
            .transaction
            .zone_holding(name)?
            .is_some_and(|zone| !self.config.zone(zone.origin.name()).registrars.is_empty());
        Code::NotFound.when(is_open, format_args!("no registered domain holds {name}")).map(|()| None)
    }

    fn store_host(&self, host: &mut Object<Host>) -> Result<()> {
        let Host { addresses, domain } = &host.data;
        Code::Policy.when(
            domain.is_none() && !addresses.is_empty(),
            "a host outside the registered domains can't have addresses here",
        )?;
        Code::Policy.when(
            addresses.len() > MOST_ADDRESSES,
            format_args!("a host may have {MOST_ADDRESSES} addresses"),
        )?;
        let lacks_glue = domain.is_some() && addresses.is_empty() && self.transaction.is_used(host.id)?;
        Code::Policy.when(lacks_glue, "a name server below a registered domain needs an address")?;
        self.save(host)?;
        host.data.domain.map_or(Ok(()), |domain| self.publish(&mut self.by_id(domain)?))
    }

    pub fn create_host(&self, name: &Name, addresses: BTreeSet<IpAddr>) -> Result<Object<Host>> {
        let mut host = self.fresh(name.plain(), None, Host { addresses, domain: None })?;
        host.data.domain = self.superordinate(name)?;
        self.store_host(&mut host).map(|()| host)
    }

    pub fn update_host(
        &self,
        name: &Name,
        add: (BTreeSet<IpAddr>, Statuses),
        remove: (BTreeSet<IpAddr>, Statuses),
        new_name: Option<Name>,
    ) -> Result<()> {
        let mut host = self.own::<Host>(&name.plain())?;
        host.begin_update(self, add.1, &remove.1)?;
        Code::Policy.when(
            !remove.0.is_subset(&host.data.addresses),
            "the host hasn't an address that is to be removed",
        )?;
        host.data.addresses = &(&host.data.addresses - &remove.0) | &add.0;
        let Some(new_name) = new_name.filter(|new_name| new_name != name) else {
            return self.store_host(&mut host);
        };
        Code::Exists.when(
            self.find::<Host>(&new_name.plain())?.is_some(),
            format_args!("the host {new_name} exists"),
        )?;
        let users = self.transaction.users(host.id)?;
        for &user in users.iter().filter(|_| host.data.domain.is_none()) {
            Code::Associated.when(
                self.by_id::<Domain>(user)?.sponsor != host.sponsor,
                "another registrar's domain uses this host",
            )?;
        }
        self.withdraw_host(&host)?;
        (host.name, host.data.domain) = (new_name.plain(), self.superordinate(&new_name)?);
        self.store_host(&mut host)?;
        users.into_iter().try_for_each(|user| self.publish(&mut self.by_id(user)?))
    }

    pub fn delete_host(&self, name: &Name) -> Result<()> {
        let host = self.deletable::<Host>(&name.plain())?;
        self.withdraw_host(&host)?;
        Ok(self.transaction.delete_object(host.id)?)
    }

    pub fn subordinates(&self, domain: &Object<Domain>) -> Result<Vec<Object<Host>>> {
        let mut hosts = Vec::new();
        self.each_within(&domain.dns_name(), |host: Object<Host>| {
            hosts.extend((host.data.domain == Some(domain.id)).then_some(host));
            Ok(())
        })?;
        Ok(hosts)
    }
}
