//! What is more than a plain query: signed queries, transfers, updates and NOTIFY. This decides who
//! may do what, and leaves the work that needs I/O to the server as a task.

use tracing::warn;

use super::message::{self, Failure, Message, OPTION_EXTENDED_ERROR, Rr};
use super::query::Query;
use super::tsig::{self, Seal};
use super::{CLASS_IN, Client, Rcode, Snapshot};
use crate::config::Grants;
use crate::name::Name;
use crate::record::{Record, Type};
use crate::throttle;

const LONGEST_REASON: usize = 300;

/// A request whose signature, if it has one, has been checked.
pub struct Request {
    pub message: Message,
    pub client: Client,
    /// The zone that it is about.
    pub zone: Name,
    seal: Seal,
    /// Our EDNS size, if the request has EDNS.
    edns: Option<u16>,
    cookie: Option<[[u8; 8]; 3]>,
    /// How long a reply may be.
    limit: usize,
}

/// What a request that has been admitted asks for.
#[derive(Clone, Copy)]
pub enum Task {
    /// With the serial that the client has, for an IXFR.
    Transfer(Option<u32>),
    Update,
    Notify,
}

pub(super) enum Verdict {
    Reply(Vec<u8>),
    Task(Task, Box<Request>),
}

/// Why a request fails, for the client and for the log.
#[derive(Debug)]
pub struct Refusal {
    pub rcode: Rcode,
    /// The code of the Extended DNS Error (RFC 8914).
    code: u16,
    pub reason: String,
}

impl Refusal {
    pub fn new(rcode: Rcode, reason: impl ToString) -> Self {
        Self { rcode, code: 0, reason: reason.to_string() }
    }

    fn prohibited(reason: &str) -> Self {
        Self { code: Failure::PROHIBITED.1, ..Self::new(Rcode::REFUSED, reason) }
    }

    fn no_zone() -> Self {
        Self { code: Failure::NOT_AUTHORITATIVE.1, ..Self::new(Rcode::NOTAUTH, "there is no such zone here") }
    }
}

impl Request {
    /// `query` is the message's single question, and `limit` the size that its reply may have.
    pub(super) fn judge(
        snapshot: &Snapshot,
        packet: &[u8],
        message: Message,
        query: &Query,
        client: Client,
        limit: usize,
    ) -> Verdict {
        let checked = Seal::check(&snapshot.config, packet, &message, tsig::now());
        let edns = query.edns.map(|_| snapshot.config.dns.udp_size);
        let cookie = query.edns.and_then(|edns| snapshot.cookie(edns, client));
        let mut request = Self { message, client, zone: query.name, seal: Seal::None, edns, cookie, limit };
        let admitted = match checked {
            Ok(seal) => {
                request.seal = seal;
                request.admit(snapshot, query)
            }
            Err(error) => Err(Refusal::new(Rcode::FORMERR, error)),
        };
        if message::opcode(&request.message.header) == message::QUERY && !matches!(admitted, Ok(None)) {
            snapshot.tally(
                client,
                Some(query),
                admitted.as_ref().map_or_else(|refusal| refusal.rcode, |_| Rcode::NOERROR),
            );
        }
        match admitted {
            Ok(Some(task)) => Verdict::Task(task, Box::new(request)),
            Ok(None) => {
                let mut reply = vec![0; limit.max(512)];
                let room = limit.saturating_sub(request.seal.size());
                let response = snapshot.begin(
                    &request.message.header,
                    Some(query),
                    query.edns,
                    client,
                    room,
                    &mut reply,
                );
                let len = snapshot.answer(&request.message.header, Some(query), client, response);
                reply.truncate(len);
                Verdict::Reply(request.sealed(reply))
            }
            Err(refusal) => {
                if throttle::admits() {
                    warn!(client = %client.address, name = %request.zone, "refused {}: {}", request.kind(query), refusal.reason);
                }
                Verdict::Reply(request.reply(Err(refusal)))
            }
        }
    }

