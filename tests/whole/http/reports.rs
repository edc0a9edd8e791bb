//! Listings, zones, look-ups and the history.

use serde_json::{Value, json};

use super::client::*;
use crate::site::*;

/// The items of all pages.
fn pages(api: &Api, path: &str) -> Value {
    let (mut items, mut after) = (Vec::new(), String::new());
    loop {
        let page = api.get(&format!("{path}{after}")).is(200);
        items.extend(page["items"].as_array().unwrap().clone());
        match &page["next"] {
            Value::Null => return items.into(),
            next => after = format!("&after={}", next.to_string().trim_matches('"')),
        }
    }
}

#[test]
fn a_listing_has_each_target_under_its_prefix_once_at_any_page_size() {
    let (site, _server, api) = serve("");
    api.call("PUT", "/zones/9.4.e164.arpa", json!({ "ns": ["ns.example"] })).is(201);
    let all = ["+44*", "+44100..+44299", "+441", "+441*", "+4410..+4415", "+4412", "+442", "+491"];
    all.iter().for_each(|target| drop(api.route(target, "sip:a@x").is(201)));
    site.ok(&["add", "+4413", "--record", "NS ns.example."]);
    site.ok(&["add", "www.1.4.4.e164.arpa", "--record", "A 192.0.2.1"]);
    for limit in [1, 2, 3, 100] {
        assert_eq!(each(&pages(&api, &format!("/numbers?limit={limit}")), "target"), all);
        assert_eq!(each(&pages(&api, &format!("/numbers?prefix=+441&limit={limit}")), "target"), all[2..6]);
    }
    assert_eq!(each(&pages(&api, "/numbers?prefix=%2B4"), "target"), all);
    assert_eq!(each(&api.get("/numbers?prefix=441").is(200)["covering"], "target"), all[..2]);
    assert_eq!(each(&api.get("/numbers?prefix=443").is(200)["covering"], "target"), all[..1]);
    for wrong in ["limit=0", "limit=1001", "after=x", "prefix=a.example"] {
        api.get(&format!("/numbers?{wrong}")).is(400);
    }
}

#[test]
fn zones_are_added_counted_as_the_database_counts_them_and_removed() {
    let (site, server, api) = serve("");
    for target in ["+441", "+442", "+443*", "+4440..+4445"] {
        api.route(target, "sip:a@x").is(201);
    }
    api.route("+442", "sip:b@x").is(200);
    api.delete("/numbers/+441").is(200);
    let add = |ns: Value| api.call("PUT", "/zones/example.net", json!({ "ns": ns }));
    add(json!([])).is(422);
    add(json!(["ns.example"])).is(201);
    add(json!(["ns.example"])).is(409);
    assert_eq!(api.get("/zones").is(200)["items"], site.json(&["status"])["zones"]);
    assert_eq!(api.get(&format!("/zones/{UK}")).is(200)["numbers"], 1);
    api.delete("/zones/example.net.").is(200);
    api.get("/zones/example.net").is(404);
    assert_eq!(server.ask("example.net", "SOA").status, "REFUSED");
}

#[test]
fn a_lookup_is_that_of_the_command() {
    let (site, _server, api) = serve("");
    api.call(
        "PUT",
        "/numbers/+441*",
        json!({ "records": [{ "uri": "sip:{number}@x" }, { "uri": "mailto:a@x" }] }),
    )
    .is(201);
    assert_eq!(api.get("/lookup/+44%2012?all").is(200), site.json(&["lookup", "+4412", "--all", "--trace"]));
    assert_eq!(api.get("/lookup/+4412?service=email").is(200)["uri"], "mailto:a@x");
    assert_eq!(api.get("/lookup/+442").is(200)["uri"], json!(null));
    api.get("/lookup/+441*").is(400);
    api.get("/lookup/+331").is(404);
}

#[test]
fn the_history_is_whole_at_any_page_size() {
    let (site, _server, api) = serve("");
    site.ok(&["zone", "add", "9.4.e164.arpa", "--ns", "ns.example"]);
    for round in 0..4 {
        let change = |target| json!({ "target": target, "records": [{ "uri": format!("sip:{round}@x") }] });
        api.call("POST", "/batch", json!({ "changes": [change("+441"), change("+491")] })).is(200);
        api.delete("/numbers/+441").is(200);
    }
    api.route("+441", "sip:last@x").is(201);
    api.route("+441", "sip:very-last@x").is(200);
    for limit in [1, 2, 3, 100] {
        assert_eq!(pages(&api, &format!("/history?limit={limit}")), site.json(&["history"]));
        assert_eq!(
            pages(&api, &format!("/history?target=+441&limit={limit}")),
            site.json(&["history", "+441"])
        );
    }
}

#[test]
fn a_listing_has_wildcards_and_says_what_is_never_served() {
    let (site, _server, api) = serve("");
    for target in ["+44*", "*.1.4.4.e164.arpa", "+4421", "+4431"] {
        api.route(target, "sip:a@x").is(201);
    }
    site.ok(&["zone", "add", "2.4.4.e164.arpa", "--ns", "ns.example"]);
    site.ok(&["add", "+443", "--record", "NS ns.example."]);
    let items = api.get("/numbers").is(200)["items"].take();
    assert_eq!(each(&items, "kind"), ["block", "wildcard", "number", "number"]);
    let causes = [1, 2, 3].map(|at| items[at]["diverted"].as_str());
    assert_eq!(
        causes,
        [
            None,
            Some("the zone 2.4.4.e164.arpa. answers for it instead"),
            Some("3.4.4.e164.arpa. is delegated to ns.example.")
        ]
    );
    assert_eq!(api.get("/numbers?prefix=+442").is(200)["covering"], json!([]));
    assert_eq!(api.get("/lookup/5.4.4.e164.arpa").is(200)["number"], "+445");
}
