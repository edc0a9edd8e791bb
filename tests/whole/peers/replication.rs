//! Knot, NSD and BIND follow enumd, and enumd follows Knot and BIND, all under TSIG.

use super::*;

const SECRET: &str = "c2VjcmV0IHRoYXQgaXMgbG9uZyBlbm91Z2ggZm9yIGFsbCBvZiB0aGVt";

fn knot(site: &Site, address: SocketAddr, other: SocketAddr, role: &str) -> Server {
    let key = format!("key:\n  - id: k\n    algorithm: hmac-sha256\n    secret: {SECRET}\n");
    let remote = format!("remote:\n  - id: other\n    address: 127.0.0.1@{}\n    key: k\n", other.port());
    let acl = "acl:\n  - id: keyed\n    key: k\n    action: [transfer, notify, update]\n";
    start_knot(
        site,
        address,
        &format!("{key}{remote}{acl}zone:\n  - domain: {UK}\n    acl: keyed\n    {role}: other\n"),
    )
}

fn bind(site: &Site, address: SocketAddr, other: SocketAddr, role: &str) -> Server {
    let (folder, port, remote) = (
        site.path("bind").display().to_string(),
        address.port(),
        format!("{{ 127.0.0.1 port {} key k; }}", other.port()),
    );
    let zone = match role {
        "secondary" => format!("type secondary; notify no; primaries {remote};"),
        _ => format!(
            "type primary; notify explicit; notify-delay 0; also-notify {remote}; allow-update {{ key k; }};"
        ),
    };
    let configuration = format!(
        r#"options {{ directory "{folder}"; pid-file none; session-keyfile none; recursion no; dnssec-validation no;
             listen-on port {port} {{ 127.0.0.1; }}; listen-on-v6 {{ none; }}; minimal-responses yes; max-ixfr-ratio unlimited; }};
           controls {{ }};
           key k {{ algorithm hmac-sha256; secret "{SECRET}"; }};
           zone "{UK}" {{ file "{UK}.zone"; allow-transfer {{ key k; }}; {zone} }};"#
    );
    site.write("bind/conf", configuration);
    Server {
        address,
        process: site.spawn("named", &["-g", "-n", "1", "-c", site.path("bind/conf").to_str().unwrap()]),
    }
}

fn nsd(site: &Site, address: SocketAddr, primary: SocketAddr) -> Server {
    let (folder, port, primary) = (site.path("nsd").display().to_string(), address.port(), primary.port());
    let configuration = format!(
        r#"server:
             ip-address: 127.0.0.1@{port}
             username: ""
             database: ""
             pidfile: ""
             zonesdir: "{folder}"
             zonelistfile: "{folder}/list"
             xfrdfile: "{folder}/xfrd"
             xfrdir: "{folder}"
             xfrd-reload-timeout: 0
             rrl-ratelimit: 0
             verbosity: 2
           remote-control:
             control-enable: no
           key:
             name: k
             algorithm: hmac-sha256
             secret: "{SECRET}"
           zone:
             name: {UK}
             allow-notify: 127.0.0.1 k
             request-xfr: 127.0.0.1@{primary} k
        "#
    );
    site.write("nsd/conf", configuration);
    Server { address, process: site.spawn("nsd", &["-d", "-c", "nsd/conf"]) }
}

/// A whole zone by a signed transfer, which dig verifies message by message.
fn transferred(site: &Site, server: &Server) -> std::collections::BTreeSet<String> {
    let (port, key) = (server.address.port().to_string(), format!("hmac-sha256:k:{SECRET}"));
    let output = tool(site, "dig", &["@127.0.0.1", "-p", &port, "-y", &key, UK, "AXFR"]);
    assert!(output.contains("XFR size") && !output.contains("verify"), "{output}");
    output
        .lines()
        .filter(|line| !line.starts_with(';') && !line.contains("TSIG"))
        .map(str::to_owned)
        .collect()
}

/// Sends these lines as one update, with nsupdate or knsupdate.
fn update(site: &Site, program: &str, server: &Server, lines: &str) -> Run {
    let script = format!("server 127.0.0.1 {}\nzone {UK}.\n{lines}\nsend\n", server.address.port());
    run(&mut site.command(program, &["-y", &format!("hmac-sha256:k:{SECRET}")]), script.as_bytes())
}

fn enumd(site: &Site, zone_keys: &str) -> Server {
    let grants = "allow_transfer = [{ key = \"k\" }]\nallow_update = [{ key = \"k\" }]";
    site.configure(&format!("[keys.k]\nsecret = \"{SECRET}\"\n[zones.\"{UK}\"]\n{grants}\n{zone_keys}"));
    site.serve()
}

fn entry(address: SocketAddr) -> String {
    format!("{{ address = \"{address}\", key = \"k\" }}")
}

