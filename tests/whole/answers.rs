//! Authoritative behaviour.

use crate::site::*;
use crate::wire::*;

const SOA: &str = "1.e164.arpa. 300 SOA ns.example.com. admin.example.com. 1 7200 900 1209600 300";

fn us(records: &str) -> (Site, Server) {
    let site = Site::with(&[("1.e164.arpa", records)]);
    let server = site.serve();
    (site, server)
}

#[test]
fn a_prefix_of_a_number_is_nodata_and_a_neighbour_is_nxdomain() {
    let (_site, server) = us(&format!("{} NAPTR {}", name_of("+12025550100"), sip(10, "a@x")));
    for (number, status) in
        [("+1202555", "NOERROR aa"), ("+12025550101", "NXDOMAIN aa"), ("+120255501000", "NXDOMAIN aa")]
    {
        let reply = server.number(number);
        assert_eq!(
            (reply.status.as_str(), reply.answer.len(), reply.authority),
            (status, 0, vec![SOA.to_owned()])
        );
    }
    assert_eq!(server.ask(&name_of("+12025550100"), "TYPE1000").status, "NOERROR aa");
    assert_eq!(server.number("+44").status, "REFUSED");
}

#[test]
fn a_number_hides_a_true_wildcard_from_its_neighbours() {
    let (_site, server) =
        us(&format!("*.5.5.5.2.0.2 NAPTR {}\n9.9.1.0.5.5.5.2.0.2 NAPTR {}", sip(10, "w@x"), sip(10, "n@x")));
    assert_eq!(server.number("+12025550142").status, "NXDOMAIN aa");
    assert_eq!(server.routes("+12025551142"), ["sip:w@x"]);
}

#[test]
fn a_delegation_beats_a_wildcard_and_brings_its_glue() {
    let digest = "00".repeat(32);
    let (_site, server) =
        us(&format!("* NAPTR {}\n2 NS ns.2\n2 DS 1 13 2 {digest}\nns.2 A 192.0.2.1", sip(10, "w@x")));
    let reply = server.number("+12025550100");
    assert_eq!(
        (reply.status.as_str(), outline(&reply.authority)),
        ("NOERROR", vec!["2.1.e164.arpa. NS".to_owned()])
    );
    assert_eq!(reply.additional, ["ns.2.1.e164.arpa. 3600 A 192.0.2.1"]);
    let reply = server.ask("2.1.e164.arpa", "DS");
    assert_eq!((reply.status.as_str(), reply.answer.len()), ("NOERROR aa", 1));
}

#[test]
fn the_parent_answers_for_the_ds_of_a_child_that_is_here_too() {
    let parent = format!("sub NS ns.example.com.\nsub DS 1 13 2 {}", "00".repeat(32));
    let site = Site::with(&[("example", &parent), ("sub.example", "")]);
    assert_eq!(outline(&site.serve().ask("sub.example", "DS").answer), ["sub.example. DS"]);
}

#[test]
fn aliases_are_followed_and_loops_end() {
    let (_site, server) = us(&format!(
        "3 DNAME 2\n5.2 CNAME 6.2\n6.2 NAPTR {}\na CNAME b\nb CNAME a\nc CNAME gone",
        sip(10, "a@x")
    ));
    let chain = [
        "3.1.e164.arpa. DNAME",
        "5.3.1.e164.arpa. CNAME",
        "5.2.1.e164.arpa. CNAME",
        "6.2.1.e164.arpa. NAPTR",
    ];
    assert_eq!(outline(&server.number("+135").answer), chain);
    assert_eq!(server.ask("a.1.e164.arpa", "A").answer.len(), 2);
    assert_eq!(server.ask("c.1.e164.arpa", "A").status, "NXDOMAIN aa");
}

#[test]
fn any_gets_one_set_and_the_question_keeps_its_case() {
    let (_site, server) = us("a A 192.0.2.1\na A 192.0.2.2\na TXT x");
    assert_eq!(outline(&server.ask("A.1.E164.aRpA", "ANY").answer), ["A.1.E164.aRpA. A"; 2]);
}