    fn kind(&self, query: &Query) -> &'static str {
        match (message::opcode(&self.message.header), query.qtype) {
            (message::UPDATE, _) => "an update",
            (message::NOTIFY, _) => "a NOTIFY",
            (_, Type::AXFR | Type::IXFR) => "a transfer",
            _ => "a query",
        }
    }

    /// No task means an ordinary answer.
    fn admit(&self, snapshot: &Snapshot, query: &Query) -> Result<Option<Task>, Refusal> {
        if let Seal::Rejected(signature, error, _) = &self.seal {
            return Err(Refusal::new(Rcode::NOTAUTH, format_args!("{error} (key {})", signature.key)));
        }
        let (opcode, config, address) = (
            message::opcode(&self.message.header),
            snapshot.config.zone(&self.zone),
            self.client.address.ip(),
        );
        let is_transfer = opcode == message::QUERY && matches!(query.qtype, Type::AXFR | Type::IXFR);
        if query.edns.is_some_and(|edns| edns.version > 0)
            || !is_transfer && !matches!(opcode, message::UPDATE | message::NOTIFY)
        {
            return Ok(None);
        }
        if !is_transfer && query.qtype != Type::SOA {
            return Err(Refusal::new(Rcode::FORMERR, "the question's type isn't SOA"));
        }
        let is_secondary = !config.primaries.is_empty();
        if query.class != CLASS_IN || !is_secondary && snapshot.index.zone(&self.zone).is_none() {
            return Err(Refusal::no_zone());
        }
        let check = |grants: &Grants, denial| match grants.admit(address, self.seal.key()) {
            false => Err(Refusal::prohibited(denial)),
            true if config.policy.private && !config.may_query(address) => {
                Err(Refusal::prohibited("the zone is private, and allow_query doesn't have this client"))
            }
            true => Ok(()),
        };
        match opcode {
            message::NOTIFY if config.primaries.iter().any(|primary| primary.is_at(address)) => {
                Ok(Some(Task::Notify))
            }
            message::NOTIFY => Err(Refusal::prohibited("the sender isn't one of the zone's primaries")),
            message::UPDATE => check(&config.allow_update, "allow_update doesn't admit this client")
                .map(|()| Some(Task::Update)),
            _ => {
                check(&config.allow_transfer, "allow_transfer doesn't admit this client")?;
                if snapshot.unavailable.contains(&self.zone) {
                    return Err(Refusal::new(Rcode::SERVFAIL, "the zone has expired, or hasn't arrived yet"));
                }
                match (query.qtype, self.message.authorities.first().and_then(|rr| rr.record.serial())) {
                    (Type::AXFR, _) if !self.client.is_stream() => {
                        Err(Refusal::new(Rcode::NOTIMP, "an AXFR needs TCP"))
                    }
                    (Type::AXFR, _) => Ok(Some(Task::Transfer(None))),
                    (_, None) => Err(Refusal::new(Rcode::FORMERR, "the IXFR has no SOA record")),
                    (_, serial) => Ok(self.client.is_stream().then_some(Task::Transfer(serial))),
                }
            }
        }
    }

    /// Who asks, for the history and the log.
    pub fn actor(&self) -> String {
        let address = self.client.address.ip();
        self.seal.key().map_or_else(|| address.to_string(), |key| format!("key {key} at {address}"))
    }

    /// A response with the question, and nothing else yet.
    pub(super) fn empty_reply(&self, rcode: Rcode) -> Message {
        let mut reply = Message { questions: self.message.questions.clone(), ..Message::default() };
        let [i0, i1, flags, ..] = self.message.header;
        let has_authority =
            rcode == Rcode::NOERROR && message::opcode(&self.message.header) != message::UPDATE;
        let flags = message::QR
            | flags & (message::OPCODE | message::RD)
            | if has_authority { message::AA } else { 0 };
        reply.header[..4].copy_from_slice(&[i0, i1, flags, rcode.0 as u8]);
        reply
    }

    /// The OPT record that a reply needs, with these options.
    pub(super) fn opt(&self, data: Vec<u8>) -> Option<Rr> {
        self.edns.map(|size| Rr {
            owner: Name::ROOT,
            class: size,
            record: Record { rtype: Type::OPT, data, ttl: 0 },
        })
    }

    pub fn reply(&mut self, result: Result<(), Refusal>) -> Vec<u8> {
        let mut reply =
            self.empty_reply(result.as_ref().map_or_else(|refusal| refusal.rcode, |()| Rcode::NOERROR));
        let mut options: Vec<u8> = self
            .cookie
            .iter()
            .flat_map(|cookie| message::option(message::OPTION_COOKIE, cookie.as_flattened()))
            .collect();
        let room = self
            .limit
            .saturating_sub(reply.to_bytes().len() + self.seal.size() + options.len() + 17)
            .min(LONGEST_REASON);
        if let Err(Refusal { code, reason, .. }) = result {
            let text = &reason.as_bytes()[..reason.floor_char_boundary(room)];
            options.extend(message::option(OPTION_EXTENDED_ERROR, &[&code.to_be_bytes(), text].concat()));
        }
        reply.additionals.extend(self.opt(options));
        self.sealed(reply.to_bytes())
    }

    pub(super) fn sealed(&mut self, mut reply: Vec<u8>) -> Vec<u8> {
        self.seal.apply(&mut reply, tsig::now());
        reply
    }
}
