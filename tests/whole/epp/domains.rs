//! Domains, and what DNS has of them.

use super::client::*;
use crate::site::*;
use crate::wire::outline;

const NUMBER: &str = "+441632960083";

fn e164(verb: &str, inner: &str) -> String {
    extension(verb, "e164epp-1.0", inner)
}

fn status(side: &str, status: &str) -> String {
    format!("<{side}><status s=\"{status}\"/></{side}>")
}

#[test]
fn dns_answers_as_soon_as_each_command_is_done() {
    let (site, server) = registry("", "");
    let mut client = Client::of(&server, "ClientX");
    assert_eq!(client.domain("check", NUMBER, "", "").attributes("name", "avail"), ["1"]);
    let expiry = client.create(NUMBER).is(1000).all("exDate").remove(0);
    assert_eq!(server.routes(NUMBER), ["sip:a@x"]);
    client.create(NUMBER).is(2302);
    client
        .domain(
            "update",
            NUMBER,
            "<add/><rem/><chg/>",
            &e164("update", &format!("<add>{}</add><rem>{}</rem>", naptr("b@x"), naptr("a@x"))),
        )
        .is(1000);
    assert_eq!(server.routes(NUMBER), ["sip:b@x"]);
    client.domain("update", NUMBER, "", &e164("update", &format!("<rem>{}</rem>", naptr("a@x")))).is(2306);
    client.domain("renew", NUMBER, "<curExpDate>2001-01-01</curExpDate>", "").is(2306);
    let renewal =
        |years| format!("<curExpDate>{}</curExpDate><period unit=\"y\">{years}</period>", &expiry[..10]);
    client.domain("renew", NUMBER, &renewal(10), "").is(2306);
    let year = |date: &str| date[..4].parse::<u16>().unwrap();
    assert_eq!(
        year(&client.domain("renew", NUMBER, &renewal(2), "").is(1000).all("exDate")[0]),
        year(&expiry) + 2
    );
    client.domain("delete", NUMBER, "", "").is(1000);
    assert_eq!(server.number(NUMBER).status, "NXDOMAIN aa");
    client.domain("info", NUMBER, "", "").is(2303);
    assert_has(&site.ok(&["history", NUMBER]), "by ClientX through epp");
}

