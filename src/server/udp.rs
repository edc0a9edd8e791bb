//! DNS over UDP: a thread for each socket.

use std::io;
use std::net::UdpSocket;
use std::sync::Arc;
use std::time::Instant;

use tracing::{debug, warn};

use super::Server;
use crate::dns::{Client, Handling};
use crate::metrics::{self, Transport};

/// The largest datagram that is read or written.
pub const DATAGRAM: usize = 4096;

pub fn spawn(socket: UdpSocket, server: Arc<Server>) -> io::Result<()> {
    let thread = std::thread::Builder::new().name("udp".into());
    #[cfg(target_os = "linux")]
    if server.state.snapshot().config.dns.batch {
        super::batch::prepare(&socket)?;
        return thread.spawn(move || in_batches(&Arc::new(socket), &server)).map(drop);
    }
    if socket.local_addr()?.ip().is_unspecified() {
        warn!(
            "without batching, a wildcard address may answer from another address than was asked: list the addresses"
        );
    }
    thread.spawn(move || one_by_one(&Arc::new(socket), &server)).map(drop)
}

#[cfg(target_os = "linux")]
fn in_batches(socket: &Arc<UdpSocket>, server: &Server) {
    use super::batch::{BATCH, Batch};
    /// This many queries at once show that the server is under load.
    const BUSY: usize = 8;
    let mut batch = Batch::new(socket);
    loop {
        let Ok(count) = batch.receive(socket).inspect_err(|error| debug!("can't receive: {error}")) else {
            continue;
        };
        let (snapshot, began) = (server.state.snapshot(), Instant::now());
        if count > 2 {
            snapshot
                .index
                .anticipate(batch.datagrams().filter_map(|packet| packet.get(crate::dns::HEADER..)));
        }
        batch.respond(|packet, envelope, out| {
            match snapshot.respond(packet, Client { address: envelope.peer, transport: Transport::Udp }, out)
            {
                Handling::Task(task, request) => {
                    let (socket, envelope) = (socket.clone(), *envelope);
                    server.perform(task, request, move |reply| log_failure(envelope.send(&socket, &reply)));
                    None
                }
                handling => handling.reply(),
            }
        });
        let pause = snapshot.config.dns.gather;
        drop(snapshot);
        let gathers = count >= BUSY && !pause.is_zero();
        batch.send(socket, gathers);
        metrics::shard().time_queries(count, began.elapsed());
        // Being woken costs more than a query does. So while queries queue up, but not faster than
        // they are answered, let the next few gather, as a network card does with interrupts.
        if gathers && count < BATCH {
            std::thread::sleep(pause);
        }
    }
}

/// The portable path.
fn one_by_one(socket: &Arc<UdpSocket>, server: &Server) {
    let (mut packet, mut out) = ([0; DATAGRAM], [0; DATAGRAM]);
    loop {
        let received = socket.recv_from(&mut packet).inspect_err(|error| debug!("can't receive: {error}"));
        let Ok((len, address)) = received else { continue };
        let began = Instant::now();
        match server.state.snapshot().respond(
            &packet[..len],
            Client { address, transport: Transport::Udp },
            &mut out,
        ) {
            Handling::Reply(len) => log_failure(socket.send_to(&out[..len], address)),
            Handling::Task(task, request) => {
                let socket = socket.clone();
                server.perform(task, request, move |reply| log_failure(socket.send_to(&reply, address)));
            }
            Handling::Ignore => {}
        }
        metrics::shard().time_queries(1, began.elapsed());
    }
}

fn log_failure(sent: io::Result<usize>) {
    if let Err(error) = sent {
        debug!("can't send a datagram: {error}");
    }
}
