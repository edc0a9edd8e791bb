//! The questions that the commands and the API both ask of the database, and their answers in JSON.

mod history;
pub mod json;
mod lookup;
mod provisioned;
mod zones;

pub use history::{Entry, history};
pub use lookup::{Local, Lookup, Remote};
pub use provisioned::{Provisioned, Scope, diversion};
pub use zones::{ZoneStatus, zones};

use crate::name::Name;
use crate::provision::LocateError;
use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum InquiryError {
    #[error("there is no zone {0}: `enumd zone list` shows those there are")]
    NoZone(Box<Name>),
    #[error(transparent)]
    Locate(#[from] LocateError),
    #[error(transparent)]
    Store(#[from] StoreError),
}
