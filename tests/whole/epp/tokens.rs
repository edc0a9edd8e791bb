//! Validation tokens: each check of RFC 5105 section 9.

use super::client::*;
use crate::site::*;

pub const NUMBER: &str = "+441632960083";
pub const REQUIRED: &str = "validation = { required = true }";

pub fn day(offset: i64) -> String {
    (jiff::Timestamp::now() + jiff::SignedDuration::from_hours(24 * offset)).to_string()[..10].to_owned()
}

pub fn accredit(site: &Site) {
    for (id, key) in [("VE", "entity.pem"), ("Other", "other.pem"), ("Weak", "weak.pem")] {
        site.ok(&["validator", "add", id, "--certificate", &data(key)]);
    }
}

/// A token by VE for ClientX and the number, but for what `options` says.
pub fn token(site: &Site, key: &str, options: &str) -> String {
    let (key, certificate) = (data(&format!("{key}.key")), data(&format!("{key}.pem")));
    let mut call = vec!["token", "sign", "--key", &key, "--certificate", &certificate, "--method", "42"];
    for usual in [["--number", NUMBER], ["--entity", "VE"], ["--registrar", "ClientX"]] {
        call.extend(usual.iter().filter(|_| !options.split(' ').any(|word| word == usual[0])));
    }
    call.extend(options.split_whitespace());
    site.ok(&call)
}

pub fn carrying(verb: &str, element: &str, token: &str) -> String {
    extension(
        verb,
        "e164val-1.0",
        &format!("<{element} id=\"v1\"><validationInfo>{token}</validationInfo></{element}>"),
    )
}

pub fn create(client: &mut Client, number: &str, token: &str) -> Answer {
    client.domain(
        "create",
        number,
        AUTH,
        &(extension("create", "e164epp-1.0", &naptr("a@x")) + &carrying("create", "add", token)),
    )
}

#[test]
fn each_check_refuses_a_token_with_its_own_reason() {
    let (site, server) = registry("", REQUIRED);
    accredit(&site);
    let (mut client, sign) =
        (Client::of(&server, "ClientX"), |options: &str| token(&site, "entity", options));
    let (good, foreign) = (sign("--holder lastname=Holder"), sign("--number +441 --holder lastname=Holder"));
    let (body, signature) = foreign.split_at(foreign.find("<Signature").unwrap());
    let forged_head = good[..good.find("<tokendata").unwrap()].to_owned();
    let wrapped = |head: &str| {
        format!(
            "{head}<tokendata xmlns=\"urn:ietf:params:xml:ns:enum-tokendata-1.0\">{body}</token></tokendata>{signature}"
        )
    };
    for (token, reason) in [
        (foreign.replace(">+441<", &format!(">{NUMBER}<")), "doesn't verify"),
        (good.replace("Holder", "Thief"), "doesn't verify"),
        (
            good.replace(" Id=\"TOKEN\"", " Id=\"X\"").replace("<tokendata ", "<tokendata Id=\"TOKEN\" "),
            "one reference, to the token",
        ),
        (good.replace("<tokendata ", "<tokendata Id=\"TOKEN\" "), "another element has the token"),
        (wrapped(&forged_head), "another token or signature"),
        (wrapped(&forged_head.replace("TOKEN", "OUTER")), "another token or signature"),
        (
            good.replace("2000/09/xmldsig#enveloped-signature", "TR/1999/REC-xpath-19991116"),
            "approved algorithm or transform",
        ),
        (
            good.replacen("2001/10/xml-exc-c14n#", "TR/2001/REC-xml-c14n-20010315", 1),
            "approved algorithm or transform",
        ),
        (sign("--algorithm rsa-sha1"), "approved algorithm"),
        (token(&site, "weak", "--entity Weak"), "1024 bits"),
        (token(&site, "other", ""), "accredited key"),
        (sign("--entity Nobody"), "an accredited validation entity"),
        (foreign.clone(), "for the number"),
        (sign(&format!("--number {NUMBER}1")).replace("0831<", "083<!---->1<"), "for the number"),
        (sign("--number +4416329600 --last-number +4416329601"), "for the number"),
        (
            good.replace("<validationEntityID", "<lastE164Number>+449</lastE164Number><validationEntityID"),
            "one length",
        ),
        (sign("--registrar ClientY"), "the registrar ClientY"),
        (sign(&format!("--executed {}", day(2))), "in the future"),
        (sign(&format!("--executed {}", day(-31))), "over 30 days ago"),
        (sign(&format!("--expires {}", day(0))), "it expired"),
    ] {
        assert_has(&create(&mut client, NUMBER, &token).is(2306).all("msg")[0], reason);
        assert_has(
            &site.pipe(&["token", "verify", "-", "--number", NUMBER, "--registrar", "ClientX"], &token).err,
            reason,
        );
    }
    client.create(NUMBER).is(2003);
    assert!(server.routes(NUMBER).is_empty());
    create(&mut client, NUMBER, &good).is(1000);
    assert_eq!(server.routes(NUMBER), ["sip:a@x"]);
    assert_has(&site.pipe(&["token", "verify", "-"], &good).out, "valid: +441632960083 for ClientX");
}

