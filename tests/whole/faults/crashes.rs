//! kill -9 at seeded moments, and at each write.

use std::io::Write;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::json;

use super::*;
use crate::epp::client::{self as epp, Client};
use crate::http::client::{self as http, Api, HTTP};
use crate::{formats, updates};

/// Each front end gives two names records in one change, and tells whether that was acknowledged.
fn by_http(api: &Api, pair: &str) -> bool {
    let change = |last| json!({ "target": format!("{pair}{last}"), "records": [{ "uri": "sip:a@x" }] });
    let (body, bearer) =
        (json!({ "changes": [change(1), change(2)] }).to_string(), format!("Bearer {}", api.token));
    let response =
        http::send(api.address, "POST", "/api/v1/batch", &[("Authorization", &bearer)], body.as_bytes());
    response.map(|response| response.is(200)).is_ok()
}

fn by_update(stream: &mut std::net::TcpStream, pair: &str) -> bool {
    let packet = updates::update(&[], &[1, 2].map(|last| updates::add(&format!("{pair}{last}"), "a@x")));
    let reply = stream.write_all(&framed(&packet)).and_then(|()| read_framed(stream));
    reply.map(|reply| assert_eq!(Reply::read(&reply).status, "NOERROR")).is_ok()
}

/// Here the two halves are the registry's domain and its record.
fn by_epp(client: &mut Client, number: &str) -> bool {
    let create = epp::extension(
        "create",
        "domain-1.0",
        &format!("<name>{}</name>{}", epp::domain_name(number), epp::AUTH),
    );
    let records = epp::extension("create", "e164epp-1.0", &epp::naptr("a@x"));
    let answer =
        client.try_send(epp::command(&format!("<create>{create}</create><extension>{records}</extension>")));
    answer.map(|answer| answer.is(1000)).is_ok()
}

#[test]
fn a_killed_server_loses_nothing_acknowledged_and_shows_nothing_half_done() {
    let (site, mut random) = (Site::uk(), fastrand::Rng::with_seed(1));
    site.configure(&format!("{OPEN}{HTTP}{}[epp]\nlisten = [\"127.0.0.1:0\"]", epp::tls_section()));
    assert_eq!(site.pipe(&["registrar", "add", "ClientX", "--password-stdin"], epp::PASSWORD).status, 0);
    let (mut server, acknowledged) = (site.serve(), Mutex::new(Vec::new()));
    let watcher = site.serve();
    for round in 0..6 {
        let (api, mut stream) = (Api::of(&site, &server, &[&round.to_string()]), connect(server.address));
        let mut client = Client::of(&server, "ClientX");
        let drive = |front_end: u8, write: &mut dyn FnMut(&str) -> bool| {
            for number in
                (0..1000).map(|at| format!("+44{front_end}{round}{at:03}")).take_while(|number| write(number))
            {
                acknowledged.lock().unwrap().push(number);
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(|| drive(1, &mut |pair| by_http(&api, pair)));
            scope.spawn(|| drive(2, &mut |pair| by_update(&mut stream, pair)));
            scope.spawn(|| drive(3, &mut |number| by_epp(&mut client, number)));
            wait_until("each front end to write", || {
                (1..=3).all(|by| acknowledged.lock().unwrap().contains(&format!("+44{by}{round}000")))
            });
            std::thread::sleep(Duration::from_micros(random.u64(..100_000)));
            server.process.signal(Signal::SIGKILL);
        });
        drop(server);
        server = site.serve();
    }
    let (export, domains) = (site.ok(&["export", UK]), site.ok(&["domain", "list"]));
    let has = |number: &str| export.contains(&format!("\n{}", name_of(number)));
    let mut whole = Vec::new();
    for stem in (0..6).flat_map(|round| (0..1000).map(move |at| format!("{round}{at:03}"))) {
        let [first, second, third] = [1, 2, 3].map(|front_end| format!("+44{front_end}{stem}"));
        let pair = |number: String| ([1, 2].map(|last| has(&format!("{number}{last}"))), number);
        for (halves, number) in
            [pair(first), pair(second), ([has(&third), domains.contains(&epp::domain_name(&third))], third)]
        {
            assert_eq!(halves[0], halves[1], "{number} is half done");
            whole.extend(halves[0].then_some(number));
        }
    }
    assert!(acknowledged.lock().unwrap().iter().all(|number| whole.contains(number)));
    assert_in_step(&site, &watcher);
}

