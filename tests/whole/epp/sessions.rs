//! Connections, logins and frames.

use std::io::{Read, Write};

use super::client::*;
use crate::site::*;

const HELLO: &str = "<e:epp xmlns:e=\"urn:ietf:params:xml:ns:epp-1.0\"><e:hello/></e:epp>";

#[test]
fn a_session_runs_from_the_greeting_to_the_logout() {
    let (site, server) = registry("", "");
    let mut client = Client::connect(&server);
    client.create("+441").is(2002);
    client.send(login("ClientX", PASSWORD, "").replace(">1.0<", ">2.0<")).is(2100);
    client.send(login("ClientX", PASSWORD, "").replace("domain-1.0", "obj1")).is(2307);
    client.send(login("ClientX", PASSWORD, "<newPW>short</newPW>")).is(2005);
    let first = client.send(login("ClientX", PASSWORD, "<newPW>another one</newPW>")).is(1000);
    let second = client.send(login("ClientX", PASSWORD, "")).is(2002);
    assert!(first.all("clTRID") == ["A&B"] && first.all("svTRID") != second.all("svTRID"));
    let utf16: Vec<u8> = format!("\u{feff}<?xml version=\"1.0\" encoding=\"UTF-16\"?>{HELLO}")
        .encode_utf16()
        .flat_map(u16::to_be_bytes)
        .collect();
    assert_eq!(client.send(utf16).all("extURI").len(), 3);
    client.send(command("<logout/>")).is(1500);
    assert!(client.receive().is_err());

    let mut client = Client::connect(&server);
    client.send(login("ClientX", PASSWORD, "")).is(2200);
    client.send(login("ClientX", "another one", "")).is(1000);
    site.ok(&["registrar", "remove", "ClientX"]);
    client.create("+441").is(2501);
    assert!(!server.process.log().contains("another one"));
}

#[test]
fn the_third_failed_login_closes_the_connection() {
    let (_site, server) = registry("", "");
    let mut client = Client::connect(&server);
    for (id, code) in [("ClientX", 2200), ("Nobody", 2200), ("ClientX", 2501)] {
        client.send(login(id, "wrong-one", "")).is(code);
    }
    assert!(client.receive().is_err());
}

#[test]
fn a_bad_frame_gets_its_code_and_the_session_goes_on() {
    let (_site, server) = registry("", "");
    let mut client = Client::of(&server, "ClientX");
    for (frame, code, reason) in [
        ("<epp".to_owned(), 2001, "malformed"),
        (format!("<!DOCTYPE epp [<!ENTITY e SYSTEM \"file:///nowhere\">]>{HELLO}"), 2001, "DTD"),
        ("<a>".repeat(50_000), 2001, "32 deep"),
        (HELLO.replace("epp-1.0", "other"), 2001, "element"),
        (command("<frobnicate/>"), 2000, "frobnicate"),
        (command(&format!("<check>{}</check>", extension("check", "obj1", ""))), 2307, "obj1"),
        (command("<poll op=\"ack\" msgID=\"99\"/>"), 2303, "no message"),
    ] {
        assert_has(&client.send(frame).is(code).text, reason);
    }
    client.domain("create", "+441", "<surprise/>", "").is(2001);
    client.domain("create", "+441", "", &extension("create", "rgp-1.0", "")).is(2103);
    client.object("domain", "info", "", "").is(2003);
    client.object("domain", "info", "<name>a&lt;b</name>", "").is(2005);
    client.stream.write_all(&[0x7f; 4]).unwrap();
    client.receive().unwrap().is(2500);
}

#[test]
fn sessions_are_limited_in_number_and_in_idle_time() {
    let (_site, server) = registry("sessions = 1\nidle_seconds = 4", "");
    let mut first = Client::of(&server, "ClientX");
    Client::connect(&server).send(login("ClientY", PASSWORD, "")).is(2502);
    assert_ne!(first.receive().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    Client::of(&server, "ClientY");
}

#[test]
fn a_client_certificate_is_demanded_if_configured() {
    let (_site, server) = registry(&format!("client_ca = {:?}", data("ca.pem")), "");
    for (identity, is_admitted) in [(None, false), (Some("entity"), false), (Some("renewed"), true)] {
        assert_eq!(
            tls(server.process.listening("EPP"), identity).read_exact(&mut [0; 4]).is_ok(),
            is_admitted
        );
    }
}
