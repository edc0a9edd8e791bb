//! A client that holds each response of the API to the OpenAPI document.

use std::net::SocketAddr;
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::site::*;

pub const HTTP: &str = "[http]\nlisten = [\"127.0.0.1:0\"]\n";

static DOCUMENT: LazyLock<Value> = LazyLock::new(|| {
    serde_json::from_slice(&std::fs::read(project("src/http/openapi.json")).unwrap()).unwrap()
});

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub text: String,
}

impl Response {
    /// The JSON of a response that must have this status.
    #[track_caller]
    pub fn is(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        serde_json::from_str(&self.text).unwrap()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

pub fn send(
    address: SocketAddr,
    method: &str,
    path: &str,
    headers: &[(&str, &str)],
    body: &[u8],
) -> Result<Response, ureq::Error> {
    let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
    let agent = config.timeout_global(Some(std::time::Duration::from_secs(90))).build().new_agent();
    let request = ureq::http::Request::builder().method(method).uri(format!("http://{address}{path}"));
    let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let (head, mut body) =
        if body.is_empty() { agent.run(request.body(())?) } else { agent.run(request.body(body)?) }?
            .into_parts();
    Ok(Response { status: head.status.as_u16(), headers: head.headers, text: body.read_to_string()? })
}

fn check_against_document(method: &str, path: &str, response: &Response) {
    let segments: Vec<_> = path.split('?').next().unwrap().split('/').collect();
    let fits = |template: &&String| {
        template.split('/').count() == segments.len()
            && template
                .split('/')
                .zip(&segments)
                .all(|(part, segment)| part == *segment || part.starts_with('{'))
    };
    let template = DOCUMENT["paths"].as_object().unwrap().keys().find(fits).unwrap();
    let mut described =
        &DOCUMENT["paths"][template][method.to_lowercase()]["responses"][response.status.to_string()];
    if let Some(reference) = described["$ref"].as_str() {
        described = DOCUMENT.pointer(&reference[1..]).unwrap();
    }
    let mut schema = described["content"]["application/json"]["schema"].clone();
    assert!(schema.is_object(), "{method} {template} isn't said to give {response:?}");
    schema["components"] = DOCUMENT["components"].clone();
    let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
    compiler.add_resource("urn:response", schema).unwrap();
    let compiled = compiler.compile("urn:response", &mut schemas).unwrap();
    if let Err(error) = schemas.validate(&response.is(response.status), compiled) {
        panic!("{method} {path}: {error:#}\n{}", response.text);
    }
}

pub struct Api {
    pub address: SocketAddr,
    pub token: String,
}

impl Api {
    /// With a new token of this name.
    pub fn of(site: &Site, server: &Server, token: &[&str]) -> Self {
        let token = site.ok(&[&["api-token", "add"], token].concat()).trim().to_owned();
        Self { address: server.process.listening("HTTP"), token }
    }

    pub fn raw(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Response {
        let (path, bearer) = (format!("/api/v1{path}"), format!("Bearer {}", self.token));
        let response =
            send(self.address, method, &path, &[headers, &[("Authorization", &bearer)]].concat(), body)
                .unwrap();
        check_against_document(method, &path, &response);
        response
    }

    pub fn call(&self, method: &str, path: &str, body: Value) -> Response {
        self.raw(method, path, &[], body.to_string().as_bytes())
    }

    pub fn get(&self, path: &str) -> Response {
        self.raw("GET", path, &[], b"")
    }

    pub fn delete(&self, path: &str) -> Response {
        self.raw("DELETE", path, &[], b"")
    }

    /// Gives a target one URI.
    pub fn route(&self, target: &str, uri: &str) -> Response {
        self.call("PUT", &format!("/numbers/{target}"), json!({ "records": [{ "uri": uri }] }))
    }

    /// A path that needs no token.
    pub fn public(&self, path: &str) -> Response {
        send(self.address, "GET", path, &[], b"").unwrap()
    }

    /// The value of the series that is written like this, or 0 if there is none.
    pub fn metric(&self, series: &str) -> f64 {
        let text = self.public("/metrics").text;
        text.lines()
            .find_map(|line| {
                line.strip_prefix("enumd_")?.strip_prefix(series)?.strip_prefix(' ')?.parse().ok()
            })
            .unwrap_or(0.0)
    }
}

/// The zone for the UK behind the API, with more configuration.
pub fn serve(more: &str) -> (Site, Server, Api) {
    let site = Site::uk();
    site.configure(&format!("{HTTP}{more}"));
    let server = site.serve();
    let api = Api::of(&site, &server, &["billing"]);
    (site, server, api)
}

/// One field of each item.
pub fn each<'a>(items: &'a Value, field: &str) -> Vec<&'a str> {
    items.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap()).collect()
}
