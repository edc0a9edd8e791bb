//! A database that is full, read-only, locked, shared or damaged.

use rusqlite::Connection;

use super::*;
use crate::http::client::{Api, HTTP};
use crate::updates;

/// A site whose number +441 must go on answering, and a token for it.
fn site() -> (Site, String) {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}", sip(10, "kept@x")))]);
    site.configure(&format!("{OPEN}{HTTP}"));
    let token = site.ok(&["api-token", "add", "billing"]).trim().to_owned();
    (site, token)
}

/// Starts a server after a shell's `setup`, through `launcher`.
fn serve_after(site: &Site, token: String, launcher: &[&str], setup: &str) -> (Server, Api) {
    let script = format!("{setup} && exec \"$0\" serve --listen 127.0.0.1:0");
    let mut process = site.spawn("env", &[launcher, &["sh", "-c", &script, ENUMD]].concat());
    process.await_log(" ready ");
    let api = Api { address: process.listening("HTTP"), token };
    (Server { address: process.listening("DNS"), process }, api)
}

#[track_caller]
fn assert_writes_fail(server: &Server, api: &Api, cause: &str) {
    assert_has(&api.route("+442", "sip:lost@x").is(503).to_string(), cause);
    assert_eq!(
        Reply::read(&udp(server.address, &updates::update(&[], &[updates::add("+442", "lost@x")]))).status,
        "SERVFAIL"
    );
    assert_has(&server.process.log(), cause);
    assert_eq!([server.routes("+441"), server.routes("+442")], [&["sip:kept@x"][..], &[]]);
    assert_eq!(api.get("/lookup/+441").is(200)["uri"], "sip:kept@x");
    assert!(api.metric("write_failures_total") >= 2.0);
}

#[test]
#[ignore = "needs user namespaces"]
fn on_a_full_disk_writes_fail_until_there_is_room() {
    let (site, token) = site();
    let setup = "mkdir disk && mount -t tmpfs -o size=2m tmpfs disk && cp enumd.* disk && cd disk";
    let (server, api) = serve_after(&site, token, &["unshare", "-rm"], setup);
    let filler = format!("/proc/{}/cwd/filler", server.process.child.id());
    api.route("+443", "sip:early@x").is(201);
    std::fs::write(&filler, vec![0; 2 << 20]).unwrap_err();
    assert_writes_fail(&server, &api, "is full");
    std::fs::remove_file(filler).unwrap();
    api.route("+442", "sip:late@x").is(201);
    assert_eq!([server.routes("+442"), server.routes("+443")], [["sip:late@x"], ["sip:early@x"]]);
}

#[test]
fn beyond_a_limit_on_file_sizes_an_import_fails_and_leaves_nothing() {
    let (site, _) = site();
    let server = site.serve();
    site.write("table.csv", table(20_000, "lost"));
    let import =
        run(&mut site.command("sh", &["-c", "ulimit -f 400 && exec \"$0\" import table.csv", ENUMD]), b"");
    assert_eq!(import.status, 1, "{import:?}");
    assert_has(&import.err, "quota");
    assert_eq!(marks(&site), [("kept".into(), 1)]);
    assert_in_step(&site, &server);
}

#[test]
#[ignore = "needs user namespaces"]
fn a_read_only_database_is_served() {
    let (site, token) = site();
    let setup = "mount --bind -o ro . . && cd \"$PWD\" && \"$0\" check";
    let (server, api) = serve_after(&site, token, &["unshare", "-rm"], setup);
    assert_writes_fail(&server, &api, "read-only");
    site.ok(&["add", "+443", "sip:unseen@x"]);
    wait_until("the alarm", || api.public("/healthz").status == 503);
}

#[test]
#[ignore = "needs user namespaces"]
fn a_read_only_database_of_the_first_format_is_read_as_it_is() {
    let site = crate::formats::restore(1);
    let script = "mount --bind -o ro . . && cd \"$PWD\" && \"$0\" check && \"$0\" api-token list && \"$0\" lookup +441";
    assert_has(&run(&mut site.command("unshare", &["-rm", "sh", "-c", script, ENUMD]), b"").out, "sip:");
}

