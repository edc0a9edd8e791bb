//! enumd as a secondary, of another enumd and of a primary that misbehaves.

use std::io::Write;
use std::net::{SocketAddr, TcpListener};

use nix::sys::signal::Signal;

use crate::site::*;
use crate::wire::*;

const KEY: &str = "[keys.k]\nsecret = \"c2VjcmV0IHRoYXQgaXMgbG9uZyBlbm91Z2g=\"\n";

fn following(primaries: &[SocketAddr], key: &str) -> String {
    let entries: Vec<_> =
        primaries.iter().map(|address| format!("{{ address = \"{address}\"{key} }}")).collect();
    format!("{KEY}[zones.\"{UK}\"]\nprimaries = [{}]\n", entries.join(", "))
}

/// A primary with one number, whose zone is refreshed and retried each second.
fn primary(expire: u32) -> (Site, Server) {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}", sip(10, "first")))]);
    site.ok(&["set", UK, "--record", &format!("SOA a. b. 10 1 1 {expire} 1")]);
    site.configure(&format!("{KEY}[defaults]\nallow_transfer = [{{ key = \"k\" }}]"));
    let server = site.serve();
    (site, server)
}

fn secondary(primaries: &[SocketAddr]) -> (Site, Server) {
    let site = Site::new();
    site.configure(&following(primaries, ", key = \"k\""));
    let server = site.serve();
    wait_until("the first transfer", || server.routes("+441") == ["sip:first"]);
    (site, server)
}

#[test]
fn a_secondary_follows_by_notify_and_ixfr_and_refuses_local_writes() {
    let (ours, mut first) = primary(3600);
    ours.ok(&["set", UK, "--record", "SOA a. b. 20 3600 3600 3600 1"]);
    let (copy, second) = secondary(&[first.address]);
    ours.configure(&format!("{KEY}[defaults]\nallow_transfer = [{{ key = \"k\" }}]\nnotify = [{{ address = \"{}\", key = \"k\" }}]", second.address));
    first.process.signal(Signal::SIGHUP);
    first.process.await_log("reread");
    ours.ok(&["add", "+442*", "sip:block"]);
    ours.ok(&["add", "+44234", "sip:ported"]);
    wait_until("the changes", || second.routes("+44234") == ["sip:ported"]);
    assert_eq!(second.routes("+44235"), ["sip:block"]);
    assert_eq!(copy.ok(&["export", UK]), ours.ok(&["export", UK]));
    assert_has(&copy.ok(&["status"]), &format!("last transfer: IXFR from {}", first.address));
    copy.write("feed.csv", "number,uri\n+441,sip:x");
    for call in
        [&["add", "+441", "sip:x"][..], &["import", "feed.csv", "--skip-invalid"], &["zone", "remove", UK]]
    {
        assert_has(&copy.refused(call), "is a secondary");
    }
    let notify = [&[0, 7, 0x24][..], &query(UK, "SOA", None)[3..]].concat();
    assert_eq!(Reply::read(&udp_from("127.0.0.2", second.address, &notify)).status, "REFUSED");
    assert_eq!(Reply::read(&udp(second.address, &notify)).status, "NOERROR aa");
}

#[test]
fn a_copy_outlives_its_primary_and_a_restart_and_can_be_promoted() {
    let (_ours, first) = primary(3600);
    let (copy, second) = secondary(&[first.address]);
    drop((first, second));
    let mut second = copy.serve();
    assert_eq!(second.routes("+441"), ["sip:first"]);
    wait_until("the failure to show", || copy.ok(&["status"]).contains("the last refresh failed"));
    copy.configure("");
    second.process.signal(Signal::SIGHUP);
    second.process.await_log("no longer a secondary");
    assert_has(&copy.ok(&["add", "+442", "sip:second"]), "serial 11");
    wait_until("the change", || second.routes("+442") == ["sip:second"]);
}

#[test]
fn a_zone_expires_without_its_primary_and_comes_back_with_it() {
    let (_ours, first) = primary(2);
    let (copy, second) = secondary(&[first.address]);
    first.process.signal(Signal::SIGSTOP);
    wait_until("the expiry", || second.number("+441").status == "SERVFAIL");
    drop(second);
    let second = copy.serve();
    assert_eq!(second.number("+441").status, "SERVFAIL");
    assert_eq!(copy.json(&["status"])["zones"][0]["secondary"]["expired"], true);
    first.process.signal(Signal::SIGCONT);
    wait_until("the zone", || second.routes("+441") == ["sip:first"]);
}

#[test]
fn the_next_primary_stands_in_for_one_that_is_gone_or_behind() {
    let ((_, gone), (_a, behind), (ahead, last)) = (primary(3600), primary(3600), primary(3600));
    let (_copy, second) = secondary(&[gone.address, behind.address, last.address]);
    drop(gone);
    ahead.ok(&["set", "+441", "sip:newer"]);
    wait_until("the change", || second.routes("+441") == ["sip:newer"]);
}

