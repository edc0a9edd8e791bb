//! Listing, adding and removing zones.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::json;

use super::changes::{self, Manner};
use super::request::{Body, Nothing, Parameters, Segment};
use super::{Problem, Reply, Shared};
use crate::inquiry::{self, Local, ZoneStatus};
use crate::name::Name;
use crate::provision::{Batch, ProvisionError};
use crate::store::ApiToken;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with ns")]
pub struct NewZone {
    ns: Vec<Name>,
}

fn name(Segment(text): Segment) -> Result<Name, Problem> {
    text.parse().map_err(|error| Problem::bad_request(format_args!("{text:?} isn't a zone's name: {error}")))
}

pub async fn list(State(backend): State<Shared>, _: Parameters<Nothing>) -> Reply {
    let snapshot = backend.snapshot();
    let job = move |local: Local| {
        let items: Vec<_> =
            inquiry::zones(local, Some(&snapshot.index))?.iter().map(ZoneStatus::to_json).collect();
        Ok(Json(json!({ "items": items })).into_response())
    };
    backend.read(Box::new(job)).await
}

pub async fn get(State(backend): State<Shared>, zone: Segment, _: Parameters<Nothing>) -> Reply {
    let (name, snapshot) = (name(zone)?, backend.snapshot());
    let job = move |local: Local| {
        let status = ZoneStatus::read(local, Some(&snapshot.index), name)?;
        if status.secondary.is_none() {
            local.zone(&name)?;
        }
        Ok(Json(status.to_json()).into_response())
    };
    backend.read(Box::new(job)).await
}

pub async fn put(
    State(backend): State<Shared>,
    Extension(token): Extension<ApiToken>,
    zone: Segment,
    Parameters(manner): Parameters<Manner>,
    Body(NewZone { ns }): Body<NewZone>,
) -> Reply {
    let name = name(zone)?;
    let job = move |local: Local| {
        if local.transaction.zone(&name)?.is_some() {
            return Err(Problem::new(StatusCode::CONFLICT, format_args!("the zone {name} exists already")));
        }
        let mut batch = Batch::default();
        let place = batch.report.source(name, false);
        batch.add_zone(&name, &ns, place).map_err(ProvisionError::from)?;
        let status = if manner.dry_run.0 { StatusCode::OK } else { StatusCode::CREATED };
        Ok((status, Json(changes::apply(local, token, manner, batch, |_, _| Ok(()))?)).into_response())
    };
    backend.write(Box::new(job)).await
}

pub async fn delete(
    State(backend): State<Shared>,
    Extension(token): Extension<ApiToken>,
    zone: Segment,
    Parameters(manner): Parameters<Manner>,
) -> Reply {
    let name = name(zone)?;
    let job = move |local: Local| {
        let mut batch = Batch::default();
        let place = batch.report.source(name, false);
        batch.remove_zone(&local.zone(&name)?.origin, place);
        Ok(Json(changes::apply(local, token, manner, batch, |_, _| Ok(()))?).into_response())
    };
    backend.write(Box::new(job)).await
}
