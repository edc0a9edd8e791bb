//! Transaction signatures (RFC 8945), for one request and all the messages that answer it.

use std::sync::Arc;

use ring::hmac;
use subtle::ConstantTimeEq;

use super::message::{Message, Rr};
use super::{CLASS_ANY, HEADER};
use crate::config::{Config, TsigKey};
use crate::name::Name;
use crate::record::{Record, Type};

const FUDGE: u16 = 300;
const MOST_UNSIGNED: usize = 99;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum TsigError {
    #[error("the TSIG record is malformed or misplaced")]
    Malformed = 1,
    #[error("the message isn't signed")]
    Unsigned = 2,
    #[error("BADSIG: the signature is wrong, so the secrets differ")]
    BadSig = 16,
    #[error("BADKEY: the key's name or algorithm is unknown")]
    BadKey = 17,
    #[error("BADTIME: the clocks differ by too much")]
    BadTime = 18,
    #[error("BADTRUNC: the signature is truncated")]
    BadTrunc = 22,
}

/// A TSIG record.
#[derive(Clone)]
pub struct Signature {
    pub key: Name,
    algorithm: Name,
    time: u64,
    fudge: u16,
    mac: Vec<u8>,
    original_id: [u8; 2],
    error: u16,
    other: Vec<u8>,
}

pub fn now() -> u64 {
    jiff::Timestamp::now().as_second().cast_unsigned()
}

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}

fn split_counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u16::from_be_bytes(*len).into())
}

impl Signature {
    pub fn of(message: &Message) -> Result<Option<Self>, TsigError> {
        let sections = [&message.answers, &message.authorities, &message.additionals];
        match sections.into_iter().flatten().filter(|rr| rr.record.rtype == Type::TSIG).count() {
            0 => Ok(None),
            1 => message.additionals.last().and_then(Self::read).map(Some).ok_or(TsigError::Malformed),
            _ => Err(TsigError::Malformed),
        }
    }

    fn read(Rr { owner, class, record }: &Rr) -> Option<Self> {
        let algorithm = Name::from_wire(&record.data)
            .filter(|_| (record.rtype, *class, record.ttl) == (Type::TSIG, CLASS_ANY, 0))?;
        let (timers, rest) = record.data[algorithm.wire_len()..].split_first_chunk()?;
        let (mac, rest) = split_counted(rest)?;
        let (&[i0, i1, e0, e1], rest) = rest.split_first_chunk()?;
        let (other, []) = split_counted(rest)? else { return None };
        let (timers, error) = (u64::from_be_bytes(*timers), u16::from_be_bytes([e0, e1]));
        Some(Self {
            key: *owner,
            algorithm,
            time: timers >> 16,
            fudge: timers as u16,
            mac: mac.to_vec(),
            original_id: [i0, i1],
            error,
            other: other.to_vec(),
        })
    }

    fn timers(&self) -> [u8; 8] {
        (self.time << 16 | u64::from(self.fudge)).to_be_bytes()
    }

    fn append_to(&self, message: &mut Vec<u8>) {
        let tail = [&self.original_id[..], &self.error.to_be_bytes(), &counted(&self.other)].concat();
        let data = [&self.algorithm.to_wire()[..], &self.timers(), &counted(&self.mac), &tail].concat();
        Rr { owner: self.key, class: CLASS_ANY, record: Record { rtype: Type::TSIG, data, ttl: 0 } }
            .write(message);
        count_additionals(message, 1);
    }
}

fn count_additionals(message: &mut [u8], more: i16) {
    let count = u16::from_be_bytes([message[10], message[11]]).wrapping_add_signed(more);
    message[10..HEADER].copy_from_slice(&count.to_be_bytes());
}

/// One side of a signed exchange.
pub struct Session {
    pub key: Arc<TsigKey>,
    /// Over the last MAC, and the unsigned messages since.
    digest: hmac::Context,
    signed: usize,
    unsigned: usize,
}

