//! enumd as a primary: AXFR, IXFR and NOTIFY.

use std::io::Write;
use std::net::{TcpStream, UdpSocket};

use crate::site::*;
use crate::wire::*;

const OPEN: &str = "[defaults]\nallow_transfer = [\"127.0.0.1\"]\n";

fn ixfr(serial: u32) -> Vec<u8> {
    let mut packet = query(UK, "TYPE251", None);
    packet[9] = 1;
    [packet, rr(UK, "SOA", 1, 0, &[&[0, 0][..], &serial.to_be_bytes(), &[0; 16]].concat())].concat()
}

/// The records of a transfer: an SOA as its serial, others as their owner and last part.
fn read_transfer(stream: &mut TcpStream) -> Vec<String> {
    let mut records = Vec::new();
    while let Ok(message) = read_framed(stream) {
        records.extend(Reply::read(&message).answer.iter().map(|line| {
            match line.split(' ').collect::<Vec<_>>()[..] {
                [_, _, "SOA", _, _, serial, ..] => serial.to_owned(),
                ref words => format!(
                    "{} {}",
                    words[0].trim_end_matches("4.4.e164.arpa."),
                    line.split('!').nth(2).unwrap_or(words[2])
                ),
            }
        }));
    }
    records
}

fn request(server: &Server, packet: &[u8]) -> TcpStream {
    let mut stream = connect(server.address);
    stream.write_all(&framed(packet)).unwrap();
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    stream
}

fn await_serial(server: &Server, serial: u32) {
    wait_until("the serial", || server.ask(UK, "SOA").answer[0].contains(&format!(". {serial} ")));
}

#[test]
fn a_number_in_a_block_brings_and_takes_exactly_its_fillers() {
    let site = Site::uk();
    site.configure(OPEN);
    site.ok(&["add", "+441*", "sip:b"]);
    site.ok(&["add", "+44123", "sip:n"]);
    let server = site.serve();
    let fillers = "2.1. sip:b, *.2.1. sip:b, 3.2.1. sip:n, *.3.2.1. sip:b";
    let transfer = |packet: &[u8]| read_transfer(&mut request(&server, packet)).join(", ");
    assert_eq!(transfer(&ixfr(2)), format!("3, 2, 3, {fillers}, 3"));
    let whole = format!("3,  NS, *.1. sip:b, {fillers}, 3");
    assert_eq!([transfer(&query(UK, "AXFR", None)), transfer(&ixfr(0))], [whole.as_str(); 2]);
    assert_eq!([transfer(&ixfr(3)), transfer(&ixfr(9))], ["3"; 2]);
    assert_eq!(outline(&Reply::read(&udp(server.address, &ixfr(2))).answer), ["4.4.e164.arpa. SOA"]);
    site.ok(&["remove", "+44123"]);
    await_serial(&server, 4);
    assert_eq!(transfer(&ixfr(3)), format!("4, 3, {fillers}, 4, 4"));
    assert_eq!(transfer(&ixfr(2)), "4, 2, 4, 4");
}

#[test]
fn a_transfer_is_denied_unless_admitted_and_a_private_zone_stays_within_its_networks() {
    let site = Site::uk();
    let private = format!("{OPEN}private = true\nallow_query = [\"192.0.2.0/24\"]");
    for toml in ["", "[defaults]\nallow_transfer = [\"192.0.2.1\"]", &private] {
        site.configure(toml);
        let server = site.serve();
        for reply in [
            tcp(server.address, &query(UK, "AXFR", None)),
            tcp(server.address, &ixfr(0)),
            udp(server.address, &ixfr(0)),
        ] {
            assert_eq!((Reply::read(&reply).status.as_str(), reply[7]), ("REFUSED", 0));
        }
        assert_eq!(
            Reply::read(&tcp(server.address, &query("1.4.4.e164.arpa", "AXFR", None))).status,
            "NOTAUTH"
        );
    }
}

#[test]
fn a_slow_reader_holds_up_nothing_and_gets_one_state() {
    let site = Site::uk();
    site.configure(OPEN);
    let uri = format!("sip:{}", "a".repeat(200));
    site.ok(&["add", "+4400000..+4439999", &uri]);
    let server = site.serve();
    let mut slow = request(&server, &query(UK, "AXFR", None));
    slow.peek(&mut [0]).unwrap();
    site.ok(&["add", "+4439999", "sip:new"]);
    wait_until("the change", || server.routes("+4439999") == ["sip:new"]);
    let records = read_transfer(&mut slow);
    assert_eq!(
        (records.len(), &records[40_001..]),
        (40_003, &[format!("9.9.9.9.3. {uri}"), "2".to_owned()][..])
    );
}

#[test]
fn a_stalled_reader_is_dropped() {
    let site = Site::uk();
    site.configure(&format!("{OPEN}[dns]\ntcp_idle_seconds = 1"));
    site.ok(&["add", "+440000000..+449999999", "sip:a@x"]);
    let mut server = site.serve();
    let _stalled = request(&server, &query(UK, "AXFR", None));
    server.process.await_log("dropped an AXFR: the client has stopped reading");
}

#[test]
fn notify_is_repeated_until_answered_and_merges_what_came_meanwhile() {
    let (site, secondary) = (Site::uk(), UdpSocket::bind("127.0.0.1:0").unwrap());
    secondary.set_read_timeout(Some(std::time::Duration::from_secs(20))).unwrap();
    site.configure(&format!("[zones.\"{UK}\"]\nnotify = [\"{}\"]", secondary.local_addr().unwrap()));
    let (server, mut buffer) = (site.serve(), [0; 512]);
    let mut hear = |answers: bool| {
        let (len, from) = secondary.recv_from(&mut buffer).unwrap();
        assert_eq!(
            (buffer[2], outline(&Reply::read(&buffer[..len]).answer)),
            (0x24, vec![format!("{UK}. SOA")])
        );
        buffer[2] |= 0x80;
        answers.then(|| secondary.send_to(&buffer[..len], from).unwrap());
    };
    hear(false);
    hear(true);
    server.process.signal(nix::sys::signal::Signal::SIGSTOP);
    (0..5).for_each(|last| drop(site.ok(&["add", &format!("+44{last}"), "sip:a@x"])));
    server.process.signal(nix::sys::signal::Signal::SIGCONT);
    hear(true);
    secondary.set_read_timeout(Some(std::time::Duration::from_millis(500))).unwrap();
    assert!(secondary.recv(&mut buffer).is_err(), "five changes got a second NOTIFY");
}
