//! Crashes, failing storage, a long run, and inputs beyond the limits.

mod crashes;
mod limits;
mod soak;
mod storage;

use std::io::Write;

use crate::site::*;
use crate::wire::*;

const OPEN: &str = "[defaults]\nallow_transfer = [\"127.0.0.1\"]\nallow_update = [\"127.0.0.1\"]\nregistrars = [\"ClientX\"]\n";

/// The zone as the server's index has it.
fn served(server: &Server) -> Vec<String> {
    let (mut stream, mut lines) = (connect(server.address), Vec::<String>::new());
    stream.write_all(&framed(&query(UK, "AXFR", None))).unwrap();
    while lines.len() < 2 || lines.first() != lines.last() {
        let reply = Reply::read(&read_framed(&mut stream).unwrap());
        assert!(reply.status.starts_with("NOERROR"), "{}", reply.status);
        lines.extend(reply.answer);
    }
    lines
}

/// The database must be whole, and a server that loads it afresh must serve what `server` has come to.
#[track_caller]
fn assert_in_step(site: &Site, server: &Server) {
    site.ok(&["check"]);
    let fresh = served(&site.serve());
    wait_until("the index to equal the database", || served(server) == fresh);
}

/// A table that gives each of `count` numbers a URI with `mark` in it.
fn table(count: u32, mark: &str) -> String {
    (0..count)
        .fold("number,uri\n".into(), |table, at| table + &format!("+447{at:06},sip:{mark}@x{}\n", at % 500))
}

/// The marks that the numbers of such a table have, with how many have each.
fn marks(site: &Site) -> Vec<(String, usize)> {
    let export = site.run(&["export", UK]).out;
    let marks: Vec<_> =
        export.lines().filter_map(|line| line.split("!sip:").nth(1)?.split('@').next()).collect();
    marks.chunk_by(|a, b| a == b).map(|run| (run[0].to_owned(), run.len())).collect()
}
