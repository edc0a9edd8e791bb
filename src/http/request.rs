//! Reads a request's path, parameters and body. What is wrong with them is said in JSON.

use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};

use super::Problem;

pub const LARGEST_BODY: usize = 4 << 20;
const BODY_PATIENCE: Duration = Duration::from_secs(30);
const LARGEST_PAGE: u32 = 1000;

/// The path's one variable.
pub struct Segment(pub String);

pub struct Parameters<T>(pub T);

/// For a request that takes no parameter.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Nothing {}

/// JSON, whatever the Content-Type says.
pub struct Body<T>(pub T);

/// A parameter that is on if it is merely named.
#[derive(Clone, Copy, Default)]
pub struct Flag(pub bool);

/// How many items a page has at most.
#[derive(Clone, Copy)]
pub struct Limit(pub u32);

/// A number in a parameter, where a bare `+` has become a space.
pub struct Dialled(pub String);

impl<S: Send + Sync> FromRequestParts<S> for Segment {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let path = Path::from_request_parts(parts, state).await;
        path.map(|Path(text)| Self(text)).map_err(|rejection| Problem::bad_request(rejection.body_text()))
    }
}

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Parameters<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Query::try_from_uri(&parts.uri).map(|Query(value)| Self(value)).map_err(|rejection| {
            Problem::bad_request(
                rejection.body_text().replace("Failed to deserialize query string", "a parameter is wrong"),
            )
        })
    }
}

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let too_large = || {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                "a body has 4 MiB at most: split the batch, or use `enumd import`",
            )
        };
        let announced = request
            .headers()
            .get(header::CONTENT_LENGTH)
            .and_then(|len| len.to_str().ok()?.parse::<u64>().ok());
        if announced.is_some_and(|len| len > LARGEST_BODY as u64) {
            return Err(too_large());
        }
        let bytes = match tokio::time::timeout(BODY_PATIENCE, Bytes::from_request(request, state)).await {
            Ok(Ok(bytes)) => bytes,
            Ok(Err(rejection)) if rejection.status() == StatusCode::PAYLOAD_TOO_LARGE => {
                return Err(too_large());
            }
            Ok(Err(rejection)) => return Err(Problem::bad_request(rejection.body_text())),
            Err(_) => return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the body took over 30 seconds")),
        };
        // Windows saves JSON with a byte-order mark, and may do so in UTF-16.
        let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
        if is_damaged {
            return Err(Problem::bad_request("the body isn't UTF-8"));
        }
        // serde would take an array for the fields in their order.
        if !text.trim_start().starts_with('{') {
            return Err(Problem::bad_request("the body must be a JSON object"));
        }
        serde_json::from_str(&text)
            .map(Self)
            .map_err(|error| Problem::bad_request(format_args!("the body is wrong: {error}")))
    }
}

impl<'de> Deserialize<'de> for Flag {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match String::deserialize(input)?.to_ascii_lowercase().as_str() {
            "" | "true" | "1" => Ok(Self(true)),
            "false" | "0" => Ok(Self(false)),
            _ => Err(D::Error::custom("give true or false")),
        }
    }
}

impl Default for Limit {
    fn default() -> Self {
        Self(100)
    }
}

impl<'de> Deserialize<'de> for Limit {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let limit = u32::deserialize(input).ok().filter(|limit| (1..=LARGEST_PAGE).contains(limit));
        limit.map(Self).ok_or_else(|| D::Error::custom(format_args!("give from 1 to {LARGEST_PAGE}")))
    }
}

impl<'de> Deserialize<'de> for Dialled {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = String::deserialize(input)?;
        Ok(Self(match text.strip_prefix(' ') {
            Some(rest) if rest.starts_with(|c: char| c.is_ascii_digit()) => format!("+{rest}"),
            _ => text,
        }))
    }
}
