//! Whether a name can be registered. EPP's check, EPP's create and DCHK all ask here.

use super::{Code, Domain, Error, Object, Registry, Result};
use crate::name::Name;
use crate::number::{Key, Kind};
use crate::store::{Cursor, ObjectKind, ZoneRow};

/// Why a name can't be registered. Each text fits EPP's 32 characters.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Obstacle {
    #[error("registered")]
    Registered,
    #[error("in no zone of this registry")]
    NoZone,
    #[error("zone not open to this registrar")]
    Closed,
    #[error("not a telephone number")]
    NoNumber,
    #[error("reserved by the operator")]
    Operators,
    #[error("overlaps a registered domain")]
    Overlaps,
}

impl Obstacle {
    pub(super) fn refusal(self, name: &Name) -> Error {
        let code = match self {
            Self::Registered | Self::Operators => Code::Exists,
            Self::Closed => Code::Authorization,
            Self::NoZone | Self::NoNumber | Self::Overlaps => Code::Policy,
        };
        code.because(format_args!("{}: {self}", name.plain()))
    }
}

impl Registry<'_> {
    /// What keeps `registrar`, or any registrar that has no domain nearby, from `name`.
    pub fn obstacle(&self, name: &Name, registrar: Option<&str>) -> Result<Option<Obstacle>> {
        let transaction = self.transaction;
        let above = transaction.domain_holding(name)?;
        if above == Some(*name) {
            return Ok(Some(Obstacle::Registered));
        }
        let Some(zone) = transaction.zone_holding(name)? else { return Ok(Some(Obstacle::NoZone)) };
        let (origin, config) = (&zone.origin, self.config.zone(zone.origin.name()));
        let key = origin.key(name).unwrap_or_default();
        let above = above.map(|above| self.get::<Domain>(&above.plain())).transpose()?;
        Ok(
            if !config.primaries.is_empty()
                || !config.registrars.iter().any(|open| registrar.is_none_or(|registrar| open == registrar))
            {
                Some(Obstacle::Closed)
            } else if key.kind() != Kind::Number && (origin.is_e164_arpa() || !origin.prefix().is_empty()) {
                Some(Obstacle::NoNumber)
            } else if above.as_ref().is_some_and(|above| Some(above.sponsor.as_str()) != registrar)
                || transaction.domain_between(name, name, None, registrar)?.is_some()
                || self.is_near_a_transfer(name, above.as_ref())?
                || above.is_some() && self.has_hosts(name)?
            {
                Some(Obstacle::Overlaps)
            } else if !transaction.zones_below(name)?.is_empty()
                || above.is_none() && self.is_operators(&zone, &key, name)?
            {
                Some(Obstacle::Operators)
            } else {
                None
            },
        )
    }

    /// A domain that is changing hands must stay clear of its old sponsor's others.
    fn is_near_a_transfer(&self, name: &Name, above: Option<&Object<Domain>>) -> Result<bool> {
        let mut is_pending = above.is_some_and(|above| above.pending_transfer().is_some());
        self.transaction.objects_within(ObjectKind::Domain, name, |row| {
            is_pending |= Object::<Domain>::from_row(&row)?.pending_transfer().is_some();
            Ok::<_, Error>(!is_pending)
        })?;
        Ok(is_pending)
    }

    fn has_hosts(&self, name: &Name) -> Result<bool> {
        let mut found = false;
        self.transaction.objects_within(ObjectKind::Host, name, |_| {
            found = true;
            Ok::<_, Error>(false)
        })?;
        Ok(found)
    }

    /// Whether the operator has anything at or below `name`, or has sent it elsewhere. A block or a
    /// wildcard above it is no hindrance.
    fn is_operators(&self, zone: &ZoneRow, key: &Key, name: &Name) -> Result<bool> {
        let (transaction, origin) = (self.transaction, &zone.origin);
        for above in name.ancestry().filter_map(|above| origin.key(&above)) {
            if transaction.mark(zone, &above)?.is_some_and(|mark| mark != crate::store::Mark::Wildcard) {
                return Ok(true);
            }
        }
        let reaches = |span: &Key| matches!(span.kind(), Kind::Range(range) if range.shared(key.digits()) == key.digits());
        if key.kind() == Kind::Number
            && transaction.spans_above(zone, key.digits())?.iter().any(|(span, _)| reaches(span))
        {
            return Ok(true);
        }
        let (mut cursor, mut from) = (Cursor::new(transaction, zone), key.clone());
        while let Some((next, _)) = cursor.seek(&from)?.filter(|(next, _)| origin.owner(next).is_within(name))
        {
            if transaction.domain_holding(&origin.owner(next))?.is_none() {
                return Ok(true);
            }
            from = next.successor();
        }
        Ok(false)
    }
}
