//! Keeps other writers off the registrars' domains, so that the registry and DNS can't disagree.

use crate::name::Name;
use crate::number::{Key, Kind, Origin};
use crate::record::Packed;
use crate::rules::{Finding, Rule};
use crate::store::{StoreError, Transaction};

/// The registered domain that giving `key` these records would alter or hide.
pub fn disturbed(
    transaction: &Transaction,
    origin: &Origin,
    key: &Key,
    after: Packed,
) -> Result<Option<Name>, StoreError> {
    let owner = origin.owner(key);
    if let Some(domain) = transaction.domain_holding(&owner)? {
        return Ok(Some(domain));
    }
    match key.kind() {
        Kind::Range(range) if !after.is_empty() => {
            let [first, last] = [range.first(), range.last()].map(|end| origin.name_of(end).unwrap_or(owner));
            for len in (owner.path().len()..=first.path().len()).step_by(2) {
                let (from, to) = (first.truncated(len), last.truncated(len));
                if let Some(domain) = transaction.domain_between(&from, &to, Some(len as u8), None)? {
                    return Ok(Some(domain));
                }
            }
            Ok(None)
        }
        _ if after.cuts() => transaction.domain_within(&owner),
        _ => Ok(None),
    }
}

pub fn finding(domain: &Name) -> Finding {
    let help = "only its registrar changes it; `enumd domain` can hold or remove it";
    Finding {
        help: Some(help.into()),
        ..Finding::error(
            Rule::Registered,
            format_args!("this would alter or hide {domain}, which is a registrar's domain"),
        )
    }
}
