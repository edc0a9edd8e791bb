//! EPP over TLS (RFC 5734): connections, sessions and logins.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tracing::{debug, info, warn};

use super::Server;
use super::connections::{Connections, Ticket};
use super::state::lock;
use super::writer::WriteError;
use crate::epp::{self, Frame, Login, Response};
use crate::registry::{self, Code, Registry, account};
use crate::store::Author;
use crate::text::OneLine;

const LARGEST_FRAME: usize = 256 << 10;
/// How many connections may be without a login, and for how long each frame may keep them waiting.
const MOST_STRANGERS: usize = 256;
const STRANGER_PATIENCE: Duration = Duration::from_secs(30);
const FAILURES_A_CONNECTION: u32 = 3;
const FAILURES_A_MINUTE: u32 = 30;

impl From<WriteError> for registry::Error {
    fn from(error: WriteError) -> Self {
        Code::Failed.because(error)
    }
}

pub struct Epp {
    server: Arc<Server>,
    acceptor: TlsAcceptor,
    strangers: Arc<Connections>,
    sessions: Arc<Semaphore>,
    /// Each hash takes 19 MiB and a core.
    hashing: Semaphore,
    /// The failed logins of each address since the instant.
    failures: Mutex<(Instant, HashMap<IpAddr, u32>)>,
    started: i64,
    transactions: AtomicU64,
}

struct Session {
    registrar: String,
    extensions: Arc<[String]>,
    _permit: OwnedSemaphorePermit,
}

impl Epp {
    pub fn new(server: Arc<Server>, tls: rustls::ServerConfig) -> Arc<Self> {
        let sessions = Arc::new(Semaphore::new(server.state.snapshot().config.epp.sessions));
        let (acceptor, failures) =
            (TlsAcceptor::from(Arc::new(tls)), Mutex::new((Instant::now(), HashMap::new())));
        let (started, transactions) = (Timestamp::now().as_microsecond(), AtomicU64::new(1));
        Arc::new(Self {
            server,
            acceptor,
            strangers: Arc::default(),
            sessions,
            hashing: Semaphore::new(2),
            failures,
            started,
            transactions,
        })
    }

    pub async fn accept(self: Arc<Self>, listener: TcpListener) {
        let serve = |stream, address, ticket| {
            let epp = self.clone();
            async move { epp.converse(stream, address, ticket).await }
        };
        self.strangers.accept(listener, || MOST_STRANGERS, serve).await;
    }

    async fn converse(&self, stream: TcpStream, address: SocketAddr, ticket: Ticket) -> io::Result<()> {
        let mut stream = timeout(STRANGER_PATIENCE, self.acceptor.accept(stream)).await??;
        let (mut session, mut ticket, mut failures) = (None::<Session>, Some(ticket), 0);
        let (mut reply, mut is_last) = (epp::greeting(Timestamp::now()), false);
        loop {
            let idle = self.server.state.snapshot().config.epp.idle;
            let patience = if session.is_some() { idle } else { idle.min(STRANGER_PATIENCE) };
            timeout(patience, async {
                stream
                    .write_all(&[&(reply.len() as u32 + 4).to_be_bytes(), reply.as_bytes()].concat())
                    .await?;
                if is_last { stream.shutdown().await } else { stream.flush().await }
            })
            .await??;
            if is_last {
                return Ok(());
            }
            let (frame, id) = match timeout(patience, read_frame(&mut stream)).await?? {
                Some(bytes) => epp::read(&bytes),
                None => (Err(Code::FailedClosing.because("a frame must have from 5 to 262,144 bytes")), None),
            };
            let result = match (frame, &session) {
                (Ok(Frame::Hello), _) => {
                    reply = epp::greeting(Timestamp::now());
                    continue;
                }
                (Err(error), _) => Err(error),
                (Ok(Frame::Login(_)), Some(_)) => Err(Code::Use.because("you are logged in already")),
                (Ok(Frame::Login(login)), None) => {
                    self.login(login, address.ip(), &mut failures).await.map(|opened| {
                        // From here on, no stranger can push it out.
                        drop(ticket.take());
                        session = Some(opened);
                        Code::Done.into()
                    })
                }
                (Ok(_), None) => Err(Code::Use.because("log in first")),
                (Ok(Frame::Logout), Some(_)) => Ok(Code::Ending.into()),
                (Ok(Frame::Command { text, writes }), Some(session)) => {
                    self.command(session, text, writes).await
                }
            };
            let response = result.inspect_err(|error| log(address, error)).unwrap_or_else(Response::from);
            let server_id =
                format!("{:x}-{}", self.started, self.transactions.fetch_add(1, Ordering::Relaxed));
            (reply, is_last) = (response.to_frame(id.as_deref(), &server_id), response.ends_session());
        }
    }

