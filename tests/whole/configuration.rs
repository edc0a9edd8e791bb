//! The configuration file, seeds and SIGHUP.

use nix::sys::signal::Signal;

use crate::site::*;

#[test]
fn an_error_names_its_line() {
    let site = Site::uk();
    for (toml, cause) in [
        ("[dns]\nlisen = []", "unknown field `lisen`"),
        ("[dns]\nlisten = [\"localhost\"]", "isn't an address with a port"),
        ("[dns]\nudp_size = 100", "from 512 to 4096"),
        ("[defaults]\nallow_query = [\"10.0.0.0/33\"]", "isn't an address"),
        ("[defaults]\nrules = { ascii = \"warn\" }", "is a MUST"),
        ("[defaults]\nrules = { asci = \"warn\" }", "no rule"),
        ("[defaults]\nrules = { priority-tie = \"fix\" }", "has no repair"),
        ("\n[zones.\"4.4.e164.arpa\"]\nprivate = true", "needs allow_query"),
        ("\n[zones.\"4.4.e164.arpa\"]\nplan = \"private\"", "can't have a private plan"),
        ("\n[zones.\"a..b\"]", "empty label"),
    ] {
        site.configure(toml);
        let error = site.refused(&["check"]);
        assert!(error.starts_with("error: enumd.toml:2: ") && error.contains(cause), "{error}");
    }
}

#[test]
fn paths_are_relative_to_the_file_and_options_beat_the_environment() {
    let site = Site::new();
    site.write("etc/other.toml", "\u{feff}database = \"there.db\"\r\n");
    let add = |arguments: &[&str]| {
        let mut command =
            site.command(ENUMD, &[&["zone", "add", UK, "--ns", "ns.example"], arguments].concat());
        assert_eq!(run(command.env("ENUMD_CONFIG", "etc/other.toml"), b"").status, 0);
    };
    add(&[]);
    add(&["--db", "here.db"]);
    assert!(site.path("etc/there.db").exists() && site.path("here.db").exists());
}

#[test]
fn a_seed_is_imported_once() {
    let site = Site::new();
    site.configure("[zones.\"4.4.e164.arpa\"]\nseed = \"uk.zone\"");
    site.write("uk.zone", head("3.3.e164.arpa"));
    assert_has(&site.refused(&["check"]), "no SOA record for 4.4.e164.arpa.");
    assert_has(&site.refused(&["serve", "--listen", "127.0.0.1:0"]), "no SOA record for 4.4.e164.arpa.");
    site.write("uk.zone", head(UK) + &format!("1 NAPTR {}", sip(10, "seed@x")));
    assert_eq!(site.serve().routes("+441"), ["sip:seed@x"]);
    site.ok(&["set", "+441", "sip:later@x"]);
    assert_eq!(site.serve().routes("+441"), ["sip:later@x"]);
}

#[test]
fn sighup_takes_a_good_configuration_and_keeps_the_old_for_a_bad_one() {
    let site = Site::uk();
    let mut server = site.serve();
    site.configure("[defaults]\nallow_query = [\"192.0.2.0/24\"]");
    server.process.signal(Signal::SIGHUP);
    wait_until("the access list", || server.ask(UK, "SOA").status == "REFUSED");
    site.configure("[defaults]\nallow_query = 5");
    server.process.signal(Signal::SIGHUP);
    server.process.await_log("keeping the old configuration: enumd.toml:2:");
    assert_eq!(server.ask(UK, "SOA").status, "REFUSED");
    assert_eq!(server.process.log().lines().count(), 4, "no query is logged");
}

#[test]
fn a_zone_with_private_services_is_never_served_as_public() {
    let site = Site::uk();
    site.configure("[defaults]\nprivate = true\nallow_query = [\"127.0.0.1\"]");
    site.ok(&["add", "+441", "sip:a@x", "--service", "P-sip"]);
    let mut server = site.serve();
    site.configure("");
    server.process.signal(Signal::SIGHUP);
    server.process.await_log("keeping the old configuration: the zone 4.4.e164.arpa. has P- Enumservices");
    assert_has(&site.refused(&["serve", "--listen", "127.0.0.1:0"]), "has P- Enumservices");
    assert_has(&site.refused(&["check"]), "+441: error[service-private]");
}

#[test]
fn private_services_that_come_behind_the_servers_back_are_withheld() {
    let site = Site::with(&[(UK, r#"2 NAPTR 100 10 "" "" "" 1"#)]);
    site.configure("[defaults]\nallow_transfer = [\"127.0.0.1\"]");
    let server = site.serve();
    site.configure("[defaults]\nprivate = true\nallow_query = [\"10.0.0.0/8\"]");
    site.pipe(&["import", "-"], "number,uri,service\n+441,sip:secret,P-sip\n+441,sip:open,");
    wait_until("the change", || server.routes("+441") == ["sip:open"]);
    for (name, qtype) in [(name_of("+442"), "NAPTR"), (UK.to_owned(), "AXFR")] {
        let reply = crate::wire::tcp(server.address, &crate::wire::query(&name, qtype, None))
            .escape_ascii()
            .to_string();
        assert!(reply.contains("sip:open") && !reply.contains("secret"));
    }
}