/// How a server signs what it sends back.
pub enum Seal {
    None,
    Valid(Session),
    /// The request's signature, what was wrong with it, and the session if the MAC was right.
    Rejected(Box<Signature>, TsigError, Option<Session>),
}

impl Session {
    pub fn new(key: Arc<TsigKey>) -> Self {
        Self { digest: hmac::Context::with_key(&key.secret), key, signed: 0, unsigned: 0 }
    }

    /// From the second response on, only the timers count (section 5.3.1).
    fn mac(&mut self, parts: [&[u8]; 2], signature: &Signature) -> hmac::Tag {
        let mut digest = std::mem::replace(&mut self.digest, hmac::Context::with_key(&self.key.secret));
        parts.iter().for_each(|part| digest.update(part));
        if self.signed < 2 {
            digest.update(
                &[
                    &signature.key.to_wire()[..],
                    &CLASS_ANY.to_be_bytes(),
                    &[0; 4],
                    &signature.algorithm.to_wire(),
                ]
                .concat(),
            );
        }
        digest.update(&signature.timers());
        if self.signed < 2 {
            digest.update(&[&signature.error.to_be_bytes()[..], &counted(&signature.other)].concat());
        }
        (self.signed, self.unsigned) = (self.signed + 1, 0);
        digest.sign()
    }

    pub fn sign(&mut self, message: &mut Vec<u8>, time: u64) {
        let (key, algorithm, original_id) = (self.key.name, self.key.algorithm, [message[0], message[1]]);
        self.sign_as(
            message,
            Signature {
                key,
                algorithm,
                time,
                fudge: FUDGE,
                mac: Vec::new(),
                original_id,
                error: 0,
                other: Vec::new(),
            },
        );
    }

    fn sign_as(&mut self, message: &mut Vec<u8>, mut signature: Signature) {
        signature.mac = self.mac([&signature.original_id, &message[2..]], &signature).as_ref().to_vec();
        self.digest.update(&counted(&signature.mac));
        signature.append_to(message);
    }

    /// The checks of section 5.2, in its order.
    fn check(
        &mut self,
        packet: &[u8],
        message: &Message,
        signature: &Signature,
        now: u64,
    ) -> Result<(), TsigError> {
        if (signature.key, signature.algorithm) != (self.key.name, self.key.algorithm) {
            return Err(TsigError::BadKey);
        }
        let mut header = message.header;
        header[..2].copy_from_slice(&signature.original_id);
        count_additionals(&mut header, -1);
        let expected = self.mac([&header, &packet[HEADER..message.last_record]], signature);
        let (expected, given) = (expected.as_ref(), signature.mac.as_slice());
        self.digest.update(&counted(given));
        if !(expected.len() / 2..=expected.len()).contains(&given.len()) {
            Err(TsigError::Malformed)
        } else if !bool::from(expected[..given.len()].ct_eq(given)) {
            Err(TsigError::BadSig)
        } else if signature.time.abs_diff(now) > signature.fudge.into() {
            Err(TsigError::BadTime)
        } else if given.len() < expected.len() {
            Err(TsigError::BadTrunc)
        } else {
            Ok(())
        }
    }

    /// Checks the next message of a response. Later ones may be unsigned, but see `is_complete`.
    pub fn verify(&mut self, packet: &[u8], message: &Message, now: u64) -> Result<(), TsigError> {
        match Signature::of(message)? {
            Some(signature) => {
                let errors = [TsigError::BadSig, TsigError::BadKey, TsigError::BadTime, TsigError::BadTrunc];
                errors
                    .into_iter()
                    .find(|error| *error as u16 == signature.error)
                    .map_or_else(|| self.check(packet, message, &signature, now), Err)
            }
            None if self.signed >= 2 && self.unsigned < MOST_UNSIGNED => {
                self.digest.update(packet);
                self.unsigned += 1;
                Ok(())
            }
            None => Err(TsigError::Unsigned),
        }
    }

    /// Whether a signature covers all that has come.
    pub fn is_complete(&self) -> bool {
        self.unsigned == 0
    }
}

