//! Blocks and ranges.

use crate::site::*;

#[test]
fn ported_number_keeps_its_neighbours_in_the_block() {
    let site = Site::with(&[("1.e164.arpa", "")]);
    site.ok(&["add", "+1202555*", "sip:block@x"]);
    site.ok(&["add", "+12025550199", "sip:ported@x"]);
    let server = site.serve();
    assert_eq!(server.routes("+12025550199"), ["sip:ported@x"]);
    for neighbour in ["+12025550142", "+120255501", "+120255501990"] {
        assert_eq!(server.routes(neighbour), ["sip:block@x"]);
    }
    assert_eq!(
        (server.number("+1202555").status.as_str(), server.routes("+1202555").len()),
        ("NOERROR aa", 0)
    );
    assert_has(&site.ok(&["show", "+12025550142"]), "inherits from the block +1202555*");
    assert_has(&site.ok(&["show", "+12025550199"]), "overrides the block +1202555*");
}

#[test]
fn the_narrowest_target_wins_in_whatever_order_they_came() {
    let targets =
        ["+44*", "+441632*", "+441632960000..+441632969999", "+441632960050..+441632960149", "+441632960100"];
    for order in [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0]] {
        let site = Site::uk();
        order.iter().for_each(|at| drop(site.ok(&["add", targets[*at], &format!("sip:{at}")])));
        let server = site.serve();
        for (number, at) in [
            ("+442", 0),
            ("+44163296005", 1),
            ("+441632960049", 2),
            ("+441632960150", 2),
            ("+441632960149", 3),
            ("+441632960100", 4),
        ] {
            assert_eq!(server.routes(number), [format!("sip:{at}")], "{number}");
            assert_eq!(site.lookup(number), format!("sip:{at}"));
        }
    }
}

#[test]
fn nothing_is_inherited_below_a_delegation() {
    let site = Site::with(&[(UK, "1 NS ns.example.")]);
    site.ok(&["add", "+44*", "sip:a@x"]);
    let reply = site.serve().number("+441632960001");
    assert_eq!((reply.status.as_str(), reply.answer.len(), reply.authority.len()), ("NOERROR", 0, 1));
    assert_has(&site.ok(&["show", "+441632960001"]), "delegated to ns.example.");
}

#[test]
fn a_range_is_one_target_whatever_its_size_and_may_not_cross_another() {
    let site = Site::uk();
    assert_has(&site.ok(&["add", "+442000000005..+442010000004", "sip:{number}@x"]), "1 record added");
    assert_eq!(site.lookup("+442009999999"), "sip:+442009999999@x");
    assert_has(
        &site.refused(&["add", "+442010000000..+442010000009", "sip:a@x"]),
        "partly overlaps +442000000005..+442010000004",
    );
    assert_has(&site.refused(&["add", "+443000000000..+443010000000", "sip:a@x"]), "ten million at most");
    site.ok(&["remove", "+442000000005..+442010000004"]);
    assert_eq!(site.lookup("+442009999999"), "");
}

#[test]
fn wildcards_become_blocks_on_request_and_the_export_spells_them_out() {
    let site = Site::new();
    let run = site.pipe(
        &["import", "-", "--wildcards-as-blocks"],
        head(UK) + &format!("*.1 NAPTR {}\n3.2.1 NAPTR {}", sip(10, "b"), sip(10, "n")),
    );
    assert_eq!((run.status, run.err.as_str()), (0, ""));
    let lines = [("*.1", "b"), ("2.1", "b"), ("*.2.1", "b"), ("3.2.1", "n"), ("*.3.2.1", "b")];
    let expected = lines.map(|(owner, user)| format!("{owner}.{UK}. 3600 IN NAPTR {}", sip(10, user)));
    assert_eq!(site.ok(&["export", UK]).lines().skip(2).collect::<Vec<_>>(), expected);
}

#[test]
fn a_wildcard_that_was_imported_before_gives_way_to_its_block() {
    let site = Site::with(&[(UK, &format!("*.1 NAPTR {}", sip(10, "old")))]);
    assert_has(&site.run(&["add", "+441*", "sip:new", "--dry-run"]).err, "beats this block");
    site.ok(&["import", "first.zone", "--wildcards-as-blocks"]);
    site.ok(&["set", "+441*", "sip:new"]);
    assert_eq!(site.lookup("+4412"), "sip:new");
}

#[test]
fn ranges_nest_only_so_deep() {
    let rows: String =
        (1..=257).map(|half| format!("+44{}..+44{},sip:a\n", 5000 - half, 5000 + half)).collect();
    assert_has(&Site::uk().pipe(&["import", "-"], format!("number,uri\n{rows}")).err, "over 256 ranges");
}
