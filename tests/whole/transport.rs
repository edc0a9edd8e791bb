//! UDP and TCP.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use nix::sys::signal::Signal;

use crate::site::*;
use crate::wire::*;

fn soa() -> Vec<u8> {
    query(UK, "SOA", None)
}

fn is_closed(stream: &mut TcpStream) -> bool {
    stream
        .read(&mut [0])
        .map_or_else(|error| error.kind() == std::io::ErrorKind::ConnectionReset, |len| len == 0)
}

#[test]
fn both_families_and_both_udp_paths_answer() {
    let site = Site::uk();
    for (address, batch) in [
        ("127.0.0.1:0", true),
        ("127.0.0.1:0", false),
        ("[::1]:0", true),
        ("[::1]:0", false),
        ("[::]:0", true),
    ] {
        site.configure(&format!("[dns]\nbatch = {batch}"));
        let server = site.serve_on(address);
        let asked = if server.address.is_ipv6() {
            (std::net::Ipv6Addr::LOCALHOST, server.address.port()).into()
        } else {
            server.address
        };
        assert_eq!(Reply::read(&udp(asked, &soa())).answer.len(), 1);
        assert_eq!(Reply::read(&tcp(asked, &soa())).answer.len(), 1);
    }
}

/// The server is held while the queries queue up, so that it takes them as full batches.
#[test]
#[cfg(target_os = "linux")]
fn each_of_a_burst_is_answered_from_the_address_that_was_asked() {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}\n2 NAPTR {}", sip(10, "a@x"), sip(10, "longer@x")))]);
    let server = site.serve_on("0.0.0.0:0");
    let asked = [2, 3].map(|last| SocketAddr::from(([127, 0, 0, last], server.address.port())));
    let client = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    client.set_read_timeout(Some(std::time::Duration::from_secs(20))).unwrap();
    let packet =
        |id: u8| [&[0, id][..], &query(&name_of(&format!("+44{}", id % 3)), "NAPTR", None)[2..]].concat();
    server.process.signal(Signal::SIGSTOP);
    for id in 0..100 {
        client.send_to(&packet(id), asked[usize::from(id % 2)]).unwrap();
        client.send_to(&[0xff; 20], asked[0]).unwrap();
    }
    server.process.signal(Signal::SIGCONT);
    let (mut ids, mut buffer) = (std::collections::BTreeSet::new(), [0; 4096]);
    while ids.len() < 100 {
        let (len, source) = client.recv_from(&mut buffer).unwrap();
        let id = buffer[1];
        assert!(ids.insert(id));
        assert_eq!(source, asked[usize::from(id % 2)]);
        assert_eq!(buffer[..len], udp(source, &packet(id)));
    }
}

#[test]
fn a_response_or_a_scrap_is_never_answered() {
    let site = Site::uk();
    let server = site.serve();
    let socket = socket("127.0.0.1", server.address);
    for packet in [[&[0, 1, 0x80][..], &soa()[3..]].concat(), vec![0; 11], vec![], soa()] {
        socket.send(&packet).unwrap();
    }
    assert_eq!(receive(&socket)[..2], [0, 7]);
}

#[test]
fn pipelined_queries_are_all_answered_however_they_are_cut() {
    let site = Site::uk();
    let server = site.serve();
    let mut stream = connect(server.address);
    stream.set_nodelay(true).unwrap();
    let bytes: Vec<u8> = (0..200).flat_map(|id| framed(&[&[0, id][..], &soa()[2..]].concat())).collect();
    bytes.chunks(1001).for_each(|chunk| stream.write_all(chunk).unwrap());
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    assert!((0..200).all(|id| read_framed(&mut stream).unwrap()[1] == id));
    assert!(is_closed(&mut stream));
}

#[test]
fn an_idle_or_trickling_connection_is_closed() {
    let site = Site::uk();
    site.configure("[dns]\ntcp_idle_seconds = 1");
    let server = site.serve();
    let (mut idle, mut trickling) = (connect(server.address), connect(server.address));
    wait_until("the trickle to be cut off", || trickling.write_all(&[0xff]).is_err());
    assert!(is_closed(&mut idle));
}

#[test]
fn at_the_cap_the_idlest_connection_makes_way() {
    let site = Site::uk();
    site.configure("[dns]\ntcp_connections = 2\ntcp_idle_seconds = 600");
    let server = site.serve();
    let ask = |stream: &mut TcpStream| {
        stream.write_all(&framed(&soa())).and_then(|()| read_framed(stream)).unwrap()
    };
    let (mut busy, mut idle) = (connect(server.address), connect(server.address));
    ask(&mut idle);
    (0..2).for_each(|_| drop(ask(&mut busy)));
    ask(&mut connect(server.address));
    assert!(is_closed(&mut idle));
    assert_eq!(Reply::read(&ask(&mut busy)).answer.len(), 1);
}

#[test]
fn a_port_that_is_taken_is_an_error_and_sigterm_is_not() {
    let site = Site::uk();
    let mut server = site.serve();
    assert_has(
        &site.refused(&["serve", "--listen", &server.address.to_string()]),
        "can't listen on 127.0.0.1:",
    );
    server.process.signal(Signal::SIGTERM);
    assert!(server.process.child.wait().unwrap().success());
}
