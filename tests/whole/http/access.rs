//! Tokens and TLS.

use std::io::{Read, Write};

use serde_json::json;

use super::client::*;
use crate::epp::client::{tls, tls_section};
use crate::site::*;

#[test]
fn each_operation_needs_a_token_and_each_write_one_that_may_write() {
    let (site, server, api) = serve("");
    let (reader, stranger) =
        (Api::of(&site, &server, &["pager", "--read-only"]), Api { token: "guess".into(), ..api });
    for (path, item) in api.public("/api/v1/openapi.json").is(200)["paths"].as_object().unwrap() {
        let path = path.replace("{zone}", UK).replace("{target}", "+441").replace("{number}", "+441");
        for method in
            item.as_object().unwrap().keys().filter(|key| *key != "parameters").map(|key| key.to_uppercase())
        {
            let bare = send(api.address, &method, &path, &[], b"").unwrap();
            assert_eq!((bare.status, bare.header("www-authenticate")), (401, "Bearer realm=\"enumd\""));
            stranger.raw(&method, &path[7..], &[], b"").is(401);
            assert_eq!(
                reader.raw(&method, &path[7..], &[], b"").status == 403,
                method != "GET",
                "{method} {path}"
            );
        }
    }
}

#[test]
fn a_token_is_stored_hashed_and_ends_with_its_removal() {
    let (site, server, api) = serve("");
    assert_eq!(api.get("/token").is(200)["read_only"], json!(false));
    assert_has(&site.refused(&["api-token", "add", "billing"]), "exists");
    assert_eq!(site.run(&["api-token", "add", "a\nb"]).status, 2);
    let stored = ["enumd.db", "enumd.db-wal"].map(|file| std::fs::read(site.path(file)).unwrap()).concat();
    let listed = site.ok(&["api-token", "list"]);
    assert_has(&listed, "billing  read-write");
    for text in [String::from_utf8_lossy(&stored).into_owned(), listed, server.process.log()] {
        assert!(!text.contains(&api.token[6..]));
    }
    site.ok(&["api-token", "remove", "billing"]);
    api.get("/token").is(401);
    site.refused(&["api-token", "remove", "billing"]);
}

#[test]
fn beyond_loopback_the_configuration_needs_tls_or_a_proxy() {
    let site = Site::uk();
    let open = "[http]\nlisten = [\"0.0.0.0:0\"]\n";
    site.configure(open);
    assert_has(&site.refused(&["check"]), "enumd.toml:2: beyond loopback, HTTP needs TLS");
    for (more, plain_status) in [(tls_section(), 400), ("tls_proxy = true".into(), 200)] {
        site.configure(&format!("{open}{more}"));
        let server = site.serve();
        let address = ([127, 0, 0, 1], server.process.listening("HTTP").port()).into();
        assert_eq!(send(address, "GET", "/healthz", &[], b"").unwrap().status, plain_status);
        if plain_status == 400 {
            let (mut stream, mut response) = (tls(address, None), String::new());
            stream
                .write_all(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
                .unwrap();
            stream.read_to_string(&mut response).unwrap();
            assert_has(&response, "200 OK");
        }
    }
}

#[test]
fn idle_connections_keep_nobody_out() {
    let (_site, _server, api) = serve("");
    let _idle: Vec<_> = (0..300).map(|_| crate::wire::connect(api.address)).collect();
    api.get("/zones").is(200);
}
