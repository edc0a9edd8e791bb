//! The validation entity's side: makes and signs a token.

use super::{Algorithm, Claim, TOKEN, TOKEN_DATA, TokenError, signature};
use crate::xml::Xml;

/// The holder's fields in the schema's order, each with its longest value and how often it may stand.
#[rustfmt::skip]
const FIELDS: [(&str, usize, usize); 14] = [
    ("organisation", 256, 1), ("commercialregisternumber", 64, 1), ("title", 64, 1), ("firstname", 256, 1),
    ("lastname", 256, 1), ("streetName", 256, 1), ("houseNumber", 256, 1), ("postalCode", 256, 1),
    ("locality", 256, 1), ("countyStateOrProvince", 256, 1), ("ISOcountryCode", 2, 1),
    ("phone", 64, 10), ("fax", 64, 10), ("email", 64, 10),
];
const ADDRESS: std::ops::Range<usize> = 5..11;

/// What a token says of the number's holder: fields by their names in RFC 5105, with their values.
pub struct Holder<'a>(pub &'a [(String, String)]);

impl Holder<'_> {
    fn to_xml(&self) -> Result<Option<Xml>, TokenError> {
        let values = |field: &'static str| {
            self.0.iter().filter(move |(name, _)| name.eq_ignore_ascii_case(field)).map(|(_, value)| value)
        };
        for (name, value) in self.0 {
            let Some(&(field, longest, most)) =
                FIELDS.iter().find(|field| field.0.eq_ignore_ascii_case(name))
            else {
                return Err(TokenError::Form(format!(
                    "{name:?} isn't one of {}",
                    FIELDS.map(|field| field.0).join(", ")
                )));
            };
            let lengths = if longest == 2 { 2 } else { 1 }..=longest;
            if !lengths.contains(&value.chars().count())
                || value.contains(|c: char| c.is_control() || ('{'..='~').contains(&c))
                || values(field).count() > most
            {
                return Err(TokenError::Form(format!(
                    "{field} may be given {most} times at most, with up to {longest} characters and none of {{|}}~"
                )));
            }
        }
        let fill = |parent: Xml, fields: &[(&'static str, usize, usize)]| {
            fields.iter().fold(parent, |parent, field| parent.fields(field.0, values(field.0)))
        };
        let contact = fill(Xml::new("contact"), &FIELDS[..ADDRESS.start])
            .children(fill(Xml::new("address"), &FIELDS[ADDRESS]).if_filled());
        Ok(fill(contact, &FIELDS[ADDRESS.end..])
            .if_filled()
            .map(|contact| Xml::root("tokendata", TOKEN_DATA).child(contact)))
    }
}

pub struct Signer<'a> {
    /// An RSA key in PEM, and its certificate in DER.
    pub key: &'a [u8],
    pub certificate: &'a [u8],
    pub algorithm: Algorithm,
}

impl Signer<'_> {
    /// The token has no XML declaration, so it can be pasted into a frame.
    pub fn sign(&self, claim: &Claim, holder: &Holder) -> Result<String, TokenError> {
        claim.ends()?;
        let key = bergshamra_keys::loader::load_rsa_private_pem(self.key)
            .map_err(|error| TokenError::Key(error.to_string()))?;
        if key.to_spki_der() != Some(signature::public_key(self.certificate)?) {
            return Err(TokenError::Key("the certificate is that of another key".into()));
        }
        let token = Xml::root("token", TOKEN)
            .attribute("Id", "TOKEN")
            .child(claim.to_xml())
            .children(holder.to_xml()?);
        let template = token.child(self.algorithm.template(self.certificate)).to_string();
        bergshamra_dsig::sign::sign(&signature::context(key), &template)
            .map_err(|error| TokenError::Key(error.to_string()))
    }
}
