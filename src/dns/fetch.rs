//! Fetches a zone from a primary, as a batch that is applied whole or not at all.

use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use super::client::{self, Connection};
use super::message::{self, Message, Rr};
use super::tsig::{self, Session, TsigError};
use super::{CLASS_IN, Rcode};
use crate::config::Peer;
use crate::name::Name;
use crate::naptr::Naptr;
use crate::number::Origin;
use crate::provision::{Batch, Op};
use crate::record::{self, Draft, RdataError, Record, Type};
use crate::rules::Place;

const CONNECT_PATIENCE: Duration = Duration::from_secs(3);
const MESSAGE_PATIENCE: Duration = Duration::from_secs(30);
pub const LONGEST_TRANSFER: Duration = Duration::from_secs(2 * 3600);

#[derive(Debug, thiserror::Error)]
pub enum FetchError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Tsig(#[from] TsigError),
    #[error("it answered {0}")]
    Refused(Rcode),
    #[error("its answer is wrong: {0}")]
    Protocol(&'static str),
    #[error("it sent a bad record for {0}: {1}")]
    Record(String, RdataError),
    #[error(
        "the zone is already signed with DNSSEC, and enumd can't serve another signer's proofs: transfer the unsigned zone"
    )]
    Signed,
    #[error("{0} has a P- Enumservice, and the zone isn't private here: set private = true and allow_query")]
    Private(String),
}

type Result<T> = std::result::Result<T, FetchError>;

/// A primary, and what it is asked about.
#[derive(Clone, Copy)]
pub struct Primary<'a> {
    pub peer: &'a Peer,
    /// The local address to ask from.
    pub source: Option<IpAddr>,
    pub zone: &'a Name,
    pub is_private: bool,
}

pub struct Fetched {
    pub batch: Batch,
    pub serial: u32,
    pub is_incremental: bool,
}

/// A query, and the checks on each message that answers it.
struct Exchange {
    query: Message,
    bytes: Vec<u8>,
    session: Option<Session>,
}

impl Exchange {
    fn new(query: Message, peer: &Peer) -> Self {
        let (mut bytes, mut session) = (query.to_bytes(), peer.key.clone().map(Session::new));
        session.iter_mut().for_each(|session| session.sign(&mut bytes, tsig::now()));
        Self { query, bytes, session }
    }

    fn accept(&mut self, packet: &[u8]) -> Result<Message> {
        let response = Message::parse(packet).filter(|response| response.responds_to(&self.query));
        let response = response.ok_or(FetchError::Protocol("a message is malformed"))?;
        match self.session.as_mut().map(|session| session.verify(packet, &response, tsig::now())) {
            Some(Err(error)) if error != TsigError::Unsigned || response.rcode() == Rcode::NOERROR => {
                Err(error.into())
            }
            _ if response.rcode() != Rcode::NOERROR => Err(FetchError::Refused(response.rcode())),
            _ => Ok(response),
        }
    }
}

