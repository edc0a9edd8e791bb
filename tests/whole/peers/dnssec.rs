//! delv and Unbound validate a signed zone, with its DS record as their only trust anchor.

use super::*;
use crate::dnssec::{SIGNED, age_keys};

const ZONE: &str = r#"1 NAPTR 100 10 "u" "E2U+sip" "!^.*$!sip:a@host.4.4.e164.arpa!" .
1 NAPTR 100 20 "u" "E2U+email:mailto" "!^.*$!mailto:a@example.com!" .
3.8.0.0.6.9.2.3.6.1 9999999 NAPTR 100 10 "u" "E2U+sip" "!^.*$!sip:+441632960083@x!" .
host A 192.0.2.1
host MX 1 Mixed.Case.Example.
host HTTPS 1 Mixed.Case.Example.
host CAA 0 issue "example.com"
host TYPE7 \# 3 014100
*.wild TXT "any"
alias CNAME host
dangling CNAME nothing
moved DNAME wild
5 NS ns.example.com.
5 DS 1 13 2 ABABABABABABABABABABABABABABABABABABABABABABABABABABABABABABABAB
6 NS ns.example.com.
7 NS ns.example.com.
8 NS ns.example.com.
"#;

/// Each name below the zone, a type, and whether there are such records.
#[rustfmt::skip]
const CASES: [(&str, &str, bool); 25] = [
    ("", "SOA", true), ("", "CDS", true), ("", "CDNSKEY", true), ("", "TXT", false),
    ("1.", "NAPTR", true), ("1.", "A", false), ("3.8.0.0.6.9.2.3.6.1.", "NAPTR", true),
    ("6.1.", "NAPTR", false), ("9.9.", "NAPTR", false), ("3.2.1.2.", "NAPTR", true), ("5.1.3.", "NAPTR", true),
    ("host.", "A", true), ("HOST.", "MX", true), ("host.", "HTTPS", true), ("host.", "MB", true), ("host.", "AAAA", false),
    ("a.b.wild.", "TXT", true), ("*.wild.", "TXT", true), ("a.wild.", "A", false),
    ("alias.", "A", true), ("dangling.", "A", false), ("a.moved.", "TXT", true),
    ("5.", "DS", true), ("6.", "DS", false), ("1.7.", "TXT", true),
];

fn ask(site: &Site, program: &str, server: SocketAddr, more: &[&str]) -> String {
    let run = run(
        &mut site.command(program, &[&["@127.0.0.1", "-p", &server.port().to_string()], more].concat()),
        b"",
    );
    run.out + &run.err
}

/// Starts with an empty cache, and knows no server but ours.
fn unbound(site: &Site, ours: SocketAddr, ds: &str) -> Server {
    let address = free_address();
    let server = format!(
        "server:\n interface: 127.0.0.1@{}\n username: \"\"\n chroot: \"\"\n pidfile: \"\"\n directory: \"\"\n use-syslog: no\n do-ip6: no\n do-not-query-localhost: no\n outgoing-interface: 127.0.0.1\n val-log-level: 2\n trust-anchor-signaling: no\n trust-anchor: \"{}\"\n",
        address.port(),
        ds.trim()
    );
    let stubs = [".", UK]
        .map(|zone| format!("stub-zone:\n name: \"{zone}\"\n stub-addr: 127.0.0.1@{}\n", ours.port()));
    site.write("unbound.conf", server + &stubs.concat());
    let mut process = site.spawn("unbound", &["-d", "-c", "unbound.conf"]);
    process.await_log("start of service");
    Server { address, process }
}

#[track_caller]
fn validate(site: &Site, ours: &Server, ds: &str) {
    let resolver = unbound(site, ours.address, ds);
    let fields: Vec<_> = ds.split_whitespace().skip(3).collect();
    site.write(
        "anchors",
        format!(
            "trust-anchors {{ {UK}. static-ds {} \"{}\"; }};",
            fields[..3].join(" "),
            fields[3..].concat()
        ),
    );
    let delv = |name: &str, qtype| {
        ask(site, "delv", ours.address, &["-a", "anchors", &format!("+root={UK}"), name, qtype])
    };
    for (label, qtype, exists) in CASES {
        let name = format!("{label}{UK}");
        let resolved = ask(site, "dig", resolver.address, &[&name, qtype]);
        let has_type = resolved
            .lines()
            .any(|line| !line.starts_with(';') && line.split_whitespace().nth(3) == Some(qtype));
        assert!(resolved.contains(" ad;") && has_type == exists, "{resolved}");
        let checked = delv(&name, qtype);
        assert!(
            checked.contains("fully validated")
                && !checked.contains("unsigned")
                && checked.contains("resolution failed") != exists,
            "{name} {qtype}: {checked}"
        );
    }
    let insecure = ask(site, "dig", resolver.address, &[&format!("1.8.{UK}"), "TXT"]);
    assert!(insecure.contains("\"child\"") && !insecure.contains(" ad;"), "{insecure}");
    assert_has(&delv(&format!("1.8.{UK}"), "TXT"), "unsigned answer");

    // What referrals and additional sections carry is, signature and all, what was validated above.
    let section = |section, label, qtype| {
        ask(site, "dig", ours.address, &["+dnssec", "+noall", section, &format!("{label}{UK}"), qtype])
    };
    for (carrier, validated) in [
        (section("+authority", "1.5.", "NAPTR"), section("+answer", "5.", "DS")),
        (
            section("+authority", "1.6.", "NAPTR"),
            section("+authority", "6.", "DS")
                .lines()
                .filter(|line| line.starts_with("6."))
                .collect::<Vec<_>>()
                .join("\n"),
        ),
        (section("+additional", "1.", "NAPTR"), section("+answer", "host.", "A")),
    ] {
        assert_has(&validated, "RRSIG");
        assert_has(&carrier, &validated);
    }
}

