//! Contacts (RFC 5733).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Auth, Code, Kind, Object, Registry, Result, Statuses};
use crate::store::ObjectKind;

#[derive(Default, Serialize, Deserialize)]
pub struct Contact {
    /// By type: `int` or `loc`.
    pub postal: BTreeMap<String, Postal>,
    pub voice: Option<Phone>,
    pub fax: Option<Phone>,
    pub email: String,
    pub disclosure: Option<Disclosure>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Postal {
    pub name: String,
    pub organisation: Option<String>,
    pub address: Option<Address>,
}

#[derive(Serialize, Deserialize)]
pub struct Address {
    pub streets: Vec<String>,
    pub city: String,
    pub province: Option<String>,
    pub postcode: Option<String>,
    pub country: String,
}

#[derive(Serialize, Deserialize)]
pub struct Phone {
    pub number: String,
    pub extension: Option<String>,
}

/// The holder's wish for these fields, each with its type if it has one. Nothing is ever disclosed.
#[derive(Serialize, Deserialize)]
pub struct Disclosure {
    pub allows: bool,
    pub fields: Vec<(String, Option<String>)>,
}

impl Kind for Contact {
    const KIND: ObjectKind = ObjectKind::Contact;
    const NOUN: &str = "contact";
    const STATUSES: &[&str] = &["DeleteProhibited", "TransferProhibited", "UpdateProhibited"];
}

impl Contact {
    fn check(&self) -> Result<()> {
        let is_whole = |postal: &Postal| !postal.name.is_empty() && postal.address.is_some();
        Code::Missing.when(
            self.postal.is_empty() || !self.postal.values().all(is_whole),
            "a contact needs postalInfo with a name and an address",
        )?;
        Code::Missing.when(self.email.is_empty(), "a contact needs an email address")
    }
}

impl Registry<'_> {
    pub fn create_contact(
        &self,
        id: String,
        password: Option<String>,
        contact: Contact,
    ) -> Result<Object<Contact>> {
        contact.check()?;
        let mut object = self.fresh(id, password, contact)?;
        self.save(&mut object).map(|()| object)
    }

    pub fn update_contact(
        &self,
        id: &str,
        add: Statuses,
        remove: &Statuses,
        change: impl FnOnce(&mut Object<Contact>) -> Result<()>,
    ) -> Result<()> {
        let mut contact = self.own::<Contact>(id)?;
        contact.begin_update(self, add, remove)?;
        change(&mut contact)?;
        contact.data.check()?;
        self.save(&mut contact)
    }

    pub fn delete_contact(&self, id: &str) -> Result<()> {
        Ok(self.transaction.delete_object(self.deletable::<Contact>(id)?.id)?)
    }

    /// Personal data is for the sponsor, and for who has the password.
    pub fn read_contact(&self, id: &str, auth: Option<&Auth>) -> Result<Object<Contact>> {
        let contact = self.get::<Contact>(id)?;
        let may_read = contact.sponsor == self.client() || self.authorizes(&contact, &[], auth)?;
        Code::Authorization.when(!may_read, format_args!("another registrar sponsors {id}"))?;
        Ok(contact)
    }

    /// Whether a password was given, be it the object's or that of one of `contacts`. A wrong one is an error.
    pub(super) fn authorizes<T: Kind>(
        &self,
        object: &Object<T>,
        contacts: &[i64],
        auth: Option<&Auth>,
    ) -> Result<bool> {
        let Some(Auth { password, roid }) = auth else { return Ok(false) };
        let mut is_right =
            roid.as_ref().is_none_or(|roid| *roid == object.roid()) && object.has_password(password);
        for &id in contacts.iter().filter(|_| roid.is_some()) {
            let contact = self.by_id::<Contact>(id)?;
            // A domain that was transferred may still name the contacts of its old sponsor.
            is_right |= contact.sponsor == object.sponsor
                && Some(contact.roid()) == *roid
                && contact.has_password(password);
        }
        Code::WrongAuthInfo
            .when(!is_right, format_args!("that isn't the password of {}", object.name))
            .map(|()| true)
    }
}
