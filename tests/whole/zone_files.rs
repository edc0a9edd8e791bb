//! Importing and exporting zone files.

use crate::site::*;

#[test]
fn all_errors_come_in_one_run_and_nothing_is_imported() {
    let site = Site::uk();
    let records = [
        r#"1 NAPTR 100 10 "u" "E2U+sip" "!^\+44(.*)$!sip:\\1@example.com!" ."#,
        r#"2 NAPTR 100 10 "u" "E2U+sip" "!^(.*)$!sip:\1@example.com!" ."#,
        r#"3 NAPTR 100 10 "u" "E2U+sip" "" sip:a@example.com."#,
        r#"4 NAPTR 10 10 "s" "x-3gpp-pgw:x-s8-gtp" "" pgw.example.net."#,
        "elsewhere.example. A 192.0.2.1",
    ];
    site.write("n.zone", head(UK) + &records.join("\n"));
    let errors = site.refused(&["import", "n.zone"]);
    assert_has(
        &errors,
        r#"n.zone:5: error[regexp-plus]: "+" must be escaped in "^+44(.*)$"
  help: write "!^\\+44(.*)$!sip:\\1@example.com!" (a zone file doubles each backslash)"#,
    );
    for part in [
        r"write \\1",
        "n.zone:7: error[terminal-fields]",
        "regexp field",
        "n.zone:9: error[no-zone]",
        "4 errors",
    ] {
        assert_has(&errors, part);
    }
    assert!(site.records("+444").is_empty());
    site.ok(&["import", "n.zone", "--skip-invalid"]);
    assert_eq!(site.json(&["status"])["zones"][0]["numbers"], 1);
}

#[test]
fn a_rule_that_fires_often_shows_the_first_few_and_a_count() {
    let site = Site::new();
    let findings = site
        .pipe(&["check", "-"], head(UK) + "$GENERATE 1-500 ${0,0,n} NAPTR 10 10 u E2U+sip !.*!sip:a@x! .")
        .err;
    assert_eq!(findings.matches(":5: warning[order-default]").count(), 10);
    assert_has(&findings, "490 more like these, 500 in all");
}

#[test]
fn import_adds_and_replace_makes_the_zone_the_file() {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}\n2 NAPTR {}", sip(10, "a@x"), sip(10, "a@x")))]);
    site.write("more.zone", format!("1 NAPTR {}", sip(20, "b@x")));
    assert_has(&site.refused(&["import", "more.zone"]), "--origin");
    site.ok(&["import", "more.zone", "--origin", UK]);
    assert_eq!(site.records("+441"), [sip(10, "a@x"), sip(20, "b@x")]);
    assert_has(&site.refused(&["import", "more.zone", "--origin", UK, "--replace"]), "no SOA");
    site.write("new.zone", head(UK) + &format!("1 NAPTR {}", sip(20, "b@x")));
    assert_has(&site.ok(&["import", "new.zone", "--replace"]), "0 records added, 2 removed, serial 3");
    assert_has(&site.ok(&["import", "new.zone", "--replace"]), "no change, serial 3");
    assert_eq!((site.records("+441").len(), site.records("+442").len()), (1, 0));
}

#[test]
fn a_serial_only_moves_forward_and_wraps() {
    let site = Site::uk();
    for (index, (given, expected)) in [
        (2_000_000_000u32, 2_000_000_000u32),
        (5, 2_000_000_001),
        (4_000_000_000, 4_000_000_000),
        (u32::MAX, u32::MAX),
        (u32::MAX, 0),
    ]
    .into_iter()
    .enumerate()
    {
        let out = site
            .pipe(
                &["import", "-"],
                head(UK).replace(" 1 7200", &format!(" {given} 7200")) + &format!("{index} TXT x"),
            )
            .out;
        assert_has(&out, &format!("serial {expected}\n"));
    }
}

#[test]
fn includes_nest_with_their_own_origin_and_never_loop() {
    let site = Site::new();
    site.write("z/main.zone", head(UK) + "$INCLUDE \"in/a b.inc\" 1\n5 TXT main");
    site.write("z/in/a b.inc", "2 TXT a\n$ORIGIN 3\n$INCLUDE c.inc");
    site.write("z/in/c.inc", "4 TXT c");
    site.ok(&["import", "z/main.zone"]);
    assert_eq!(
        ["+4412", "+44134", "+445"].map(|number| site.records(number).concat()),
        ["\"a\"", "\"c\"", "\"main\""]
    );
    site.write("z/in/c.inc", "\n$INCLUDE ../main.zone");
    assert_has(
        &site.refused(&["import", "z/main.zone", "--skip-invalid"]),
        "z/in/c.inc:2: error[syntax]: can't include",
    );
}

#[test]
fn the_export_keeps_every_byte_and_imports_to_the_same() {
    let site = Site::new();
    site.ok(&["import", project("tests/data/types.zone").to_str().unwrap()]);
    let exported = site.ok(&["export", "types.example"]);
    assert_has(&exported, r#"NAPTR 100 10 "U" "E2U+SIP" "!^.*$!sip:Alice@Example.com!" ."#);
    assert_has(&exported, "MX 10 Mail.Example.COM.");
    let copy = Site::new();
    assert_eq!(copy.pipe(&["import", "-"], &exported).status, 0);
    assert_eq!(copy.ok(&["export", "types.example"]), exported);
}

#[test]
fn what_dns_forbids_is_refused() {
    let site = Site::with(&[(UK, "1 DNAME example.\n2.2 TXT x\n3 CNAME example.")]);
    for (target, record, cause) in [
        ("+443", "TXT x", "has a CNAME"),
        ("+4411", "TXT x", "below the DNAME"),
        ("+442", "DNAME example.", "below this DNAME"),
        ("+444", "SOA a. b. 1 1 1 1 1", "isn't the zone's apex"),
        ("*.4.4.e164.arpa", "NS example.", "stands for many names"),
    ] {
        assert_has(&site.refused(&["add", target, "--record", record]), cause);
    }
}

#[test]
fn replacing_while_skipping_never_deletes_what_was_skipped() {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}", sip(10, "a@x")))]);
    for (record, status) in [(sip(10, "a b"), 0), ("100 10 \"u".to_owned(), 1)] {
        let run = site.pipe(
            &["import", "-", "--replace", "--skip-invalid"],
            head(UK) + &format!("1 NAPTR {record}\n2 TXT x"),
        );
        assert_eq!((run.status, site.lookup("+441").as_str()), (status, "sip:a@x"), "{run:?}");
    }
}

#[test]
fn the_signatures_that_dig_prints_with_a_transfer_are_skipped() {
    let site = Site::with(&[(
        UK,
        "transfer. 0 ANY TSIG hmac-sha256. 1797840000 300 4 AAAAAA== 1 NOERROR 0\n1 TXT x",
    )]);
    assert_eq!(site.records("+441"), ["\"x\""]);
}
