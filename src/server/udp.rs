//! DNS over UDP: a thread for each socket.

use std::io;
use std::net::UdpSocket;
use std::sync::Arc;

use tracing::{debug, warn};

use super::State;
use crate::dns::Client;

/// The largest datagram that is read or written.
pub const DATAGRAM: usize = 4096;

pub fn spawn(socket: UdpSocket, state: Arc<State>) -> io::Result<()> {
    let thread = std::thread::Builder::new().name("udp".into());
    #[cfg(target_os = "linux")]
    if state.snapshot().config.dns.batch {
        super::batch::prepare(&socket)?;
        return thread.spawn(move || in_batches(&socket, &state)).map(drop);
    }
    if socket.local_addr()?.ip().is_unspecified() {
        warn!(
            "without batching, a wildcard address may answer from another address than was asked: list the addresses"
        );
    }
    thread.spawn(move || one_by_one(&socket, &state)).map(drop)
}

#[cfg(target_os = "linux")]
fn in_batches(socket: &UdpSocket, state: &State) {
    let mut batch = super::batch::Batch::new();
    loop {
        if let Err(error) = batch.receive(socket) {
            debug!("can't receive: {error}");
            continue;
        }
        let snapshot = state.snapshot();
        batch.respond(|packet, address, out| {
            snapshot.respond(packet, Client { address, is_stream: false }, out)
        });
        drop(snapshot);
        batch.send(socket);
    }
}

/// The portable path.
fn one_by_one(socket: &UdpSocket, state: &State) {
    let (mut packet, mut out) = ([0; DATAGRAM], [0; DATAGRAM]);
    loop {
        let served = socket.recv_from(&mut packet).and_then(|(len, address)| {
            let response =
                state.snapshot().respond(&packet[..len], Client { address, is_stream: false }, &mut out);
            response.map(|len| socket.send_to(&out[..len], address)).transpose()
        });
        if let Err(error) = served {
            debug!("can't serve a datagram: {error}");
        }
    }
}
