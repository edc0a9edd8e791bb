//! The keys that a zone is served with, and the signatures that they make.

use std::cell::RefCell;

use super::cache::{self, Signed};
use super::{KEY_TTL, Key, KeyError, KeyFile, Signatures, budget};
use crate::metrics;
use crate::name::{self, Name};
use crate::number::Digits;
use crate::record::{self, Fill, Packed, PackedRecord, Record, Type};

/// The fixed fields, the signer's name and the signature.
type Rrsig = arrayvec::ArrayVec<u8, { 18 + 255 + 64 }>;

pub struct Keyring {
    pub file: KeyFile,
    pub keys: Vec<Key>,
    /// The zone's name in wire form.
    zone: Vec<u8>,
    records: Vec<u8>,
}

/// Signs the sets of one response.
#[derive(Clone, Copy)]
pub struct Signer<'a> {
    pub keyring: &'a Keyring,
    pub cache: &'a Signatures,
    pub now: u32,
    /// Whether this thread's time for signing is limited.
    pub is_rationed: bool,
}

impl Keyring {
    pub fn new(zone: &Name, file: KeyFile) -> Result<Self, KeyError> {
        let (keys, mut records) = (file.keys()?, Vec::new());
        let publish = |key: &Key, rtype| Record { rtype, data: key.dnskey.clone(), ttl: KEY_TTL };
        let mut published: Vec<_> = keys.iter().map(|key| publish(key, Type::DNSKEY)).collect();
        let anchor = &keys[file.anchor];
        published.extend([Record { rtype: Type::CDS, ..anchor.ds(zone) }, publish(anchor, Type::CDNSKEY)]);
        record::pack(&published, Digits::default(), &mut records);
        Ok(Self { file, keys, zone: zone.to_wire(), records })
    }

    /// What the apex has beside the zone's own records.
    pub fn records(&self) -> Packed<'_> {
        Packed(&self.records)
    }
}

impl Signer<'_> {
    /// The data of `key`'s RRSIG record for a set that isn't empty. There is none while this thread
    /// has had its share of signing.
    pub fn sign<'r>(
        self,
        key: &Key,
        owner: &Name,
        set: impl Iterator<Item = PackedRecord<'r>> + Clone,
        fill: Fill,
    ) -> Option<Rrsig> {
        thread_local!(static COVERED: RefCell<Vec<u8>> = RefCell::default());
        let PackedRecord { rtype, ttl, .. } = set.clone().next()?;
        let head = |made| {
            let (mut head, labels) =
                (Rrsig::new(), name::labels(owner.path()).count() as u8 - u8::from(owner.is_wildcard()));
            let ([expiration, inception], tag) =
                (cache::validity(made).map(u32::to_be_bytes), key.tag.to_be_bytes());
            for field in [
                &rtype.0.to_be_bytes()[..],
                &[key.algorithm(), labels],
                &ttl.to_be_bytes(),
                &expiration,
                &inception,
                &tag,
                &self.keyring.zone,
            ] {
                head.try_extend_from_slice(field).ok()?;
            }
            Some(head)
        };
        let digest = COVERED.with_borrow_mut(|covered| {
            covered.clear();
            let sizes = [self.keyring.zone.len() as u8, owner.path().len() as u8];
            for field in [&key.dnskey[..], &sizes, owner.path(), &rtype.0.to_be_bytes(), &ttl.to_be_bytes()] {
                covered.extend_from_slice(field);
            }
            for record in set.clone() {
                let start = covered.len() + 2;
                covered.extend((record.template.len() as u16).to_be_bytes());
                covered.extend_from_slice(record.template);
                record.fill(&mut covered[start..], fill);
            }
            self.cache.digest(covered)
        });
        let is_denial = rtype == Type::NSEC;
        let counts = metrics::shard();
        let cached = self.cache.get(digest, is_denial, self.now).inspect(|_| counts.signatures_cached.add(1));
        let signed = cached.or_else(|| {
            let sign = || {
                key.sign(
                    &[&head(self.now)?[..], &canonical(owner, ttl, set.map(|record| record.unpack(fill)))]
                        .concat(),
                )
            };
            let signature = if self.is_rationed { budget::spend(is_denial, sign) } else { sign() };
            if signature.is_some() { &counts.signatures_made } else { &counts.signatures_deferred }.add(1);
            let signed = Signed { made: self.now, signature: signature? };
            self.cache.insert(digest, is_denial, signed);
            Some(signed)
        })?;
        let mut data = head(signed.made)?;
        data.try_extend_from_slice(&signed.signature).ok().map(|()| data)
    }
}

/// RFC 4034 section 6.2. Types that are younger than RFC 3597 keep their letter case.
fn canonical_data(mut record: Record) -> Vec<u8> {
    let (len, name_end) = (record.data.len(), |at: usize| Some(at + name::wire_len(record.data.get(at..)?)?));
    // The obsolete types, which have no text form here: MD to MR, SIG, PX and NXT.
    let names = match record.rtype.0 {
        3 | 4 | 7..=9 => 0..len,
        24 => 18..name_end(18).unwrap_or(0),
        26 => 2..len,
        30 => 0..name_end(0).unwrap_or(0),
        40.. => 0..0,
        _ => return record.canonical_data(),
    };
    record.data.get_mut(names).into_iter().for_each(<[u8]>::make_ascii_lowercase);
    record.data
}

/// RFC 4034 section 6.3.
fn canonical(owner: &Name, ttl: u32, set: impl Iterator<Item = Record>) -> Vec<u8> {
    let mut set: Vec<_> = set.map(|record| (record.rtype, canonical_data(record))).collect();
    set.sort_unstable();
    set.dedup();
    let (owner, mut out) = (owner.to_wire(), Vec::new());
    for (rtype, data) in set {
        for field in [
            &owner[..],
            &rtype.0.to_be_bytes(),
            &[0, 1],
            &ttl.to_be_bytes(),
            &(data.len() as u16).to_be_bytes(),
            &data,
        ] {
            out.extend_from_slice(field);
        }
    }
    out
}
