//! The registry's checks on a token (RFC 5105 section 9).

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::{Claim, TOKEN, TokenError, signature};
use crate::config::ValidationPolicy;
use crate::number::Digits;
use crate::registry::Validation;
use crate::store::Transaction;
use crate::xml::{self, Reading};

/// RFC 5076's example of validation information, which has no signature.
const SIMPLE: &str = "urn:ietf:params:xml:ns:e164valex-1.1";
const LONGEST: usize = 16 << 10;

/// What a token must be good for. What isn't given isn't checked.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    /// In ASCII digits.
    pub number: Option<&'a [u8]>,
    pub registrar: Option<&'a str>,
    pub policy: ValidationPolicy,
    pub now: Timestamp,
}

/// Returns what the token says, and its digest.
pub fn verify(transaction: &Transaction, text: &str, demand: Demand) -> Result<(Claim, String), TokenError> {
    let (document, policy) = (xml::parse(text)?, demand.policy);
    let token = Some(document.root_element()).filter(|root| root.is(TOKEN, "token") && text.len() <= LONGEST);
    let token =
        token.ok_or_else(|| TokenError::Form("it isn't an RFC 5105 <token> of up to 16 KiB".into()))?;
    let digest = signature::check_shape(token, policy.allow_sha1)?;
    let claim = Claim::read(token.need("validation")?)?;
    let certificate =
        transaction.certificate(&claim.entity)?.ok_or_else(|| TokenError::Entity(claim.entity.clone()))?;
    let bits = signature::key_bits(&certificate)?;
    if bits < policy.min_key_bits {
        return Err(TokenError::KeySize(bits, policy.min_key_bits));
    }
    signature::check_value(text, &certificate)?;
    check_claim(&claim, demand)?;
    match transaction.serial_digest(&claim.entity, &claim.serial)? {
        Some(first) if first != digest => Err(TokenError::Serial(claim.serial)),
        _ => Ok((claim, digest)),
    }
}

fn check_claim(claim: &Claim, Demand { number, registrar, policy, now }: Demand) -> Result<(), TokenError> {
    let ((first, last), today) = (claim.ends()?, TimeZone::UTC.to_datetime(now).date());
    let covers = |number| {
        Digits::parse(number)
            .is_some_and(|number| number.len() == first.len() && (first..=last).contains(&number))
    };
    let days_to = |date: Date| date.duration_since(claim.executed).as_hours() / 24;
    if let Some(number) = number.filter(|number| !covers(number)) {
        Err(TokenError::Number(number.escape_ascii().to_string()))
    } else if registrar.is_some_and(|registrar| registrar != claim.registrar) {
        Err(TokenError::Registrar(claim.registrar.clone()))
    } else if claim.executed > today {
        Err(TokenError::Future(claim.executed))
    } else if days_to(today) > policy.max_age_days.into() {
        Err(TokenError::Stale(claim.executed, policy.max_age_days))
    } else if let Some(expires) = claim.expires.filter(|expires| *expires <= today) {
        Err(TokenError::Expired(expires))
    } else if let Some(most) = policy
        .max_validity_days
        .filter(|most| claim.expires.is_none_or(|expires| days_to(expires) > (*most).into()))
    {
        Err(TokenError::Lifetime(most))
    } else {
        Ok(())
    }
}

/// Takes validation information from a registrar, and notes its serial. `forms` is one element with
/// and without the namespaces that it inherited, since a signature may count those in.
pub fn admit(transaction: &Transaction, forms: &[String], demand: Demand) -> Result<Validation, TokenError> {
    let mut refusal = None;
    for xml in forms {
        let Ok(document) = xml::parse(xml) else { continue };
        if document.root_element().is(SIMPLE, "simpleVal") && !demand.policy.required && xml.len() <= LONGEST
        {
            return Ok(Validation { xml: xml.clone(), is_token: false, expires: None });
        }
        match verify(transaction, xml, demand) {
            Ok((claim, digest)) => {
                transaction.note_serial(&claim.entity, &claim.serial, &digest)?;
                let expires = claim.expires.and_then(|date| TimeZone::UTC.to_timestamp(date.into()).ok());
                return Ok(Validation { xml: xml.clone(), is_token: true, expires });
            }
            Err(error) if matches!(refusal, None | Some(TokenError::Signature(_) | TokenError::Form(_))) => {
                refusal = Some(error)
            }
            Err(_) => {}
        }
    }
    Err(refusal.unwrap_or_else(|| TokenError::Form("it is malformed".into())))
}
