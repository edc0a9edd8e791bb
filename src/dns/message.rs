//! Whole messages, with each record's data kept byte for byte. hickory's parser gives up on a
//! message for one odd record, and doesn't promise to write a record back as it came.

use std::fmt;

use super::{CLASS_IN, HEADER};
use crate::name::Name;
use crate::record::{self, Field, Record, Type};

// The bits of the header's third byte, and of its fourth.
pub const QR: u8 = 0x80;
pub const OPCODE: u8 = 0x78;
pub const AA: u8 = 0x04;
pub const TC: u8 = 0x02;
pub const RD: u8 = 0x01;
pub const CD: u8 = 0x10;

pub const QUERY: u8 = 0;
pub const NOTIFY: u8 = 4;
pub const UPDATE: u8 = 5;

pub const OPTION_NSID: u16 = 3;
pub const OPTION_COOKIE: u16 = 10;
pub const OPTION_EXTENDED_ERROR: u16 = 15;

/// An EDNS option's bytes.
pub fn option(code: u16, data: &[u8]) -> impl Iterator<Item = u8> {
    [code, data.len() as u16].into_iter().flat_map(u16::to_be_bytes).chain(data.iter().copied())
}

pub fn random_id() -> [u8; 2] {
    hickory_proto::op::Message::query().id.to_be_bytes()
}

pub fn opcode(header: &[u8; HEADER]) -> u8 {
    (header[2] & OPCODE) >> 3
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rcode(pub u16);

impl Rcode {
    pub const NOERROR: Self = Self(0);
    pub const FORMERR: Self = Self(1);
    pub const SERVFAIL: Self = Self(2);
    pub const NXDOMAIN: Self = Self(3);
    pub const NOTIMP: Self = Self(4);
    pub const REFUSED: Self = Self(5);
    pub const YXDOMAIN: Self = Self(6);
    pub const YXRRSET: Self = Self(7);
    pub const NXRRSET: Self = Self(8);
    pub const NOTAUTH: Self = Self(9);
    pub const NOTZONE: Self = Self(10);
    pub const BADVERS: Self = Self(16);
    pub const BADCOOKIE: Self = Self(23);
}

/// A response code with the code of its Extended DNS Error (RFC 8914).
#[derive(Clone, Copy)]
pub struct Failure(pub Rcode, pub u16);

impl Failure {
    pub const NOT_READY: Self = Self(Rcode::SERVFAIL, 14);
    pub const PROHIBITED: Self = Self(Rcode::REFUSED, 18);
    pub const NOT_AUTHORITATIVE: Self = Self(Rcode::REFUSED, 20);
    pub const NOT_SUPPORTED: Self = Self(Rcode::REFUSED, 21);
    pub const INVALID_QUERY_TYPE: Self = Self(Rcode::FORMERR, 30);
}

impl fmt::Display for Rcode {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMES: &str =
            "NOERROR FORMERR SERVFAIL NXDOMAIN NOTIMP REFUSED YXDOMAIN YXRRSET NXRRSET NOTAUTH NOTZONE";
        match NAMES.split(' ').nth(self.0.into()) {
            Some(name) => out.write_str(name),
            None => write!(out, "RCODE{}", self.0),
        }
    }
}

/// A record as a message has it.
#[derive(Clone, Debug, PartialEq)]
pub struct Rr {
    pub owner: Name,
    pub class: u16,
    pub record: Record,
}

fn write_question(name: &Name, qtype: Type, class: u16, out: &mut Vec<u8>) {
    out.extend(name.wire(&mut [0; 255]));
    out.extend([qtype.0, class].map(u16::to_be_bytes).as_flattened());
}

impl Rr {
    pub fn write(&self, out: &mut Vec<u8>) {
        write_question(&self.owner, self.record.rtype, self.class, out);
        out.extend(self.record.ttl.to_be_bytes());
        out.extend((self.record.data.len() as u16).to_be_bytes());
        out.extend(&self.record.data);
    }
}

#[derive(Clone, Debug, Default)]
pub struct Message {
    pub header: [u8; HEADER],
    /// Each with its type and class.
    pub questions: Vec<(Name, Type, u16)>,
    pub answers: Vec<Rr>,
    pub authorities: Vec<Rr>,
    pub additionals: Vec<Rr>,
    /// Where the last record began, if this was parsed.
    pub last_record: usize,
}

struct Parser<'a> {
    packet: &'a [u8],
    at: usize,
    last_record: usize,
}

