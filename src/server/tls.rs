//! The server's certificate, which SIGHUP rereads.

use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwap;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert, WebPkiClientVerifier};
use rustls::sign::CertifiedKey;
use rustls::{RootCertStore, ServerConfig};

use super::ServerError;
use crate::config::Tls;

#[derive(Debug)]
pub struct Certificate(ArcSwap<CertifiedKey>);

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but needs only a C compiler, and is here anyway"
)]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn unusable(file: &Path, cause: impl ToString) -> ServerError {
    ServerError::Tls(file.to_owned(), cause.to_string())
}

fn chain(file: &Path) -> Result<Vec<CertificateDer<'static>>, ServerError> {
    let chain: Vec<_> = CertificateDer::pem_file_iter(file)
        .and_then(Iterator::collect)
        .map_err(|error| unusable(file, error))?;
    if chain.is_empty() { Err(unusable(file, "it has no certificate in PEM")) } else { Ok(chain) }
}

pub fn read(tls: &Tls) -> Result<CertifiedKey, ServerError> {
    let key = PrivateKeyDer::from_pem_file(&tls.key).map_err(|error| match error {
        rustls::pki_types::pem::Error::Io(error) => unusable(&tls.key, error),
        _ => unusable(&tls.key, "it has no unencrypted key in PEM"),
    })?;
    CertifiedKey::from_der(chain(&tls.certificate)?, key, &provider())
        .map_err(|error| unusable(&tls.key, error))
}

impl Certificate {
    pub fn new(key: CertifiedKey) -> Arc<Self> {
        Arc::new(Self(ArcSwap::from_pointee(key)))
    }

    pub fn replace(&self, key: CertifiedKey) {
        self.0.store(Arc::new(key));
    }

    /// With `client_ca`, each client needs a certificate from one of the authorities in that file.
    pub fn configuration(self: &Arc<Self>, client_ca: Option<&Path>) -> Result<ServerConfig, ServerError> {
        let builder = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(std::io::Error::other)?;
        let builder = match client_ca {
            None => builder.with_no_client_auth(),
            Some(file) => {
                let mut roots = RootCertStore::empty();
                chain(file)?
                    .into_iter()
                    .try_for_each(|authority| roots.add(authority))
                    .map_err(|error| unusable(file, error))?;
                let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider())
                    .build()
                    .map_err(|error| unusable(file, error))?;
                builder.with_client_cert_verifier(verifier)
            }
        };
        Ok(builder.with_cert_resolver(self.clone()))
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello) -> Option<Arc<CertifiedKey>> {
        Some(self.0.load_full())
    }
}
