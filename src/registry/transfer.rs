//! Moving a domain or a contact to another registrar (RFC 5730 section 2.9.3.4).

use std::collections::BTreeMap;

use jiff::Timestamp;
use ring::rand::SecureRandom;
use serde::{Deserialize, Serialize};

use super::{Auth, Code, Contact, Domain, Kind, Object, Period, Registry, Result, Validation};

#[derive(Clone, Copy, PartialEq)]
pub enum TransferOp {
    Request,
    Query,
    Approve,
    Reject,
    Cancel,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Transfer {
    /// As EPP has it, such as `clientApproved`.
    pub status: String,
    pub gaining: String,
    pub losing: String,
    pub requested: Timestamp,
    /// When it was decided, or will be by itself.
    pub acted: Timestamp,
    /// A domain's new expiry, if a period was asked for, and the gaining registrar's validations.
    pub expires: Option<Timestamp>,
    pub validations: BTreeMap<String, Validation>,
}

impl Transfer {
    pub fn is_pending(&self) -> bool {
        self.status == "pending"
    }
}

pub(super) trait Transferable: Kind {
    /// The contacts whose passwords serve for the object too.
    fn guarantors(&self) -> Vec<i64>;

    /// Stores an object whose transfer has moved on, and hands over what goes with it if it is approved.
    fn settle(registry: &Registry, object: &mut Object<Self>, approved: Option<Transfer>) -> Result<()>;
}

impl Transferable for Contact {
    fn guarantors(&self) -> Vec<i64> {
        Vec::new()
    }

    fn settle(registry: &Registry, contact: &mut Object<Self>, _: Option<Transfer>) -> Result<()> {
        registry.save(contact)
    }
}

impl Transferable for Domain {
    fn guarantors(&self) -> Vec<i64> {
        self.contact_ids()
    }

    fn settle(registry: &Registry, domain: &mut Object<Self>, approved: Option<Transfer>) -> Result<()> {
        let Some(transfer) = approved else { return registry.save(domain) };
        // The old tokens name the old registrar, and hold data that was given to it alone.
        (domain.data.expires, domain.data.validations) =
            (transfer.expires.unwrap_or(domain.data.expires), transfer.validations);
        for mut host in registry.subordinates(domain)? {
            (host.sponsor, host.transferred) = (domain.sponsor.clone(), domain.transferred);
            registry.save(&mut host)?;
        }
        registry.publish(domain)
    }
}

fn random_password() -> Result<String> {
    let mut bytes = [0; 12];
    ring::rand::SystemRandom::new()
        .fill(&mut bytes)
        .map_err(|_| Code::Failed.because("the system has no random numbers"))?;
    Ok(data_encoding::BASE64URL.encode(&bytes))
}

impl Registry<'_> {
    pub fn transfer_contact(&self, id: &str, op: TransferOp, auth: Option<&Auth>) -> Result<Object<Contact>> {
        self.transfer(id, op, auth, |_, _| Ok(()))
    }

    pub fn transfer_domain(
        &self,
        name: &str,
        op: TransferOp,
        auth: Option<&Auth>,
        period: Option<Period>,
        validations: Vec<(String, Vec<String>)>,
    ) -> Result<Object<Domain>> {
        self.transfer(name, op, auth, |domain: &Object<Domain>, transfer| {
            let (name, transaction) = (domain.dns_name(), self.transaction);
            let settings = self.settings(&name)?;
            Code::Authorization.when(
                !settings.registrars.contains(&transfer.gaining),
                "the zone isn't open to this registrar",
            )?;
            let below = name
                .join(b"\x01\x00")
                .map(|first| transaction.domain_between(&first, &name, None, None))
                .transpose()?
                .flatten();
            if let Some(other) = below.or(name
                .parent()
                .map(|parent| transaction.domain_holding(&parent))
                .transpose()?
                .flatten())
            {
                return Err(Code::Associated.because(format_args!(
                    "the domain overlaps {other}, which would stay with its sponsor"
                )));
            }
            transfer.expires = period.map(|_| self.extended(domain.data.expires, period)).transpose()?;
            self.add_validations(&name, &mut transfer.validations, validations)?;
            let has_token = transfer.validations.values().any(|validation| validation.is_token);
            Code::Missing.when(
                settings.validation.required && !has_token,
                "this zone needs a validation token that names the gaining registrar",
            )
        })
    }

