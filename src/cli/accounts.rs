//! `enumd registrar` and `enumd validator`

use std::io::{BufRead, Read};
use std::path::{Path, PathBuf};

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde_json::json;

use super::{Done, Failure, Session, output};
use crate::registry::{account, token};
use crate::store::Store;

/// Manage the accounts of registrars, who log in over EPP
#[derive(clap::Subcommand)]
pub enum Registrar {
    /// Make an account; a zone's `registrars` then lets it register there
    Add(Credentials),
    /// Give an account a new password
    Password(Credentials),
    /// List the accounts, with how many objects each sponsors
    List,
    /// Remove an account that sponsors nothing
    Remove { id: String },
}

#[derive(clap::Args)]
pub struct Credentials {
    /// 3 to 16 characters
    id: String,
    /// Read the password, of 6 to 16 characters, from standard input
    #[arg(long, required = true)]
    password_stdin: bool,
}

/// Accredit the validation entities whose tokens are accepted
#[derive(clap::Subcommand)]
pub enum Validator {
    /// Accredit an entity's RSA key, in place of any that it had
    Add {
        /// The validationEntityID of its tokens
        id: String,
        /// Its X.509 certificate, in PEM or DER
        #[arg(long, value_name = "FILE")]
        certificate: PathBuf,
    },
    /// List the entities, with their certificates' fingerprints
    List,
    /// Accept no more of an entity's tokens; those accepted stay valid
    Remove { id: String },
}

pub fn read_file(path: &Path) -> Result<Vec<u8>, Failure> {
    const LARGEST: u64 = 1 << 20;
    let mut bytes = Vec::new();
    let read = match path == "-" {
        true => std::io::stdin().take(LARGEST).read_to_end(&mut bytes),
        false => std::fs::File::open(path).and_then(|file| file.take(LARGEST).read_to_end(&mut bytes)),
    };
    read.map(|_| bytes).map_err(|error| Failure::Refused(format!("can't read {}: {error}", path.display())))
}

/// The first certificate of a file, in DER.
pub fn read_certificate(path: &Path) -> Result<Vec<u8>, Failure> {
    let bytes = read_file(path)?;
    let der = CertificateDer::from_pem_slice(&bytes).map_or(bytes, |der| der.to_vec());
    token::key_bits(&der)
        .map(|_| der)
        .map_err(|error| Failure::Refused(format!("{}: {error}", path.display())))
}

impl Credentials {
    fn store(&self, session: &Session, is_new: bool) -> Done {
        let (id, mut line) = (&self.id, String::new());
        account::check_token("a registrar's id", id, 3..=16)?;
        std::io::stdin().lock().take(1000).read_line(&mut line)?;
        let hash = account::hash(line.trim_end_matches(['\r', '\n']))?;
        let mut store = Store::create(&session.config.database)?;
        let transaction = store.write()?;
        match (transaction.password_hash(id)?, is_new) {
            (Some(_), true) => {
                return Err(Failure::Refused(format!(
                    "the registrar {id} exists: `enumd registrar password` changes its password"
                )));
            }
            (None, false) => return Err(Failure::Refused(format!("there is no registrar {id}"))),
            _ => transaction.put_registrar(id, &hash)?,
        }
        Ok(transaction.commit()?)
    }
}

impl Registrar {
    pub fn run(self, session: &Session) -> Done {
        match self {
            Self::Add(credentials) => credentials.store(session, true),
            Self::Password(credentials) => credentials.store(session, false),
            Self::List => {
                let registrars = session.open()?.read()?.registrars()?;
                output::list(
                    session,
                    &["id", "objects"],
                    registrars.iter().map(|(id, objects)| json!({ "id": id, "objects": objects })),
                )
            }
            Self::Remove { id } => {
                let mut store = session.open()?;
                let transaction = store.write()?;
                match transaction.registrars()?.into_iter().find(|(other, _)| *other == id) {
                    None => Err(Failure::Refused(format!("there is no registrar {id}"))),
                    Some((_, 0)) => {
                        Ok(transaction.delete_registrar(&id).and_then(|()| transaction.commit())?)
                    }
                    Some((_, objects)) => Err(Failure::Refused(format!(
                        "{id} still sponsors {objects} objects; a new password locks it out"
                    ))),
                }
            }
        }
    }
}

impl Validator {
    pub fn run(self, session: &Session) -> Done {
        match self {
            Self::Add { id, certificate } => {
                account::check_token("an entity's id", &id, 1..=20)?;
                let (certificate, mut store) =
                    (read_certificate(&certificate)?, Store::create(&session.config.database)?);
                let transaction = store.write()?;
                transaction.put_validator(&id, &certificate)?;
                Ok(transaction.commit()?)
            }
            Self::List => {
                let describe = |(id, certificate): (String, Vec<u8>)| {
                    let fingerprint = data_encoding::HEXLOWER
                        .encode(ring::digest::digest(&ring::digest::SHA256, &certificate).as_ref());
                    json!({ "id": id, "bits": token::key_bits(&certificate).ok(), "sha256": fingerprint })
                };
                output::list(
                    session,
                    &["id", "bits", "sha256"],
                    session.open()?.read()?.validators()?.into_iter().map(describe),
                )
            }
            Self::Remove { id } => {
                let mut store = session.open()?;
                let transaction = store.write()?;
                if transaction.delete_validator(&id)? {
                    Ok(transaction.commit()?)
                } else {
                    Err(Failure::Refused(format!("there is no validation entity {id}")))
                }
            }
        }
    }
}
