//! The numbers, blocks, ranges and wildcards under a prefix, page by page.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use data_encoding::BASE64URL_NOPAD;
use serde::Deserialize;
use serde_json::{Value, json};

use super::request::{Dialled, Limit, Parameters};
use super::{Problem, Reply, Shared, record};
use crate::inquiry::{self, Local};
use crate::name::Name;
use crate::number::{Digits, Key, Kind, Span, Target};
use crate::rules::Plan;
use crate::store::{Node, ZoneRow};

/// A page ends early after this many targets without NAPTRs, such as delegations.
const MOST_SKIPPED: usize = 20_000;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Page {
    prefix: Option<Dialled>,
    after: Option<String>,
    limit: Limit,
    suffix: Option<Name>,
    zone: Option<Name>,
}

/// The zone's path and the key that a page begins at. It holds whatever changes meanwhile.
type Bookmark = (Vec<u8>, Key);

/// The digits, and whether they came with a `+`.
fn prefix(text: &str) -> Result<(Digits, bool), Problem> {
    if matches!(text.trim(), "" | "+") {
        return Ok((Digits::EMPTY, text.contains('+')));
    }
    match text.parse()? {
        Target::Numbers { span: Span::Number(digits) | Span::Block(digits), plus } => Ok((digits, plus)),
        other => Err(Problem::bad_request(format_args!("{other} isn't a prefix, such as +44163"))),
    }
}

fn bookmark(text: &str) -> Result<Bookmark, Problem> {
    let bytes = BASE64URL_NOPAD.decode(text.as_bytes()).ok();
    bytes
        .and_then(|bytes| borsh::from_slice(&bytes).ok())
        .ok_or_else(|| Problem::bad_request("`after` must be the `next` of an earlier page"))
}

fn item(local: Local, zone: &ZoneRow, key: &Key, node: Node) -> Result<Option<Value>, Problem> {
    let records = zone.unpack(key, &local.transaction.set(node.set)?);
    let kind = match key.kind() {
        Kind::Block => "block",
        Kind::Range(_) => "range",
        Kind::Number if !key.digits().is_empty() => "number",
        _ if key.is_wildcard() => "wildcard",
        _ => return Ok(None),
    };
    let Some(etag) = record::etag(&records) else { return Ok(None) };
    let may_divert =
        local.transaction.has_marks(zone)? || local.transaction.has_zones_below(zone.origin.name())?;
    let diverted = may_divert
        .then(|| inquiry::diversion(local.transaction, zone, &zone.origin.owner(key)))
        .transpose()?;
    Ok(Some(json!({
        "target": local.config.target(&zone.origin, key), "kind": kind, "zone": zone.origin.name(),
        "records": record::naptrs(&records), "etag": etag, "diverted": diverted,
    })))
}

/// The blocks and ranges that reach into `prefix` from above.
fn covering(local: Local, zones: &[ZoneRow], prefix: Digits) -> Result<Vec<Value>, Problem> {
    let mut items = Vec::new();
    for zone in zones {
        let name = zone.origin.name_of(prefix).filter(|_| prefix.starts_with(zone.origin.prefix()));
        if name.map_or(Ok(None), |name| inquiry::diversion(local.transaction, zone, &name))?.is_some() {
            continue;
        }
        for (key, node) in local.transaction.spans_above(zone, prefix)? {
            if key.digits() != prefix
                && !matches!(key.kind(), Kind::Range(range) if range.shared(prefix) != prefix)
            {
                items.extend(item(local, zone, &key, node)?);
            }
        }
    }
    Ok(items)
}

/// The items, and where the next page begins if there is one.
fn page(
    local: Local,
    zones: &[ZoneRow],
    prefix: Digits,
    start: Bookmark,
    limit: usize,
) -> Result<(Vec<Value>, Option<Bookmark>), Problem> {
    let (mut items, mut seen) = (Vec::new(), 0);
    for zone in zones.iter().filter(|zone| *zone.origin.name().path() >= *start.0) {
        let (path, first) = (zone.origin.name().path(), Key::number(prefix));
        let mut from = if *path == *start.0 { start.1.clone().max(first) } else { first };
        while let nodes @ [.., (last, _)] =
            &local.transaction.numbers_from(zone, &from, prefix.last_below(), limit + 2)?[..]
        {
            for (key, node) in nodes {
                let item = item(local, zone, key, *node)?;
                if item.is_some() && items.len() == limit || seen > limit + MOST_SKIPPED {
                    return Ok((items, Some((path.to_vec(), key.clone()))));
                }
                items.extend(item);
                seen += 1;
            }
            from = last.successor();
        }
    }
    Ok((items, None))
}

pub async fn list(State(backend): State<Shared>, Parameters(wanted): Parameters<Page>) -> Reply {
    let (prefix, plus) = wanted.prefix.map_or(Ok((Digits::EMPTY, false)), |Dialled(text)| prefix(&text))?;
    let start = wanted.after.as_deref().filter(|text| !text.is_empty()).map(bookmark).transpose()?;
    let job = move |local: Local| {
        let mut zones = match wanted.zone {
            Some(name) => vec![local.zone(&name)?],
            None => local.transaction.zones()?,
        };
        if let Some(suffix) = wanted.suffix {
            zones.retain(|zone| zone.origin.suffix() == suffix);
            zones.first().ok_or_else(|| {
                Problem::new(StatusCode::NOT_FOUND, format_args!("no zone has the suffix {suffix}"))
            })?;
        } else if plus && wanted.zone.is_none() {
            zones.retain(|zone| local.config.zone(zone.origin.name()).policy.plan == Plan::E164);
        }
        zones.retain(|ZoneRow { origin, .. }| {
            prefix.starts_with(origin.prefix()) || origin.prefix().starts_with(prefix)
        });
        let covering = if start.is_none() { covering(local, &zones, prefix)? } else { Vec::new() };
        let (items, next) = page(local, &zones, prefix, start.unwrap_or_default(), wanted.limit.0 as usize)?;
        let next =
            next.and_then(|next| borsh::to_vec(&next).ok()).map(|bytes| BASE64URL_NOPAD.encode(&bytes));
        Ok(Json(json!({ "items": items, "covering": covering, "next": next })).into_response())
    };
    backend.read(Box::new(job)).await
}
