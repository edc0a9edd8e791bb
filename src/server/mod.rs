//! The running server: its listeners, and the state that they share.

#[cfg(target_os = "linux")]
mod batch;
mod claim;
mod connections;
mod encrypted;
mod epp;
mod http;
mod iris;
mod keys;
mod notifier;
mod schedule;
mod secondary;
mod settings;
mod sockets;
mod state;
mod supervisor;
mod tasks;
mod tcp;
mod tls;
mod udp;
mod writer;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::{error, info};

use crate::config::{Config, ConfigError};
use crate::name::Name;
use crate::provision::ProvisionError;
use crate::store::{Store, StoreError, Transaction};
use state::State;

#[derive(Debug, thiserror::Error)]
pub enum ServerError {
    #[error("can't listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    #[error("the seed of the zone {0} was refused:\n{1}")]
    Seed(Box<Name>, String),
    #[error(
        "the zone {0} has P- Enumservices, which must stay private: set private = true and allow_query, or remove them (`enumd check` lists them)"
    )]
    Private(Box<Name>),
    #[error("can't use {} for TLS: {}", .0.display(), .1)]
    Tls(std::path::PathBuf, String),
    #[error(transparent)]
    Key(#[from] crate::dnssec::KeyError),
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Provision(#[from] ProvisionError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// What the listeners share.
struct Server {
    state: Arc<State>,
    writer: writer::Writer,
    secondaries: secondary::Secondaries,
}

impl Server {
    /// Reads the database off the threads that serve connections.
    async fn read<T: Send + 'static, E: From<StoreError> + Send + 'static>(
        &self,
        read: impl FnOnce(&Transaction, &Config) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let (state, config) = (self.state.clone(), self.state.snapshot().config.clone());
        let task = tokio::task::spawn_blocking(move || state.read(|transaction| read(transaction, &config)));
        task.await.unwrap_or_else(|_| Err(StoreError::Undone.into()))
    }
}

/// Checks the files that a configuration names for TLS.
pub fn check_tls(config: &Config) -> Result<(), ServerError> {
    let Some(tls) = &config.tls else { return Ok(()) };
    tls::Certificate::new(tls::read(tls)?).configuration(config.epp.client_ca.as_deref()).map(drop)
}

fn listen(addresses: &[SocketAddr]) -> Result<Vec<TcpListener>, ServerError> {
    let listen = |&address| {
        sockets::listen(address)
            .and_then(TcpListener::from_std)
            .map_err(|error| ServerError::Listen(address, error))
    };
    addresses.iter().map(listen).collect()
}

/// Serves until SIGTERM or SIGINT. `configure` is called for each SIGHUP.
pub fn run(
    config: Config,
    configure: impl Fn() -> Result<Config, ConfigError> + Send + Sync + 'static,
) -> Result<(), ServerError> {
    let workers = config.dns.workers.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(workers).enable_all().build()?;
    let result = runtime.block_on(async {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        tokio::select! {
            result = serve(config, workers, Arc::new(configure)) => return result,
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        info!("stopping");
        supervisor::stopping();
        Ok(())
    });
    // A change that is under way was never acknowledged, and SQLite undoes it.
    runtime.shutdown_background();
    result
}

async fn serve(
    config: Config,
    workers: usize,
    configure: Arc<impl Fn() -> Result<Config, ConfigError> + Send + Sync + 'static>,
) -> Result<(), ServerError> {
    let hangup = signal(SignalKind::hangup())?;
    sockets::raise_file_limit();
    let bind =
        |&address| sockets::bind(address, workers).map_err(|error| ServerError::Listen(address, error));
    let bound = config.dns.listen.iter().map(bind).collect::<Result<Vec<_>, _>>()?;
    let (epp_listeners, client_ca) = (listen(&config.epp.listen)?, config.epp.client_ca.clone());
    let bind =
        |&address| sockets::datagram(address, false).map_err(|error| ServerError::Listen(address, error));
    let iris_sockets = config.iris.listen.iter().map(bind).collect::<Result<Vec<_>, _>>()?;
    let (encrypted, http_listeners) = (encrypted::bind(&config.dns)?, listen(&config.http.listen)?);
    let certificate = config.tls.as_ref().map(tls::read).transpose()?.map(tls::Certificate::new);
    let state = Arc::new(blocking(|| State::open(config)).await?);
    let server = Arc::new(Server {
        state: state.clone(),
        writer: writer::Writer::spawn(state.clone())?,
        secondaries: secondary::Secondaries::default(),
    });
    let connections = Arc::new(connections::Connections::default());
    for sockets::Bound { address, tcp, udp } in bound {
        for socket in udp {
            udp::spawn(socket, server.clone())?;
        }
        tokio::spawn(tcp::accept(TcpListener::from_std(tcp)?, server.clone(), connections.clone()));
        info!(%address, "listening for DNS");
    }
    if let Some(certificate) = &certificate {
        for listener in encrypted {
            listener.spawn(state.clone(), certificate.clone(), workers)?;
        }
        let epp = epp::Epp::new(server.clone(), certificate.configuration(client_ca.as_deref())?);
        for listener in epp_listeners {
            info!(address = %listener.local_addr()?, "listening for EPP");
            tokio::spawn(epp.clone().accept(listener));
        }
    }
    http::spawn(
        http_listeners,
        &server,
        certificate.as_ref().map(|certificate| certificate.configuration(None)).transpose()?,
    )?;
    let iris_rate = std::cell::LazyCell::new(Arc::<crate::rate::Rate>::default);
    for socket in iris_sockets {
        info!(address = %socket.local_addr()?, "listening for IRIS");
        iris::spawn(socket, state.clone(), Arc::clone(&iris_rate))?;
    }
    tokio::spawn(schedule::keep(server.clone()));
    let (follower, store) = (state.clone(), Store::open(&state.snapshot().config.database)?);
    std::thread::Builder::new().name("journal".into()).spawn(move || follower.follow(store))?;
    let follower = state.clone();
    std::thread::Builder::new().name("keys".into()).spawn(move || keys::follow(&follower))?;
    tokio::spawn(notifier::run(state.clone()));
    server.secondaries.follow_configuration(&state, &server.writer);
    info!(zones = state.snapshot().index.zones().count(), workers, "ready");
    supervisor::ready("serving");
    follow_hangups(hangup, &server, configure, certificate).await;
    Ok(())
}

async fn follow_hangups(
    mut hangup: Signal,
    server: &Server,
    configure: Arc<impl Fn() -> Result<Config, ConfigError> + Send + Sync + 'static>,
    certificate: Option<Arc<tls::Certificate>>,
) {
    while hangup.recv().await.is_some() {
        supervisor::reloading();
        let (state, configure, certificate) = (server.state.clone(), configure.clone(), certificate.clone());
        let reload = move || {
            let config = configure()?;
            let key = config.tls.as_ref().map(tls::read).transpose()?;
            state.reconfigure(config)?;
            certificate.zip(key).into_iter().for_each(|(certificate, key)| certificate.replace(key));
            Ok(())
        };
        match blocking(reload).await {
            Ok(()) => {
                server.secondaries.follow_configuration(&server.state, &server.writer);
                info!("reread the configuration");
                supervisor::ready("serving");
            }
            Err(error) => {
                error!("keeping the old configuration: {error}");
                supervisor::ready("serving the old configuration, as the new one failed");
            }
        }
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, ServerError> + Send + 'static,
) -> Result<T, ServerError> {
    tokio::task::spawn_blocking(work).await.map_err(io::Error::other)?
}
