//! IRIS over UDP: one thread for each address, which yields to DNS.

use std::io;
use std::net::UdpSocket;
use std::sync::Arc;

use jiff::Timestamp;
use tracing::debug;

use super::State;
use crate::iris;
use crate::rate::Rate;
use crate::registry::Registry;
use crate::store::{Author, StoreError};

pub fn spawn(socket: UdpSocket, state: Arc<State>, rate: Arc<Rate>) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    super::batch::prepare(&socket)?;
    std::thread::Builder::new().name("iris".into()).spawn(move || serve(&socket, &state, &rate)).map(drop)
}

fn respond(packet: &[u8], client: std::net::IpAddr, state: &State, rate: &Rate) -> Option<Vec<u8>> {
    let config = state.snapshot().config.clone();
    if rate.excess(client, config.iris.rate_limit) > 0 {
        return None;
    }
    let answered = state.read(|transaction| {
        let registry = Registry::new(
            transaction,
            &config,
            Timestamp::now(),
            Author { front_end: "iris", actor: String::new() },
        );
        Ok::<_, StoreError>(iris::respond(packet, client, Some(&registry)))
    });
    answered.unwrap_or_else(|_| iris::respond(packet, client, None))
}

#[cfg(target_os = "linux")]
fn serve(socket: &UdpSocket, state: &State, rate: &Rate) {
    // Here each thread has its own priority, so a flood takes only the time that DNS leaves.
    let _ =
        rustix::process::nice(19).inspect_err(|error| debug!("can't lower the priority of IRIS: {error}"));
    let mut batch = super::batch::Batch::new(socket);
    loop {
        if batch.receive(socket).is_ok() {
            batch.respond(|packet, envelope, out| {
                let response = respond(packet, envelope.peer.ip(), state, rate)?;
                out.get_mut(..response.len())?.copy_from_slice(&response);
                Some(response.len())
            });
            batch.send(socket, false);
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn serve(socket: &UdpSocket, state: &State, rate: &Rate) {
    let mut packet = [0; super::udp::DATAGRAM];
    loop {
        let served = socket.recv_from(&mut packet).and_then(|(len, client)| {
            respond(&packet[..len], client.ip(), state, rate)
                .map(|response| socket.send_to(&response, client))
                .transpose()
        });
        if let Err(error) = served {
            debug!("can't serve a datagram: {error}");
        }
    }
}
