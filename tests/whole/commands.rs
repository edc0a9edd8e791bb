//! The commands that work on single targets and zones.

use crate::site::*;

const NUMBER: &str = "+441632960083";

#[test]
fn add_builds_the_record_and_ranks_it_after_the_others() {
    let site = Site::uk();
    site.ok(&["add", "+44 1632 960-083", "sip:a@example.com"]);
    site.ok(&["add", "tel:+441632960083;cic=1", "mailto:jörg!x@bücher.example"]);
    assert_has(&site.ok(&["add", NUMBER, "sip:a@example.com"]), "no change, serial 3");
    let mail = r#"100 20 "u" "E2U+email:mailto" "!^.*$!mailto:j%C3%B6rg\\!x@xn--bcher-kva.example!" ."#;
    assert_eq!(site.records(NUMBER), [&sip(10, "a@example.com"), mail]);
}

#[test]
fn set_replaces_the_naptrs_only_and_keeps_their_ttl() {
    let site = Site::uk();
    site.ok(&["add", NUMBER, "sip:a@x", "--ttl", "1m"]);
    site.ok(&["add", NUMBER, "--record", "TXT note"]);
    site.ok(&["set", NUMBER, "sip:b@x"]);
    assert_eq!(site.records(NUMBER), ["\"note\"", &sip(10, "b@x")]);
    assert_has(&site.ok(&["show", NUMBER]), "60 IN NAPTR");
}

#[test]
fn remove_finds_a_record_by_its_uri_or_as_it_was_given() {
    let site = Site::uk();
    let unrepaired = r#"100 20 "u" "sip+E2U" "/^.*$/sip:b@x/i" ."#;
    site.ok(&["add", NUMBER, "--naptr", r#"100 10 "u" "E2U+sip" "!^(.*)$!sip:\\1@x!" ."#]);
    site.ok(&["add", NUMBER, "--naptr", unrepaired]);
    site.ok(&["add", NUMBER, "sip:c@x"]);
    assert_eq!(site.records(NUMBER)[1], sip(20, "b@x"));
    site.ok(&["remove", NUMBER, "sip:+441632960083@x"]);
    site.ok(&["remove", NUMBER, "--naptr", unrepaired]);
    assert_eq!(site.records(NUMBER), [sip(30, "c@x")]);
    assert_has(&site.refused(&["remove", NUMBER, "sip:z@x"]), "no such record");
    site.ok(&["remove", NUMBER]);
    site.refused(&["show", NUMBER]);
}

#[test]
fn a_dry_run_shows_the_change_and_makes_none() {
    let site = Site::uk();
    assert_has(
        &site.ok(&["add", NUMBER, "sip:a@x", "--dry-run"]),
        &format!("+ {NUMBER} 3600 IN NAPTR {}", sip(10, "a@x")),
    );
    assert_eq!(site.json(&["zone", "list"])[0]["serial"], 1);
}

#[test]
fn a_number_goes_to_the_longest_zone_for_numbers() {
    let site = Site::with(&[("e164.arpa", ""), (UK, ""), ("example.net", ""), ("4.4.in-addr.arpa", "")]);
    assert_has(&site.ok(&["add", NUMBER, "sip:a@x"]), "\n4.4.e164.arpa.: 1 record added");
    assert_has(&site.ok(&["add", "+12025550100", "sip:a@x"]), "\ne164.arpa.: 1 record added");
    site.ok(&["zone", "add", "4.e164enum.net", "--ns", "a.example", "b.example"]);
    assert_has(&site.refused(&["add", NUMBER, "sip:b@x"]), "choose one with --suffix");
    assert_has(&site.ok(&["add", NUMBER, "sip:b@x", "--suffix", "e164enum.net"]), "\n4.e164enum.net.: ");
    site.ok(&["zone", "remove", "e164.arpa"]);
    assert_has(&site.refused(&["add", "+12025550100", "sip:a@x"]), "no zone holds +12025550100");
}

#[test]
fn a_zone_is_added_once_and_keeps_its_apex() {
    let site = Site::new();
    site.ok(&["zone", "add", "4.4.E164.arpa.", "--ns", "ns.example.com"]);
    assert_has(&site.refused(&["zone", "add", UK, "--ns", "ns.example.com"]), "exists already");
    assert_has(&site.refused(&["remove", UK, "--record", "NS"]), "needs an NS record");
    site.ok(&["add", "+44", "sip:a@x"]);
    site.ok(&["remove", "+44"]);
    assert_eq!(site.records(UK).len(), 2);
}

#[test]
fn a_wrong_call_exits_with_2_and_a_bad_number_with_1() {
    let site = Site::uk();
    for call in [
        &["add", NUMBER][..],
        &["frobnicate"],
        &["add", NUMBER, "sip:a@x", "--naptr", "x"],
        &["lookup", "+44*"],
    ] {
        assert_eq!(site.run(call).status, 2, "{call:?}");
    }
    assert_has(&site.refused(&["add", "+44 (0)20 7946 0200", "sip:a@x"]), "ambiguous");
    assert_has(&site.refused(&["add", "01632 960083", "sip:a@x"]), "national form");
}

#[test]
fn json_has_the_regexp_as_on_the_wire() {
    let site = Site::uk();
    let added = site.json(&["add", NUMBER, "--naptr", r#"100 10 "u" "E2U+sip" "!^\\+(.*)$!sip:\\1@x!" ."#]);
    assert_eq!(added["changes"][0]["after"][0]["regexp"], r"!^\+(.*)$!sip:\1@x!");
    assert_eq!(site.json(&["show", NUMBER])["records"][0]["regexp"], r"!^\+(.*)$!sip:\1@x!");
    assert_eq!(site.json(&["add", NUMBER, "sip:a b"])["findings"][0]["rule"], "uri-absolute");
    assert_eq!(site.json(&["status"])["zones"][0]["numbers"], 1);
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let site = Site::uk();
    for call in [["add", NUMBER, "sip:\x1b[2J@x"], ["add", "+44\x1b[2J", "sip:a@x"]] {
        assert!(!site.refused(&call).contains('\x1b'));
    }
}

#[test]
fn a_new_child_zone_warns_of_what_it_hides_and_the_parent_stays_in_reach() {
    let site = Site::uk();
    site.ok(&["add", NUMBER, "sip:a@x"]);
    assert_has(
        &site.run(&["zone", "add", "1.4.4.e164.arpa", "--ns", "ns.example"]).err,
        "warning[delegated]: the zone takes over",
    );
    assert_has(
        &site.run(&["add", "+4400..+4429", "sip:a@x"]).err,
        "part of the range lies in the zone 1.4.4.e164.arpa.",
    );
    site.ok(&["remove", NUMBER, "--zone", UK]);
    assert_eq!(site.json(&["history", NUMBER]).as_array().unwrap().len(), 2);
    assert_has(
        &site.ok(&["add", "+441", "--zone", UK, "--record", "NS ns.example."]),
        "\n4.4.e164.arpa.: 1 record added",
    );
}
