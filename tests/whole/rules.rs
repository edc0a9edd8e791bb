//! The provisioning rules. The examples in docs/rules.md are run as they stand.

use crate::site::*;

fn link(target: &str) -> String {
    format!(r#"100 10 "" "" "" {target}"#)
}

/// The rules that a command's findings name, each once.
fn rules(findings: &str) -> Vec<&str> {
    let mut rules: Vec<_> = findings
        .lines()
        .filter(|line| !line.starts_with(' '))
        .filter_map(|line| line.split_once("]: ")?.0.rsplit('[').next())
        .collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}

#[test]
fn each_example_in_the_manual_breaks_its_rule_at_its_level() {
    let (manual, site) = (std::fs::read_to_string(project("docs/rules.md")).unwrap(), Site::new());
    let sections: Vec<_> = manual.split("\n### ").skip(1).collect();
    assert_eq!(sections.len(), 37);
    for section in sections {
        let (id, body) = section.split_once('\n').unwrap();
        let level = body.trim_start().split([',', '.']).next().unwrap().to_lowercase();
        let label = match level.as_str() {
            "warn" => "warning",
            "fix" => "fixed",
            other => other,
        };
        let (language, example) = body.split("```").nth(1).unwrap().split_once('\n').unwrap();
        let file = if language == "csv" { example.to_owned() } else { head(UK) + example };
        let run = site.pipe(&["check", "-"], &file);
        assert_has(&run.err, &format!(" {label}[{id}]: "));
        assert_eq!(run.status, i32::from(level == "error"), "{id}: {run:?}");
        assert_has(&site.pipe(&["check", "--strict", "-"], &file).err, &format!(" error[{id}]: "));
    }
}

#[test]
fn each_kind_of_fault_gets_its_own_rule_and_no_other() {
    let site = Site::uk();
    for (rest, expected) in [
        (r#""u" "E2U+sip" "!^[+](.*)$!sip:\\1@x!" ."#, ""),
        (r#""U" "e2u+voice:tel+sms:tel+X-a" "!^\\+441$!tel:+441!" ."#, ""),
        (r#""s" "SIP+D2U" "" _sip._udp.example."#, ""),
        (r#""u" "other" "/broken" ."#, ""),
        (r#""u" "E2U+sip" "!^.*$!sip:a!b@x!" ."#, "regexp-syntax"),
        (r#""u" "E2U+sip" "!^.*$!sip:\\1@x!" ."#, "regexp-syntax"),
        (r#""u" "E2U+sip" "!^.*$!sip:a@x!g" ."#, "regexp-syntax"),
        (r#""u" "E2U+sip" "!^(?:.*)$!sip:a@x!" ."#, "regexp-syntax"),
        (r#""u" "E2U+sip" "!+441!sip:a@x!" ."#, "regexp-plus"),
        (r#""u" "E2U+sip" "!^\\+(1|44).*$!sip:a@x!" ."#, "regexp-portability"),
        (r#""u" "E2U+sip" "/^.*$/sip:a!b@x/" ."#, "regexp-delimiter regexp-portability"),
        (r#""u" "E2U+sip" "!^(.*)$!\\1!" ."#, "uri-absolute"),
        (r#""u" "E2U+sip" "!^9$!nonsense!" ."#, "regexp-no-match uri-absolute"),
        (r#""u" "E2U+sip\009" "!^.*$!sip:a@x!" ."#, "ascii"),
        (r#""uu" "E2U+sip" "!^.*$!sip:a@x!" ."#, "flags"),
        (r#""u" "E2U" "!^.*$!sip:a@x!" ."#, "service-syntax"),
        (r#""u" "E2U+sip:" "!^.*$!sip:a@x!" ."#, "service-syntax"),
        (r#""u" "E2U+voice:tel+sip" "!^.*$!sip:a@x!" ."#, "service-scheme"),
        (r#""u" "E2U+sip" "!^.*$!sip:a@x!" example."#, "terminal-fields"),
        (r#""" "" "" ."#, "non-terminal-fields"),
    ] {
        let findings = site.run(&["add", "+441", "--dry-run", "--naptr", &format!("100 10 {rest}")]).err;
        assert_eq!(rules(&findings).join(" "), expected, "{rest}: {findings}");
    }
    let long = format!(r#"100 10 u E2U+sip "!^(.*)$!sip:{}@x!" ."#, r"\\1".repeat(70));
    assert_eq!(rules(&site.run(&["add", "+441", "--naptr", &long]).err), ["regexp-portability"]);
}

#[test]
fn a_block_needs_only_some_of_its_numbers_to_match_and_a_range_both_ends() {
    let site = Site::uk();
    for (target, ere, fires) in [
        ("+441*", r"^\\+441[1-9]{3}$", false),
        ("+441*", r"^\\+442", true),
        ("+4410..+4429", r"^\\+441", true),
    ] {
        let findings =
            site.run(&["set", target, "--naptr", &format!(r#"100 10 u E2U+sip "!{ere}!sip:a@x!" ."#)]).err;
        assert_eq!(findings.contains("regexp-no-match"), fires, "{findings}");
    }
}

#[test]
fn fix_renumbers_and_keeps_the_sequence_also_when_run_twice() {
    let site = Site::uk();
    let record =
        |order, preference, user| format!("1 NAPTR {order} {preference} u E2U+sip !^.*$!sip:{user}! .\n");
    site.write("n.zone", head(UK) + &record(200, 1, "c") + &record(10, 99, "b") + &record(10, 5, "a"));
    for _ in 0..2 {
        site.ok(&["import", "n.zone", "--fix"]);
        assert_eq!(site.records("+441"), [sip(10, "a"), sip(20, "b"), sip(30, "c")]);
    }
}

#[test]
fn a_zone_sets_its_own_levels_over_the_defaults() {
    let site = Site::with(&[(UK, ""), ("3.3.e164.arpa", "")]);
    site.configure("[defaults]\nrules = { order-default = \"error\", regexp-delimiter = \"off\" }\n[zones.\"3.3.e164.arpa\"]\nrules.order-default = \"off\"");
    let record = r#"10 10 "u" "E2U+sip" "/^.*$/sip:a@x/" ."#;
    assert_eq!(rules(&site.refused(&["add", "+441", "--naptr", record])), ["order-default"]);
    assert_eq!(site.run(&["add", "+331", "--strict", "--naptr", record]).err, "");
    assert_eq!(site.records("+331"), [record]);
}

#[test]
fn a_private_plan_has_no_plus_and_no_e2u() {
    let site = Site::with(&[(UK, ""), ("pbx.example", "")]);
    site.configure("[zones.\"pbx.example\"]\nplan = \"private\"");
    assert_eq!(rules(&site.refused(&["add", "0042", "sip:a@x"])), ["not-e164"]);
    assert_has(&site.ok(&["add", "0042", "--naptr", "1 1 u P2U+sip !^.*$!sip:a@x! ."]), "+ 0042 3600");
}

#[test]
fn a_loop_is_refused_across_zones_aliases_and_blocks() {
    let site = Site::with(&[(UK, ""), ("example", "alias CNAME 5.9.4.4.e164.arpa.\nold DNAME new.example.")]);
    site.ok(&["add", "+441", "--naptr", &link("a.old.example.")]);
    site.ok(&["add", "+449*", "--naptr", &link("1.4.4.e164.arpa.")]);
    assert_has(
        &site.refused(&["add", "a.new.example", "--naptr", &link("alias.example.")]),
        "error[non-terminal-loop]",
    );
    site.ok(&["add", "+4495", "sip:a@x"]);
    site.ok(&["add", "a.new.example", "--naptr", &link("alias.example.")]);
    assert_has(&site.refused(&["remove", "+4495"]), "error[non-terminal-loop]");
}

#[test]
fn a_sixth_link_is_refused_whichever_comes_last() {
    let names = [
        "1.4.4.e164.arpa.",
        "a.example.",
        "b.example.",
        "c.example.",
        "d.example.",
        "e.example.",
        "f.example.",
    ];
    for last in 0..6 {
        let site = Site::with(&[(UK, ""), ("example", "")]);
        for at in (0..6).filter(|at| *at != last) {
            site.ok(&["add", names[at], "--naptr", &link(names[at + 1])]);
        }
        assert_has(
            &site.refused(&["add", names[last], "--naptr", &link(names[last + 1])]),
            "error[non-terminal-depth]",
        );
    }
}

#[test]
fn a_record_becomes_enums_when_a_number_reaches_it() {
    let site = Site::with(&[(UK, ""), ("example", r#"a NAPTR 1 1 "" "" "!^.*$!b.example!" ."#)]);
    assert_has(
        &site.refused(&["add", "+441", "--naptr", &link("a.example.")]),
        "error[non-terminal-fields]: at a.example.",
    );
}

#[test]
fn a_removal_warns_of_what_it_leaves_dangling() {
    let site = Site::with(&[("example", &format!("a NAPTR {}", sip(10, "a@x"))), (UK, "")]);
    assert_eq!(rules(&site.run(&["add", "+441", "--naptr", &link("a.example.")]).err), ["non-terminal-used"]);
    site.refused(&["remove", "a.example", "--strict"]);
    assert_eq!(rules(&site.run(&["remove", "a.example"]).err), ["non-terminal-dangling"]);
}

#[test]
fn skipping_drops_a_loop_and_keeps_the_rest() {
    let site = Site::new();
    let file =
        head(UK) + &format!("1 NAPTR {}\n1 NAPTR {}\n2 NAPTR {}", link("1"), sip(20, "a@x"), sip(10, "b@x"));
    let run = site.pipe(&["import", "-", "--skip-invalid"], file);
    assert_eq!((run.status, run.err.matches("error[non-terminal-loop]").count()), (0, 1), "{run:?}");
    assert_eq!([site.records("+441"), site.records("+442")], [[sip(20, "a@x")], [sip(10, "b@x")]]);
}

#[test]
fn a_hidden_wildcard_is_found_whichever_comes_first_unless_it_is_filled_in() {
    let wildcard = "*.1.4.4.e164.arpa";
    for targets in [
        &[wildcard, "+44123"][..],
        &["+44123", wildcard],
        &[wildcard, "+4412"],
        &[wildcard, "*.2.1.4.4.e164.arpa", "+44123"],
    ] {
        let site = Site::uk();
        let findings: String =
            targets.iter().map(|target| site.run(&["add", target, "sip:a@x"]).err).collect();
        assert_eq!(
            findings.contains("use the block +441*"),
            targets.len() == 2 && targets.contains(&"+44123"),
            "{targets:?}: {findings}"
        );
    }
}

#[test]
fn a_delimiter_is_left_alone_where_its_repair_would_change_the_pattern() {
    let (site, record) = (Site::uk(), r#"100 10 "u" "E2U+sip" "/^[!-9]*$/sip:a@x/" ."#);
    assert_has(&site.run(&["add", "+441", "--naptr", record]).err, "warning[regexp-delimiter]");
    assert_eq!((site.records("+441"), site.lookup("+441")), (vec![record.to_owned()], "sip:a@x".to_owned()));
}