#[test]
fn a_serial_belongs_to_one_token_which_may_serve_a_range() {
    let (site, server) = registry("", REQUIRED);
    accredit(&site);
    let (mut client, range) = (
        Client::of(&server, "ClientX"),
        token(&site, "entity", "--serial s1 --number +4410 --last-number +4419"),
    );
    for (number, code) in [("+4410", 1000), ("+4419", 1000), ("+4420", 2306)] {
        create(&mut client, number, &range).is(code);
    }
    assert_has(
        &create(&mut client, NUMBER, &token(&site, "entity", "--serial s1")).is(2306).text,
        "used the serial s1",
    );
    create(&mut client, NUMBER, &token(&site, "other", "--serial s1 --entity Other")).is(1000);
}

#[test]
fn a_zone_may_allow_weaker_signatures_and_demand_an_expiry() {
    let (site, server) =
        registry("", "validation = { allow_sha1 = true, min_key_bits = 1024, max_validity_days = 90 }");
    accredit(&site);
    let mut client = Client::of(&server, "ClientX");
    for (expiry, code) in [
        (String::new(), 2306),
        (format!("--expires {}", day(92)), 2306),
        (format!("--expires {}", day(89)), 1000),
    ] {
        create(
            &mut client,
            NUMBER,
            &token(&site, "weak", &format!("--entity Weak --algorithm rsa-sha1 {expiry}")),
        )
        .is(code);
    }
}

#[test]
fn tokens_are_changed_shown_to_the_sponsor_alone_and_replaced_by_a_transfer() {
    let (site, server) = registry("", REQUIRED);
    accredit(&site);
    let [mut losing, mut gaining] = ["ClientX", "ClientY"].map(|id| Client::of(&server, id));
    let sign = |options| token(&site, "entity", options);
    create(&mut losing, NUMBER, &sign("")).is(1000);
    losing.domain("update", NUMBER, "", &extension("update", "e164val-1.0", "<rem id=\"v1\"/>")).is(1000);
    assert!(server.routes(NUMBER).is_empty() && losing.statuses(NUMBER) == ["serverHold"]);
    losing.domain("update", NUMBER, "", &carrying("update", "add", &sign(""))).is(1000);
    losing
        .domain(
            "update",
            NUMBER,
            "",
            &carrying("update", "chg", &sign("--holder lastname=First --holder locality=Town")),
        )
        .is(1000);
    assert_eq!(losing.domain("info", NUMBER, "", "").all("lastname"), ["First"]);
    assert!(gaining.domain("info", NUMBER, AUTH, "").is(1000).all("lastname").is_empty());
    let request = "transfer op=\"request\"";
    gaining.domain(request, NUMBER, AUTH, "").is(2003);
    gaining
        .domain(
            request,
            NUMBER,
            AUTH,
            &carrying("transfer", "add", &sign("--registrar ClientY --holder lastname=Second")),
        )
        .is(1001);
    losing.domain("transfer op=\"approve\"", NUMBER, "", "").is(1000);
    assert_eq!(gaining.domain("info", NUMBER, "", "").all("lastname"), ["Second"]);
    assert_eq!(server.routes(NUMBER), ["sip:a@x"]);
}

#[test]
fn requiring_validation_later_withdraws_what_has_none() {
    let (site, server) = registry("", "");
    Client::of(&server, "ClientX").create(NUMBER).is(1000);
    site.configure(&(std::fs::read_to_string(site.path("enumd.toml")).unwrap() + REQUIRED));
    server.process.signal(nix::sys::signal::Signal::SIGHUP);
    wait_until("the withdrawal", || server.routes(NUMBER).is_empty());
}
