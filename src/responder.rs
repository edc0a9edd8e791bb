//! The answer routine on its own.

use std::error::Error;
use std::net::SocketAddr;
use std::path::Path;

use crate::config::Config;
use crate::dns::{Client, Snapshot};
use crate::metrics::Transport;
use crate::store::Store;

/// Answers queries from a database as it was when opened, under the default configuration.
pub struct Responder(Snapshot);

impl Responder {
    /// Loads all zones of an enumd database.
    pub fn open(database: &Path) -> Result<Self, Box<dyn Error + Send + Sync>> {
        let index = Store::open(database)?.read()?.load_index()?;
        Ok(Self(Snapshot::new(index, Config::default())))
    }

    /// Responds to `query` as over UDP, in `buffer`. What is no query gets no response.
    pub fn respond<'a>(
        &self,
        query: &[u8],
        client: SocketAddr,
        buffer: &'a mut [u8; 1232],
    ) -> Option<&'a [u8]> {
        self.0
            .respond(query, Client { address: client, transport: Transport::Udp }, buffer)
            .reply()
            .map(|len| &buffer[..len])
    }
}