#[test]
fn a_wrong_key_loses_nothing() {
    let (ours, first) = primary(3600);
    let (copy, mut second) = secondary(&[first.address]);
    let right = following(&[first.address], ", key = \"k\"");
    copy.configure(&right.replace("c2Vj", "AAAA"));
    second.process.signal(Signal::SIGHUP);
    second.process.await_log("BADSIG");
    ours.ok(&["set", "+441", "sip:newer"]);
    assert_eq!(second.routes("+441"), ["sip:first"]);
    copy.configure(&right);
    second.process.signal(Signal::SIGHUP);
    wait_until("the change", || second.routes("+441") == ["sip:newer"]);
}

fn soa(serial: u32) -> Vec<u8> {
    rr(UK, "SOA", 1, 60, &[&[0, 0][..], &[serial, 1, 1, 3600, 1].map(u32::to_be_bytes).concat()].concat())
}

fn txt(number: &str) -> Vec<u8> {
    rr(&name_of(number), "TXT", 1, 60, b"\x01x")
}

/// Plays a primary over TCP: answers SOA queries with `serial` until a transfer of the type `qtype`
/// is asked for, sends `records` one to a message, and closes.
fn serve_transfer(listener: &TcpListener, serial: u32, qtype: u8, records: &[Vec<u8>]) {
    loop {
        let mut stream = listener.accept().unwrap().0;
        let request = read_framed(&mut stream).unwrap();
        let question = &request[12..query(UK, "SOA", None).len()];
        let asked = question[question.len() - 3];
        for record in if asked == 6 { vec![soa(serial)] } else { records.to_vec() } {
            let _ = stream.write_all(&framed(
                &[&request[..2], &[0x84, 0, 0, 1, 0, 1, 0, 0, 0, 0], question, &record].concat(),
            ));
        }
        if asked != 6 {
            return assert_eq!(asked, qtype);
        }
    }
}

#[test]
fn a_transfer_is_applied_whole_or_not_at_all() {
    const IXFR: u8 = 251;
    const AXFR: u8 = 252;
    let (site, listener) = (Site::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    site.configure(&following(&[listener.local_addr().unwrap()], ""));
    let mut server = site.serve();
    assert_eq!(server.number("+441").status, "SERVFAIL");
    let ns = rr(UK, "NS", 1, 60, &[0]);
    let naptr = |services: &[u8]| {
        rr(
            &name_of("+449"),
            "NAPTR",
            1,
            60,
            &[b"\0\x01\0\x01\x01?", &[services.len() as u8][..], services, b"\x02!+\0"].concat(),
        )
    };
    serve_transfer(&listener, 1, AXFR, &[soa(1), ns.clone(), txt("+441"), naptr(b"E2U+sip"), soa(1)]);
    server.process.await_log("received an AXFR");
    let before = site.ok(&["export", UK]);
    assert_has(&before, r#"1 1 "?" "E2U+sip" "!+" ."#);

    serve_transfer(&listener, 2, IXFR, &[soa(2), soa(1), txt("+441"), soa(2)]);
    serve_transfer(&listener, 2, AXFR, &[soa(2), ns.clone(), txt("+442")]);
    server.process.await_log("can't refresh: the server closed the connection");
    serve_transfer(&listener, 2, IXFR, &[soa(2), ns.clone(), rr(UK, "TYPE46", 1, 60, &[0; 20]), soa(2)]);
    server.process.await_log("already signed");
    serve_transfer(&listener, 2, IXFR, &[soa(2), ns.clone(), naptr(b"E2U+P-sip"), soa(2)]);
    server.process.await_log("has a P- Enumservice");
    serve_transfer(&listener, 2, IXFR, &[soa(2), soa(1), txt("+447"), soa(2), txt("+442"), soa(2)]);
    server.process.await_log("the copy lacks a TXT record");
    assert_eq!(site.ok(&["export", UK]), before);

    serve_transfer(&listener, 2, AXFR, &[soa(2), ns.clone(), txt("+442"), soa(2)]);
    serve_transfer(
        &listener,
        4,
        IXFR,
        &[soa(4), soa(2), txt("+442"), soa(3), txt("+443"), soa(3), txt("+443"), soa(4), txt("+444"), soa(4)],
    );
    server.process.await_log("received an IXFR");
    assert_eq!(["+441", "+442", "+443", "+444"].map(|number| site.records(number).len()), [0, 0, 0, 1]);

    site.ok(&["zone", "retransfer", UK]);
    serve_transfer(&listener, 4, AXFR, &[soa(1), ns, soa(1)]);
    wait_until("the older zone", || site.json(&["zone", "list"])[0]["serial"] == 1);
}
