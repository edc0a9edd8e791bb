//! The console in Chromium.

use super::browser::{Browser, ENTER};
use crate::http::client::*;
use crate::site::*;

fn sign_in(site: &Site, api: &Api) -> Browser {
    let browser = Browser::start(site);
    browser.open(&format!("http://{}/", api.address));
    browser.enter("#token", &format!("wrong{ENTER}"));
    browser.await_text("sign-in-problem", "the token is wrong");
    browser.enter("#token", &format!("{}{ENTER}", api.token));
    browser.await_text("zones", UK);
    browser
}

#[test]
#[ignore = "needs chromedriver"]
fn the_person_on_call_finds_a_route_and_mends_it() {
    let (site, server, api) = serve("");
    api.route("+441632*", "sip:{number}@gw.example.net").is(201);
    api.route("+441632960200..+441632960299", "sip:{number}@pbx.example.com").is(201);
    let table: String = (10..40).map(|n| format!("+4416329600{n},+4455501\n")).collect();
    assert_eq!(site.pipe(&["import", "--format", "csv", "-"], format!("number,rn\n{table}")).status, 0);
    let browser = sign_in(&site, &api);

    browser.enter("#target", &format!("+44 1632{ENTER}"));
    browser.await_text("browse", "Under +441632");
    browser.click("More");
    browser.click("+441632960200..+441632960299");
    browser.await_text("records", "It overrides +441632*");

    browser.enter("#target", &format!("+44 (0)1632 960083{ENTER}"));
    browser.await_text("route", "ambiguous");
    browser.enter("#target", &format!("tel:+44-1632-960083{ENTER}"));
    browser.await_text("route", "sip:+441632960083@gw.example.net");
    assert_has(&browser.text("route"), "matched the block +441632*");

    browser.click("Add records");
    browser.enter("[name=uri]", "alice");
    browser.click("Check");
    browser.await_text("records", "Error in record 1");
    assert_eq!(browser.evaluate("document.querySelector('#records .primary').disabled"), true);
    browser.enter("[name=uri]", "sip:alice@example.com");
    browser.enter("[name=order]", "50");
    browser.click("Check");
    browser.await_text("records", "order-default");
    browser.photograph("console-editing", 1280, 900);
    browser.photograph("console-narrow", 380, 1900);
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), 380);
    browser.enter("[name=order]", "100");
    browser.click("Check");
    browser.await_text("records", "+ 3600 NAPTR 100 10");
    assert!(site.records("+441632960083").is_empty());
    browser.click("Save");
    browser.await_text("history", "billing through http");
    browser.await_text("records", "Saved");
    assert_eq!(server.routes("+441632960083"), ["sip:alice@example.com"]);

    browser.click("Edit");
    browser.enter("[name=uri]", "sip:late@example.com");
    browser.click("Check");
    browser.await_text("records", "Nothing is saved yet");
    site.ok(&["add", "+441632960083", "mailto:alice@example.com"]);
    browser.click("Save");
    browser.await_text("records", "has changed since it was read");
    browser.click("Cancel");
    browser.await_text("route", "mailto:alice@example.com");

    browser.photograph("console-wide", 1280, 900);
    wait_until("the chart to show misses", || {
        ["+441632960083", "+449"].iter().for_each(|number| drop(server.number(number)));
        browser.text("miss-rate").parse::<u32>().is_ok_and(|rate| rate > 0)
    });
    assert_eq!(browser.evaluate("document.querySelector('polyline.misses').points.length > 0"), true);
    assert_eq!(browser.complaints(), Vec::<serde_json::Value>::new());
    drop(server);
    browser.await_text("health", "doesn't answer");
}

#[test]
#[ignore = "needs chromedriver"]
fn record_text_stays_text_and_a_reader_is_offered_no_edit() {
    const MARKUP: &str = "<img src=x onerror=document.title=1>";
    let (site, server, _) = serve("");
    site.ok(&["add", "+441", "--naptr", &format!(r#"100 10 "u" "other" "{MARKUP}" ."#)]);
    site.ok(&["add", "+441", "--record", &format!("TXT \"{MARKUP}\"")]);
    let browser = sign_in(&site, &Api::of(&site, &server, &["pager", "--read-only"]));
    browser.enter("#target", &format!("+441{ENTER}"));
    for id in ["route", "records", "browse", "history"] {
        browser.await_text(id, MARKUP);
    }
    assert_eq!(
        browser.evaluate("document.querySelectorAll('img, #records button').length + document.title"),
        "0enumd"
    );
    browser.enter("#target", &format!("{MARKUP}{ENTER}"));
    browser.await_text("route", "isn't a domain name");
    assert!(browser.complaints().is_empty());
    site.ok(&["api-token", "remove", "pager"]);
    browser.await_text("sign-in-problem", "removed");
    assert_eq!(browser.evaluate("sessionStorage.length"), 0);
}

#[test]
#[ignore = "needs chromedriver"]
fn a_ported_number_is_found_by_any_spelling_in_either_tree_and_keeps_its_routing_number() {
    let (site, _server, api) = serve("");
    api.call("PUT", "/numbers/+441", serde_json::json!({ "records": [{ "rn": "+4455" }] })).is(201);
    site.ok(&["zone", "add", "4.4.e164.example", "--ns", "ns.example"]);
    api.route("+441?suffix=e164.example", "sip:other@x").is(201);
    let browser = sign_in(&site, &api);
    browser.enter("#target", &format!("<sip:+441@x;user=phone>{ENTER}"));
    browser.click("e164.example.");
    browser.await_text("route", "sip:other@x");
    browser.enter("#target", &format!("1.4.4.e164.arpa{ENTER}"));
    browser.await_text("route", "tel:+441;npdi;rn=+4455");
    browser.click("Edit");
    browser.enter("[name=ttl]", "60");
    browser.click("Check");
    browser.click("Save");
    browser.await_text("records", "Saved");
    assert_has(
        &site.ok(&["show", "1.4.4.e164.arpa"]),
        r#"60 IN NAPTR 100 10 "u" "E2U+pstn:tel" "!^(.*)$!tel:\\1;npdi;rn=+4455!""#,
    );
}
