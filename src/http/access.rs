//! Bearer tokens (RFC 6750). Each request is checked against the database, before its body is read.

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::{Extension, Json};

use super::request::{Nothing, Parameters};
use super::{Problem, Reply, Shared};
use crate::store::ApiToken;

fn bearer(request: &Request) -> Option<String> {
    let (scheme, secret) = request.headers().get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| secret.trim().to_owned())
}

pub async fn guard(State(backend): State<Shared>, mut request: Request, next: Next) -> Reply {
    let unauthorized = |cause| Problem::new(StatusCode::UNAUTHORIZED, cause);
    let secret = bearer(&request).ok_or_else(|| {
        unauthorized("send the header Authorization: Bearer TOKEN; `enumd api-token add` makes a token")
    })?;
    let token = backend
        .token(secret)
        .await?
        .ok_or_else(|| unauthorized("the token is wrong, or has been removed"))?;
    if token.read_only && !request.method().is_safe() {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            format_args!("the token {} is read-only", token.name),
        ));
    }
    request.extensions_mut().insert(token);
    Ok(next.run(request).await)
}

pub async fn describe(Extension(token): Extension<ApiToken>, _: Parameters<Nothing>) -> Json<ApiToken> {
    Json(token)
}
