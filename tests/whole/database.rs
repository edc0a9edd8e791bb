//! The database, and how a running server follows it.

use std::fs;

use rusqlite::Connection;

use crate::site::*;

#[test]
fn a_command_that_reads_or_is_refused_makes_no_database() {
    let site = Site::new();
    site.write("good.zone", head(UK));
    site.write("bad.zone", head(UK) + "x A nonsense");
    for call in [
        "status",
        "show +44",
        "export x",
        "zone list",
        "lookup +44",
        "history",
        "add +44 sip:a@x",
        "import bad.zone",
    ] {
        site.refused(&call.split(' ').collect::<Vec<_>>());
    }
    site.ok(&["check", "good.zone"]);
    site.ok(&["import", "good.zone", "--dry-run"]);
    assert!(!site.path("enumd.db").exists());
}

#[test]
fn a_newer_or_foreign_database_is_refused_untouched() {
    let site = Site::uk();
    Connection::open(site.path("enumd.db")).unwrap().execute_batch("PRAGMA user_version = 99").unwrap();
    Connection::open(site.path("other.db")).unwrap().execute_batch("CREATE TABLE records (name)").unwrap();
    site.write("text.db", "This is no database, though it is long enough to be taken for one.".repeat(9));
    for (file, cause) in [
        ("enumd.db", "has format 99"),
        ("other.db", "isn't an enumd database"),
        ("text.db", "isn't an enumd database"),
    ] {
        let before = fs::read(site.path(file)).unwrap();
        for call in [&["status"][..], &["import", "first.zone"], &["serve", "--listen", "127.0.0.1:0"]] {
            assert_has(&site.refused(&[call, &["--db", file]].concat()), cause);
        }
        assert_eq!(fs::read(site.path(file)).unwrap(), before);
        assert!(!site.path(&format!("{file}-wal")).exists());
    }
}

#[test]
fn the_server_follows_changes_and_zones_without_a_reload() {
    let site = Site::new();
    let server = site.serve();
    site.ok(&["zone", "add", UK, "--ns", "ns.example"]);
    site.ok(&["add", "+441", "sip:a@x"]);
    wait_until("the number", || server.routes("+441") == ["sip:a@x"]);
    assert_has(&server.ask(UK, "SOA").answer[0], " 2 7200 ");
    site.ok(&["remove", "+441"]);
    wait_until("its removal", || server.number("+441").status == "NXDOMAIN aa");
    site.ok(&["zone", "remove", UK]);
    wait_until("the zone's removal", || server.number("+441").status == "REFUSED");
}

#[test]
fn a_bulk_import_shows_all_at_once() {
    let zone = |user| {
        head(UK) + &format!("$GENERATE 4096-24095 ${{0,0,n}} NAPTR {}", sip(10, user).replace('$', "$$"))
    };
    let site = Site::new();
    assert_eq!(site.pipe(&["import", "-"], zone("old@x")).status, 0);
    let server = site.serve();
    site.write("new.zone", zone("new@x"));
    let _import = site.spawn(ENUMD, &["import", "--replace", "new.zone"]);
    wait_until("the new data", || {
        match [server.routes("+441000"), server.routes("+445999")].concat().join(" ").as_str() {
            "sip:new@x sip:new@x" => true,
            "sip:old@x sip:old@x" | "sip:old@x sip:new@x" => false,
            other => panic!("half a change shows: {other}"),
        }
    });
}

#[test]
fn writers_at_once_lose_nothing() {
    let site = Site::uk();
    let writers: Vec<_> =
        (0..12).map(|user| site.spawn(ENUMD, &["add", "+441", &format!("sip:{user}@x")])).collect();
    assert!(writers.into_iter().all(|mut writer| writer.child.wait().unwrap().success()));
    assert_eq!(
        (site.records("+441").len(), site.json(&["zone", "list"])[0]["serial"].as_u64()),
        (12, Some(13))
    );
}

#[test]
fn a_new_database_is_closed_to_other_users() {
    let site = Site::uk();
    let _server = site.serve();
    std::os::unix::fs::symlink("linked.db", site.path("link")).unwrap();
    site.ok(&["--db", "link", "import", "first.zone"]);
    for file in ["enumd.db", "enumd.db-wal", "enumd.db-lock", "linked.db"] {
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&site.path(file).metadata().unwrap()) & 0o007, 0);
    }
}
