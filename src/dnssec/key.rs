//! One key, which signs both the zone and its keys.

use hickory_proto::dnssec::crypto::{EcdsaSigningKey, Ed25519SigningKey, signing_key_from_der};
use hickory_proto::dnssec::rdata::DNSKEY;
use hickory_proto::dnssec::{Algorithm, DnsSecError, PublicKey, SigningKey};
use rustls::pki_types::PrivateKeyDer;

use crate::config::DnssecAlgorithm;
use crate::name::Name;
use crate::record::{Record, Type};

/// Both algorithms make signatures of this size.
pub type Signature = [u8; 64];

/// A zone key and a secure entry point, and then the protocol.
const DNSKEY_HEAD: [u8; 3] = [1, 1, 3];
const SHA256: u8 = 2;

pub struct Key {
    signer: Box<dyn SigningKey>,
    pub dnskey: Vec<u8>,
    pub tag: u16,
}

impl Key {
    /// A new private key in PKCS #8.
    pub fn generate(algorithm: DnssecAlgorithm) -> Result<Vec<u8>, DnsSecError> {
        let der = match algorithm {
            DnssecAlgorithm::EcdsaP256 => EcdsaSigningKey::generate_pkcs8(Algorithm::ECDSAP256SHA256),
            DnssecAlgorithm::Ed25519 => Ed25519SigningKey::generate_pkcs8(),
        };
        Ok(der?.secret_pkcs8_der().to_vec())
    }

    pub fn new(algorithm: DnssecAlgorithm, pkcs8: &[u8]) -> Result<Self, DnsSecError> {
        let algorithm = match algorithm {
            DnssecAlgorithm::EcdsaP256 => Algorithm::ECDSAP256SHA256,
            DnssecAlgorithm::Ed25519 => Algorithm::ED25519,
        };
        let signer = signing_key_from_der(&PrivateKeyDer::Pkcs8(pkcs8.into()), algorithm)?;
        let dnskey = [&DNSKEY_HEAD[..], &[algorithm.into()], signer.to_public_key()?.public_bytes()].concat();
        Ok(Self { signer, tag: DNSKEY::calculate_key_tag_internal(&dnskey), dnskey })
    }

    pub fn algorithm(&self) -> u8 {
        self.signer.algorithm().into()
    }

    pub fn sign(&self, data: &[u8]) -> Option<Signature> {
        self.signer.sign(&data.into()).ok()?.try_into().ok()
    }

    /// RFC 4034 section 5.1.
    pub fn ds(&self, zone: &Name) -> Record {
        let digest =
            ring::digest::digest(&ring::digest::SHA256, &[&zone.to_wire()[..], &self.dnskey].concat());
        let data = [&self.tag.to_be_bytes()[..], &[self.algorithm(), SHA256], digest.as_ref()].concat();
        Record { rtype: Type::DS, data, ttl: super::KEY_TTL }
    }
}
