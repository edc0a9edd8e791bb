//! `enumd history`

use crate::site::*;

#[test]
fn each_change_shows_with_its_author_and_both_sides() {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}", sip(10, "first@x")))]);
    run(site.command(ENUMD, &["set", "+441", "sip:second@x"]).env("SUDO_USER", "on-call"), b"");
    site.ok(&["add", "+442", "sip:other@x"]);
    site.pipe(&["import", "-"], "number,action\n+441,remove");
    site.ok(&["add", "+441", "sip:third@x"]);
    site.ok(&["zone", "remove", UK]);
    let history = site.json(&["history", "+44 1"]);
    let summary = history.as_array().unwrap().iter().map(|entry| {
        let side = |side: &str| {
            entry["changes"][0][side][0]["regexp"]
                .as_str()
                .map_or("none", |regexp| regexp.split([':', '@']).nth(1).unwrap())
        };
        format!("{} {} {}", entry["front_end"].as_str().unwrap(), side("before"), side("after"))
    });
    assert_eq!(
        summary.collect::<Vec<_>>(),
        ["cli third none", "cli none third", "import second none", "cli first second", "import none first"]
    );
    assert_has(&site.ok(&["history", "+441"]), "by on-call as ");
    assert_eq!(site.json(&["history", "--limit", "2"])[1]["changes"][0]["target"], "+441");
    assert_has(&site.refused(&["history", "+443"]), "no change to +443");
}

#[test]
fn changes_older_than_the_configured_time_are_dropped() {
    let site = Site::uk();
    site.configure("[history]\nkeep_days = 2");
    let age_a_day = "UPDATE changes SET time = time - 86400000";
    for user in ["sip:a@x", "sip:b@x", "sip:c@x", "sip:d@x"] {
        rusqlite::Connection::open(site.path("enumd.db")).unwrap().execute_batch(age_a_day).unwrap();
        site.ok(&["set", "+441", user]);
    }
    assert_eq!(site.json(&["history", "+441"]).as_array().unwrap().len(), 2);
    site.ok(&["check"]);
}