#[test]
#[ignore = "needs knot, nsd, bind9 and bind9-dnsutils"]
fn knot_nsd_and_bind_follow_random_changes_by_ixfr() {
    let (site, mut random) = (Site::uk(), fastrand::Rng::with_seed(4));
    site.ok(&["add", "+449000..+449999", "sip:enough-for-several-messages@x"]);
    let addresses = [(); 3].map(|()| free_address());
    let ours = enumd(&site, &format!("notify = [{}]", addresses.map(entry).join(", ")));
    let theirs = [
        knot(&site, addresses[0], ours.address, "master"),
        nsd(&site, addresses[1], ours.address),
        bind(&site, addresses[2], ours.address, "secondary"),
    ];
    for round in 0..12 {
        if round > 0 {
            site.pipe(&["import", "-", "--skip-invalid"], random::table(&mut random, "44", 6));
            let cut = format!("+44{}", random::digits(&mut random, 2..4));
            site.run(&[if round % 3 == 0 { "add" } else { "remove" }, &cut, "--record", "NS ns.example."]);
        }
        let latest = site.json(&["zone", "list"])[0]["serial"].as_u64().map(|serial| serial as u32);
        for server in [&ours].into_iter().chain(&theirs) {
            wait_until("the latest serial", || serial(server.address, UK) == latest);
        }
        for name in (0..100).map(|_| random::name(&mut random, "44")) {
            let expected = essence(ours.address, &name, "NAPTR");
            for server in &theirs {
                // NSD's old processes answer for a moment after a reload.
                wait_until(&format!("{name} to be {expected:?}"), || {
                    essence(server.address, &name, "NAPTR") == expected
                });
            }
        }
    }
    for server in [&theirs[0], &theirs[2]] {
        assert_eq!(transferred(&site, server), transferred(&site, &ours));
    }
    let log = ours.process.log();
    assert_eq!(log.matches("sent an AXFR").count(), 3 + 2, "each follower's first transfer, and dig's two");
    assert!(log.matches("sent an IXFR").count() >= 30);
    assert_has(&theirs[0].process.log(), "IXFR, incoming");
    assert!(theirs[1].process.log().matches("is updated to").count() >= 10);
    assert!(theirs[2].process.log().matches("Transfer status: success").count() >= 10);
}

#[test]
#[ignore = "needs knot, bind9 and bind9-dnsutils"]
fn enumd_follows_knot_and_bind_by_ixfr() {
    for peer in ["knot", "bind"] {
        let (site, address, mut random) = (Site::new(), free_address(), fastrand::Rng::with_seed(5));
        let bulk: String = (1000..4000)
            .map(|number| {
                format!(
                    "{} NAPTR {}\n",
                    name_of(&format!("+449{number}")),
                    sip(10, &format!("+449{number}@x"))
                )
            })
            .collect();
        site.write(&format!("{peer}/{UK}.zone"), head(UK) + &bulk);
        let ours = enumd(&site, &format!("primaries = [{}]", entry(address)));
        let theirs = if peer == "knot" {
            knot(&site, address, ours.address, "notify")
        } else {
            bind(&site, address, ours.address, "primary")
        };
        wait_for("the first transfer", || serial(ours.address, UK));
        for _ in 0..8 {
            let mut owner = || name_of(&format!("+44{}", random::digits(&mut random, 1..3)));
            let (gone, new, mail) = (owner(), owner(), owner());
            let lines = format!(
                "update delete {gone}\nupdate add {new} {} NAPTR {}\nupdate add {mail} 60 MX 1 ns.example.com.",
                random.u8(1..),
                sip(random.u16(..), "a@x")
            );
            assert_eq!(update(&site, "nsupdate", &theirs, &lines).status, 0);
            wait_until("the change", || serial(ours.address, UK) == serial(theirs.address, UK));
        }
        assert_eq!(transferred(&site, &ours), transferred(&site, &theirs));
        let log = ours.process.log();
        assert_eq!(
            (log.matches("received an AXFR").count(), log.matches("received an IXFR").count()),
            (1, 8)
        );
    }
}

#[test]
#[ignore = "needs bind9-dnsutils and knot-dnsutils"]
fn nsupdate_and_knsupdate_work() {
    for program in ["nsupdate", "knsupdate"] {
        let site = Site::uk();
        let (server, name) = (enumd(&site, ""), name_of("+441632960083"));
        let add = format!(
            r#"prereq nxdomain {name}
update add {name} 60 NAPTR 100 10 "u" "E2U+sip" "!^(.*)$!sip:\\1@x!" ."#
        );
        let outcome = |lines: &str| {
            let run = update(&site, program, &server, lines);
            (run.status == 0, run.out + &run.err)
        };
        assert!(outcome(&add).0);
        assert_eq!(site.lookup("+441632960083"), "sip:+441632960083@x");
        assert_has(&outcome(&add).1, "YXDOMAIN");
        assert_has(
            &outcome(&format!(r#"update add {name} 60 NAPTR 100 20 "u" "E2U+sip" "!^.*$!no-scheme!" ."#)).1,
            "REFUSED",
        );
        assert!(outcome(&format!("update delete {name} NAPTR")).0);
        assert_eq!(server.number("+441632960083").status, "NXDOMAIN aa");
    }
}

#[test]
#[ignore = "needs knot-dnsutils"]
fn kdig_verifies_each_algorithm() {
    let site = Site::uk();
    for algorithm in ["hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"] {
        site.write("k.secret", format!("{SECRET}\n"));
        site.configure(&format!("[keys.k]\nalgorithm = \"{algorithm}\"\nsecret_file = \"k.secret\""));
        let server = site.serve();
        let call = [
            "@127.0.0.1",
            "-p",
            &server.address.port().to_string(),
            "-y",
            &format!("{algorithm}:k:{SECRET}"),
            UK,
            "SOA",
        ];
        let run = run(&mut site.command("kdig", &call), b"");
        assert!(
            run.out.contains("TSIG PSEUDOSECTION")
                && run.out.contains("ANSWER: 1")
                && !(run.out + &run.err).contains("WARNING")
        );
    }
}
