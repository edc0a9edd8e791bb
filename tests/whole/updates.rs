//! Dynamic update and TSIG, with messages written by hand from the RFCs.

use std::io::Write;

use ring::hmac;

use crate::site::*;
use crate::wire::*;

const IN: u16 = 1;
const NONE: u16 = 254;
const ANY: u16 = 255;
const OPEN: &str = "[defaults]\nallow_update = [\"127.0.0.1\"]\n";

fn naptr(preference: u8, regexp: &str) -> Vec<u8> {
    [&[0, 100, 0, preference][..], b"\x01u\x07E2U+sip", &[regexp.len() as u8], regexp.as_bytes(), &[0]]
        .concat()
}

pub fn add(number: &str, user: &str) -> Vec<u8> {
    rr(&name_of(number), "NAPTR", IN, 60, &naptr(10, &format!("!^.*$!sip:{user}!")))
}

pub fn update(prerequisites: &[Vec<u8>], changes: &[Vec<u8>]) -> Vec<u8> {
    let mut packet = query(UK, "SOA", None);
    (packet[2], packet[7], packet[9]) = (5 << 3, prerequisites.len() as u8, changes.len() as u8);
    [packet, prerequisites.concat(), changes.concat()].concat()
}

fn status(server: &Server, packet: &[u8]) -> String {
    Reply::read(&udp(server.address, packet)).status
}

#[test]
fn the_next_query_sees_an_update_and_a_crash_keeps_it() {
    let site = Site::uk();
    site.configure(OPEN);
    let mut server = site.serve();
    for round in 0..20 {
        let changes = [rr(&name_of("+441"), "NAPTR", ANY, 0, &[]), add("+441", &format!("{round}@x"))];
        assert_eq!(status(&server, &update(&[], &changes)), "NOERROR");
        assert_eq!(server.routes("+441"), [format!("sip:{round}@x")]);
    }
    server.process.child.kill().unwrap();
    assert_eq!(site.lookup("+441"), "sip:19@x");
    assert_has(&site.ok(&["history", "+441"]), "by 127.0.0.1 through update");
}

#[test]
fn updates_that_share_a_commit_stand_or_fall_alone() {
    let site = Site::uk();
    site.configure(OPEN);
    let server = site.serve();
    let mut stream = connect(server.address);
    let packet = |id: u8| {
        [
            &[0, id][..],
            &update(&[], &[add(&format!("+44{id:03}"), if id.is_multiple_of(2) { "a@x" } else { "a b" })])
                [2..],
        ]
        .concat()
    };
    stream.write_all(&(0..200).flat_map(|id| framed(&packet(id))).collect::<Vec<_>>()).unwrap();
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    for _ in 0..200 {
        let reply = read_framed(&mut stream).unwrap();
        assert_eq!(
            Reply::read(&reply).status,
            if reply[1].is_multiple_of(2) { "NOERROR" } else { "REFUSED" }
        );
    }
    let zone = &site.json(&["status"])["zones"][0];
    assert_eq!((zone["numbers"].as_u64(), zone["serial"].as_u64()), (Some(100), Some(101)));
}

#[test]
fn a_broken_naptr_is_refused_with_its_rule_and_undoes_the_rest() {
    let site = Site::uk();
    site.configure(OPEN);
    let mut server = site.serve();
    let mut odd_flag = naptr(10, "!^.*$!sip:a@x!");
    odd_flag[5] = b'?';
    for (data, rule) in [(naptr(10, "!^+44!sip:a@x!"), "error[regexp-plus]"), (odd_flag, "error[flags]")] {
        let mut packet = update(&[], &[add("+442", "a@x"), rr(&name_of("+441"), "NAPTR", IN, 60, &data)]);
        packet[11] = 1;
        packet.extend(rr(".", "TYPE41", 1232, 0, &[]));
        let reply = udp(server.address, &packet);
        assert_eq!(Reply::read(&reply).status, "REFUSED");
        assert_has(&reply.escape_ascii().to_string(), &format!(r"\x00\x00+441: {rule}"));
        server.process.await_log(rule);
    }
    assert_eq!(server.number("+442").status, "NXDOMAIN aa");
}

#[test]
fn each_prerequisite_has_its_own_code() {
    let site = Site::with(&[(UK, &format!("1.1 NAPTR {}\n1.1 NAPTR {}", sip(10, "a"), sip(20, "b")))]);
    site.configure(OPEN);
    let server = site.serve();
    let (there, above) = (name_of("+4411"), name_of("+441"));
    let has =
        |preference, user| rr(&there, "NAPTR", IN, 0, &naptr(preference, &format!("!^.*$!sip:{user}!")));
    for (prerequisites, expected) in [
        (
            vec![rr(&there, "ANY", ANY, 0, &[]), rr(&above, "ANY", NONE, 0, &[]), has(20, "b"), has(10, "a")],
            "NOERROR",
        ),
        (vec![rr(&above, "ANY", ANY, 0, &[])], "NXDOMAIN"),
        (vec![rr(&there, "TXT", ANY, 0, &[])], "NXRRSET"),
        (vec![rr(&there, "ANY", NONE, 0, &[])], "YXDOMAIN"),
        (vec![rr(&there, "NAPTR", NONE, 0, &[])], "YXRRSET"),
        (vec![has(10, "a")], "NXRRSET"),
        (vec![rr("example.", "ANY", ANY, 0, &[])], "NOTZONE"),
        (vec![rr(&there, "ANY", ANY, 1, &[])], "FORMERR"),
    ] {
        let count = || site.json(&["zone", "list"])[0]["serial"].as_u64().unwrap();
        let before = count();
        assert_eq!(status(&server, &update(&prerequisites, &[add("+449", &format!("{before}"))])), expected);
        assert_eq!(count() - before, u64::from(expected == "NOERROR"));
    }
}

