//! The HTTP front end: the API, the console, metrics and health. The server carries its connections.

mod access;
mod changes;
mod console;
mod exposition;
mod listing;
mod monitoring;
mod numbers;
mod problem;
mod record;
mod reports;
mod request;
mod zones;

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::handler::Handler;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::Response;
use axum::routing::{MethodFilter, MethodRouter, on};
use axum::{Router, middleware};

pub use problem::Problem;

use crate::dns::Snapshot;
use crate::inquiry::Local;
use crate::metrics;
use crate::store::ApiToken;

const API: &str = "/api/v1";
/// Nothing is loaded from elsewhere, and no text can become markup or script.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

pub type Reply = Result<Response, Problem>;
pub type Job = Box<dyn FnOnce(Local) -> Reply + Send>;

/// What requests need of the server.
#[async_trait::async_trait]
pub trait Backend: Send + Sync {
    fn snapshot(&self) -> Arc<Snapshot>;
    /// Whether changes to the database reach the queries.
    fn is_following(&self) -> bool;
    async fn token(&self, secret: String) -> Result<Option<ApiToken>, Problem>;
    async fn read(&self, job: Job) -> Reply;
    /// The job's writes stand if it succeeds, and are durable and served when this returns.
    async fn write(&self, job: Job) -> Reply;
}

type Shared = Arc<dyn Backend>;
type Operation = (Method, &'static str, MethodRouter<Shared>);

fn operation<T: 'static>(method: Method, path: &'static str, handler: impl Handler<T, Shared>) -> Operation {
    let filter = MethodFilter::try_from(method.clone()).unwrap_or(MethodFilter::GET);
    (method, path, on(filter, handler))
}

/// All that is under `API`, and needs a token. openapi.json describes each.
fn operations() -> Vec<Operation> {
    vec![
        operation(Method::GET, "/numbers", listing::list),
        operation(Method::GET, "/numbers/{target}", numbers::get),
        operation(Method::PUT, "/numbers/{target}", numbers::put),
        operation(Method::DELETE, "/numbers/{target}", numbers::delete),
        operation(Method::POST, "/batch", numbers::batch),
        operation(Method::GET, "/zones", zones::list),
        operation(Method::GET, "/zones/{zone}", zones::get),
        operation(Method::PUT, "/zones/{zone}", zones::put),
        operation(Method::DELETE, "/zones/{zone}", zones::delete),
        operation(Method::GET, "/lookup/{number}", reports::lookup),
        operation(Method::GET, "/history", reports::history),
        operation(Method::GET, "/stats", monitoring::stats),
        operation(Method::GET, "/token", access::describe),
    ]
}

pub fn router(backend: Shared) -> Router {
    let api = operations()
        .into_iter()
        .fold(Router::new(), |api, (_, path, handler)| api.route(&format!("{API}{path}"), handler));
    api.route_layer(middleware::from_fn_with_state(backend.clone(), access::guard))
        .route("/metrics", on(MethodFilter::GET, monitoring::metrics))
        .route("/healthz", on(MethodFilter::GET, monitoring::health))
        .merge(console::files())
        .fallback(async || {
            Problem::new(
                StatusCode::NOT_FOUND,
                format_args!("there is no such path: {API}/openapi.json lists them"),
            )
        })
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this path doesn't take this method")
        })
        .layer(DefaultBodyLimit::max(request::LARGEST_BODY))
        .layer(middleware::map_response(finish))
        .with_state(backend)
}

/// For a client that speaks plain HTTP where it mustn't.
pub fn demand_tls() -> Router {
    Router::new()
        .fallback(async || Problem::new(StatusCode::BAD_REQUEST, "this address needs TLS: use https://"))
}

async fn finish(mut response: Response) -> Response {
    metrics::HTTP_RESPONSES.add([response.status().as_str()], 1);
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn the_openapi_document_has_exactly_the_routes() {
        let document: serde_json::Value = serde_json::from_str(include_str!("openapi.json")).unwrap();
        let mut described = BTreeSet::new();
        for (path, item) in document["paths"].as_object().unwrap() {
            let methods = item.as_object().unwrap().keys().filter(|key| *key != "parameters");
            described.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
        }
        let routed =
            super::operations().into_iter().map(|(method, path, _)| format!("{method} {}{path}", super::API));
        assert_eq!(described, routed.collect());
    }
}