impl<'a> Parser<'a> {
    fn bytes(&mut self, len: usize) -> Option<&'a [u8]> {
        self.packet.get(self.at..self.at + len).inspect(|_| self.at += len)
    }

    fn short(&mut self) -> Option<u16> {
        Some(u16::from_be_bytes(*self.bytes(2)?.first_chunk()?))
    }

    /// Appends a name, uncompressed. Each pointer must lead further back than the last.
    fn wire_name(&mut self, out: &mut Vec<u8>) -> Option<()> {
        let (start, mut at, mut floor, mut end) = (out.len(), self.at, self.at, None);
        while out.len() - start < 255 {
            match usize::from(*self.packet.get(at)?) {
                0 => {
                    out.push(0);
                    self.at = end.unwrap_or(at + 1);
                    return Some(());
                }
                len @ ..64 => {
                    out.extend(self.packet.get(at..=at + len)?);
                    at += len + 1;
                }
                high @ 0xc0.. => {
                    end.get_or_insert(at + 2);
                    at = Some((high & 0x3f) << 8 | usize::from(*self.packet.get(at + 1)?))
                        .filter(|to| *to < floor)?;
                    floor = at;
                }
                _ => break,
            }
        }
        None
    }

    fn question(&mut self) -> Option<(Name, Type, u16)> {
        let mut wire = Vec::with_capacity(64);
        self.wire_name(&mut wire)?;
        Some((Name::from_wire(&wire)?, Type(self.short()?), self.short()?))
    }

    fn record(&mut self) -> Option<Rr> {
        self.last_record = self.at;
        let (owner, rtype, class) = self.question()?;
        let ttl = u32::from(self.short()?) << 16 | u32::from(self.short()?);
        let len = usize::from(self.short()?);
        let (end, mut data) = (self.at + len, Vec::with_capacity(len));
        for field in record::fields(rtype) {
            let Some(rest @ [_, ..]) = self.packet.get(self.at..end) else { break };
            match field {
                Field::Name => self.wire_name(&mut data)?,
                _ => data.extend(self.bytes(field.len(rest).unwrap_or(rest.len()))?),
            }
        }
        data.extend(self.bytes(end.checked_sub(self.at)?)?);
        Some(Rr { owner, class, record: Record { rtype, data, ttl } })
    }
}

impl Message {
    /// A query of class IN with a random id.
    pub fn query(name: &Name, qtype: Type) -> Self {
        let mut message = Self { questions: vec![(*name, qtype, CLASS_IN)], ..Self::default() };
        message.header[..2].copy_from_slice(&random_id());
        message
    }

    pub fn parse(packet: &[u8]) -> Option<Self> {
        let mut parser = Parser { packet, at: 4, last_record: HEADER };
        let counts = [parser.short()?, parser.short()?, parser.short()?, parser.short()?];
        let questions = (0..counts[0]).map(|_| parser.question()).collect::<Option<_>>()?;
        let mut section = |count| (0..count).map(|_| parser.record()).collect::<Option<Vec<_>>>();
        let (answers, authorities, additionals) =
            (section(counts[1])?, section(counts[2])?, section(counts[3])?);
        Some(Self {
            header: *packet.first_chunk()?,
            questions,
            answers,
            authorities,
            additionals,
            last_record: parser.last_record,
        })
    }

    /// The message without compression.
    pub fn to_bytes(&self) -> Vec<u8> {
        let sections = [&self.answers, &self.authorities, &self.additionals];
        let mut out = self.header[..4].to_vec();
        for count in [self.questions.len()].into_iter().chain(sections.map(Vec::len)) {
            out.extend((count as u16).to_be_bytes());
        }
        for (name, qtype, class) in &self.questions {
            write_question(name, *qtype, *class, &mut out);
        }
        sections.into_iter().flatten().for_each(|rr| rr.write(&mut out));
        out
    }

    pub fn add_edns(&mut self, size: u16) {
        self.additionals.push(Rr {
            owner: Name::ROOT,
            class: size,
            record: Record { rtype: Type::OPT, data: Vec::new(), ttl: 0 },
        });
    }

    pub fn has_flag(&self, flag: u8) -> bool {
        self.header[2] & flag != 0
    }

    pub fn rcode(&self) -> Rcode {
        let opt = self.additionals.iter().find(|rr| rr.record.rtype == Type::OPT);
        Rcode(opt.map_or(0, |opt| (opt.record.ttl >> 24) as u16) << 4 | u16::from(self.header[3] & 15))
    }

    /// Whether this is the response to `query`. An error may come without the question.
    pub fn responds_to(&self, query: &Self) -> bool {
        self.has_flag(QR)
            && self.header[..2] == query.header[..2]
            && (self.questions.is_empty() || self.questions == query.questions)
    }
}
