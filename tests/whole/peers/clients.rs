//! dig, kdig and dnsperf.

use super::*;

fn samples() -> (Site, Server) {
    let site = Site::new();
    for zone in ["zones/4.4.e164.arpa.zone", "zones/example.net.zone"] {
        site.ok(&["import", project(zone).to_str().unwrap()]);
    }
    let server = site.serve();
    (site, server)
}

#[test]
#[ignore = "needs bind9-dnsutils and knot-dnsutils"]
fn dig_and_kdig_read_answers_over_udp_and_tcp() {
    let (site, server) = samples();
    let port = server.address.port().to_string();
    for (program, transport) in [("dig", "+notcp"), ("dig", "+tcp"), ("kdig", "+notcp"), ("kdig", "+tcp")] {
        let ask =
            |number| tool(&site, program, &["@127.0.0.1", "-p", &port, transport, &name_of(number), "NAPTR"]);
        assert_has(
            &ask("+441632960086"),
            r#"100 10 "u" "E2U+pstn:tel" "!^(.*)$!tel:\\1;npdi;rn=+441632960999!" ."#,
        );
        assert_has(&ask("+441632960083"), "10 10 5060 sip.example.net.");
        assert_has(&ask("+441632960099"), "status: NXDOMAIN");
    }
}

#[test]
#[ignore = "needs bind9-dnsutils"]
fn dig_finds_what_section_8_of_rfc_8906_expects() {
    let (site, server) = samples();
    let port = server.address.port().to_string();
    for (options, status, flags, edns) in [
        ("+noedns soa", "NOERROR", "qr aa; QUERY: 1, ANSWER: 1", None),
        ("+noedns type1000", "NOERROR", "qr aa; QUERY: 1, ANSWER: 0", None),
        ("+noedns +cd soa", "NOERROR", "qr aa cd; ", None),
        ("+noedns +ad +zflag soa", "NOERROR", "qr aa; QUERY", None),
        ("+noedns +rec soa", "NOERROR", "qr aa rd; ", None),
        ("+noedns +opcode=15 +header-only", "NOTIMP", "qr; QUERY: 0", None),
        ("+ednsopt=100 +ednsflags=0x40 soa", "NOERROR", "qr aa; QUERY: 1, ANSWER: 1", Some("")),
        (
            "+edns=1 +noednsneg +ednsopt=100 +ednsflags=0x40 soa",
            "BADVERS",
            "qr; QUERY: 1, ANSWER: 0",
            Some(""),
        ),
        ("+edns=1 +noednsneg +dnssec soa", "BADVERS", "qr; ", Some(" do")),
        ("+dnssec +bufsize=512 +ignore dnskey", "NOERROR", "qr aa; ", Some(" do")),
        ("+cookie +nsid +expire +subnet=0.0.0.0/0 soa", "NOERROR", "qr aa; QUERY: 1, ANSWER: 1", Some("")),
    ] {
        let call = format!("@127.0.0.1 -p {port} +nocookie +noad +norec {UK} {options}");
        let output = tool(&site, "dig", &call.split(' ').collect::<Vec<_>>());
        assert_has(&output, &format!("status: {status},"));
        assert_has(&output, &format!("flags: {flags}"));
        let expected = edns.map(|flags| format!("; EDNS: version: 0, flags:{flags}; udp: 1232"));
        assert_eq!(output.lines().find(|line| line.starts_with("; EDNS")), expected.as_deref());
        assert!(!output.contains("OPT=100") && !output.contains("MBZ"), "{output}");
    }
}

#[test]
#[ignore = "needs dnsperf"]
fn dnsperf_loses_no_query() {
    let (site, server) = samples();
    site.write(
        "queries",
        (80..90)
            .map(|last| format!("{} NAPTR\n", name_of(&format!("+4416329600{last}"))))
            .collect::<String>(),
    );
    for mode in ["udp", "tcp"] {
        let port = server.address.port().to_string();
        let report = tool(
            &site,
            "dnsperf",
            &[
                "-s",
                "127.0.0.1",
                "-p",
                &port,
                "-m",
                mode,
                "-d",
                "queries",
                "-n",
                "1000",
                "-q",
                "50",
                "-l",
                "60",
            ],
        );
        assert_has(&report, "NOERROR 4000 (40.00%), NXDOMAIN 6000 (60.00%)");
    }
}
