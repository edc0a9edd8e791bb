//! DNS over TCP (RFC 7766).

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::AbortHandle;
use tokio::time::{Instant, timeout, timeout_at};
use tracing::{debug, warn};

use super::State;
use super::state::lock;
use crate::dns::{Client, LARGEST_MESSAGE};

/// How many bytes of responses are gathered before they are written.
const GATHER: usize = 16 << 10;

/// The open connections of all listeners. At the cap, the one that has been silent longest makes
/// way, so idle clients can't keep others out.
#[derive(Default)]
pub struct Connections {
    /// Counts events, which is all that ordering them needs.
    clock: AtomicU64,
    open: Mutex<HashMap<u64, (Arc<AtomicU64>, AbortHandle)>>,
}

/// A connection's entry, which goes when this is dropped.
struct Ticket {
    connections: Arc<Connections>,
    id: u64,
    last_active: Arc<AtomicU64>,
}

impl Ticket {
    fn touch(&self) {
        self.last_active.store(self.connections.clock.fetch_add(1, Ordering::Relaxed), Ordering::Relaxed);
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        lock(&self.connections.open).remove(&self.id);
    }
}

impl Connections {
    fn admit<F: Future<Output = ()> + Send + 'static>(
        self: &Arc<Self>,
        cap: usize,
        serve: impl FnOnce(Ticket) -> F + Send + 'static,
    ) {
        let id = self.clock.fetch_add(1, Ordering::Relaxed);
        let (connections, last_active) = (self.clone(), Arc::new(AtomicU64::new(id)));
        let mut open = lock(&self.open);
        while open.len() >= cap
            && let Some((&idlest, _)) = open.iter().min_by_key(|(_, (last, _))| last.load(Ordering::Relaxed))
        {
            open.remove(&idlest).inspect(|(_, task)| task.abort());
        }
        let shared = last_active.clone();
        let task = tokio::spawn(async move { serve(Ticket { connections, id, last_active: shared }).await });
        open.insert(id, (last_active, task.abort_handle()));
    }
}

pub async fn accept(listener: TcpListener, state: Arc<State>, connections: Arc<Connections>) {
    loop {
        match listener.accept().await {
            Ok((stream, address)) => {
                let state = state.clone();
                connections.admit(state.snapshot().config.dns.tcp_connections, move |ticket| async move {
                    if let Err(error) = converse(stream, address, &state, &ticket).await {
                        debug!(%address, "closing a connection: {error}");
                    }
                });
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                warn!("can't accept a connection: {error}");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
    }
}

/// Splits off the first message, if all of it is there.
fn split_message(input: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = input.split_first_chunk()?;
    rest.split_at_checked(u16::from_be_bytes(*len).into())
}

thread_local! {
    static RESPONSE: std::cell::RefCell<Vec<u8>> = vec![0; LARGEST_MESSAGE].into();
}

/// Only a whole query resets the idle timer, so a trickle of bytes holds no connection open.
async fn converse(
    mut stream: TcpStream,
    address: SocketAddr,
    state: &State,
    ticket: &Ticket,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (client, idle) = (Client { address, is_stream: true }, state.snapshot().config.dns.tcp_idle);
    let (mut input, mut output) = (Vec::with_capacity(2048), Vec::new());
    let mut deadline = Instant::now() + idle;
    while timeout_at(deadline, stream.read_buf(&mut input)).await?? > 0 {
        let mut rest = input.as_slice();
        while let Some((query, after)) = split_message(rest) {
            rest = after;
            let is_query = RESPONSE.with_borrow_mut(|response| {
                let len = state.snapshot().respond(query, client, response)?;
                output.extend((len as u16).to_be_bytes());
                output.extend(&response[..len]);
                Some(())
            });
            if is_query.is_none() || output.len() >= GATHER || split_message(rest).is_none() {
                timeout(idle, stream.write_all(&output)).await??;
                output.clear();
                ticket.touch();
                deadline = Instant::now() + idle;
            }
            is_query.ok_or_else(|| io::Error::other("the client sent what is no query"))?;
        }
        input.drain(..input.len() - rest.len());
    }
    Ok(())
}
