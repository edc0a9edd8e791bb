//! Writing through the API.

use serde_json::json;

use super::client::*;
use crate::site::*;

#[test]
fn each_form_of_record_and_of_target_is_served_once_acknowledged() {
    let (site, server, api) = serve("");
    let raw = json!({ "flags": "u", "service": "E2U+sip", "regexp": r"!^\+(.*)$!sip:\1@raw!", "ttl": "1h" });
    for (target, record, number, uri) in [
        ("+441632960083", json!({ "uri": "sip:a@x" }), "+441632960083", "sip:a@x"),
        (
            "tel:%2B44%20(20)%207946-0001",
            json!({ "rn": "+44555" }),
            "+442079460001",
            "tel:+442079460001;npdi;rn=+44555",
        ),
        ("+442079460002", json!({ "rn": "" }), "+442079460002", "tel:+442079460002;npdi"),
        ("+441632*", raw, "+4416321", "sip:4416321@raw"),
        (
            "+44300..+44349",
            json!({ "uri": "sip:{number}@r", "order": 100, "ttl": null }),
            "+44349",
            "sip:+44349@r",
        ),
    ] {
        let path = format!("/numbers/{target}");
        api.call("PUT", &path, json!({ "records": [record] })).is(201);
        assert_eq!((server.routes(number).len(), site.lookup(number)), (1, uri.to_owned()));
        assert_eq!(
            api.call("PUT", &path, api.get(&path).is(200)).is(200)["change"],
            json!(null),
            "a round trip"
        );
    }
    assert_eq!(api.get("/numbers/+441632960083").is(200)["overrides"]["target"], "+441632*");
    api.delete("/numbers/+441632960083").is(200);
    assert_eq!(api.get("/numbers/+441632960083").is(404)["inherits"]["target"], "+441632*");
    api.delete("/numbers/+441632960083").is(404);
    assert_has(&site.ok(&["history", "+441632960083"]), "by billing through http");
}

#[test]
fn other_types_outlive_a_put_and_a_delete() {
    let (site, _server, api) = serve("");
    site.ok(&["add", "+441", "--record", "TXT kept"]);
    api.route("+441", "sip:a@x").is(201);
    api.delete("/numbers/+441").is(200);
    assert_eq!(each(&api.get("/numbers/+441").is(404)["other_records"], "type"), ["TXT"]);
}

#[test]
fn a_broken_rule_is_a_422_that_names_the_record() {
    let (site, _server, api) = serve("");
    let records = json!([{ "uri": "sip:a@x" }, { "service": "E2U+sip", "regexp": "!^+44!sip:a@x!" }, {}, { "uri": "sip:a@x", "order": 70000 }]);
    let refusal = api.call("PUT", "/numbers/+441", json!({ "records": records })).is(422);
    assert_eq!(each(&refusal["findings"], "rule"), ["regexp-plus", "syntax", "syntax"]);
    assert_eq!(
        (&refusal["findings"][0]["source"], &refusal["findings"][0]["line"]),
        (&json!("+441"), &json!(2))
    );
    assert_eq!(each(&api.route("+331", "sip:a@x").is(422)["findings"], "rule"), ["no-zone"]);
    let odd = json!({ "records": [{ "uri": "sip:a@x", "order": 5 }] });
    api.call("PUT", "/numbers/+441?strict", odd.clone()).is(422);
    assert!(site.records("+441").is_empty());
    assert_eq!(api.call("PUT", "/numbers/+441", odd).is(201)["warnings"], 1);
}

#[test]
fn a_dry_run_shows_the_difference_and_leaves_no_trace() {
    let (site, server, api) = serve("");
    api.route("+441", "sip:old@x").is(201);
    let before = site.ok(&["history"]);
    let trial = api.route("+441?dry_run=true", "sip:new@x").is(200);
    assert_eq!(each(&trial["changes"][0]["after"], "data"), [sip(10, "new@x")]);
    api.delete("/numbers/+441?dry_run=1").is(200);
    api.delete("/zones/4.4.e164.arpa?dry_run").is(200);
    api.route("+441?dry_run", "no uri").is(422);
    assert_has(&api.route("+441?dryrun=true", "sip:new@x").is(400).to_string(), "dryrun");
    assert_eq!((site.ok(&["history"]), server.routes("+441")), (before, vec!["sip:old@x".to_owned()]));
    assert!(!api.public("/metrics").text.contains("refusals_total"));
}

#[test]
fn of_writers_that_read_the_same_etag_only_one_succeeds() {
    let (site, _server, api) = serve("");
    let put = |condition, user: u8| {
        api.raw(
            "PUT",
            "/numbers/+441",
            &[condition],
            json!({ "records": [{ "uri": format!("sip:{user}@x") }] }).to_string().as_bytes(),
        )
    };
    put(("If-Match", "*"), 0).is(412);
    let created = put(("If-None-Match", "*"), 0);
    put(("If-None-Match", "*"), 0).is(412);
    let etag = created.header("etag");
    assert_eq!(api.get("/numbers/+441").header("etag"), etag);
    let mut statuses = std::thread::scope(|scope| {
        [1, 2, 3, 4]
            .map(|user| scope.spawn(move || put(("If-Match", etag), user).status))
            .map(|writer| writer.join().unwrap())
    });
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 412, 412, 412]);
    let read = api.get("/numbers/+441");
    site.ok(&["add", "+441", "mailto:a@x"]);
    api.raw("DELETE", "/numbers/+441", &[("If-Match", read.header("etag"))], b"").is(412);
}

