//! A target's NAPTR records: reading, replacing and removing them, alone or in a batch.

use std::collections::HashSet;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::changes::{self, Manner};
use super::problem::in_our_terms;
use super::record::{self, Fields};
use super::request::{Body, Parameters, Segment};
use super::{Problem, Reply, Shared};
use crate::inquiry::{self, InquiryError, Local, Provisioned, Scope};
use crate::name::Name;
use crate::number::{Key, Target};
use crate::provision::{Batch, Op, ProvisionError};
use crate::record::Type;
use crate::rules::{Finding, Place, Rule};
use crate::store::{ApiToken, ZoneRow};

const MOST_CHANGES: usize = 10_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Where {
    suffix: Option<Name>,
    zone: Option<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with changes")]
pub struct Changes {
    changes: Vec<Change>,
}

/// Gives a target these records, or removes those that it has if there are none. What GET and listings
/// give can come back as one.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with records")]
#[expect(dead_code, reason = "the ignored fields")]
pub struct Change {
    target: Option<String>,
    zone: Option<Name>,
    records: Vec<Fields>,
    #[serde(alias = "etag")]
    if_match: Option<String>,
    if_none_match: Option<String>,
    name: Option<IgnoredAny>,
    kind: Option<IgnoredAny>,
    other_records: Option<IgnoredAny>,
    inherits: Option<IgnoredAny>,
    overrides: Option<IgnoredAny>,
    diverted: Option<IgnoredAny>,
}

pub async fn get(
    State(backend): State<Shared>,
    Segment(target): Segment,
    Parameters(at): Parameters<Where>,
) -> Reply {
    let target: Target = target.parse()?;
    let job = move |local: Local| {
        let (zone, key) = Scope::new(local, at.suffix, at.zone)?.locate(local, &target)?;
        let (found, target) =
            (Provisioned::read(local.transaction, zone, &key)?, local.config.target(&zone.origin, &key));
        let (mut body, etag) =
            (found.to_json(local.config, &target, record::naptrs), record::etag(&found.own));
        body["other_records"] = found
            .own
            .iter()
            .filter(|record| record.rtype != Type::NAPTR)
            .map(inquiry::json::record)
            .collect();
        body["etag"] = json!(etag);
        match etag {
            Some(etag) => Ok(([(header::ETAG, etag)], Json(body)).into_response()),
            None => Err(Problem::with(StatusCode::NOT_FOUND, lacks_records(&target), body)),
        }
    };
    backend.read(Box::new(job)).await
}

fn lacks_records(target: &Target) -> String {
    format!("{target} has no NAPTR record of its own")
}

pub async fn put(
    State(backend): State<Shared>,
    Extension(token): Extension<ApiToken>,
    Segment(target): Segment,
    Parameters(manner): Parameters<Manner>,
    headers: HeaderMap,
    Body(change): Body<Change>,
) -> Reply {
    let (parsed, change): (Target, _) = (target.parse()?, change.under(&headers));
    if change.target.as_ref().is_some_and(|other| other.parse().ok().as_ref() != Some(&parsed)) {
        return Err(Problem::bad_request(format_args!(
            "the body is for another target than {parsed}: send just its records"
        )));
    }
    backend.write(Box::new(move |local| change.make_alone(local, &parsed, token, manner))).await
}

pub async fn delete(
    State(backend): State<Shared>,
    Extension(token): Extension<ApiToken>,
    Segment(target): Segment,
    Parameters(manner): Parameters<Manner>,
    headers: HeaderMap,
) -> Reply {
    let (parsed, change) = (target.parse()?, Change::default().under(&headers));
    let job = move |local: Local| {
        let (zone, key) = Scope::new(local, manner.suffix, manner.zone)?.locate(local, &parsed)?;
        if change.check(local, &parsed, &zone, &key)?.is_none() {
            return Err(Problem::new(StatusCode::NOT_FOUND, lacks_records(&parsed)));
        }
        change.make_alone(local, &parsed, token, manner)
    };
    backend.write(Box::new(job)).await
}

pub async fn batch(
    State(backend): State<Shared>,
    Extension(token): Extension<ApiToken>,
    Parameters(manner): Parameters<Manner>,
    headers: HeaderMap,
    Body(Changes { changes }): Body<Changes>,
) -> Reply {
    if changes.len() > MOST_CHANGES {
        return Err(Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "a batch has 10,000 changes at most: split it, or use `enumd import`",
        ));
    }
    if headers.contains_key(header::IF_MATCH) || headers.contains_key(header::IF_NONE_MATCH) {
        return Err(Problem::bad_request(
            "a batch has no ETag: give each change its own if_match or if_none_match",
        ));
    }
    let job = move |local: Local| {
        let (scope, mut batch, mut seen) =
            (Scope::new(local, manner.suffix, manner.zone)?, Batch::default(), HashSet::new());
        for change in &changes {
            let target =
                change.target.as_ref().ok_or_else(|| Problem::bad_request("each change needs a target"))?;
            let place = batch.report.source(target, false);
            match target.parse() {
                Ok(target) => {
                    let staged = change.stage(local, &scope, &target, &mut batch, place)?;
                    if staged.is_some_and(|(zone, key, _)| !seen.insert((zone.id, key))) {
                        batch.report.add(
                            place,
                            Finding::syntax(
                                "the batch has this target twice: give all of its records in one change",
                            ),
                        );
                    }
                }
                Err(error) => batch.report.add(place, Finding::syntax(error)),
            }
        }
        let report =
            changes::apply(local, token, manner, batch, |id, report| list_alterations(local, id, report))?;
        Ok(Json(report).into_response())
    };
    backend.write(Box::new(job)).await
}