#[test]
fn a_killed_import_is_there_whole_or_not_at_all() {
    const COUNT: u32 = 5000;
    let (site, mut random) = (Site::uk(), fastrand::Rng::with_seed(2));
    site.configure(OPEN);
    let (server, began) = (site.serve(), Instant::now());
    site.write("table.csv", table(COUNT, "first"));
    site.ok(&["import", "table.csv"]);
    let (usual, mut last) = (began.elapsed(), marks(&site));
    for round in 0..8 {
        site.write("table.csv", table(COUNT, &round.to_string()));
        let mut import = site.spawn(ENUMD, &["import", "table.csv"]);
        std::thread::sleep(usual.mul_f64(0.3 + 1.2 * random.f64()));
        import.child.kill().unwrap();
        let (is_acknowledged, now) = (import.child.wait().unwrap().success(), marks(&site));
        assert!(now == [(round.to_string(), COUNT as usize)] || now == last && !is_acknowledged, "{now:?}");
        last = now;
    }
    assert_in_step(&site, &server);
}

#[test]
fn a_secondary_that_is_killed_in_a_transfer_has_one_version_and_catches_up() {
    const COUNT: u32 = 4000;
    let (site, copy, mut random) = (Site::uk(), Site::new(), fastrand::Rng::with_seed(3));
    site.configure(OPEN);
    let (primary, mut usual) = (site.serve(), Duration::ZERO);
    copy.configure(&format!("{OPEN}[zones.\"{UK}\"]\nprimaries = [\"{}\"]", primary.address));
    for round in 0..6 {
        let mark = round.to_string();
        assert_eq!(site.pipe(&["import", "--format", "csv", "-"], table(COUNT, &mark)).status, 0);
        wait_until("the primary", || primary.routes("+447000000") == [format!("sip:{mark}@x0")]);
        if round == 3 {
            copy.ok(&["zone", "retransfer", UK]);
        }
        let (mut secondary, began) = (copy.serve(), Instant::now());
        if round == 0 {
            secondary.process.await_log("received an AXFR");
            usual = began.elapsed();
        } else {
            std::thread::sleep(usual.mul_f64(2.0 * random.f64()));
        }
        secondary.process.child.kill().unwrap();
        drop(secondary);
        assert!(matches!(&marks(&copy)[..], [(_, count)] if *count == COUNT as usize));
    }
    let secondary = copy.serve();
    wait_until("the secondary to catch up", || served(&secondary) == served(&primary));
    assert_in_step(&copy, &secondary);
}

/// Runs a command again and again, killing it at its first write, at its second, and so on, until it ends by itself.
fn kill_at_each_write(prepare: impl Fn() -> Site, command: &[&str], verify: impl Fn(&Site)) {
    for call in ["pwrite64", "fsync,fdatasync"] {
        let survives = |nth: &u32| {
            let (site, injection) = (prepare(), format!("inject={call}:signal=KILL:when={nth}"));
            let traced = run(
                &mut site.command("strace", &[&["-o", "trace", "-e", &injection, ENUMD], command].concat()),
                b"",
            );
            verify(&site);
            site.ok(&["check"]);
            traced.status == 0
        };
        assert!((1..200).find(survives).unwrap() > 1);
    }
}

#[test]
#[ignore = "needs strace"]
fn a_migration_that_is_killed_at_any_write_loses_nothing() {
    kill_at_each_write(|| formats::restore(1), &["status"], |site| formats::assert_unchanged(site, 1));
}

#[test]
#[ignore = "needs strace"]
fn an_import_that_is_killed_at_any_write_is_there_whole_or_not_at_all() {
    let prepare = || {
        let site = Site::uk();
        site.write("table.csv", table(3, "new"));
        site
    };
    kill_at_each_write(prepare, &["import", "table.csv"], |site| {
        assert!(matches!(marks(site)[..], [] | [(_, 3)]))
    });
}
