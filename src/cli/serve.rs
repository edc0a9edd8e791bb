//! `enumd serve`

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::num::NonZeroUsize;

use tracing::error;
use tracing_subscriber::EnvFilter;

use super::{Done, Failure, Global};
use crate::config::LogFormat;

/// These log what is wrong with a packet, which would let anyone fill the log.
const QUIET: &str = "hickory_proto=off,hickory_server=off,hickory_net=off,quinn=off,h2=off,rustls=off";

/// Answer DNS queries, and run the other services that are configured
///
/// Changes by other commands show without a reload. SIGHUP rereads the configuration, and SIGTERM
/// stops the server. The log goes to standard error; ENUMD_LOG=debug shows more.
#[derive(clap::Args)]
pub struct Serve {
    /// An address to listen on; may be repeated [default: the configuration's, or else 127.0.0.1:5300]
    #[arg(long, value_name = "ADDR:PORT")]
    listen: Vec<SocketAddr>,
    /// Threads for each address [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    workers: Option<u16>,
}

fn start_log(format: LogFormat) {
    let wanted = std::env::var("ENUMD_LOG").or_else(|_| std::env::var("RUST_LOG")).unwrap_or_default();
    let filter = EnvFilter::builder().parse_lossy(format!("info,{QUIET},{wanted}"));
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    let _ = match format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).try_init(),
        LogFormat::Json => log.json().flatten_event(true).try_init(),
    };
}

impl Serve {
    pub fn run(self, global: Global) -> Done {
        let configure = move || {
            let mut config = global.configure()?;
            if !self.listen.is_empty() {
                config.dns.listen.clone_from(&self.listen);
            }
            config.dns.workers =
                self.workers.and_then(|workers| NonZeroUsize::new(workers.into())).or(config.dns.workers);
            Ok(config)
        };
        let config = configure()?;
        let format = config.log.format;
        start_log(format);
        crate::server::run(config, configure).map_err(|cause| match format {
            LogFormat::Text => cause.into(),
            LogFormat::Json => {
                error!("{cause}");
                Failure::Reported
            }
        })
    }
}