    async fn command(&self, session: &Session, text: String, writes: bool) -> registry::Result<Response> {
        let (author, extensions) =
            (Author { front_end: "epp", actor: session.registrar.clone() }, session.extensions.clone());
        let run = move |transaction: &crate::store::Transaction, config: &crate::config::Config| {
            epp::run(&Registry::new(transaction, config, Timestamp::now(), author), &text, &extensions)
        };
        if writes { self.server.writer.write(run).await } else { self.server.read(run).await }
    }

    /// Counts a failure if `fails`, and tells whether the address has had too many.
    fn is_barred(&self, address: IpAddr, fails: bool) -> bool {
        let mut failures = lock(&self.failures);
        if failures.0.elapsed() > Duration::from_secs(60) {
            *failures = (Instant::now(), HashMap::new());
        }
        if fails {
            *failures.1.entry(address).or_default() += 1;
        }
        failures.1.get(&address).is_some_and(|count| *count >= FAILURES_A_MINUTE)
    }

    async fn login(&self, login: Login, address: IpAddr, failures: &mut u32) -> registry::Result<Session> {
        let Login { registrar, password, new_password, extensions } = login;
        let (id, hashing) = (registrar.clone(), self.hashing.acquire().await);
        Code::AuthenticationClosing.when(
            self.is_barred(address, false),
            "too many logins from this address have failed: wait a minute",
        )?;
        let checked = self.server.read(move |transaction, _| -> registry::Result<_> {
            let is_right = account::is_right(&password, transaction.password_hash(&id)?.as_deref());
            Ok((is_right, new_password.filter(|_| is_right).as_deref().map(account::hash).transpose()?))
        });
        let (is_right, new_hash) = checked.await?;
        drop(hashing);
        if !is_right {
            *failures += 1;
            let is_last = self.is_barred(address, true) || *failures >= FAILURES_A_CONNECTION;
            return Err(if is_last { Code::AuthenticationClosing } else { Code::Authentication }
                .because("the id or the password is wrong"));
        }
        let permit = self
            .sessions
            .clone()
            .try_acquire_owned()
            .map_err(|_| Code::SessionLimit.because("too many sessions are open"))?;
        if let Some(hash) = new_hash {
            let id = registrar.clone();
            let store = move |transaction: &crate::store::Transaction, _: &_| -> registry::Result<()> {
                Code::Authentication
                    .when(transaction.password_hash(&id)?.is_none(), "the account has been removed")?;
                Ok(transaction.put_registrar(&id, &hash)?)
            };
            self.server.writer.write(store).await?;
        }
        info!(registrar = %OneLine(&registrar), %address, "logged in");
        Ok(Session { registrar, extensions: extensions.into(), _permit: permit })
    }
}

fn log(address: SocketAddr, error: &registry::Error) {
    match error.code {
        Code::Failed | Code::Authentication | Code::AuthenticationClosing | Code::SessionLimit
            if crate::throttle::admits() =>
        {
            warn!(%address, "an EPP command failed: {}", OneLine(&error.reason));
        }
        code => debug!(%address, code = code as u16, "refused an EPP command"),
    }
}

/// None if the frame's length is out of bounds. Memory is taken only as the bytes come.
async fn read_frame(stream: &mut (impl AsyncReadExt + Unpin)) -> io::Result<Option<Vec<u8>>> {
    let len @ 5..=LARGEST_FRAME = stream.read_u32().await? as usize else { return Ok(None) };
    let mut frame = Vec::new();
    stream.take(len as u64 - 4).read_to_end(&mut frame).await?;
    if frame.len() == len - 4 { Ok(Some(frame)) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
