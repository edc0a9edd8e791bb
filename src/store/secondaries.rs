//! What is known of each secondary zone's copy.

use jiff::Timestamp;

use super::objects::name_at;
use super::{Result, Transaction};
use crate::name::Name;

#[derive(Debug, Default)]
pub struct Secondary {
    /// When a primary last confirmed the copy.
    pub refreshed: Option<Timestamp>,
    /// None while the zone's content, if it has any, isn't known to be a primary's.
    pub transfer: Option<LastTransfer>,
    /// Why the last attempt failed, if it did.
    pub failure: Option<String>,
}

#[derive(Debug)]
pub struct LastTransfer {
    pub time: Timestamp,
    pub primary: String,
    /// AXFR or IXFR.
    pub kind: String,
}

impl Transaction<'_> {
    pub fn secondary(&self, zone: &Name) -> Result<Option<Secondary>> {
        let sql = "SELECT refreshed, transferred, source, kind, failure FROM secondaries WHERE zone = ?";
        self.first(sql, [zone.path()], |row| {
            let time = |column| {
                row.get::<_, Option<i64>>(column)
                    .map(|time| time.and_then(|time| Timestamp::from_millisecond(time).ok()))
            };
            let transfer = match time(1)? {
                Some(time) => Some(LastTransfer { time, primary: row.get(2)?, kind: row.get(3)? }),
                None => None,
            };
            Ok(Secondary { refreshed: time(0)?, transfer, failure: row.get(4)? })
        })
    }

    pub fn secondaries(&self) -> Result<Vec<Name>> {
        self.all("SELECT zone FROM secondaries", [], name_at)
    }

    pub fn put_secondary(
        &self,
        zone: &Name,
        Secondary { refreshed, transfer, failure }: &Secondary,
    ) -> Result<()> {
        let (refreshed, transfer) = (refreshed.map(Timestamp::as_millisecond), transfer.as_ref());
        let (time, source, kind) = (
            transfer.map(|last| last.time.as_millisecond()),
            transfer.map(|last| &last.primary),
            transfer.map(|last| &last.kind),
        );
        self.execute(
            "INSERT OR REPLACE INTO secondaries VALUES (?, ?, ?, ?, ?, ?)",
            (zone.path(), refreshed, time, source, kind, failure),
        )
        .map(drop)
    }

    /// The zone is now written here, so a later transfer into it must be a whole one.
    pub fn forget_secondary(&self, zone: &Name) -> Result<()> {
        self.execute("DELETE FROM secondaries WHERE zone = ?", [zone.path()]).map(drop)
    }
}
