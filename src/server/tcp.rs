//! DNS over TCP (RFC 7766).

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::Guard;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::WriteHalf;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};

use super::Server;
use super::connections::{Connections, Ticket};
use super::tasks::Sink;
use crate::dns::{Client, Handling, LARGEST_MESSAGE, Task};
use crate::metrics::{self, Transport};

/// How many bytes of responses are gathered before they are written.
const GATHER: usize = 16 << 10;
/// How many updates of one connection may be under way.
const MOST_WAITING: usize = 64;

pub async fn accept(listener: TcpListener, server: Arc<Server>, connections: Arc<Connections>) {
    let serve = |stream, address, ticket| {
        let server = server.clone();
        async move { converse(stream, address, &server, &ticket).await }
    };
    connections.accept(listener, || server.state.snapshot().config.dns.tcp_connections, serve).await;
}

/// Splits off the first message, if all of it is there.
fn split_message(input: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = input.split_first_chunk()?;
    rest.split_at_checked(u16::from_be_bytes(*len).into())
}

thread_local! {
    pub(super) static RESPONSE: std::cell::RefCell<Vec<u8>> = vec![0; LARGEST_MESSAGE].into();
}

/// The writing side of a connection.
struct Output<'a> {
    stream: WriteHalf<'a>,
    gathered: Vec<u8>,
    idle: Duration,
    ticket: &'a Ticket,
}

impl Output<'_> {
    fn gather(&mut self, message: &[u8]) {
        self.gathered.extend((message.len() as u16).to_be_bytes());
        self.gathered.extend_from_slice(message);
    }

    async fn flush(&mut self, patience: Duration) -> io::Result<()> {
        timeout(patience, self.stream.write_all(&self.gathered))
            .await
            .map_err(|_| io::Error::other("the client has stopped reading"))??;
        self.gathered.clear();
        self.ticket.touch();
        Ok(())
    }
}

impl Sink for Output<'_> {
    /// A secondary may pause to store what it has received.
    async fn send(&mut self, message: Vec<u8>) -> io::Result<()> {
        self.gather(&message);
        if self.gathered.len() < 4 * GATHER { Ok(()) } else { self.flush(3 * self.idle).await }
    }
}

/// Only a whole request resets the idle timer, so a trickle of bytes holds no connection open.
/// Updates are under way together, and their replies come when each is done.
async fn converse(
    mut stream: TcpStream,
    address: SocketAddr,
    server: &Arc<Server>,
    ticket: &Ticket,
) -> io::Result<()> {
    let (client, idle) =
        (Client { address, transport: Transport::Tcp }, server.state.snapshot().config.dns.tcp_idle);
    let (mut reader, stream) = stream.split();
    let (mut input, mut output) =
        (Vec::with_capacity(2048), Output { stream, gathered: Vec::new(), idle, ticket });
    let ((replier, mut replies), mut waiting, mut is_reading) =
        (mpsc::unbounded_channel::<Vec<u8>>(), 0, true);
    let mut deadline = Instant::now() + idle;
    while is_reading || waiting > 0 {
        tokio::select! {
            read = reader.read_buf(&mut input), if is_reading && waiting < MOST_WAITING => is_reading = read? > 0,
            Some(first) = replies.recv() => {
                for reply in std::iter::once(first).chain(std::iter::from_fn(|| replies.try_recv().ok())) {
                    output.gather(&reply);
                    waiting -= 1;
                }
            }
            () = sleep_until(deadline), if waiting == 0 => return Err(io::Error::other("it was idle")),
        }
        let mut rest = input.as_slice();
        while waiting < MOST_WAITING
            && let Some((packet, after)) = split_message(rest)
        {
            rest = after;
            let (snapshot, began) = (server.state.snapshot(), Instant::now());
            let handling = RESPONSE.with_borrow_mut(|response| {
                let handling = snapshot.respond(packet, client, response);
                handling.reply().inspect(|len| output.gather(&response[..*len]));
                handling
            });
            metrics::shard().time_queries(1, began.elapsed());
            match handling {
                Handling::Reply(_) => {}
                Handling::Task(Task::Transfer(since), request) => {
                    server.transfer(Guard::into_inner(snapshot), request, since, &mut output).await?;
                    deadline = Instant::now() + idle;
                }
                Handling::Task(task, request) => {
                    let replier = replier.clone();
                    waiting += 1;
                    server.perform(task, request, move |reply| drop(replier.send(reply)));
                }
                Handling::Ignore => (rest, is_reading) = (&[], false),
            }
            if output.gathered.len() >= GATHER {
                output.flush(idle).await?;
                deadline = Instant::now() + idle;
            }
        }
        input.drain(..input.len() - rest.len());
        if !output.gathered.is_empty() {
            output.flush(idle).await?;
            deadline = Instant::now() + idle;
        }
    }
    Ok(())
}
