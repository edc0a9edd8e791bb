//! A request's failure, as a status and JSON.

use std::fmt::Display;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use tracing::error;

use crate::inquiry::InquiryError;
use crate::number::TargetError;
use crate::provision::{LocateError, ProvisionError};
use crate::store::StoreError;
use crate::throttle;

pub struct Problem {
    status: StatusCode,
    body: Value,
}

impl Problem {
    pub fn new(status: StatusCode, cause: impl Display) -> Self {
        Self::with(status, cause, json!({}))
    }

    /// `body` is an object that says more.
    pub(super) fn with(status: StatusCode, cause: impl Display, mut body: Value) -> Self {
        body["error"] = cause.to_string().into();
        Self { status, body }
    }

    pub(super) fn bad_request(cause: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, cause)
    }

    /// The request is sound, and may succeed later.
    pub fn unavailable(cause: impl Display) -> Self {
        if throttle::admits() {
            error!("an HTTP request failed: {cause}");
        }
        Self::new(StatusCode::SERVICE_UNAVAILABLE, cause)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(self.body)).into_response();
        if self.status == StatusCode::UNAUTHORIZED {
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"enumd\""));
        }
        response
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        Self::unavailable(error)
    }
}

impl From<ProvisionError> for Problem {
    fn from(error: ProvisionError) -> Self {
        Self::unavailable(error)
    }
}

impl From<TargetError> for Problem {
    fn from(error: TargetError) -> Self {
        Self::bad_request(error)
    }
}

impl From<InquiryError> for Problem {
    fn from(error: InquiryError) -> Self {
        match error {
            InquiryError::Store(error) => error.into(),
            InquiryError::Locate(LocateError::National(_) | LocateError::Several(..)) => {
                Self::bad_request(in_our_terms(error))
            }
            _ => Self::new(StatusCode::NOT_FOUND, in_our_terms(error)),
        }
    }
}

/// The commands' option is a parameter here.
pub(super) fn in_our_terms(error: InquiryError) -> String {
    error.to_string().replace("with --suffix", "with ?suffix=")
}
