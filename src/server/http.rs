//! Carries HTTP, plain or over TLS on the same port, and gives the front end the database.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::Server;
use super::connections::{Connections, Ticket};
use super::writer::WriteError;
use crate::dns::Snapshot;
use crate::http::{self, Job, Problem, Reply};
use crate::inquiry::Local;
use crate::store::ApiToken;

const MOST_CONNECTIONS: usize = 256;
/// For a handshake or a request's head, and so also for an idle connection.
const PATIENCE: Duration = Duration::from_secs(30);
const LARGEST_HEAD: usize = 32 << 10;
/// How long a closing connection is drained, so that a client which is still sending gets its response.
const LINGER: Duration = Duration::from_secs(2);
const READS_AT_ONCE: usize = 4;
const TLS_HANDSHAKE: u8 = 22;

impl From<WriteError> for Problem {
    fn from(error: WriteError) -> Self {
        Self::unavailable(error)
    }
}

struct Backend {
    server: Arc<Server>,
    readers: Semaphore,
}

#[async_trait::async_trait]
impl http::Backend for Backend {
    fn snapshot(&self) -> Arc<Snapshot> {
        self.server.state.snapshot().clone()
    }

    fn is_following(&self) -> bool {
        self.server.state.is_following()
    }

    async fn token(&self, secret: String) -> Result<Option<ApiToken>, Problem> {
        let _permit = self.readers.acquire().await;
        self.server.read(move |transaction, _| Ok(transaction.api_token(&secret)?)).await
    }

    async fn read(&self, job: Job) -> Reply {
        let _permit = self.readers.acquire().await;
        self.server.read(|transaction, config| job(Local { transaction, config })).await
    }

    async fn write(&self, job: Job) -> Reply {
        self.server.writer.write(|transaction, config| job(Local { transaction, config })).await
    }
}

pub fn spawn(
    listeners: Vec<TcpListener>,
    server: &Arc<Server>,
    tls: Option<rustls::ServerConfig>,
) -> io::Result<()> {
    let router =
        http::router(Arc::new(Backend { server: server.clone(), readers: Semaphore::new(READS_AT_ONCE) }));
    let (acceptor, connections) =
        (tls.map(|tls| TlsAcceptor::from(Arc::new(tls))), Arc::<Connections>::default());
    for listener in listeners {
        let (address, router, acceptor, connections) =
            (listener.local_addr()?, router.clone(), acceptor.clone(), connections.clone());
        let plain = if server.state.snapshot().config.http.takes_plain(address) {
            router.clone()
        } else {
            http::demand_tls()
        };
        tracing::info!(%address, "listening for HTTP");
        let serve = move |stream: TcpStream, _, ticket| {
            let (router, plain, acceptor) = (router.clone(), plain.clone(), acceptor.clone());
            async move {
                let mut first = [0];
                timeout(PATIENCE, stream.peek(&mut first)).await??;
                match acceptor.filter(|_| first == [TLS_HANDSHAKE]) {
                    Some(acceptor) => {
                        converse(timeout(PATIENCE, acceptor.accept(stream)).await??, router, ticket).await
                    }
                    None => converse(stream, plain, ticket).await,
                }
            }
        };
        tokio::spawn(async move { connections.accept(listener, || MOST_CONNECTIONS, serve).await });
    }
    Ok(())
}

async fn converse(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    router: Router,
    ticket: Ticket,
) -> io::Result<()> {
    let router = TowerToHyperService::new(router);
    let service = service_fn(|request| {
        ticket.touch();
        router.call(request)
    });
    let mut builder = hyper::server::conn::http1::Builder::new();
    builder
        .timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .max_buf_size(LARGEST_HEAD)
        .half_close(true);
    let served = builder.serve_connection(TokioIo::new(&mut stream), service).await;
    let drain = async {
        stream.shutdown().await?;
        tokio::io::copy(&mut stream.take(64 << 20), &mut tokio::io::sink()).await
    };
    drop(timeout(LINGER, drain).await);
    served.map_err(io::Error::other)
}
