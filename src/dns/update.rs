//! Dynamic update (RFC 2136): checks the prerequisites, and turns the rest into a batch. Both see
//! what was provisioned for exactly a name, not what it inherits from a block or a range.

use std::collections::BTreeMap;

use tracing::warn;

use super::message::Rr;
use super::request::{Refusal, Request};
use super::{CLASS_ANY, CLASS_IN, Rcode};
use crate::config::Config;
use crate::number::Key;
use crate::provision::{self, Batch, Context, Mode, Op, Options, ProvisionError};
use crate::record::{self, Draft, RdataError, Record, Type};
use crate::rules::Level;
use crate::store::{Author, StoreError, Transaction, ZoneRow};

const CLASS_NONE: u16 = 254;

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        ProvisionError::from(error).into()
    }
}

impl From<ProvisionError> for Refusal {
    fn from(error: ProvisionError) -> Self {
        Self::new(Rcode::SERVFAIL, error)
    }
}

fn malformed(rr: &Rr) -> Refusal {
    Refusal::new(
        Rcode::FORMERR,
        format_args!("the {} record of {} has a wrong class, TTL or data", rr.record.rtype, rr.owner),
    )
}

fn key(zone: &ZoneRow, rr: &Rr) -> Result<Key, Refusal> {
    zone.origin
        .key(&rr.owner)
        .ok_or_else(|| Refusal::new(Rcode::NOTZONE, format_args!("{} is outside the zone", rr.owner)))
}

/// Section 3.2.
fn check_prerequisites(
    transaction: &Transaction,
    zone: &ZoneRow,
    prerequisites: &[Rr],
) -> Result<(), Refusal> {
    let unmet =
        |rcode, rr: &Rr| Err(Refusal::new(rcode, format_args!("a prerequisite on {} isn't met", rr.owner)));
    let mut sets: BTreeMap<(Key, Type), Vec<&Rr>> = BTreeMap::new();
    for rr in prerequisites {
        let (key, Record { rtype, data, ttl }) = (key(zone, rr)?, &rr.record);
        match rr.class {
            CLASS_IN if *ttl == 0 => sets.entry((key, *rtype)).or_default().push(rr),
            CLASS_ANY | CLASS_NONE if *ttl == 0 && data.is_empty() => {
                let exists = transaction
                    .records(zone, &key)?
                    .iter()
                    .any(|record| *rtype == Type::ANY || record.rtype == *rtype);
                match (rr.class == CLASS_ANY, exists, *rtype == Type::ANY) {
                    (true, false, true) => return unmet(Rcode::NXDOMAIN, rr),
                    (true, false, false) => return unmet(Rcode::NXRRSET, rr),
                    (false, true, true) => return unmet(Rcode::YXDOMAIN, rr),
                    (false, true, false) => return unmet(Rcode::YXRRSET, rr),
                    _ => {}
                }
            }
            _ => return Err(malformed(rr)),
        }
    }
    for ((key, rtype), wanted) in sets {
        let stored = transaction.records(zone, &key)?;
        let stored = stored.iter().filter(|record| record.rtype == rtype).map(Record::canonical_data);
        if stored.collect::<std::collections::BTreeSet<_>>()
            != wanted.iter().map(|rr| rr.record.canonical_data()).collect()
        {
            return unmet(Rcode::NXRRSET, wanted[0]);
        }
    }
    Ok(())
}

/// Section 3.4.1.
fn operation(rr: &Rr) -> Result<Op, Refusal> {
    let Record { rtype, data, ttl } = &rr.record;
    let draft = || Draft::new(*rtype, data.clone(), Some(record::usable_ttl(*ttl)));
    match rr.class {
        CLASS_IN => match record::check_rdata(*rtype, data) {
            Ok(()) => Ok(Op::Add(draft())),
            Err(error @ RdataError::Signed(_)) => Err(Refusal::new(Rcode::REFUSED, error)),
            Err(error) => Err(Refusal::new(Rcode::FORMERR, error)),
        },
        CLASS_ANY if *ttl == 0 && data.is_empty() && *rtype == Type::ANY => Ok(Op::Clear),
        CLASS_ANY if *ttl == 0 && data.is_empty() && !rtype.is_meta() => Ok(Op::RemoveType(*rtype)),
        CLASS_NONE if *ttl == 0 && !rtype.is_meta() => Ok(Op::Remove(draft())),
        _ => Err(malformed(rr)),
    }
}

/// Writes an update that has been admitted. The caller commits.
pub fn update(transaction: &Transaction, config: &Config, request: &Request) -> Result<(), Refusal> {
    if !config.zone(&request.zone).primaries.is_empty() {
        return Err(Refusal::new(
            Rcode::REFUSED,
            "the zone is a secondary here: send the update to its primary",
        ));
    }
    let zone = transaction
        .zone(&request.zone)?
        .ok_or_else(|| Refusal::new(Rcode::NOTAUTH, "the zone has been removed"))?;
    check_prerequisites(transaction, &zone, &request.message.answers)?;
    let mut batch = Batch::default();
    let place = batch.report.source("", true);
    for rr in &request.message.authorities {
        batch.edit(&zone.origin, key(&zone, rr)?, place, operation(rr)?).map_err(ProvisionError::from)?;
    }
    let author = Author { front_end: "update", actor: request.actor() };
    let options = Options { mode: Mode::Update, ..Options::default() };
    let outcome =
        provision::apply(Context { transaction, config, author: &author, options, progress: &drop }, batch)?;
    let findings = outcome.report.findings();
    if let Some(error) = findings.iter().find(|located| located.finding.level == Level::Error) {
        return Err(Refusal::new(Rcode::REFUSED, error));
    }
    for finding in findings.iter().filter(|_| crate::throttle::admits()) {
        warn!(by = %author.actor, "in an update: {finding}");
    }
    Ok(())
}
