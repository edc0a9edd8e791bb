//! Where a number routes and why, and what has changed.

use axum::Json;
use axum::extract::State;
use axum::response::IntoResponse;
use serde::Deserialize;
use serde_json::json;

use super::request::{Dialled, Flag, Limit, Parameters, Segment};
use super::{Problem, Reply, Shared};
use crate::inquiry::{self, Local, Scope};
use crate::name::Name;
use crate::naptr::ddds::Wishes;
use crate::number::{Span, Target};
use crate::store::Stretch;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Lookup {
    service: Option<String>,
    all: Flag,
    private: Flag,
    suffix: Option<Name>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct History {
    target: Option<Dialled>,
    after: Option<i64>,
    limit: Limit,
    suffix: Option<Name>,
}

pub async fn lookup(
    State(backend): State<Shared>,
    Segment(number): Segment,
    Parameters(asked): Parameters<Lookup>,
) -> Reply {
    let number = number.parse()?;
    if matches!(number, Target::Numbers { span: Span::Block(_) | Span::Range(_), .. }) {
        return Err(Problem::bad_request(format_args!("{number} isn't a single number")));
    }
    let job = move |local: Local| {
        // A number's name, as logs have it, stands for the number.
        let (zone, key) = Scope::new(local, asked.suffix, None)?.locate(local, &number)?;
        let number @ Target::Numbers { .. } = local.config.target(&zone.origin, &key) else {
            return Err(Problem::bad_request(format_args!("{number} is no number's name")));
        };
        let wishes = Wishes { service: asked.service.as_deref(), private: asked.private.0, all: asked.all.0 };
        Ok(Json(local.look_up(&zone, &key, wishes)?.to_json(&number, true)).into_response())
    };
    backend.read(Box::new(job)).await
}

pub async fn history(State(backend): State<Shared>, Parameters(asked): Parameters<History>) -> Reply {
    let target: Option<Target> = asked.target.map(|Dialled(text)| text.parse()).transpose()?;
    let job = move |local: Local| {
        let (Limit(limit), before) = (asked.limit, asked.after.unwrap_or(i64::MAX));
        let read = |before, limit| {
            inquiry::history(local, target.as_ref(), asked.suffix.as_ref(), Stretch { before, limit })
        };
        let mut entries = read(before, limit + 1)?;
        // A change has an entry for each of its zones, and they stay on one page.
        let mut room = limit;
        while entries.len() > room as usize
            && entries[limit as usize - 1].change.id == entries[room as usize].change.id
        {
            room *= 2;
            entries = read(before, room + 1)?;
        }
        let last = entries.get(limit as usize - 1).map_or(0, |entry| entry.change.id);
        let (page, rest) = entries.split_at(entries.partition_point(|entry| entry.change.id >= last));
        let items: Vec<_> = page.iter().map(|entry| entry.to_json(local.config)).collect();
        Ok(Json(json!({ "items": items, "next": (!rest.is_empty()).then_some(last) })).into_response())
    };
    backend.read(Box::new(job)).await
}
