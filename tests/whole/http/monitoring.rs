//! Metrics, health and logs.

use nix::sys::signal::Signal;

use super::client::*;
use crate::site::*;
use crate::wire::*;

#[test]
fn metrics_count_queries_changes_and_refusals() {
    let (site, server, api) = serve("[defaults]\ndnssec = true");
    api.route("+441", "sip:a@x").is(201);
    api.route("+4420..+4429", "sip:a@x").is(201);
    api.call(
        "PUT",
        "/numbers/+445",
        serde_json::json!({ "records": [{ "service": "E2U+sip", "regexp": "!^+4!sip:a@x!" }] }),
    )
    .is(422);
    site.ok(&["add", "+443*", "sip:a@x"]);
    wait_until("the command's change", || api.metric(r#"changes_total{front_end="cli"}"#) == 1.0);
    ["+441", "+441", "+4425", "+4431", "+449", "+331"].iter().for_each(|number| drop(server.number(number)));
    tcp(server.address, &query(UK, "AXFR", None));
    let mut signed = query(UK, "SOA", Some(1232));
    *signed.iter_mut().nth_back(3).unwrap() = 0x80;
    (0..3).for_each(|_| drop(tcp(server.address, &signed)));
    wait_until("each query to be timed", || api.metric("query_duration_seconds_count") == 10.0);
    for (series, value) in [
        (r#"queries_total{transport="udp",type="NAPTR",rcode="NOERROR"}"#, 4),
        (r#"queries_total{transport="udp",type="NAPTR",rcode="NXDOMAIN"}"#, 1),
        (r#"queries_total{transport="udp",type="NAPTR",rcode="REFUSED"}"#, 1),
        (r#"queries_total{transport="tcp",type="AXFR",rcode="REFUSED"}"#, 1),
        (r#"lookups_total{match="number"}"#, 2),
        (r#"lookups_total{match="range"}"#, 1),
        (r#"lookups_total{match="block"}"#, 1),
        (r#"lookups_total{match="miss"}"#, 1),
        (r#"changes_total{front_end="http"}"#, 2),
        (r#"refusals_total{front_end="http",rule="regexp-plus"}"#, 1),
        (r#"signatures_total{result="made"}"#, 1),
        (r#"signatures_total{result="cached"}"#, 2),
        (r#"zone_serial{zone="4.4.e164.arpa."}"#, 4),
        (r#"zone_targets{zone="4.4.e164.arpa.",kind="block"}"#, 1),
    ] {
        assert_eq!(api.metric(series), f64::from(value), "{series}");
    }
    assert_eq!(api.get("/stats").is(200)["queries"], 10);
}

#[test]
fn each_request_is_either_answered_or_counted_as_limited() {
    let (_site, server, api) = serve("[dns]\nrate_limit = 1");
    let socket = socket("127.0.0.1", server.address);
    (0..20).for_each(|_| drop(socket.send(&query(&name_of("+441"), "NAPTR", None))));
    let limited = |action| api.metric(&format!("rate_limited_total{{action=\"{action}\"}}"));
    wait_until("the counts", || {
        limited("dropped") + limited("truncated") + api.metric(r#"lookups_total{match="miss"}"#) == 20.0
    });
    assert!(limited("dropped") > 0.0 && limited("truncated") > 0.0);
}

#[test]
fn metrics_name_no_zone_that_is_a_number() {
    let (site, _server, api) = serve("");
    for number in ["+441632960083", "+6831234"] {
        site.ok(&["zone", "add", &name_of(number), "--ns", "ns.example"]);
    }
    api.route("+6831234", "sip:a@x").is(201);
    assert_eq!(api.metric(r#"zone_targets{zone="(numbers)",kind="name"}"#), 2.0);
    let text = api.public("/metrics").text;
    assert!(!text.contains("3.8.0.0") && !text.contains("4.3.2.1"), "{text}");
}

#[test]
fn a_secondary_is_healthy_once_its_zone_has_arrived_and_until_its_database_goes() {
    let (site, mut primary, source) = serve("");
    let copy = Site::new();
    copy.configure(&format!("{HTTP}[zones.\"{UK}\"]\nprimaries = [\"{}\"]", primary.address));
    let secondary = copy.serve();
    let api = Api::of(&copy, &secondary, &["pager"]);
    assert_eq!((api.public("/healthz").status, api.metric("zones_unavailable")), (503, 1.0));
    site.configure(&format!("{HTTP}[defaults]\nallow_transfer = [\"127.0.0.1\"]"));
    primary.process.signal(Signal::SIGHUP);
    primary.process.await_log("reread");
    wait_until("the zone", || api.public("/healthz").text == "ok\n");
    assert!(api.metric(r#"transfer_lag_seconds{zone="4.4.e164.arpa."}"#) > 0.0);
    assert_eq!(api.metric(r#"transfers_total{direction="in",kind="AXFR"}"#), 1.0);
    assert_eq!(source.metric(r#"transfers_total{direction="out",kind="AXFR"}"#), 1.0);
    assert_eq!(api.get(&format!("/zones/{UK}")).is(200)["secondary"]["expired"], false);
    assert_has(&api.route("+441", "sip:a@x").is(422).to_string(), "is a secondary");
    std::fs::remove_file(copy.path("enumd.db")).unwrap();
    wait_until("the alarm", || api.public("/healthz").status == 503);
    assert_eq!([api.metric("database_followed"), api.metric("zones")], [0.0, 1.0]);
}

#[test]
fn the_log_can_be_json_and_gets_queries_only_while_it_is_asked_to() {
    let site = Site::uk();
    site.configure("[log]\nformat = \"json\"");
    let mut process = site.spawn(ENUMD, &["serve", "--listen", "127.0.0.1:0"]);
    process.await_log("\"ready\"");
    let lines = |process: &Process| -> Vec<serde_json::Value> {
        process.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    let mut server =
        Server { address: lines(&process)[0]["address"].as_str().unwrap().parse().unwrap(), process };
    server.number("+441");
    site.configure("[log]\nformat = \"json\"\nqueries = true");
    server.process.signal(Signal::SIGHUP);
    server.process.await_log("reread");
    server.ask(&format!("a\"\n.{UK}"), "NAPTR");
    server.process.await_log("NXDOMAIN");
    let queries: Vec<_> =
        lines(&server.process).into_iter().filter(|line| line["message"] == "query").collect();
    let fields = ["name", "type", "transport", "rcode"].map(|field| queries[0][field].as_str().unwrap());
    assert_eq!((queries.len(), fields), (1, [r#"a\034\010.4.4.e164.arpa."#, "NAPTR", "udp", "NXDOMAIN"]));
}