#[test]
fn while_another_writer_holds_the_lock_queries_go_on_and_writes_give_up() {
    let (site, token) = site();
    let (server, api) = serve_after(&site, token, &[], "true");
    let holder = Connection::open(site.path("enumd.db")).unwrap();
    holder.execute_batch("BEGIN IMMEDIATE").unwrap();
    std::thread::scope(|scope| {
        let (command, request) = (
            scope.spawn(|| site.refused(&["add", "+442", "sip:lost@x"])),
            scope.spawn(|| api.route("+442", "sip:lost@x").is(503)),
        );
        assert_eq!(server.routes("+441"), ["sip:kept@x"]);
        assert_eq!(site.serve().routes("+441"), ["sip:kept@x"]);
        api.get("/numbers/+441").is(200);
        [command.join().unwrap(), request.join().unwrap().to_string()]
            .iter()
            .for_each(|text| assert_has(text, "locked by another writer"));
    });
    drop(holder);
    api.route("+442", "sip:late@x").is(201);
}

#[test]
fn a_second_server_answers_and_takes_writes_only_once_the_first_has_ended() {
    let (site, token) = site();
    let (first, first_api) = serve_after(&site, token.clone(), &[], "true");
    site.write("seed.zone", head("example.net"));
    site.configure(&format!("{OPEN}{HTTP}[zones.\"example.net\"]\nseed = \"seed.zone\""));
    let (second, api) = serve_after(&site, token, &[], "true");
    assert!(!site.ok(&["zone", "list"]).contains("example.net"));
    assert_writes_fail(&second, &api, "another enumd server");
    first_api.route("+443", "sip:first@x").is(201);
    wait_until("the second to follow", || second.routes("+443") == ["sip:first@x"]);
    drop(first);
    api.route("+442", "sip:second@x").is(201);
}

#[test]
fn a_damaged_database_is_reported_or_else_served_in_full() {
    let (site, _) = site();
    assert_eq!(site.pipe(&["import", "--format", "csv", "-"], table(600, "a")).status, 0);
    site.ok(&["backup", "sound.db"]);
    let (whole, sound) = (served(&site.serve()), std::fs::read(site.path("sound.db")).unwrap());
    let is_refused = |bytes: &[u8]| {
        ["enumd.db-wal", "enumd.db-shm"].iter().for_each(|file| drop(std::fs::remove_file(site.path(file))));
        site.write("enumd.db", bytes);
        let mut process = site.spawn(ENUMD, &["serve", "--listen", "127.0.0.1:0"]);
        let has_ended = wait_for("a verdict", || {
            process
                .child
                .try_wait()
                .unwrap()
                .map(|_| true)
                .or(process.log().contains(" ready ").then_some(false))
        });
        if has_ended {
            assert!(["damaged", "isn't an enumd database"].iter().any(|cause| process.log().contains(cause)));
        } else {
            assert_eq!(served(&Server { address: process.listening("DNS"), process }), whole);
        }
        has_ended
    };
    for len in [0, 50, 4096, sound.len() / 2, sound.len() - 4096] {
        assert!(is_refused(&sound[..len]), "cut to {len}");
    }
    let zeroed =
        |page: &usize| is_refused(&[&sound[..page * 4096], &[0; 4096], &sound[(page + 1) * 4096..]].concat());
    assert!((0..sound.len() / 4096).filter(zeroed).count() > 5);
    let mut flipped = sound.clone();
    memchr::memmem::find_iter(&sound, "kept@x").for_each(|at| flipped[at] ^= 1);
    assert!(is_refused(&flipped));
    assert_has(&site.refused(&["check"]), "damaged");
    site.write("enumd.db", &sound);
    Connection::open(site.path("enumd.db"))
        .unwrap()
        .execute_batch("UPDATE nodes SET records = 3 WHERE records = 2")
        .unwrap();
    assert!(is_refused(&std::fs::read(site.path("enumd.db")).unwrap()));
}