impl Primary<'_> {
    fn connect(&self, exchange: &Exchange) -> Result<Connection> {
        let mut connection = Connection::open(self.peer.address, self.source, CONNECT_PATIENCE)?;
        connection.send(&exchange.bytes)?;
        Ok(connection)
    }

    /// Asks over UDP, and over TCP if that gets no whole answer.
    pub fn serial(&self) -> Result<u32> {
        let mut exchange = Exchange::new(Message::query(self.zone, Type::SOA), self.peer);
        let packet = match client::over_udp(self.peer.address, self.source, &exchange.bytes, 1) {
            Ok(packet) if packet[2] & message::TC == 0 => packet,
            _ => self.connect(&exchange)?.receive(CONNECT_PATIENCE)?,
        };
        let response = exchange.accept(&packet)?;
        let serial =
            response.answers.iter().filter(|rr| rr.owner == *self.zone).find_map(|rr| rr.record.serial());
        serial
            .filter(|_| response.has_flag(message::AA))
            .ok_or(FetchError::Protocol("it has no authority for the zone"))
    }

    /// Asks for the changes since the SOA record `ours`, or without one for the whole zone.
    pub fn transfer(&self, ours: Option<&Record>) -> Result<Fetched> {
        let mut query = Message::query(self.zone, if ours.is_some() { Type::IXFR } else { Type::AXFR });
        query.authorities.extend(ours.map(|soa| Rr {
            owner: *self.zone,
            class: CLASS_IN,
            record: soa.clone(),
        }));
        let (mut exchange, began) = (Exchange::new(query, self.peer), Instant::now());
        let mut connection = self.connect(&exchange)?;
        let mut batch = Batch::default();
        let place = batch.report.source("", true);
        let mut reader = Reader {
            primary: self,
            origin: Origin::new(*self.zone),
            batch,
            place,
            at: ours.and_then(Record::serial),
            stage: Stage::First,
            newest: None,
            is_incremental: false,
        };
        while reader.stage != Stage::Done {
            let response = exchange.accept(&connection.receive(MESSAGE_PATIENCE)?)?;
            if began.elapsed() > LONGEST_TRANSFER {
                return Err(FetchError::Protocol("it has gone on for two hours"));
            }
            response.answers.into_iter().try_for_each(|rr| reader.record(rr))?;
        }
        if !exchange.session.as_ref().is_none_or(Session::is_complete) {
            return Err(TsigError::Unsigned.into());
        }
        let soa = reader.newest.take().ok_or(FetchError::Protocol("it has no SOA record"))?;
        let serial = soa.serial().unwrap_or(0);
        reader.edit(self.zone, soa, Op::Add)?;
        if !reader.is_incremental {
            reader.batch.replace_zone(&reader.origin, place);
        }
        Ok(Fetched { batch: reader.batch, serial, is_incremental: reader.is_incremental })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    First,
    /// The second record tells the two kinds of transfer apart.
    Second,
    Whole,
    Removing,
    Adding,
    Done,
}

struct Reader<'a> {
    primary: &'a Primary<'a>,
    origin: Origin,
    batch: Batch,
    place: Place,
    /// The serial that the changes so far lead to.
    at: Option<u32>,
    stage: Stage,
    newest: Option<Record>,
    is_incremental: bool,
}

impl Reader<'_> {
    fn record(&mut self, Rr { owner, class, record }: Rr) -> Result<()> {
        match record::check_rdata(record.rtype, &record.data) {
            Err(RdataError::Signed(_)) => return Err(FetchError::Signed),
            Err(error) => return Err(FetchError::Record(owner.to_string(), error)),
            Ok(()) if class != CLASS_IN => return Err(FetchError::Protocol("a record's class isn't IN")),
            Ok(()) => {}
        }
        let (serial, newest) = (
            record.serial().filter(|_| owner == *self.primary.zone),
            self.newest.as_ref().and_then(Record::serial),
        );
        self.stage = match (self.stage, serial) {
            (Stage::First, Some(serial))
                if self.at.is_some_and(|ours| !record::is_later_serial(serial, ours)) =>
            {
                return Err(FetchError::Protocol("its serial isn't later than ours after all"));
            }
            (Stage::First, Some(_)) => {
                self.newest = Some(record);
                Stage::Second
            }
            (Stage::Second | Stage::Whole, None) => {
                self.edit(&owner, record, Op::Add).map(|()| Stage::Whole)?
            }
            (Stage::Whole, _) if serial == newest => Stage::Done,
            (Stage::Adding, Some(_)) if serial == newest && serial == self.at => Stage::Done,
            (Stage::Second | Stage::Adding, Some(_)) if serial == self.at => {
                self.is_incremental = true;
                Stage::Removing
            }
            (Stage::Removing, None) => self.edit(&owner, record, Op::Remove).map(|()| Stage::Removing)?,
            (Stage::Removing, Some(_)) => {
                self.at = serial;
                Stage::Adding
            }
            (Stage::Adding, None) => self.edit(&owner, record, Op::Add).map(|()| Stage::Adding)?,
            _ => return Err(FetchError::Protocol("its SOA records aren't in sequence")),
        };
        Ok(())
    }

    /// A record outside the zone is left out, as other servers do.
    fn edit(&mut self, owner: &Name, record: Record, op: fn(Draft) -> Op) -> Result<()> {
        let Some(key) = self.origin.key(owner) else { return Ok(()) };
        if !self.primary.is_private && Naptr::of(&record).is_some_and(|naptr| naptr.has_private_service()) {
            return Err(FetchError::Private(owner.to_string()));
        }
        let draft = Draft::new(record.rtype, record.data, Some(record::usable_ttl(record.ttl)));
        Ok(self.batch.edit(&self.origin, key, self.place, op(draft))?)
    }
}
