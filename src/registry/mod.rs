//! The registry: registrars' domains, hosts and contacts, and what DNS publishes of them.

pub mod account;
mod availability;
mod contact;
mod domain;
mod error;
mod host;
mod object;
mod publish;
mod schedule;
pub mod token;
mod transfer;

use jiff::Timestamp;

pub use availability::Obstacle;
pub use contact::{Address, Contact, Disclosure, Phone};
pub use domain::{Domain, DomainChange, Links, Period, Validation};
pub use error::{Code, Error, Result};
pub use host::Host;
pub use object::{Auth, Kind, Object, Statuses};
pub use schedule::{Message, policy};
pub use transfer::{Transfer, TransferOp};

use crate::config::Config;
use crate::store::{Author, Transaction};

/// One caller's view of the registry, at one moment. The caller commits.
pub struct Registry<'a> {
    pub transaction: &'a Transaction<'a>,
    pub config: &'a Config,
    pub now: Timestamp,
    /// Its actor is the registrar, where one acts.
    pub author: Author,
    /// What the rules have warned about or repaired.
    pub warnings: std::cell::RefCell<Vec<String>>,
}

impl<'a> Registry<'a> {
    pub fn new(transaction: &'a Transaction<'a>, config: &'a Config, now: Timestamp, author: Author) -> Self {
        Self { transaction, config, now, author, warnings: Default::default() }
    }

    pub fn client(&self) -> &str {
        &self.author.actor
    }
}
