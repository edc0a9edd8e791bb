//! ENUM validation tokens (RFC 5105).

mod sign;
mod signature;
mod verify;

use jiff::civil::Date;

pub use sign::{Holder, Signer};
pub use signature::{Algorithm, key_bits};
pub use verify::{Demand, admit, verify};

use super::account::check_token;
use crate::number::Digits;
use crate::store::StoreError;
use crate::xml::{Node, Reading, Xml, XmlError};

pub const TOKEN: &str = "urn:ietf:params:xml:ns:enum-token-1.0";
const TOKEN_DATA: &str = "urn:ietf:params:xml:ns:enum-tokendata-1.0";

#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error("{0}")]
    Form(String),
    #[error("its signature must cover the <token> element and nothing else: {0}")]
    Coverage(&'static str),
    #[error("it uses {0:?}, which isn't an approved algorithm or transform here")]
    Algorithm(String),
    #[error("{0} isn't an accredited validation entity")]
    Entity(String),
    #[error("its entity's key has {0} bits, and this zone needs {1}")]
    KeySize(usize, usize),
    #[error("its signature doesn't verify under its entity's accredited key ({0})")]
    Signature(String),
    #[error("it isn't for the number +{0}")]
    Number(String),
    #[error("it was issued for the registrar {0}")]
    Registrar(String),
    #[error("its execution date {0} is in the future")]
    Future(Date),
    #[error("its execution date {0} is over {1} days ago")]
    Stale(Date, u32),
    #[error("it expired on {0}")]
    Expired(Date),
    #[error("it must expire within {0} days of its execution")]
    Lifetime(u32),
    #[error("its entity has used the serial {0} for another token")]
    Serial(String),
    #[error("the key or certificate can't be used: {0}")]
    Key(String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// What a token's `<validation>` element says.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Claim {
    pub serial: String,
    /// With their `+`.
    pub number: String,
    pub last_number: Option<String>,
    pub entity: String,
    pub registrar: String,
    pub method: String,
    pub executed: Date,
    pub expires: Option<Date>,
}

impl Claim {
    fn read(validation: Node) -> Result<Self, TokenError> {
        validation.only(
            "E164Number lastE164Number validationEntityID registrarID methodID executionDate expirationDate",
        )?;
        let text = |name| validation.need(name).map(Reading::token);
        let date = |text: String| {
            Date::strptime("%Y-%m-%d", text.trim_end_matches('Z'))
                .map_err(|_| TokenError::Form(format!("{text:?} isn't a date")))
        };
        let claim = Self {
            serial: validation.attribute("serial").unwrap_or_default().trim().to_owned(),
            number: text("E164Number")?,
            last_number: validation.one("lastE164Number").map(Reading::token),
            entity: text("validationEntityID")?,
            registrar: text("registrarID")?,
            method: text("methodID")?,
            executed: date(text("executionDate")?)?,
            expires: validation.one("expirationDate").map(Reading::token).map(date).transpose()?,
        };
        claim.ends().map(|_| claim)
    }

    /// Checks the claim's form, and returns its first and last number.
    fn ends(&self) -> Result<(Digits, Digits), TokenError> {
        for (what, id) in [
            ("the serial", &self.serial),
            ("the entity", &self.entity),
            ("the registrar", &self.registrar),
            ("the method", &self.method),
        ] {
            check_token(what, id, 1..=20).map_err(|error| TokenError::Form(error.reason))?;
        }
        let digits = |number: &String| {
            let digits = number
                .strip_prefix('+')
                .and_then(|digits| Digits::parse(digits.as_bytes()))
                .filter(|digits| !digits.is_empty());
            digits.ok_or_else(|| TokenError::Form(format!("{number:?} isn't an E.164 number")))
        };
        match (digits(&self.number)?, digits(self.last_number.as_ref().unwrap_or(&self.number))?) {
            (first, last) if first.len() == last.len() && first <= last => Ok((first, last)),
            _ => Err(TokenError::Form("the ends of its range must have one length, and be in order".into())),
        }
    }

    fn to_xml(&self) -> Xml {
        Xml::new("validation")
            .attribute("serial", &self.serial)
            .field("E164Number", &self.number)
            .fields("lastE164Number", &self.last_number)
            .field("validationEntityID", &self.entity)
            .field("registrarID", &self.registrar)
            .field("methodID", &self.method)
            .field("executionDate", self.executed)
            .fields("expirationDate", self.expires)
    }
}