#[test]
fn naptrs_are_read_as_real_clients_send_them_and_judged_by_the_rules() {
    let (site, server) = registry("", "");
    let mut client = Client::of(&server, "ClientX");
    let quoted = "<naptr><order>10</order><pref>1</pref><flags>u</flags><svc>msg+E2U</svc><regex>\"!^.*$!mailto:a@x!\"</regex></naptr>";
    let link = "<naptr><order>10</order><pref>2</pref><flags/><svc>E2U</svc><replacement>next.example</replacement></naptr>";
    let created = client.domain("create", NUMBER, "", &e164("create", &format!("{quoted}{link}"))).is(1000);
    assert!(
        ["order-default", "service-unregistered", "service-obsolete"]
            .iter()
            .all(|rule| created.all("msg")[0].contains(rule))
    );
    assert_eq!(
        site.records(NUMBER),
        [r#"10 1 "u" "E2U+msg" "!^.*$!mailto:a@x!" ."#, r#"10 2 "" "" "" next.example."#]
    );
    let info = client.domain("info", NUMBER, "", "");
    assert_eq!(
        (info.all("svc").join(" "), info.all("repl").join(" ")),
        ("E2U+msg E2U".into(), "next.example".into())
    );
    client
        .domain(
            "update",
            NUMBER,
            &status("add", "clientHold"),
            &e164("update", &format!("<rem>{quoted}{link}</rem>")),
        )
        .is(1000);
    let broken = e164("update", &format!("<add>{}</add>", naptr("a@x").replace("^.*$", "^+44")));
    assert_has(&client.domain("update", NUMBER, "", &broken).is(2306).text, "regexp-plus");
    assert_eq!(client.statuses(NUMBER), ["clientHold", "inactive"]);
}

#[test]
fn statuses_have_their_effect() {
    let (site, server) = registry("", "");
    let mut client = Client::of(&server, "ClientX");
    client.create(NUMBER).is(1000);
    assert_eq!(client.statuses(NUMBER), ["ok"]);
    for (side, routes) in [("add", 0), ("rem", 1)] {
        client.domain("update", NUMBER, &status(side, "clientHold"), "").is(1000);
        assert_eq!(server.routes(NUMBER).len(), routes);
    }
    for (action, verb, inner) in [
        ("Update", "update", "<chg/>"),
        ("Delete", "delete", ""),
        ("Renew", "renew", "<curExpDate>2001-01-01</curExpDate>"),
    ] {
        client.domain("update", NUMBER, &status("add", &format!("client{action}Prohibited")), "").is(1000);
        client.domain(verb, NUMBER, inner, "").is(2304);
        client.domain("update", NUMBER, &status("rem", &format!("client{action}Prohibited")), "").is(1000);
    }
    site.ok(&["domain", "status", NUMBER, "--add", "serverHold", "--add", "serverTransferProhibited"]);
    wait_until("the hold", || server.routes(NUMBER).is_empty());
    client.domain("update", NUMBER, &status("rem", "serverHold"), "").is(2306);
    Client::of(&server, "ClientY").domain("transfer op=\"request\"", NUMBER, AUTH, "").is(2304);
    assert_has(&site.ok(&["domain", "list"]), "serverHold serverTransferProhibited");
    site.ok(&["domain", "remove", NUMBER]);
    assert_has(&client.messages()[1], "was deleted");
}

#[test]
fn only_the_sponsor_changes_a_domain_and_others_see_little() {
    let (_site, server) = registry("", "");
    Client::of(&server, "ClientX").create(NUMBER).is(1000);
    let mut other = Client::of(&server, "ClientY");
    for (verb, inner) in [("update", "<chg/>"), ("delete", "")] {
        other.domain(verb, NUMBER, inner, "").is(2201);
    }
    let info = other.domain("info", NUMBER, "", "").is(1000);
    assert!(info.all("clID") == ["ClientX"] && !info.text.contains("secret") && !info.text.contains("sip:"));
    other.domain("info", NUMBER, &AUTH.replace("secret", "guess"), "").is(2202);
    assert_eq!(other.domain("info", NUMBER, AUTH, "").all("regex").len(), 1);
}

#[test]
fn a_registrar_creates_only_where_nobody_else_has() {
    let (site, server) = registry("", "");
    for target in ["+44111", "+4422*", "+44330..+44339"] {
        site.ok(&["add", target, "sip:operator@x"]);
    }
    site.ok(&["add", "+444", "--record", "NS ns.example."]);
    Client::of(&server, "ClientY").create("+44555").is(1000);
    Client::of(&server, "ClientZ").create("+446").is(2201);
    let mut client = Client::of(&server, "ClientX");
    for (numbers, code) in [
        ("+44 +4411 +44111 +4422 +4433 +44335 +4441", 2302),
        ("+4455 +445551 +33", 2306),
        ("+44221 +441111 +4466 +44661 +446", 1000),
    ] {
        for number in numbers.split(' ') {
            assert_eq!(
                client.domain("check", number, "", "").attributes("name", "avail"),
                [if code == 1000 { "1" } else { "0" }],
                "{number}"
            );
            assert_eq!(client.create(number).code, if number == "+44" { 2306 } else { code }, "{number}");
        }
    }
    assert_eq!([server.routes("+44221"), server.routes("+44222")], [["sip:a@x"], ["sip:operator@x"]]);
}

#[test]
fn no_other_writer_alters_or_hides_a_registrars_domain() {
    let (site, server) = registry("", "");
    let mut client = Client::of(&server, "ClientX");
    client.create("+44123").is(1000);
    client.domain("create", "+44200", "", "").is(1000);
    for call in [
        "set +44123 sip:x",
        "remove +44123",
        "add +44200 sip:x",
        "add +441234 sip:x",
        "add +44123* sip:x",
        "add +44120..+44129 sip:x",
        "add +441220..+441249 sip:x",
    ] {
        assert_has(&site.refused(&call.split(' ').collect::<Vec<_>>()), "error[registered]");
    }
    assert_has(&site.refused(&["add", "+441", "--record", "NS ns.example."]), "error[registered]");
    for call in [
        &["zone", "remove", UK][..],
        &["zone", "add", "1.4.4.e164.arpa", "--ns", "ns.example"],
        &["registrar", "remove", "ClientX"],
    ] {
        site.refused(call);
    }
    assert_eq!(site.pipe(&["import", "-", "--replace"], site.ok(&["export", UK])).status, 0);
    site.ok(&["import", "first.zone", "--replace"]);
    site.ok(&["add", "+441*", "sip:block@x"]);
    assert_eq!(site.lookup("+44123"), "sip:a@x");
}

#[test]
fn a_transfer_is_asked_for_and_then_decided() {
    let (_site, server) = registry("", "");
    let [mut losing, mut gaining, mut third] =
        ["ClientX", "ClientY", "ClientZ"].map(|id| Client::of(&server, id));
    let transfer = |client: &mut Client, op: &str, inner| {
        client.domain(&format!("transfer op=\"{op}\""), NUMBER, inner, "")
    };
    losing.create(NUMBER).is(1000);
    transfer(&mut losing, "query", "").is(2301);
    transfer(&mut losing, "request", AUTH).is(2106);
    transfer(&mut gaining, "request", "<authInfo><pw>guess</pw></authInfo>").is(2202);
    transfer(&mut third, "request", AUTH).is(2201);
    for (op, outcome) in
        [("reject", "clientRejected"), ("cancel", "clientCancelled"), ("approve", "clientApproved")]
    {
        transfer(&mut gaining, "request", AUTH).is(1001);
        transfer(&mut gaining, "request", AUTH).is(2300);
        transfer(&mut third, "query", "").is(2201);
        assert_eq!(losing.statuses(NUMBER), ["pendingTransfer"]);
        losing.domain("delete", NUMBER, "", "").is(2304);
        let (decider, other) =
            if op == "cancel" { (&mut gaining, &mut losing) } else { (&mut losing, &mut gaining) };
        transfer(other, op, "").is(2201);
        transfer(decider, op, "").is(1000);
        assert_eq!(transfer(other, "query", "").all("trStatus"), [outcome]);
        assert_has(other.messages().last().unwrap(), outcome);
    }
    let info = gaining.domain("info", NUMBER, "", "");
    assert!(info.all("clID") == ["ClientY"] && info.all("pw") != ["secret"]);
    assert_eq!(server.routes(NUMBER), ["sip:a@x"]);
}

#[test]
fn the_server_approves_a_transfer_whose_time_is_up() {
    let (_site, server) = registry("transfer_days = 0", "");
    Client::of(&server, "ClientX").create(NUMBER).is(1000);
    let mut gaining = Client::of(&server, "ClientY");
    gaining.domain("transfer op=\"request\"", NUMBER, AUTH, "").is(1001);
    wait_until("the approval", || gaining.messages().concat().contains("serverApproved"));
    gaining.domain("delete", NUMBER, "", "").is(1000);
}

#[test]
fn the_delegation_is_published_with_its_ds_while_there_are_no_naptrs() {
    let (_site, server) = registry("", "");
    let mut client = Client::of(&server, "ClientX");
    let ns = "<ns><hostObj>ns.example.com</hostObj></ns>";
    let ds = format!(
        "<dsData><keyTag>7</keyTag><alg>13</alg><digestType>2</digestType><digest>{}</digest></dsData>",
        "AB".repeat(32)
    );
    let extensions = e164("create", &naptr("a@x")) + &extension("create", "secDNS-1.1", &ds);
    client.domain("create", NUMBER, ns, &extensions).is(2303);
    client.object("host", "create", "<name>ns.example.com</name>", "").is(1000);
    client.domain("create", NUMBER, ns, &extensions.replace("ABAB<", "<")).is(2306);
    client.domain("create", NUMBER, ns, &extensions).is(1000);
    assert_eq!((server.routes(NUMBER).len(), server.ask(&name_of(NUMBER), "DS").answer.len()), (1, 0));
    client.domain("update", NUMBER, "", &e164("update", &format!("<rem>{}</rem>", naptr("a@x")))).is(1000);
    assert_eq!(outline(&server.number(NUMBER).authority), [format!("{} NS", name_of(NUMBER))]);
    assert_eq!(
        (
            server.ask(&name_of(NUMBER), "DS").answer.len(),
            client.domain("info", NUMBER, "", "").all("keyTag")
        ),
        (1, vec!["7".into()])
    );
    client
        .domain("update", NUMBER, "", &extension("update", "secDNS-1.1", "<rem><all>true</all></rem>"))
        .is(1000);
    assert!(server.ask(&name_of(NUMBER), "DS").answer.is_empty());
}

#[test]
fn a_domain_in_a_transfer_gets_no_neighbour_above_or_below() {
    let (_site, server) = registry("", "");
    let [mut losing, mut gaining] = ["ClientX", "ClientY"].map(|id| Client::of(&server, id));
    losing.create("+44125").is(1000);
    gaining.domain("transfer op=\"request\"", "+44125", AUTH, "").is(1001);
    losing.create("+4412").is(2306);
    losing.create("+441255").is(2306);
    losing.create("+44126").is(1000);
}

#[test]
fn what_is_acknowledged_is_written_whatever_attributes_it_has() {
    let (_site, server) = registry("", "");
    let mut client = Client::of(&server, "ClientX");
    client.domain("create op=\"query\"", NUMBER, AUTH, &e164("create", &naptr("a@x"))).is(1000);
    assert_eq!(server.routes(NUMBER), ["sip:a@x"]);
    client.domain("update", NUMBER, "", "").is(2003);
    let many = "<add id=\"a\"><validationInfo><a/></validationInfo></add>".repeat(500);
    assert_has(
        &client.domain("update", NUMBER, "", &extension("update", "e164val-1.0", &many)).is(2306).all("msg")
            [0],
        "too many",
    );
}