impl Seal {
    /// Checks a request's signature, if it has one. An error is a FORMERR.
    pub fn check(config: &Config, packet: &[u8], message: &Message, now: u64) -> Result<Self, TsigError> {
        let Some(signature) = Signature::of(message)? else { return Ok(Self::None) };
        let Some(key) = config.key(&signature.key) else {
            return Ok(Self::Rejected(signature.into(), TsigError::BadKey, None));
        };
        let mut session = Session::new(key.clone());
        match session.check(packet, message, &signature, now) {
            Ok(()) => Ok(Self::Valid(session)),
            Err(TsigError::Malformed) => Err(TsigError::Malformed),
            Err(error @ (TsigError::BadTime | TsigError::BadTrunc)) => {
                Ok(Self::Rejected(signature.into(), error, Some(session)))
            }
            Err(error) => Ok(Self::Rejected(signature.into(), error, None)),
        }
    }

    pub fn key(&self) -> Option<&Name> {
        if let Self::Valid(session) = self { Some(&session.key.name) } else { None }
    }

    /// The most bytes that `apply` adds.
    pub fn size(&self) -> usize {
        let (names, session) = match self {
            Self::None => return 0,
            Self::Valid(session) => ([&session.key.name, &session.key.algorithm], Some(session)),
            Self::Rejected(signature, _, session) => {
                ([&signature.key, &signature.algorithm], session.as_ref())
            }
        };
        names.map(Name::wire_len).iter().sum::<usize>()
            + 32
            + session.map_or(0, |session| session.key.secret.algorithm().digest_algorithm().output_len())
    }

    pub fn apply(&mut self, message: &mut Vec<u8>, now: u64) {
        match self {
            Self::None => {}
            Self::Valid(session) => session.sign(message, now),
            Self::Rejected(request, error, session) => {
                let other =
                    if *error == TsigError::BadTime { now.to_be_bytes()[2..].to_vec() } else { Vec::new() };
                let signature =
                    Signature { mac: Vec::new(), error: *error as u16, other, ..(**request).clone() };
                match session {
                    Some(session) => session.sign_as(message, signature),
                    None => signature.append_to(message),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::name;

    /// A client that has sent its request, and the server that has checked it.
    fn sessions() -> [Session; 2] {
        let secret = hmac::Key::new(hmac::HMAC_SHA256, b"secret");
        let key = Arc::new(TsigKey { name: name("k"), algorithm: name("hmac-sha256"), secret });
        let [mut client, mut server] = [key.clone(), key].map(Session::new);
        let mut request = message();
        client.sign(&mut request, 0);
        verify(&mut server, &request).unwrap();
        [client, server]
    }

    fn message() -> Vec<u8> {
        Message { questions: vec![(name("z"), Type::AXFR, 1)], ..Message::default() }.to_bytes()
    }

    fn verify(session: &mut Session, packet: &[u8]) -> Result<(), TsigError> {
        session.verify(packet, &Message::parse(packet).unwrap(), 0)
    }

    #[test]
    fn ninety_nine_unsigned_messages_may_stand_between_signed_ones() {
        for (between, forged, expected) in
            [(99, false, Ok(())), (1, true, Err(TsigError::BadSig)), (100, false, Err(TsigError::Unsigned))]
        {
            let [mut client, mut server] = sessions();
            let mut stream = vec![message(); between + 2];
            server.sign(&mut stream[0], 0);
            stream[1..=between].iter().for_each(|packet| server.digest.update(packet));
            server.sign(&mut stream[between + 1], 0);
            stream[1][3] = forged.into();
            assert_eq!(stream.iter().try_for_each(|packet| verify(&mut client, packet)), expected);
        }
    }

    #[test]
    fn the_first_and_the_last_message_must_be_signed() {
        assert_eq!(verify(&mut sessions()[0], &message()), Err(TsigError::Unsigned));
        let ([mut client, mut server], mut first) = (sessions(), message());
        server.sign(&mut first, 0);
        assert_eq!([verify(&mut client, &first), verify(&mut client, &message())], [Ok(()), Ok(())]);
        assert!(!client.is_complete());
    }
}
