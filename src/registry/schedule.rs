//! What happens by itself or by the operator's hand, and the messages that tell registrars of it.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::transfer::Transferable;
use super::{Contact, Domain, Object, Registry, Result, Statuses, Transfer};
use crate::config::Config;
use crate::name::Name;
use crate::store::{ObjectKind, StoreError, Transaction};

const RETRY_MS: i64 = 3_600_000;

#[derive(Serialize, Deserialize)]
pub struct Message {
    pub time: Timestamp,
    pub text: String,
    /// The object's kind and name, and its transfer.
    pub transfer: Option<(ObjectKind, String, Transfer)>,
}

/// All of the configuration that decides whether a domain is published, and when it is deleted.
pub fn policy(transaction: &Transaction, config: &Config) -> std::result::Result<String, StoreError> {
    let zones = transaction.zones()?.into_iter().map(|zone| *zone.origin.name());
    let validated: Vec<_> = zones.filter(|zone| config.zone(zone).validation.required).collect();
    Ok(format!("grace {}, validated {validated:?}", config.epp.grace.as_secs()))
}

impl Registry<'_> {
    pub(super) fn tell(
        &self,
        registrar: &str,
        text: String,
        transfer: Option<(ObjectKind, String, Transfer)>,
    ) -> Result<()> {
        Ok(self
            .transaction
            .queue_message(registrar, &serde_json::to_string(&Message { time: self.now, text, transfer })?)?)
    }

    /// The client's oldest message, with its id.
    pub fn first_message(&self) -> Result<Option<(i64, Message)>> {
        self.transaction
            .first_message(self.client())?
            .map(|(id, body)| Ok((id, serde_json::from_str(&body)?)))
            .transpose()
    }

    /// Deals with some of the objects that are due, and returns the failures. Those are tried again in an hour.
    pub fn run_due(&self) -> Result<Vec<String>> {
        let (now, mut failures) = (self.now.as_millisecond(), Vec::new());
        for (kind, id) in self.transaction.due_objects(now)? {
            let attempt = || match kind {
                ObjectKind::Domain => self.attend_domain(self.by_id(id)?),
                _ => self.attend_transfer(&mut self.by_id::<Contact>(id)?),
            };
            if let Err(error) = self.transaction.attempt(attempt, |()| true) {
                self.transaction.postpone(id, now + RETRY_MS)?;
                failures.push(format!("{kind:?} {id}: {error}"));
            }
        }
        Ok(failures)
    }

    fn attend_transfer<T: Transferable>(&self, object: &mut Object<T>) -> Result<()> {
        match object.pending_transfer().filter(|transfer| transfer.acted <= self.now) {
            Some(transfer) if self.transaction.password_hash(&transfer.gaining)?.is_none() => {
                self.advance(object, "serverCancelled")
            }
            Some(_) => self.advance(object, "serverApproved"),
            None => Ok(()),
        }
    }

    fn attend_domain(&self, mut domain: Object<Domain>) -> Result<()> {
        self.attend_transfer(&mut domain)?;
        if domain.data.deletion(self) <= self.now {
            self.delete_for(domain, "it has expired")
        } else {
            self.publish(&mut domain)
        }
    }

    fn delete_for(&self, mut domain: Object<Domain>, why: &str) -> Result<()> {
        if domain.pending_transfer().is_some() {
            self.advance(&mut domain, "serverCancelled")?;
        }
        self.tell(&domain.sponsor, format!("{} was deleted: {why}", domain.name), None)?;
        self.purge(domain)
    }

    pub fn operator_deletes(&self, name: &Name) -> Result<()> {
        self.delete_for(self.get(&name.plain())?, "the operator removed it")
    }

    pub fn operator_sets_statuses(
        &self,
        name: &Name,
        add: Statuses,
        remove: &Statuses,
    ) -> Result<Object<Domain>> {
        let mut domain = self.get::<Domain>(&name.plain())?;
        let before = domain.statuses.clone();
        domain.change_statuses("server", add, remove)?;
        if domain.statuses.contains_key("serverTransferProhibited") && domain.pending_transfer().is_some() {
            self.advance(&mut domain, "serverCancelled")?;
        }
        if domain.statuses != before {
            self.tell(
                &domain.sponsor,
                format!("The operator has changed the statuses of {}", domain.name),
                None,
            )?;
        }
        self.publish(&mut domain).map(|()| domain)
    }
}