#[test]
fn what_rfc_2136_says_to_ignore_is_ignored() {
    let site = Site::with(&[(UK, "@ TXT x\n1 CNAME a.\n2 TXT x")]);
    site.configure(OPEN);
    let server = site.serve();
    let soa = |serial: u32| rr(UK, "SOA", IN, 60, &[&[0, 0][..], &serial.to_be_bytes(), &[1; 16]].concat());
    let changes = [
        rr(UK, "ANY", ANY, 0, &[]),
        rr(UK, "NS", ANY, 0, &[]),
        rr(UK, "NS", NONE, 0, &wire_name("ns.example.com")),
        soa(0),
        add("+441", "a@x"),
        rr(&name_of("+441"), "CNAME", IN, 60, &wire_name("b")),
        rr(&name_of("+442"), "CNAME", IN, 60, &wire_name("b")),
    ];
    assert_eq!(status(&server, &update(&[], &changes)), "NOERROR");
    assert_eq!(
        site.records(UK),
        ["ns.example.com.", "ns.example.com. admin.example.com. 2 7200 900 1209600 300"]
    );
    assert_eq!([site.records("+441"), site.records("+442")], [["b."], ["\"x\""]]);
    assert_eq!(status(&server, &update(&[], &[soa(77)])), "NOERROR");
    assert_eq!(site.json(&["zone", "list"])[0]["serial"], 77);
}

const SECRET: &[u8] = b"0123456789abcdef0123456789abcdef";

fn variables(key: &str, timers: &[u8], tail: &[u8]) -> Vec<u8> {
    [&wire_name(key)[..], &[0, 255, 0, 0, 0, 0], &wire_name("hmac-sha256"), timers, tail].concat()
}

/// The packet with a TSIG record, and that record's MAC.
fn signed(packet: &[u8], key: &str, secret: &[u8], skew: i64, mac_len: usize) -> (Vec<u8>, Vec<u8>) {
    let timers = ((jiff::Timestamp::now().as_second() + skew) << 16 | 300).to_be_bytes();
    let mac = hmac::sign(
        &hmac::Key::new(hmac::HMAC_SHA256, secret),
        &[packet, &variables(key, &timers, &[0; 4])].concat(),
    );
    let mac = framed(&mac.as_ref()[..mac_len]);
    let data = [&wire_name("hmac-sha256")[..], &timers, &mac, &packet[..2], &[0; 4]].concat();
    let mut packet = [packet, &rr(key, "TYPE250", ANY, 0, &data)].concat();
    packet[11] += 1;
    (packet, mac)
}

#[test]
fn each_tsig_failure_gets_its_own_reply_and_changes_nothing() {
    let site = Site::uk();
    let secret = data_encoding::BASE64.encode(SECRET);
    site.configure(&format!("[keys.k]\nsecret = \"{secret}\"\n[keys.other]\nsecret = \"{secret}\"\n[defaults]\nallow_update = [{{ from = \"127.0.0.1\", key = \"k\" }}]"));
    let (server, plain) = (site.serve(), update(&[], &[add("+441", "a@x")]));
    assert_eq!(status(&server, &plain), "REFUSED");
    assert_eq!(status(&server, &signed(&plain, "k", SECRET, 0, 8).0), "FORMERR");
    assert_eq!(
        Reply::read(&udp_from("127.0.0.2", server.address, &signed(&plain, "k", SECRET, 0, 32).0)).status,
        "REFUSED"
    );
    for (key, secret, skew, mac_len, rcode, error, is_signed) in [
        ("unknown", SECRET, 0, 32, 9, 17, false),
        ("k", b"wrong", 0, 32, 9, 16, false),
        ("k", SECRET, -400, 32, 9, 18, true),
        ("k", SECRET, 0, 16, 9, 22, true),
        ("other", SECRET, 0, 32, 5, 0, true),
        ("k", SECRET, 200, 32, 0, 0, true),
    ] {
        assert!(site.records("+441").is_empty());
        let (request, request_mac) = signed(&plain, key, secret, skew, mac_len);
        let reply = udp(server.address, &request);
        let (message, record) = reply.split_at(query(UK, "SOA", None).len());
        let (timers, rest) = record[wire_name(key).len() + 10 + wire_name("hmac-sha256").len()..].split_at(8);
        let (mac, rest) = rest[2..].split_at(rest[1].into());
        assert_eq!(
            (reply[3] & 15, rest[3], rest[5], !mac.is_empty()),
            (rcode, error, if error == 18 { 6 } else { 0 }, is_signed)
        );
        let covered =
            [&request_mac, &message[..11], &[0], &message[12..], &variables(key, timers, &rest[2..])]
                .concat();
        assert_eq!(
            hmac::verify(&hmac::Key::new(hmac::HMAC_SHA256, SECRET), &covered, mac).is_ok(),
            is_signed
        );
    }
    assert_has(&site.ok(&["history", "+441"]), "by key k. at 127.0.0.1");
    assert!(server.process.log().contains("BADSIG") && !server.process.log().contains(&secret));
}

#[test]
fn a_configuration_error_never_repeats_a_secret() {
    let site = Site::uk();
    for toml in [
        "[keys.k]\nsecret = 7654321",
        "[keys.k]\nsecret = \"7654321\"",
        "[keys.k]\nsecret = 7654321x=",
        "[keys]\nk = \"7654321\"",
        "[defaults]\nnotify = [{ address = \"::1\", key = \"7654321\" }]",
    ] {
        site.configure(toml);
        let error = site.refused(&["check"]);
        assert!(error.starts_with("error: enumd.toml:") && !error.contains("7654321"), "{error}");
    }
}
