//! Keys, their files, and the shape of signed answers. Validators are in `peers`.

use std::os::unix::fs::PermissionsExt;

use crate::site::*;
use crate::wire::*;

pub const SIGNED: &str = "[defaults]\ndnssec = true\n";
const FILE: &str = "enumd.db.keys/4.4.e164.arpa.json";

/// Moves the key file's dates back, as if these hours had passed.
pub fn age_keys(site: &Site, hours: u64) {
    let mut keys: Vec<serde_json::Value> =
        serde_json::from_slice(&std::fs::read(site.path(FILE)).unwrap()).unwrap();
    for value in keys.iter_mut().flat_map(|key| key.as_object_mut().unwrap().values_mut()) {
        if let Some(time) = value.as_str().and_then(|text| text.parse::<jiff::Timestamp>().ok()) {
            *value = (time - std::time::Duration::from_hours(hours)).to_string().into();
        }
    }
    site.write("aged", serde_json::to_vec(&keys).unwrap());
    std::fs::rename(site.path("aged"), site.path(FILE)).unwrap();
}

fn signed() -> (Site, Server) {
    let site = Site::uk();
    site.configure(SIGNED);
    let server = site.serve();
    (site, server)
}

fn with_flags(name: &str, qtype: &str, flags: u32) -> Vec<u8> {
    let mut packet = [query(name, qtype, None), rr(".", "TYPE41", 1232, flags, &[])].concat();
    packet[11] = 1;
    packet
}

#[test]
fn a_missing_name_is_nxdomain_unless_the_client_wants_a_proof_that_says_otherwise() {
    let (_site, server) = signed();
    let ask = |qtype, flags| {
        let reply = Reply::read(&udp(server.address, &with_flags("1.4.4.e164.arpa", qtype, flags)));
        let types: Vec<_> =
            reply.answer.iter().chain(&reply.authority).map(|line| line.split(' ').nth(2).unwrap()).collect();
        format!("{} {}", reply.status, types.join(" "))
    };
    assert_eq!(ask("NAPTR", 0), "NXDOMAIN aa SOA");
    assert_eq!(ask("NAPTR", 0x8000), "NOERROR aa SOA RRSIG NSEC RRSIG");
    assert_eq!(ask("NAPTR", 0xc000), "NXDOMAIN aa SOA RRSIG NSEC RRSIG");
    assert_eq!(ask("RRSIG", 0x8000), "NOERROR aa RRSIG");
    assert_eq!(ask("TYPE128", 0x8000), "FORMERR ");
}

#[test]
fn a_key_is_private_and_a_lost_one_is_never_replaced_unasked() {
    let (site, mut server) = signed();
    let keys = server.ask(UK, "DNSKEY").answer;
    assert_eq!(site.path(FILE).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    std::fs::remove_file(site.path(FILE)).unwrap();
    server.process.await_log("it is missing");
    assert_eq!(server.ask(UK, "DNSKEY").answer, keys);
    drop(server);
    for call in [&["serve", "--listen", "127.0.0.1:0"][..], &["check"], &["dnssec", "rollover", UK]] {
        assert_has(&site.refused(call), "restore it");
    }
    site.ok(&["dnssec", "rollover", UK, "--lost-key"]);
    assert_ne!(site.serve().ask(UK, "DNSKEY").answer, keys);
}

#[test]
fn a_zone_that_is_added_later_gets_a_key() {
    let (site, server) = signed();
    site.ok(&["zone", "add", "example", "--ns", "ns.example.com"]);
    wait_until("the key", || server.ask("example", "DNSKEY").answer.len() == 1);
}

#[test]
fn a_rollover_takes_no_step_before_its_time() {
    let (site, _server) = signed();
    let (begin, finish) =
        (["dnssec", "rollover", UK], ["dnssec", "rollover", UK, "--parent-updated", "--ds-ttl", "60"]);
    let ds = || site.ok(&["dnssec", "ds", UK]);
    let (old, keys) = (ds(), || site.json(&["dnssec", "status", UK])["keys"].as_array().unwrap().len());
    assert_has(&site.refused(&finish), "isn't in a rollover");
    assert_has(&site.ok(&begin), "and no sooner");
    assert_has(&site.refused(&begin), "already");
    age_keys(&site, 1);
    assert_has(&site.refused(&finish), "needs its old DS record until");
    assert_eq!(ds(), old);
    age_keys(&site, 100);
    assert_ne!(ds(), old);
    assert_eq!(keys(), 2);
    assert_has(&site.ok(&finish), "goes by itself");
    age_keys(&site, 1);
    assert_eq!(keys(), 2);
    age_keys(&site, 1);
    assert_eq!(keys(), 1);
}

#[test]
fn a_refused_configuration_leaves_no_seed_behind() {
    let (site, mut server) = signed();
    site.write("a.zone", head("a"));
    site.write("bad.zone", head("b") + "@ A nonsense");
    for (fault, cause) in
        [("seed = \"bad.zone\"", "was refused"), ("primaries = [\"127.0.0.1:1\"]", "it is missing")]
    {
        site.configure(&format!("{SIGNED}[zones.a]\nseed = \"a.zone\"\n[zones.b]\n{fault}"));
        server.process.signal(nix::sys::signal::Signal::SIGHUP);
        server.process.await_log(cause);
        assert_eq!(site.json(&["zone", "list"]).as_array().unwrap().len(), 1);
    }
}

#[test]
fn a_child_does_not_deny_its_ds_for_a_parent_that_has_not_arrived() {
    let site = Site::uk();
    site.configure("[zones.\"4.e164.arpa\"]\nprimaries = [\"127.0.0.1:1\"]");
    assert_eq!(site.serve().ask(UK, "DS").status, "SERVFAIL");
}
