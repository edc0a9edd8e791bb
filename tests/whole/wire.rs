//! Queries written by hand, and responses read by hickory.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::time::Duration;

use hickory_proto::op::Message;
use hickory_proto::rr::{RData, Record, RecordType};

use crate::site::{Server, name_of};

const PATIENCE: Option<Duration> = Some(Duration::from_secs(20));

pub fn wire_name(name: &str) -> Vec<u8> {
    let labels = name.split('.').filter(|label| !label.is_empty()).chain([""]);
    labels.flat_map(|label| [&[label.len() as u8], label.as_bytes()].concat()).collect()
}

fn question(name: &str, rtype: &str, class: u16) -> Vec<u8> {
    let code = rtype
        .strip_prefix("TYPE")
        .map_or_else(|| u16::from(rtype.parse::<RecordType>().unwrap()), |code| code.parse().unwrap());
    [&wire_name(name)[..], &code.to_be_bytes(), &class.to_be_bytes()].concat()
}

pub fn rr(name: &str, rtype: &str, class: u16, ttl: u32, data: &[u8]) -> Vec<u8> {
    [&question(name, rtype, class)[..], &ttl.to_be_bytes(), &framed(data)].concat()
}

/// A query with id 7, and with EDNS if it has a size.
pub fn query(name: &str, qtype: &str, size: Option<u16>) -> Vec<u8> {
    let header = vec![0, 7, 0, 0, 0, 1, 0, 0, 0, 0, 0, size.is_some().into()];
    [header, question(name, qtype, 1), size.map(|size| rr(".", "TYPE41", size, 0, &[])).unwrap_or_default()]
        .concat()
}

/// A socket on `source` that hears only `server`.
pub fn socket(source: &str, server: SocketAddr) -> UdpSocket {
    let socket = UdpSocket::bind((source, 0)).unwrap();
    socket.connect(server).unwrap();
    socket.set_read_timeout(PATIENCE).unwrap();
    socket
}

pub fn receive(socket: &UdpSocket) -> Vec<u8> {
    let mut buffer = [0; 4096];
    let len = socket.recv(&mut buffer).unwrap();
    buffer[..len].to_vec()
}

pub fn udp_from(source: &str, server: SocketAddr, packet: &[u8]) -> Vec<u8> {
    let socket = socket(source, server);
    socket.send(packet).unwrap();
    receive(&socket)
}

pub fn udp(server: SocketAddr, packet: &[u8]) -> Vec<u8> {
    udp_from(if server.is_ipv4() { "127.0.0.1" } else { "::1" }, server, packet)
}

pub fn connect(server: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(server).unwrap();
    stream.set_read_timeout(PATIENCE).unwrap();
    stream
}

pub fn framed(packet: &[u8]) -> Vec<u8> {
    [&(packet.len() as u16).to_be_bytes(), packet].concat()
}

pub fn read_framed(stream: &mut impl Read) -> std::io::Result<Vec<u8>> {
    let mut len = [0; 2];
    stream.read_exact(&mut len)?;
    let mut packet = vec![0; u16::from_be_bytes(len).into()];
    stream.read_exact(&mut packet).map(|()| packet)
}

pub fn tcp(server: SocketAddr, packet: &[u8]) -> Vec<u8> {
    let mut stream = connect(server);
    stream.write_all(&framed(packet)).unwrap();
    read_framed(&mut stream).unwrap()
}

/// A response, with each record as `owner ttl TYPE data`.
#[derive(Debug, PartialEq)]
pub struct Reply {
    /// The code and the flags that are set, as in `NOERROR aa tc`.
    pub status: String,
    pub answer: Vec<String>,
    pub authority: Vec<String>,
    pub additional: Vec<String>,
}

pub fn line(record: &Record) -> String {
    let (rtype, data) = match &record.data {
        RData::Unknown { code, rdata } if u16::from(*code) == 39 => {
            ("DNAME".to_owned(), rdata.anything.escape_ascii().to_string())
        }
        data => (record.record_type().to_string(), data.to_string()),
    };
    format!("{} {} {rtype} {data}", record.name.to_ascii(), record.ttl)
}

impl Reply {
    pub fn read(packet: &[u8]) -> Self {
        let message = Message::from_vec(packet).unwrap();
        let code = usize::from(u16::from(message.response_code));
        let codes =
            "NOERROR FORMERR SERVFAIL NXDOMAIN NOTIMP REFUSED YXDOMAIN YXRRSET NXRRSET NOTAUTH NOTZONE";
        let mut status = codes.split(' ').nth(code).map_or_else(|| code.to_string(), str::to_owned);
        for (is_set, flag) in [(message.authoritative, " aa"), (message.truncation, " tc")] {
            status += if is_set { flag } else { "" };
        }
        let lines = |records: &[Record]| records.iter().map(line).collect();
        Self {
            status,
            answer: lines(&message.answers),
            authority: lines(&message.authorities),
            additional: lines(&message.additionals),
        }
    }
}

/// Each record's owner and type.
pub fn outline(lines: &[String]) -> Vec<String> {
    lines.iter().map(|line| line.split(' ').step_by(2).take(2).collect::<Vec<_>>().join(" ")).collect()
}

impl Server {
    pub fn ask(&self, name: &str, qtype: &str) -> Reply {
        Reply::read(&udp(self.address, &query(name, qtype, Some(1232))))
    }

    pub fn number(&self, number: &str) -> Reply {
        self.ask(&name_of(number), "NAPTR")
    }

    /// The URIs in a number's regexps.
    pub fn routes(&self, number: &str) -> Vec<String> {
        self.number(number)
            .answer
            .iter()
            .filter_map(|line| line.split('!').nth(2))
            .map(str::to_owned)
            .collect()
    }
}