fn signed_site() -> (Site, Server) {
    let site =
        Site::with(&[(UK, ZONE), ("7.4.4.e164.arpa", "1 TXT child"), ("8.4.4.e164.arpa", "1 TXT child")]);
    site.ok(&["add", "+442*", "sip:block@x"]);
    site.ok(&["add", "+44310..+44319", "sip:{number}@x"]);
    site.configure(&format!("{SIGNED}[zones.\"8.4.4.e164.arpa\"]\ndnssec = false"));
    let server = site.serve();
    site.write("ds.zone", format!("$TTL 60\n{}", site.ok(&["dnssec", "ds", "7.4.4.e164.arpa"])));
    site.ok(&["import", "--origin", UK, "ds.zone"]);
    wait_until("the DS record", || !server.ask("7.4.4.e164.arpa", "DS").answer.is_empty());
    (site, server)
}

#[test]
#[ignore = "needs unbound and delv"]
fn every_kind_of_answer_validates_across_a_change_and_a_restart() {
    let (site, server) = signed_site();
    let ds = site.ok(&["dnssec", "ds", UK]);
    validate(&site, &server, &ds);
    site.ok(&["set", "+441632960083", "sip:changed@x"]);
    wait_until("the change", || server.routes("+441632960083") == ["sip:changed@x"]);
    validate(&site, &server, &ds);
    drop(server);
    validate(&site, &site.serve(), &ds);
}

#[test]
#[ignore = "needs unbound and delv"]
fn each_step_of_a_rollover_to_another_algorithm_validates() {
    let (site, server) = signed_site();
    let (ds, keys) = (|| site.ok(&["dnssec", "ds", UK]), || server.ask(UK, "DNSKEY").answer.len());
    let old = ds();
    site.configure(&format!("{SIGNED}dnssec_algorithm = \"ed25519\""));
    site.ok(&["dnssec", "rollover", UK]);
    wait_until("the new key", || keys() == 2);
    validate(&site, &server, &old);
    age_keys(&site, 24);
    assert_eq!(ds(), old);
    age_keys(&site, 1);
    let new = ds();
    assert_has(&new, " 15 2 ");
    let cds = || ask(&site, "dig", server.address, &["+short", "+nosplit", UK, "CDS"]);
    wait_until("the new CDS record", || new.ends_with(&cds()));
    site.ok(&["dnssec", "rollover", UK, "--parent-updated"]);
    validate(&site, &server, &old);
    validate(&site, &server, &new);
    age_keys(&site, 49);
    wait_until("the old key's end", || keys() == 1);
    validate(&site, &server, &new);
}

#[test]
#[ignore = "needs unbound and delv"]
fn a_secondary_with_the_key_files_validates_under_the_same_ds() {
    let (site, first) = signed_site();
    drop(first);
    let unsigned = "[zones.\"8.4.4.e164.arpa\"]\ndnssec = false";
    site.configure(&format!("{SIGNED}allow_transfer = [\"127.0.0.1\"]\n{unsigned}"));
    let (first, copy) = (site.serve(), Site::new());
    assert_has(&first.process.log(), "would serve this zone unsigned");
    copy.configure(&format!(
        "{SIGNED}primaries = [\"{}\"]\n[zones.\"{UK}\"]\n[zones.\"7.{UK}\"]\n{unsigned}",
        first.address
    ));
    assert_has(&copy.refused(&["serve", "--listen", "127.0.0.1:0"]), "copy it from the zone's primary");
    tool(&copy, "cp", &["-a", site.path("enumd.db.keys").to_str().unwrap(), "."]);
    let second = copy.serve();
    wait_until("the transfers", || {
        ["", "7.", "8."].iter().all(|label| serial(second.address, &format!("{label}{UK}")).is_some())
    });
    validate(&copy, &second, &site.ok(&["dnssec", "ds", UK]));
}
