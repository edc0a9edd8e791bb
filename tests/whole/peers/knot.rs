//! enumd's answers are Knot's, and its export is one that Knot and BIND load.

use super::*;

/// Loads 40 random zones into enumd, and their exports into Knot, and compares answers.
fn compare(seed: u64, table_rows: usize) {
    let (site, mut random) = (Site::new(), fastrand::Rng::with_seed(seed));
    let codes: Vec<_> = (10..50).map(|code| code.to_string()).collect();
    let zone = |code: &str| name_of(code).trim_end_matches('.').to_owned();
    let mut call = vec!["import".to_owned(), "--skip-invalid".to_owned()];
    for code in &codes {
        let mut line =
            |_| format!("{} {}\n", random::name(&mut random, code), random::record(&mut random, code));
        let records: String =
            (0..20).map(&mut line).filter(|line| !line.starts_with(&name_of(code))).collect();
        site.write(&format!("{code}.zone"), head(&zone(code)) + &records);
        site.write(&format!("{code}.csv"), random::table(&mut random, code, table_rows));
        call.extend([format!("{code}.zone"), format!("{code}.csv")]);
    }
    site.ok(&call.iter().map(String::as_str).collect::<Vec<_>>());
    let mut zones = "zone:\n".to_owned();
    for code in &codes {
        site.write(&format!("knot/{}.zone", zone(code)), site.ok(&["export", &zone(code)]));
        zones += &format!("  - domain: {}\n", zone(code));
    }
    let (ours, theirs) = (site.serve(), start_knot(&site, free_address(), &zones));
    let mut statuses = std::collections::BTreeSet::new();
    for code in &codes {
        wait_for("Knot to load the export", || serial(theirs.address, &zone(code)));
        for _ in 0..400 {
            let name = random::name(&mut random, code);
            let qtype = random
                .choice(["NAPTR", "NAPTR", "NAPTR", "A", "NS", "CNAME", "TYPE39", "DS", "MX", "ANY"])
                .unwrap();
            let reply = essence(ours.address, &name, qtype);
            assert_eq!(
                reply,
                essence(theirs.address, &name, qtype),
                "{name} {qtype} in\n{}",
                site.ok(&["export", &zone(code)])
            );
            statuses.insert((reply.status, reply.answer.is_empty()));
        }
    }
    assert!(statuses.len() >= 4, "the cases are too alike: {statuses:?}");
}

#[test]
#[ignore = "needs knot"]
fn random_zones_get_the_same_answers_as_from_knot() {
    compare(1, 0);
}

#[test]
#[ignore = "needs knot"]
fn blocks_and_ranges_answer_as_knot_does_from_their_export() {
    compare(2, 12);
}

#[test]
#[ignore = "needs knot and bind9-utils"]
fn knot_and_bind_read_the_export_as_the_file_that_it_came_from() {
    let (site, source) = (Site::new(), project("tests/data/types.zone"));
    site.ok(&["import", source.to_str().unwrap()]);
    site.write("knot/types.example.zone", site.ok(&["export", "types.example"]));
    let compiled = |file: &str| {
        let text = tool(&site, "named-checkzone", &["-q", "-i", "none", "-D", "types.example", file]);
        text.lines().map(str::to_owned).collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(compiled("knot/types.example.zone"), compiled(source.to_str().unwrap()));
    let (ours, theirs) =
        (site.serve(), start_knot(&site, free_address(), "zone:\n  - domain: types.example\n"));
    wait_for("Knot to load the export", || serial(theirs.address, "types.example"));
    for qtype in ["TXT", "LOC", "HTTPS", "CERT", "URI", "TYPE65280"] {
        let ask = |server: &Server| {
            tool(
                &site,
                "dig",
                &["@127.0.0.1", "-p", &server.address.port().to_string(), "+short", "a.types.example", qtype],
            )
        };
        assert!(!ask(&ours).is_empty() && ask(&ours) == ask(&theirs), "{qtype}");
    }
}
