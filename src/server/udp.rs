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
    use super::batch::{BATCH, Batch};
    /// This many queries at once show that the server is under load.
    const BUSY: usize = 8;
    let mut batch = Batch::new(socket);
    loop {
        let Ok(count) = batch.receive(socket).inspect_err(|error| debug!("can't receive: {error}")) else {
            continue;
        };
        let snapshot = state.snapshot();
        batch.respond(|packet, address, out| {
            snapshot.respond(packet, Client { address, is_stream: false }, out)
        });
        let pause = snapshot.config.dns.gather;
        drop(snapshot);
        let gathers = count >= BUSY && !pause.is_zero();
        batch.send(socket, gathers);
        // Being woken costs more than a query does. So while queries queue up, but not faster than
        // they are answered, let the next few gather, as a network card does with interrupts.
        if gathers && count < BATCH {
            std::thread::sleep(pause);
        }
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
