//! Applies the rules to what is stored, whose zone's settings may have changed since.

use super::Result;
use super::review::{Touch, Touched, review};
use crate::config::Config;
use crate::naptr::Naptr;
use crate::number::Key;
use crate::record::Packed;
use crate::rules::{self, Entry, Judge, Report, Strictness};
use crate::store::{Cursor, Transaction};

pub fn audit(transaction: &Transaction, config: &Config, strictness: Strictness) -> Result<Report> {
    let (mut report, mut touched) = (Report::default(), Touched::default());
    let place = report.source("", true);
    for zone in
        transaction.zones()?.into_iter().filter(|zone| config.zone(zone.origin.name()).primaries.is_empty())
    {
        let policy = &config.zone(zone.origin.name()).policy;
        let (mut cursor, mut from) = (Cursor::new(transaction, &zone), Key::default());
        touched.begin_zone(zone, false);
        while let Some((key, node)) = cursor.seek(&from)?.cloned() {
            let packed = transaction.set(node.set)?;
            let mut judge = Judge::new(&zone.origin, &key, policy, strictness);
            let mut entries: Vec<_> = zone
                .unpack(&key, &packed)
                .into_iter()
                .map(|record| Entry { record, place: Some(place) })
                .collect();
            rules::check_structure(&mut judge, &entries);
            for Entry { record, .. } in &mut entries {
                if Naptr::of(record).is_some_and(|naptr| judge.is_enum(&naptr)) {
                    rules::check_naptr(&mut judge, record);
                }
            }
            rules::check_set(&mut judge, &mut entries);
            for finding in judge.findings {
                report.add_about(place, report.subject(place, &zone.origin, &key), finding.unrepaired());
            }
            from = key.successor();
            let mut touch = Touch::new(key, place);
            touch.describe(Packed::default(), Packed(&packed));
            touched.push(&touch)?;
        }
    }
    review(transaction, config, strictness, &mut touched, &mut report)?;
    Ok(report)
}
