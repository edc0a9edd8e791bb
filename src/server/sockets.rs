//! Opens the sockets of one address.

use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use socket2::{Domain, Socket, Type};

/// Holds a burst while a worker is busy. The system may grant less.
const UDP_BUFFER: usize = 4 << 20;
const BACKLOG: i32 = 1024;

pub struct Bound {
    pub address: SocketAddr,
    pub tcp: TcpListener,
    /// One for each worker.
    pub udp: Vec<UdpSocket>,
}

/// With port 0, finds a port that is free for both protocols.
pub fn bind(address: SocketAddr, workers: usize) -> io::Result<Bound> {
    let tries = if address.port() == 0 { 20 } else { 0 };
    (0..tries).find_map(|_| bind_once(address, workers).ok()).map_or_else(|| bind_once(address, workers), Ok)
}

fn bind_once(address: SocketAddr, workers: usize) -> io::Result<Bound> {
    let tcp = listen(address)?;
    let address = tcp.local_addr()?;
    // SO_REUSEPORT would share the port with another server unnoticed, so first try without it.
    let mut udp = vec![datagram(address, false)?];
    if cfg!(target_os = "linux") && workers > 1 {
        udp.clear();
        udp = (0..workers).map(|_| datagram(address, true)).collect::<io::Result<_>>()?;
    }
    // Elsewhere the option spreads no load, so the workers share a socket.
    while udp.len() < workers {
        udp.push(udp[0].try_clone()?);
    }
    Ok(Bound { address, tcp, udp })
}

fn open(address: SocketAddr, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    Ok(socket)
}

pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = open(address, Type::STREAM)?;
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    Ok(socket.into())
}

pub fn datagram(address: SocketAddr, shared: bool) -> io::Result<UdpSocket> {
    let socket = open(address, Type::DGRAM)?;
    socket.set_reuse_port(shared)?;
    // Some systems refuse a size that others merely cut down.
    let _ = (socket.set_recv_buffer_size(UDP_BUFFER), socket.set_send_buffer_size(UDP_BUFFER));
    socket.bind(&address.into())?;
    Ok(socket.into())
}

/// The usual soft limit of 1,024 files is too low for many connections. Failing to raise it is harmless.
pub fn raise_file_limit() {
    let _ = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
}
