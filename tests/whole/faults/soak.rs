//! A long run of changes, removals and queries.

use serde_json::json;

use super::*;
use crate::http::client::{self as http, serve};

const NUMBERS: u32 = 1000;
const KEPT: i64 = 1000;
const BATCH: i64 = 50;

#[test]
fn memory_the_journal_and_the_log_level_off_and_unused_sets_are_freed() {
    let (site, server, api) = serve(&format!("{OPEN}[history]\nmax_entries = {KEPT}"));
    let (mut random, bearer) = (fastrand::Rng::with_seed(4), format!("Bearer {}", api.token));
    let mut churn = |batches| {
        for _ in 0..batches {
            let numbers: Vec<_> = random
                .choose_multiple(0..NUMBERS, BATCH as usize)
                .iter()
                .map(|at| format!("+447{at:03}"))
                .collect();
            let change = |number| {
                let record = json!({ "uri": format!("sip:{:0200}@x", random.u64(..)) });
                json!({ "target": number, "records": Vec::from_iter((random.u8(..4) > 0).then_some(record)) })
            };
            let body = json!({ "changes": numbers.iter().map(change).collect::<Vec<_>>() }).to_string();
            http::send(api.address, "POST", "/api/v1/batch", &[("Authorization", &bearer)], body.as_bytes())
                .unwrap()
                .is(200);
            numbers.iter().take(10).for_each(|number| drop(server.number(number)));
        }
    };
    let database = rusqlite::Connection::open(site.path("enumd.db")).unwrap();
    let value = |sql: &str| database.query_row(sql, [], |row| row.get::<_, i64>(0)).unwrap();
    let sizes = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", server.process.child.id())).unwrap();
        let kilobytes: i64 =
            status.split("RssAnon:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
        [
            kilobytes << 10,
            value("PRAGMA page_count") << 12,
            site.path("enumd.db-wal").metadata().unwrap().len() as i64,
        ]
    };
    churn(150);
    let early = sizes();
    // These bring 5 MB of new sets, and write over 100 MB of pages.
    churn(550);
    for ((early, late), slack) in early.into_iter().zip(sizes()).zip([3 << 20, 200 << 10, 2 << 20]) {
        assert!(late < early + slack, "from {early} to {late} bytes");
    }
    assert!(value("SELECT count(*) FROM past") <= KEPT + BATCH);
    assert!(value("SELECT count(*) FROM journal") <= 2 * KEPT / BATCH);
    assert!(value("SELECT max(id) FROM sets") <= i64::from(NUMBERS) + KEPT + BATCH);
    assert_eq!(value("SELECT count(*) FROM sets WHERE live + kept = 0"), 0);
    assert_in_step(&site, &server);
}