#[test]
fn a_batch_is_one_change_or_none() {
    let (site, server, api) = serve("");
    api.route("+443", "sip:gone@x").is(201);
    let sound = [
        json!({ "target": "+441", "records": [{ "uri": "sip:a@x" }] }),
        json!({ "target": "+443", "records": [] }),
    ];
    let batch = |last| api.call("POST", "/batch", json!({ "changes": [sound[0], sound[1], last] }));
    batch(json!({ "target": "+442", "records": [{ "uri": "a b" }] })).is(422);
    batch(json!({ "target": "+44 (0)2", "records": [] })).is(422);
    batch(json!({ "target": "1.4.4.e164.arpa", "records": [] })).is(422);
    assert_eq!(
        batch(json!({ "target": "+442", "records": [], "if_match": "\"stale\"" })).is(412)["target"],
        "+442"
    );
    batch(json!({ "target": "+442" })).is(400);
    assert_eq!([server.routes("+441").len(), server.routes("+443").len()], [0, 1]);
    let done =
        batch(json!({ "target": "+442*", "records": [{ "rn": "+445" }], "if_none_match": "*" })).is(200);
    assert_eq!(each(&done["changes"], "target"), ["+441", "+442*", "+443"]);
    assert_eq!(
        (site.json(&["zone", "list"])[0]["serial"].as_u64(), server.routes("+443").len()),
        (Some(3), 0)
    );
}

#[test]
fn a_wrong_or_oversized_request_is_refused_with_the_cause() {
    let (_site, _server, api) = serve("");
    let put = |body: &[u8]| api.raw("PUT", "/numbers/+441", &[], body);
    for (body, cause) in [
        (&br#"{"records": [{"url": "sip:a@x"}]}"#[..], "unknown field `url`"),
        (br#"{"records": [], "dry_run": true}"#, "unknown field `dry_run`"),
        (br#"{"records": [{"uri": "sip:a@x", "uri": "sip:b@x"}]}"#, "duplicate field"),
        (b"{\n\"records\": [,]}", "line 2"),
        (b"{}", "missing field `records`"),
        (b"[[]]", "must be a JSON object"),
        (b"{\"records\": [{\"uri\": \"\xe9\"}]}", "isn't UTF-8"),
    ] {
        assert_has(put(body).is(400)["error"].as_str().unwrap(), cause);
    }
    put(b"\xef\xbb\xbf{\"records\": []}").is(200);
    put(&vec![b' '; 5 << 20]).is(413);
    api.raw("PUT", "/numbers/+441", &[("Transfer-Encoding", "chunked")], &vec![b' '; 5 << 20]).is(413);
    api.call(
        "POST",
        "/batch",
        json!({ "changes": vec![json!({ "target": "+441", "records": [] }); 10_001] }),
    )
    .is(413);
    assert_has(&api.get("/numbers/+44(0)20").is(400).to_string(), "ambiguous");
    api.public("/api/v1/nothing").is(404);
}

#[test]
fn what_was_read_goes_back_only_to_its_own_target_and_only_while_it_is_current() {
    let (site, _server, api) = serve("");
    api.route("+441", "sip:a@x").is(201);
    let (read, listed) = (api.get("/numbers/+441").is(200), api.get("/numbers").is(200));
    api.call("POST", "/batch", json!({ "changes": listed["items"] })).is(200);
    api.call("PUT", "/numbers/+442", read.clone()).is(400);
    api.route("+441", "sip:b@x").is(200);
    api.call("PUT", "/numbers/+441", read).is(412);
    site.ok(&["add", "+443", "--naptr", r#"1 1 "u" "other" "\233" ."#]);
    assert_has(
        &api.call("PUT", "/numbers/+443", api.get("/numbers/+443").is(200)).is(422).to_string(),
        "JSON can't carry",
    );
}

#[test]
fn an_international_number_never_reaches_a_private_plan_beside_a_public_zone() {
    let (site, _server, api) = serve("[zones.\"pbx.example\"]\nplan = \"private\"");
    site.ok(&["zone", "add", "pbx.example", "--ns", "ns.example"]);
    site.ok(&["add", "1234", "--naptr", r#"1 1 "u" "sip" "!^.*$!sip:a@x!" ."#]);
    api.delete("/numbers/+1234").is(404);
    site.refused(&["remove", "+1234"]);
    assert_eq!(
        ["%2B12", "12"].map(|prefix| each(
            &api.get(&format!("/numbers?prefix={prefix}")).is(200)["items"],
            "target"
        )
        .len()),
        [0, 1]
    );
}
