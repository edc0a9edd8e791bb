//! Tests against Debian's servers and tools. A missing one fails its test.

mod browser;
mod clients;
mod console;
mod dnssec;
mod encrypted;
mod kamailio;
mod knot;
mod prometheus;
mod random;
mod registry;
mod replication;

use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::atomic::{AtomicU16, Ordering};

use crate::site::*;
use crate::wire::*;

/// A free port for a server that can't pick its own: below those that the system hands out, and
/// never the same twice.
fn free_address() -> SocketAddr {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let port = || 20_000 + (std::process::id() % 100) as u16 * 100 + NEXT.fetch_add(1, Ordering::Relaxed);
    let mut addresses = std::iter::repeat_with(|| SocketAddr::from(([127, 0, 0, 1], port())));
    addresses.find(|address| TcpListener::bind(address).is_ok() && UdpSocket::bind(address).is_ok()).unwrap()
}

/// The output of a tool that must succeed.
#[track_caller]
fn tool(site: &Site, program: &str, arguments: &[&str]) -> String {
    let run = run(&mut site.command(program, arguments), b"");
    assert_eq!(run.status, 0, "{program} {arguments:?}: {run:?}");
    run.out
}

/// A zone's serial, if the server is up and has the zone.
fn serial(server: SocketAddr, zone: &str) -> Option<u32> {
    let mut stream = std::net::TcpStream::connect(server).ok()?;
    stream.set_read_timeout(Some(std::time::Duration::from_secs(2))).ok()?;
    std::io::Write::write_all(&mut stream, &framed(&query(zone, "SOA", None))).ok()?;
    Reply::read(&read_framed(&mut stream).ok()?).answer.first()?.split(' ').nth(5)?.parse().ok()
}

/// Starts Knot with `sections` after those that make it run in the site's folder.
fn start_knot(site: &Site, address: SocketAddr, sections: &str) -> Server {
    let (folder, port) = (site.path("knot").display().to_string(), address.port());
    let head =
        format!("server:\n  listen: 127.0.0.1@{port}\n  rundir: {folder}\ndatabase:\n  storage: {folder}\n");
    let rest = format!(
        "log:\n  - target: stdout\n    any: info\ntemplate:\n  - id: default\n    storage: {folder}\n"
    );
    site.write("knot/conf", head + &rest + sections);
    Server { address, process: site.spawn("knotd", &["-c", "knot/conf"]) }
}

/// What two servers must agree on: the status, the answer, and without one the authority and glue.
fn essence(server: SocketAddr, name: &str, qtype: &str) -> Reply {
    let mut reply = Reply::read(&udp(server, &query(name, qtype, Some(1232))));
    if !reply.answer.is_empty() {
        reply.authority.clear();
    }
    if reply.status != "NOERROR" {
        reply.additional.clear();
    }
    for section in [&mut reply.answer, &mut reply.authority, &mut reply.additional] {
        section.sort();
        section.dedup();
    }
    reply
}
