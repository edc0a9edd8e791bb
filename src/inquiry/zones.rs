//! Each zone's serial and size, and each secondary zone's last transfer.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::Local;
use crate::index::{Index, ZoneSize};
use crate::name::Name;
use crate::record::{Timers, Type};
use crate::store::{Secondary, StoreError};
use crate::xml::time as to_the_second;

/// With the secondary zones that haven't arrived yet. An index saves counting each zone's rows.
pub fn zones(local: Local, index: Option<&Index>) -> Result<Vec<ZoneStatus>, StoreError> {
    let mut names: BTreeSet<_> = local.transaction.zones()?.iter().map(|zone| *zone.origin.name()).collect();
    names.extend(local.config.secondaries().copied().chain(local.transaction.secondaries()?));
    names.into_iter().map(|name| ZoneStatus::read(local, index, name)).collect()
}

pub struct ZoneStatus {
    pub name: Name,
    /// None until a secondary zone has arrived.
    pub serial: Option<u32>,
    pub size: ZoneSize,
    pub secondary: Option<Secondary>,
    pub expires: Option<Timestamp>,
}

impl ZoneStatus {
    pub fn read(
        Local { transaction, config }: Local,
        index: Option<&Index>,
        name: Name,
    ) -> Result<Self, StoreError> {
        let is_configured = !config.zone(&name).primaries.is_empty();
        let secondary = transaction.secondary(&name)?.or(is_configured.then(Secondary::default));
        let mut status = Self { name, serial: None, size: ZoneSize::default(), secondary, expires: None };
        if let Some(zone) = transaction.zone(&name)? {
            let size = match index.and_then(|index| index.zone(&name)) {
                Some(view) => view.zone.size(),
                None => transaction.size(&zone)?,
            };
            (status.serial, status.size) = (Some(zone.serial), size);
            let soa = transaction
                .records(&zone, &zone.origin.apex())?
                .into_iter()
                .find(|record| record.rtype == Type::SOA);
            let refreshed = status.secondary.as_ref().and_then(|copy| copy.refreshed);
            status.expires = soa
                .zip(refreshed)
                .and_then(|(soa, refreshed)| refreshed.checked_add(Timers::of(&soa).expire).ok());
        }
        Ok(status)
    }

    pub fn has_expired(&self) -> bool {
        self.expires.is_some_and(|expires| expires <= Timestamp::now())
    }

    pub fn to_json(&self) -> Value {
        let secondary = self.secondary.as_ref().map(|copy| {
            let transfer = copy.transfer.as_ref().map(|last| json!({ "time": to_the_second(last.time), "primary": last.primary, "kind": last.kind }));
            json!({
                "last_transfer": transfer, "refreshed": copy.refreshed.map(to_the_second),
                "expires": self.expires.map(to_the_second), "expired": self.has_expired(), "failure": copy.failure,
            })
        });
        let ZoneSize { numbers, blocks, ranges, names } = self.size;
        json!({
            "zone": self.name, "serial": self.serial, "secondary": secondary,
            "numbers": numbers, "blocks": blocks, "ranges": ranges, "names": names,
        })
    }
}
