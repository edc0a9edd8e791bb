//! The files that are built into the binary: the console, and the API's description.

use axum::Router;
use axum::http::header;
use axum::routing::get;

use super::Shared;

const SCRIPT: &str = "text/javascript; charset=utf-8";

const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("console/index.html")),
    ("/console/style.css", "text/css; charset=utf-8", include_str!("console/style.css")),
    ("/console/icon.svg", "image/svg+xml", include_str!("console/icon.svg")),
    ("/console/api.js", SCRIPT, include_str!("console/api.js")),
    ("/console/browse.js", SCRIPT, include_str!("console/browse.js")),
    ("/console/chart.js", SCRIPT, include_str!("console/chart.js")),
    ("/console/dom.js", SCRIPT, include_str!("console/dom.js")),
    ("/console/editor.js", SCRIPT, include_str!("console/editor.js")),
    ("/console/history.js", SCRIPT, include_str!("console/history.js")),
    ("/console/main.js", SCRIPT, include_str!("console/main.js")),
    ("/console/records.js", SCRIPT, include_str!("console/records.js")),
    ("/console/route.js", SCRIPT, include_str!("console/route.js")),
    ("/console/zones.js", SCRIPT, include_str!("console/zones.js")),
    ("/api/v1/openapi.json", "application/json", include_str!("openapi.json")),
];

pub fn files() -> Router<Shared> {
    FILES.iter().fold(Router::new(), |router, &(path, kind, text)| {
        router.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], text)))
    })
}
