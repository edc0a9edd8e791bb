//! Asks another server.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use super::LARGEST_MESSAGE;
use super::message::{self, Message, Rcode};
use crate::name::Name;
use crate::record::Type;

const UDP_SIZE: u16 = 1232;
const TRIES: u32 = 3;
const PATIENCE: Duration = Duration::from_secs(2);

/// Asks over UDP with EDNS, then without EDNS if the server doesn't know it, and over TCP if the
/// answer is truncated.
pub fn ask(server: SocketAddr, name: &Name, qtype: Type) -> io::Result<Message> {
    let mut query = Message::query(name, qtype);
    query.header[2] |= message::RD;
    query.add_edns(UDP_SIZE);
    let mut response = over_udp(server, &query)?;
    if matches!(response.rcode(), Rcode::FORMERR | Rcode::NOTIMP) {
        query.additionals.clear();
        response = over_udp(server, &query)?;
    }
    if response.has_flag(message::TC) { over_tcp(server, &query) } else { Ok(response) }
}

fn over_udp(server: SocketAddr, query: &Message) -> io::Result<Message> {
    let any: SocketAddr =
        if server.is_ipv4() { (Ipv4Addr::UNSPECIFIED, 0).into() } else { (Ipv6Addr::UNSPECIFIED, 0).into() };
    let (socket, mut buffer) = (UdpSocket::bind(any)?, vec![0; LARGEST_MESSAGE]);
    socket.connect(server)?;
    for _ in 0..TRIES {
        socket.send(&query.to_bytes())?;
        let deadline = Instant::now() + PATIENCE;
        while socket.set_read_timeout(Some(deadline.saturating_duration_since(Instant::now()))).is_ok() {
            let packet = match socket.recv(&mut buffer) {
                Ok(len) => &buffer[..len],
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => break,
                Err(error) => return Err(error),
            };
            // Some servers truncate in the middle of a record.
            let cut = packet.first_chunk().map(|header| Message { header: *header, ..Message::default() });
            let response = Message::parse(packet).or(cut.filter(|cut| cut.has_flag(message::TC)));
            if let Some(response) = response.filter(|response| response.responds_to(query)) {
                return Ok(response);
            }
        }
    }
    Err(io::Error::new(ErrorKind::TimedOut, "no answer came"))
}

fn over_tcp(server: SocketAddr, query: &Message) -> io::Result<Message> {
    let mut connection = Connection::open(server, PATIENCE * TRIES)?;
    connection.send(&query.to_bytes())?;
    let response = Message::parse(&connection.receive()?).filter(|response| response.responds_to(query));
    response.ok_or_else(|| io::Error::new(ErrorKind::InvalidData, "the answer is malformed"))
}

/// A TCP connection on which each message must arrive within a set time.
pub struct Connection {
    stream: TcpStream,
    patience: Duration,
}

impl Connection {
    pub fn open(server: SocketAddr, patience: Duration) -> io::Result<Self> {
        let stream = TcpStream::connect_timeout(&server, patience)?;
        stream.set_write_timeout(Some(patience))?;
        Ok(Self { stream, patience })
    }

    pub fn send(&mut self, message: &[u8]) -> io::Result<()> {
        self.stream.write_all(&[&(message.len() as u16).to_be_bytes(), message].concat())
    }

    pub fn receive(&mut self) -> io::Result<Vec<u8>> {
        let (deadline, mut len) = (Instant::now() + self.patience, [0; 2]);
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
