//! `enumd lookup`, from the database and from a server.

use crate::site::*;

#[test]
fn the_database_and_a_server_give_the_same_uris() {
    let many: String = (1..30).map(|at| format!("7 NAPTR {}\n", sip(at, &format!("{at:050}")))).collect();
    let us = r#"0.0.1.0.5.5.5.2.0.2 NAPTR 100 10 u E2U+sip "!^[+]*(.*)$!sip:\\1@example.com!" .
3 DNAME 2
4 CNAME route.example.
5 NAPTR 100 10 "" "" "" route.example.
5 NAPTR 100 20 u E2U+email:mailto !^.*$!mailto:a@x! .
6 NS ns.example.
"#;
    let site = Site::with(&[
        ("example", r#"route NAPTR 100 10 u E2U+sip "!^(.*)$!sip:\\1@r!" ."#),
        ("1.e164.arpa", &(many + us)),
    ]);
    let server = site.serve();
    let address = server.address.to_string();
    for (call, expected) in [
        ("tel:+12025550100;cic=0001", "sip:12025550100@example.com\n"),
        ("+13025550100", "sip:13025550100@example.com\n"),
        ("+14", "sip:+14@r\n"),
        ("+15 --all", "sip:+15@r\nmailto:a@x\n"),
        ("+15 --service E2U+email", "mailto:a@x\n"),
        ("+17", &format!("sip:{:050}\n", 1)),
        ("+161", ""),
        ("+19", ""),
    ] {
        for source in [&[][..], &["--server", &address]] {
            let run = site.run(&[&["lookup"], source, &call.split(' ').collect::<Vec<_>>()].concat());
            assert_eq!(
                (run.status, run.out.as_str()),
                (i32::from(expected.is_empty()), expected),
                "{call} {source:?}: {run:?}"
            );
        }
    }
    assert_has(&site.refused(&["lookup", "+161", "--server", &address]), "delegated to ns.example.");
    assert_has(&site.refused(&["lookup", "+44", "--server", &address]), "answered REFUSED");
    assert!(!server.process.log().contains("ERROR"));
}

#[test]
fn the_trace_says_what_matched_and_why_each_record_counted() {
    let site = Site::uk();
    site.ok(&["add", "+441*", "--naptr", r#"100 5 u E2U+sip "!^\\+4419!sip:nine@x!" ."#]);
    site.ok(&["add", "+441*", "sip:a@x"]);
    site.ok(&["add", "+441*", "sip:b@x"]);
    let trace = site.ok(&["lookup", "+4412", "--trace"]);
    for part in [
        "matched the block +441*",
        "skipped: its pattern doesn't match +4412",
        "used: it yields sip:a@x",
        "skipped: an earlier record",
    ] {
        assert_has(&trace, part);
    }
    assert!(trace.ends_with("\nsip:a@x\n"));
    assert_eq!(site.json(&["lookup", "+4412"])["uri"], "sip:a@x");
}

#[test]
fn private_services_count_only_on_the_private_network() {
    let site = Site::uk();
    site.configure("[defaults]\nprivate = true\nallow_query = [\"127.0.0.1\"]");
    site.ok(&["add", "+441", "sip:inner@x", "--service", "P-sip"]);
    site.ok(&["add", "+441", "sip:outer@x"]);
    assert_eq!(site.lookup("+441"), "sip:inner@x");
    let server = site.serve();
    let (client, address) = (Site::new(), server.address.to_string());
    assert_eq!(client.ok(&["lookup", "+441", "--server", &address]), "sip:outer@x\n");
    assert_eq!(client.ok(&["lookup", "+441", "--server", &address, "--private"]), "sip:inner@x\n");
}
