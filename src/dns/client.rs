//! Asks another server.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, SocketAddr, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use socket2::{Domain, Socket};

use super::message::{self, Message, Rcode};
use super::tsig::{self, Session};
use super::{HEADER, LARGEST_MESSAGE};
use crate::config::Peer;
use crate::name::Name;
use crate::record::{Record, Type};

const UDP_SIZE: u16 = 1232;
const TRIES: u32 = 3;
const PATIENCE: Duration = Duration::from_secs(2);

/// Asks over UDP with EDNS, then without EDNS if the server doesn't know it, and over TCP if the
/// answer is truncated.
pub fn ask(server: SocketAddr, name: &Name, qtype: Type) -> io::Result<Message> {
    let mut query = Message::query(name, qtype);
    query.header[2] |= message::RD;
    query.add_edns(UDP_SIZE);
    let mut packet = over_udp(server, None, &query.to_bytes(), TRIES)?;
    if matches!(Rcode((packet[3] & 15).into()), Rcode::FORMERR | Rcode::NOTIMP) {
        query.additionals.clear();
        packet = over_udp(server, None, &query.to_bytes(), TRIES)?;
    }
    if packet[2] & message::TC != 0 {
        let mut connection = Connection::open(server, None, PATIENCE * TRIES)?;
        connection.send(&query.to_bytes())?;
        packet = connection.receive(PATIENCE * TRIES)?;
    }
    let response = Message::parse(&packet).filter(|response| response.responds_to(&query));
    response.ok_or_else(|| io::Error::new(ErrorKind::InvalidData, "the answer is malformed"))
}

/// Sends one NOTIFY. If it is refused, the error's kind is `PermissionDenied`. It carries the SOA,
/// since NSD forgets one without a serial that comes during a transfer.
pub fn notify(peer: &Peer, source: Option<IpAddr>, zone: &Name, soa: Record) -> io::Result<()> {
    let mut message = Message::query(zone, Type::SOA);
    message.answers.push(message::Rr { owner: *zone, class: super::CLASS_IN, record: soa });
    message.header[2] = message::NOTIFY << 3 | message::AA;
    let (mut bytes, mut session) = (message.to_bytes(), peer.key.clone().map(Session::new));
    session.iter_mut().for_each(|session| session.sign(&mut bytes, tsig::now()));
    let packet = over_udp(peer.address, source, &bytes, 1)?;
    let response = Message::parse(&packet).ok_or(ErrorKind::InvalidData)?;
    match (response.rcode(), session.map(|mut session| session.verify(&packet, &response, tsig::now()))) {
        (Rcode::NOERROR, Some(Err(error))) => Err(io::Error::other(error)),
        (Rcode::NOERROR, _) => Ok(()),
        (Rcode::NOTAUTH, Some(Err(error))) => Err(io::Error::new(ErrorKind::PermissionDenied, error)),
        (rcode, _) => Err(io::Error::new(ErrorKind::PermissionDenied, format!("it answered {rcode}"))),
    }
}

/// A socket for reaching `server`, from `source` if there is one.
fn socket(server: SocketAddr, source: Option<IpAddr>, kind: socket2::Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(server), kind, None)?;
    source.map(|source| socket.bind(&SocketAddr::new(source, 0).into())).transpose()?;
    Ok(socket)
}

/// Returns the first response that has the query's id, and so a whole header.
pub fn over_udp(server: SocketAddr, source: Option<IpAddr>, query: &[u8], tries: u32) -> io::Result<Vec<u8>> {
    let is_ours =
        |packet: &[u8]| packet.len() >= HEADER && packet[..2] == query[..2] && packet[2] & message::QR != 0;
    exchange(server, source, query, &vec![PATIENCE; tries as usize], |packet| {
        is_ours(packet).then(|| packet.to_vec())
    })
}

/// Sends a datagram, and again after each wait but the last, until `accept` takes one that comes back.
pub fn exchange<T>(
    server: SocketAddr,
    source: Option<IpAddr>,
    request: &[u8],
    waits: &[Duration],
    accept: impl Fn(&[u8]) -> Option<T>,
) -> io::Result<T> {
    let (socket, mut buffer) =
        (UdpSocket::from(socket(server, source, socket2::Type::DGRAM)?), vec![0; LARGEST_MESSAGE]);
    socket.connect(server)?;
    for wait in waits {
        socket.send(request)?;
        let deadline = Instant::now() + *wait;
        while socket.set_read_timeout(Some(deadline.saturating_duration_since(Instant::now()))).is_ok() {
            match socket.recv(&mut buffer).map(|len| accept(&buffer[..len])) {
                Ok(Some(accepted)) => return Ok(accepted),
                Err(error)
                    if !matches!(
                        error.kind(),
                        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                    ) =>
                {
                    return Err(error);
                }
                _ => {}
            }
        }
    }
    Err(io::Error::new(ErrorKind::TimedOut, "no answer came"))
}

pub struct Connection {
    stream: TcpStream,
}

impl Connection {
    pub fn open(server: SocketAddr, source: Option<IpAddr>, patience: Duration) -> io::Result<Self> {
        let socket = socket(server, source, socket2::Type::STREAM)?;
        socket.connect_timeout(&server.into(), patience)?;
        socket.set_write_timeout(Some(patience))?;
        Ok(Self { stream: socket.into() })
    }

    pub fn send(&mut self, message: &[u8]) -> io::Result<()> {
        self.stream.write_all(&[&(message.len() as u16).to_be_bytes(), message].concat())
    }

    /// The whole message must come within `patience`.
    pub fn receive(&mut self, patience: Duration) -> io::Result<Vec<u8>> {
        let (deadline, mut len) = (Instant::now() + patience, [0; 2]);
        self.fill(&mut len, deadline)?;
        let mut message = vec![0; u16::from_be_bytes(len).into()];
        self.fill(&mut message, deadline).map(|()| message)
    }

    fn fill(&mut self, mut buffer: &mut [u8], deadline: Instant) -> io::Result<()> {
        let late = || io::Error::new(ErrorKind::TimedOut, "the server stalled");
        while !buffer.is_empty() {
            self.stream
                .set_read_timeout(Some(deadline.saturating_duration_since(Instant::now())))
                .map_err(|_| late())?;
            match self.stream.read(buffer) {
                Ok(0) => {
                    return Err(io::Error::new(ErrorKind::UnexpectedEof, "the server closed the connection"));
                }
                Ok(len) => buffer = &mut buffer[len..],
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(if error.kind() == ErrorKind::WouldBlock { late() } else { error }),
            }
        }
        Ok(())
    }
}
