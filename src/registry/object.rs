//! What domains, hosts and contacts have in common: a sponsor, statuses, and a password.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;

use super::{Code, Registry, Result, Transfer};
use crate::name::Name;
use crate::store::{ObjectKind, ObjectRow};

/// Each status with its remark.
pub type Statuses = BTreeMap<String, String>;

pub trait Kind: Serialize + DeserializeOwned {
    const KIND: ObjectKind;
    const NOUN: &str;
    /// The statuses that can be set, each without its `client` or `server`.
    const STATUSES: &[&str];

    /// When something next happens to the object by itself, a transfer aside.
    fn due(&self, _: &Registry) -> Option<Timestamp> {
        None
    }
}

#[derive(Serialize, Deserialize)]
pub struct Object<T> {
    #[serde(skip)]
    pub id: i64,
    /// A contact's id, or a name without its final dot.
    pub name: String,
    pub sponsor: String,
    pub creator: String,
    pub created: Timestamp,
    pub updated: Option<(String, Timestamp)>,
    pub transferred: Option<Timestamp>,
    pub statuses: Statuses,
    pub password: Option<String>,
    /// The last transfer that was asked for.
    pub transfer: Option<Transfer>,
    pub data: T,
}

/// A password, and the contact whose it is if it isn't the object's own.
pub struct Auth {
    pub password: String,
    pub roid: Option<String>,
}

fn stored_name<T: Kind>(name: &str) -> Vec<u8> {
    match T::KIND {
        ObjectKind::Contact => name.into(),
        _ => name.parse::<Name>().map(|name| name.path().to_vec()).unwrap_or_default(),
    }
}

impl<T: Kind> Object<T> {
    pub(super) fn from_row(row: &ObjectRow) -> Result<Self> {
        Ok(Self { id: row.id, ..serde_json::from_str(&row.body)? })
    }

    pub fn roid(&self) -> String {
        format!("{}{}-ENUMD", T::NOUN[..1].to_uppercase(), self.id)
    }

    /// The name of a domain or a host.
    pub fn dns_name(&self) -> Name {
        self.name.parse().unwrap_or(Name::ROOT)
    }

    pub fn pending_transfer(&self) -> Option<&Transfer> {
        self.transfer.as_ref().filter(|transfer| transfer.is_pending())
    }

    pub(super) fn has_password(&self, given: &str) -> bool {
        self.password.as_ref().is_some_and(|own| own.as_bytes().ct_eq(given.as_bytes()).into())
    }

    /// Fails if a status or a pending transfer rules out `action`, such as `Update`.
    pub(super) fn permit(&self, action: &str) -> Result<()> {
        let mut statuses = ["server", "client"].map(|side| format!("{side}{action}Prohibited")).into_iter();
        if let Some(status) = statuses.find(|status| self.statuses.contains_key(status)) {
            return Err(Code::Prohibited.because(format_args!("{} has the status {status}", self.name)));
        }
        let code = if action == "Transfer" { Code::InTransfer } else { Code::Prohibited };
        code.when(
            self.pending_transfer().is_some(),
            format_args!("{} has the status pendingTransfer", self.name),
        )
    }

    /// Changes the statuses of `side`, which is `client` or `server`.
    pub fn change_statuses(&mut self, side: &str, add: Statuses, remove: &Statuses) -> Result<()> {
        for status in add.keys().chain(remove.keys()) {
            let is_settable = status.strip_prefix(side).is_some_and(|rest| T::STATUSES.contains(&rest));
            let settable =
                T::STATUSES.iter().map(|rest| format!("{side}{rest}")).collect::<Vec<_>>().join(", ");
            Code::Policy.when(!is_settable, format_args!("{status:?} isn't one of {settable}"))?;
        }
        self.statuses.retain(|status, _| !remove.contains_key(status));
        self.statuses.extend(add);
        Ok(())
    }