fn list_alterations(
    Local { transaction, config }: Local,
    id: Option<i64>,
    report: &mut Value,
) -> Result<(), Problem> {
    let mut alterations = Vec::new();
    for change in id.map(|id| transaction.change(id)).transpose()?.unwrap_or_default() {
        transaction.alterations(&change, |alteration| {
            alterations.push(inquiry::json::alteration(config, &change.zone, &alteration));
            true
        })?;
    }
    report["changes"] = alterations.into();
    Ok(())
}

impl Change {
    /// The headers' conditions replace the body's.
    fn under(self, headers: &HeaderMap) -> Self {
        let list = |name| {
            let values: Vec<_> =
                headers.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes())).collect();
            (!values.is_empty()).then(|| values.join(","))
        };
        Self {
            if_match: list(header::IF_MATCH).or(self.if_match),
            if_none_match: list(header::IF_NONE_MATCH).or(self.if_none_match),
            ..self
        }
    }

    /// The target's ETag, if it meets the conditions (RFC 9110 section 13.1).
    fn check(
        &self,
        local: Local,
        target: &Target,
        zone: &ZoneRow,
        key: &Key,
    ) -> Result<Option<String>, Problem> {
        let etag = record::etag(&local.transaction.records(zone, key)?);
        // A tag stands for the records, so it holds even if a proxy has marked it as weak.
        let bare = |tag: &str| tag.trim().trim_start_matches("W/").trim_matches('"').to_owned();
        let is_listed = |list: &String| {
            etag.as_ref()
                .is_some_and(|etag| list.split(',').any(|tag| tag.trim() == "*" || bare(tag) == bare(etag)))
        };
        let cause = if !self.if_match.as_ref().is_none_or(is_listed) {
            "has changed since it was read: read it again"
        } else if self.if_none_match.as_ref().is_some_and(is_listed) {
            "has records already"
        } else {
            return Ok(etag);
        };
        Err(Problem::with(
            StatusCode::PRECONDITION_FAILED,
            format_args!("{target} {cause}"),
            json!({ "target": target }),
        ))
    }

    /// Adds the edits or the findings to `batch`. Returns where the target is, and whether it had records.
    fn stage(
        &self,
        local: Local,
        scope: &Scope,
        target: &Target,
        batch: &mut Batch,
        place: Place,
    ) -> Result<Option<(ZoneRow, Key, bool)>, Problem> {
        let own = self.zone.map(|zone| Scope::new(local, None, Some(zone))).transpose()?;
        let (zone, key) = match own.as_ref().unwrap_or(scope).locate(local, target) {
            Err(error @ InquiryError::Locate(_)) => {
                batch.report.add(place, Finding::error(Rule::NoZone, in_our_terms(error)));
                return Ok(None);
            }
            located => located?,
        };
        let existed = self.check(local, target, &zone, &key)?.is_some();
        let edit = |batch: &mut Batch, place, op| {
            batch.edit(&zone.origin, key.clone(), place, op).map_err(ProvisionError::from)
        };
        if self.records.is_empty() {
            edit(batch, place, Op::RemoveType(Type::NAPTR))?;
        }
        for (line, fields) in (1..).zip(&self.records) {
            match fields.draft(target) {
                Ok(draft) => edit(batch, Place { line, ..place }, Op::Set(draft))?,
                Err(fault) => batch.report.add(Place { line, ..place }, Finding::syntax(fault)),
            }
        }
        Ok(Some((zone, key, existed)))
    }

    fn make_alone(&self, local: Local, target: &Target, token: ApiToken, manner: Manner) -> Reply {
        let (scope, mut batch) = (Scope::new(local, manner.suffix, manner.zone)?, Batch::default());
        let place = batch.report.source(target, false);
        let staged = self.stage(local, &scope, target, &mut batch, place)?;
        let (mut etag, mut status) = (None, StatusCode::OK);
        let report = changes::apply(local, token, manner, batch, |id, report| {
            if let Some((zone, key, existed)) = &staged {
                let records = local.transaction.records(zone, key)?;
                etag = record::etag(&records).filter(|_| !manner.dry_run.0);
                status = if etag.is_some() && !existed { StatusCode::CREATED } else { StatusCode::OK };
                (report["target"], report["records"], report["etag"]) =
                    (json!(target), record::naptrs(&records), json!(etag));
            }
            list_alterations(local, id, report)
        })?;
        Ok((status, etag.map(|etag| [(header::ETAG, etag)]), Json(report)).into_response())
    }
}