    fn transfer<T: Transferable>(
        &self,
        name: &str,
        op: TransferOp,
        auth: Option<&Auth>,
        prepare: impl FnOnce(&Object<T>, &mut Transfer) -> Result<()>,
    ) -> Result<Object<T>> {
        let (mut object, client) = (self.get::<T>(name)?, self.client());
        let is_authorized = || self.authorizes(&object, &object.data.guarantors(), auth);
        let status = match op {
            TransferOp::Query => {
                let is_party = object.sponsor == client
                    || object
                        .transfer
                        .as_ref()
                        .is_some_and(|last| last.gaining == client || last.losing == client);
                Code::Authorization
                    .when(!is_party && !is_authorized()?, "the transfer is between other registrars")?;
                Code::NotInTransfer.when(
                    object.transfer.is_none(),
                    format_args!("no transfer of {name} was ever asked for"),
                )?;
                return Ok(object);
            }
            TransferOp::Request => {
                Code::NotTransferable
                    .when(object.sponsor == client, format_args!("you sponsor {name} already"))?;
                Code::Missing.when(!is_authorized()?, "a transfer needs the authInfo")?;
                object.permit("Transfer")?;
                let (gaining, losing) = (client.to_owned(), object.sponsor.clone());
                let acted = self.now.checked_add(self.config.epp.transfer).unwrap_or(Timestamp::MAX);
                let mut transfer = Transfer {
                    status: String::new(),
                    gaining,
                    losing,
                    requested: self.now,
                    acted,
                    expires: None,
                    validations: BTreeMap::new(),
                };
                prepare(&object, &mut transfer)?;
                object.transfer = Some(transfer);
                "pending"
            }
            TransferOp::Approve => "clientApproved",
            TransferOp::Reject => "clientRejected",
            TransferOp::Cancel => "clientCancelled",
        };
        if op != TransferOp::Request {
            let pending = object.pending_transfer().ok_or_else(|| {
                Code::NotInTransfer.because(format_args!("no transfer of {name} is pending"))
            })?;
            let (decider, role) = if op == TransferOp::Cancel {
                (&pending.gaining, "gaining")
            } else {
                (&pending.losing, "sponsoring")
            };
            Code::Authorization
                .when(decider != client, format_args!("only the {role} registrar may do that"))?;
        }
        self.advance(&mut object, status).map(|()| object)
    }

    /// Gives the object's transfer a status, and tells the parties that didn't act.
    pub(super) fn advance<T: Transferable>(&self, object: &mut Object<T>, status: &str) -> Result<()> {
        let Some(transfer) = &mut object.transfer else { return Ok(()) };
        transfer.status = status.to_owned();
        let approved = status.ends_with("Approved").then(|| transfer.clone());
        if !transfer.is_pending() {
            (transfer.acted, transfer.validations) = (self.now, BTreeMap::new());
            transfer.expires = transfer.expires.filter(|_| approved.is_some());
        }
        for party in [&transfer.losing, &transfer.gaining].into_iter().filter(|party| *party != self.client())
        {
            let about =
                (T::KIND, object.name.clone(), Transfer { validations: BTreeMap::new(), ..transfer.clone() });
            self.tell(party, format!("Transfer of {}: {status}", object.name), Some(about))?;
        }
        if let Some(transfer) = &approved {
            (object.sponsor, object.transferred, object.password) =
                (transfer.gaining.clone(), Some(self.now), Some(random_password()?));
        }
        T::settle(self, object, approved)
    }
}