#[test]
fn a_set_is_sent_whole_or_not_at_all() {
    let set = |owner, count| {
        (0..count).map(|at| format!("{owner} NAPTR {}\n", sip(at, &"a".repeat(44)))).collect::<String>()
    };
    let (_site, server) = us(&(set(2, 12) + &set(3, 20)));
    let ask = |number, size| Reply::read(&udp(server.address, &query(&name_of(number), "NAPTR", size)));
    for (reply, status, count) in [
        (ask("+12", None), "NOERROR aa tc", 0),
        (ask("+12", Some(1232)), "NOERROR aa", 12),
        (ask("+13", Some(4096)), "NOERROR aa tc", 0),
        (Reply::read(&tcp(server.address, &query(&name_of("+13"), "NAPTR", None))), "NOERROR aa", 20),
    ] {
        assert_eq!((reply.status.as_str(), reply.answer.len()), (status, count));
    }
}

#[test]
fn a_replacement_is_never_compressed() {
    let (_site, server) = us(r#"2 NAPTR 100 10 "" "" "" Next.1.e164.arpa."#);
    let response = udp(server.address, &query(&name_of("+12"), "NAPTR", None));
    assert!(response.ends_with(b"\x04Next\x011\x04e164\x04arpa\x00"));
}

#[test]
fn a_spelled_out_number_comes_back_byte_for_byte_from_a_shared_set() {
    let numbers = ["+12025550100", "+12025550199", "+13035550123"];
    let (site, server) = us(&numbers
        .map(|number| format!("{} NAPTR {}\n", name_of(number), sip(10, &format!("{number}@x"))))
        .concat());
    for number in numbers {
        assert_eq!(server.routes(number), [format!("sip:{number}@x")]);
    }
    assert_eq!(site.json(&["status"])["record_sets"], 2);
}

#[test]
fn a_private_tree_serves_a_number_of_one_digit() {
    let site = Site::with(&[("enum.example.net", &format!("8 NAPTR {}", sip(10, "a@x")))]);
    assert_eq!(site.serve().ask("8.enum.example.net", "NAPTR").answer.len(), 1);
    assert_eq!(site.lookup("+8"), "sip:a@x");
}

#[test]
fn headers_and_edns_pass_the_checks_of_rfc_8906() {
    let (_site, server) = us("");
    let changed = |size, change: &dyn Fn(&mut Vec<u8>)| {
        let mut packet = query("1.e164.arpa", "SOA", size);
        change(&mut packet);
        udp(server.address, &packet)
    };
    let opt = 12 + 13 + 4;
    // RD and CD are echoed, and Z and AD are not.
    assert_eq!(
        changed(None, &|packet| packet[2..4].copy_from_slice(&[0x01, 0x70]))[2..12],
        [0x85, 0x10, 0, 1, 0, 1, 0, 0, 0, 0]
    );
    assert_eq!(
        udp(server.address, &[0, 7, 0x78, 0, 0, 0, 0, 0, 0, 0, 0, 0]),
        [0, 7, 0xf8, 4, 0, 0, 0, 0, 0, 0, 0, 0]
    );
    // DO is echoed, and unknown flags and options are not.
    let unknown = |packet: &mut Vec<u8>| drop(packet.splice(opt + 7.., [0xbf, 0xff, 0, 4, 0, 100, 0, 0]));
    assert!(changed(Some(4096), &unknown).ends_with(&[0, 0, 41, 4, 208, 0, 0, 0x80, 0, 0, 0]));
    let bad_version = changed(Some(512), &|packet| packet[opt + 6] = 1);
    assert_eq!(
        (Reply::read(&bad_version).status.as_str(), bad_version[7], bad_version[opt + 6]),
        ("16", 0, 0)
    );
    let two_opts = |packet: &mut Vec<u8>| {
        packet[11] = 2;
        packet.extend_from_within(opt..);
    };
    assert_eq!(Reply::read(&changed(Some(512), &two_opts)).status, "FORMERR");
    assert_eq!(Reply::read(&changed(None, &|packet| packet.truncate(20))).status, "FORMERR");
    assert_eq!(Reply::read(&changed(None, &|packet| packet[opt - 1] = 3)).status, "REFUSED");
}
