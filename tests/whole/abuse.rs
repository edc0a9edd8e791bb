//! Cookies, the rate limit, extended errors, NSID, and the cap on encrypted connections.

use std::io::{Read, Write};

use hickory_proto::op::Message;
use nix::sys::signal::Signal;

use crate::epp::client::{tls, tls_section};
use crate::site::*;
use crate::wire::*;

const COOKIE: u16 = 10;

fn serve(dns: &str) -> (Site, Server) {
    let site = Site::with(&[(UK, ""), ("closed", "")]);
    site.configure(&format!("{}[zones.closed]\nallow_query = []\n[dns]\n{dns}", tls_section()));
    let server = site.serve();
    (site, server)
}

fn with_option(name: &str, code: u16, data: &[u8]) -> Vec<u8> {
    let opt = rr(".", "TYPE41", 1232, 0, &[&code.to_be_bytes()[..], &framed(data)].concat());
    let mut packet = [query(name, "SOA", None), opt].concat();
    packet[11] = 1;
    packet
}

fn option(response: &[u8], code: u16) -> Option<Vec<u8>> {
    Some(Vec::try_from(Message::from_vec(response).unwrap().edns?.option(code.into())?).unwrap())
}

/// The status of each response to 40 queries that arrive at once.
fn burst(server: &Server, source: &str, packet: &[u8]) -> Vec<String> {
    let client = socket(source, server.address);
    server.process.signal(Signal::SIGSTOP);
    (0..40).for_each(|_| drop(client.send(packet)));
    server.process.signal(Signal::SIGCONT);
    let first = Reply::read(&receive(&client)).status;
    client.set_read_timeout(Some(std::time::Duration::from_millis(500))).unwrap();
    let mut buffer = [0; 999];
    let rest =
        std::iter::from_fn(|| client.recv(&mut buffer).ok().map(|len| Reply::read(&buffer[..len]).status));
    [first].into_iter().chain(rest).collect()
}

#[test]
fn over_the_rate_limit_only_tcp_and_valid_cookies_get_answers() {
    let secret = "cookie_secrets = [\"000102030405060708090a0b0c0d0e0f\"]";
    let ((_site, server), (_other, sibling)) = (serve(&format!("rate_limit = 4\n{secret}")), serve(secret));
    let count = |statuses: &[String], wanted| statuses.iter().filter(|status| *status == wanted).count();
    // A second may end within a burst.
    for (source, packet, slip) in [
        ("127.0.1.1", query(UK, "SOA", None), "NOERROR tc"),
        ("127.0.2.1", with_option(UK, COOKIE, &[7; 24]), "23"),
    ] {
        let statuses = burst(&server, source, &packet);
        assert!(
            (4..=8).contains(&count(&statuses, "NOERROR aa")) && (16..=19).contains(&count(&statuses, slip)),
            "{statuses:?}"
        );
    }
    let cookie = option(&udp(sibling.address, &with_option(UK, COOKIE, &[7; 8])), COOKIE).unwrap();
    assert_eq!(burst(&server, "127.0.0.1", &with_option(UK, COOKIE, &cookie)), ["NOERROR aa"; 40]);
    assert!(
        (0..20).all(|_| Reply::read(&tcp(server.address, &query(UK, "SOA", None))).status == "NOERROR aa")
    );
}

#[test]
fn options_are_answered_and_refusals_say_why() {
    let (_site, server) = serve("nsid = \"lon1\"");
    let ask = |name, code, data: &[u8]| udp(server.address, &with_option(name, code, data));
    assert_eq!([3, 99].map(|code| option(&ask(UK, code, &[]), 3)), [Some(b"lon1".to_vec()), None]);
    assert_eq!(
        ["closed", "elsewhere"].map(|name| option(&ask(name, 99, &[]), 15)),
        [Some(vec![0, 18]), Some(vec![0, 20])]
    );
    let cookie_alone = |cookie: &[u8]| {
        let opt = rr(".", "TYPE41", 1232, 0, &[&COOKIE.to_be_bytes()[..], &framed(cookie)].concat());
        udp(server.address, &[&[0, 7, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1][..], &opt].concat())
    };
    let cookie = option(&cookie_alone(&[1; 8]), COOKIE).unwrap();
    assert_eq!(
        [&cookie[..], &[1; 24], &[1; 16]].map(|cookie| Reply::read(&cookie_alone(cookie)).status),
        ["NOERROR", "23", "23"]
    );
    let mut notify = with_option(UK, COOKIE, &[1; 8]);
    notify[2] = 0x20;
    assert_eq!(option(&udp(server.address, &notify), COOKIE).unwrap().len(), 24);
    for len in [0, 7, 9, 15, 41] {
        assert_eq!(Reply::read(&ask(UK, COOKIE, &vec![1; len])).status, "FORMERR");
    }
}

#[test]
fn a_bad_cookie_secret_is_not_quoted() {
    let site = Site::uk();
    site.configure("[dns]\ncookie_secrets = \"hunter2\"");
    let error = site.refused(&["check"]);
    assert!(error.contains("enumd.toml:2") && !error.contains("hunter2"), "{error}");
}

#[test]
fn too_many_encrypted_connections_are_closed_and_the_service_goes_on() {
    let (_site, mut server) =
        serve("tls_listen = [\"127.0.0.1:0\"]\nencrypted_connections = 8\ntcp_idle_seconds = 600");
    let address = server.process.listening("DNS over TLS");
    let mut idle: Vec<_> = (0..9).map(|_| connect(address)).collect();
    server.process.await_log("over encrypted_connections");
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0);
    let mut client = tls(address, None);
    for (name, qtype, status) in
        [(UK, "SOA", "NOERROR aa"), ("closed", "SOA", "REFUSED"), (UK, "AXFR", "NOTIMP")]
    {
        client.write_all(&framed(&query(name, qtype, None))).unwrap();
        assert_eq!(Reply::read(&read_framed(&mut client).unwrap()).status, status);
    }
}