    /// Begins an update by the sponsor, which may lift its own prohibition as it goes.
    pub(super) fn begin_update(
        &mut self,
        registry: &Registry,
        add: Statuses,
        remove: &Statuses,
    ) -> Result<()> {
        self.change_statuses("client", Statuses::new(), remove)?;
        self.permit("Update")?;
        self.updated = Some((registry.client().to_owned(), registry.now));
        self.change_statuses("client", add, &Statuses::new())
    }
}

impl Registry<'_> {
    pub fn find<T: Kind>(&self, name: &str) -> Result<Option<Object<T>>> {
        self.transaction.object(T::KIND, &stored_name::<T>(name))?.as_ref().map(Object::from_row).transpose()
    }

    pub fn get<T: Kind>(&self, name: &str) -> Result<Object<T>> {
        self.find(name)?.ok_or_else(|| Code::NotFound.because(format_args!("there is no {} {name}", T::NOUN)))
    }

    pub fn by_id<T: Kind>(&self, id: i64) -> Result<Object<T>> {
        Object::from_row(&self.transaction.object_by_id(id)?)
    }

    /// Visits the domains or hosts at and below `top`.
    pub fn each_within<T: Kind>(
        &self,
        top: &Name,
        mut visit: impl FnMut(Object<T>) -> Result<()>,
    ) -> Result<()> {
        self.transaction.objects_within(T::KIND, top, |row| visit(Object::from_row(&row)?).map(|()| true))
    }

    /// An object that the client sponsors.
    pub(super) fn own<T: Kind>(&self, name: &str) -> Result<Object<T>> {
        let object = self.get::<T>(name)?;
        Code::Authorization
            .when(object.sponsor != self.client(), format_args!("another registrar sponsors {name}"))?;
        Ok(object)
    }

    /// An object of the client's that isn't stored yet.
    pub(super) fn fresh<T: Kind>(
        &self,
        name: String,
        password: Option<String>,
        data: T,
    ) -> Result<Object<T>> {
        Code::Exists.when(self.find::<T>(&name)?.is_some(), format_args!("the {} {name} exists", T::NOUN))?;
        let (sponsor, creator, created) = (self.client().to_owned(), self.client().to_owned(), self.now);
        let (updated, transferred, transfer) = (None, None, None);
        Ok(Object {
            id: 0,
            name,
            sponsor,
            creator,
            created,
            updated,
            transferred,
            statuses: Statuses::new(),
            password,
            transfer,
            data,
        })
    }

    pub(super) fn save<T: Kind>(&self, object: &mut Object<T>) -> Result<()> {
        let due = object
            .data
            .due(self)
            .into_iter()
            .chain(object.pending_transfer().map(|transfer| transfer.acted))
            .min();
        let (name, sponsor) = (stored_name::<T>(&object.name), object.sponsor.clone());
        let row = ObjectRow { id: object.id, name, sponsor, body: serde_json::to_string(object)? };
        object.id = self.transaction.put_object(T::KIND, &row, due.map(Timestamp::as_millisecond))?;
        Ok(())
    }

    /// A host or a contact that the client may delete.
    pub(super) fn deletable<T: Kind>(&self, name: &str) -> Result<Object<T>> {
        let object = self.own::<T>(name)?;
        object.permit("Delete")?;
        Code::Associated
            .when(self.transaction.is_used(object.id)?, format_args!("a domain still uses {name}"))?;
        Ok(object)
    }

    /// The statuses that were set, and those that follow from a transfer or from links.
    pub fn statuses<T: Kind>(&self, object: &Object<T>, derived: Statuses) -> Result<Statuses> {
        let mut statuses = derived;
        statuses.extend(object.statuses.clone());
        statuses.extend(object.pending_transfer().map(|_| ("pendingTransfer".into(), String::new())));
        statuses.extend(statuses.is_empty().then(|| ("ok".into(), String::new())));
        statuses.extend(self.transaction.is_used(object.id)?.then(|| ("linked".into(), String::new())));
        Ok(statuses)
    }
}
