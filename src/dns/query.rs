//! Reads a query: in place if it is plain, and with hickory's parser otherwise.

use hickory_proto::rr::rdata::opt::{EdnsCode, EdnsOption};
use hickory_server::net::xfer::Protocol;
use hickory_server::server::Request;

use super::cookie::Cookie;
use super::message::{self, Message};
use super::{Client, HEADER};
use crate::name::Name;
use crate::record::Type;

#[derive(Debug, PartialEq)]
pub struct Query<'a> {
    /// The name in wire form, in the letter case that it was asked in.
    pub asked: &'a [u8],
    pub name: Name,
    pub qtype: Type,
    pub class: u16,
    pub edns: Option<Edns>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edns {
    pub size: u16,
    pub version: u8,
    pub dnssec_ok: bool,
    /// The client takes NXDOMAIN with a compact denial (RFC 9824 section 5.1).
    pub compact_ok: bool,
    pub wants_nsid: bool,
    pub cookie: Option<Cookie>,
}

impl Edns {
    fn new(size: u16, version: u8, flags: u8) -> Self {
        let (dnssec_ok, compact_ok) = (flags & 0x80 != 0, flags & 0x40 != 0);
        Self { size: size.max(512), version, dnssec_ok, compact_ok, wants_nsid: false, cookie: None }
    }

    /// Takes note of an option, unless it is malformed. Only the first cookie counts.
    fn note(&mut self, code: u16, data: &[u8]) -> Option<()> {
        self.wants_nsid |= code == message::OPTION_NSID;
        if code == message::OPTION_COOKIE && self.cookie.is_none() {
            self.cookie = Some(Cookie::read(data)?);
        }
        Some(())
    }

    fn read_options(&mut self, mut options: &[u8]) -> Option<()> {
        while let Some((&[c0, c1, l0, l1], rest)) = options.split_first_chunk() {
            let (data, rest) = rest.split_at_checked(u16::from_be_bytes([l0, l1]).into())?;
            self.note(u16::from_be_bytes([c0, c1]), data)?;
            options = rest;
        }
        options.is_empty().then_some(())
    }
}

#[derive(Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "a plain query must not allocate")]
pub enum Reading<'a> {
    Query(Query<'a>),
    /// There is no single question that could be read.
    Malformed(Option<Edns>),
}

impl<'a> Query<'a> {
    /// Reads a message that has one question and at most an OPT record.
    pub fn read_plain(packet: &'a [u8]) -> Option<Reading<'a>> {
        let [_, _, _, _, 0, 1, 0, 0, 0, 0, 0, additionals @ (0 | 1), body @ ..] = packet else { return None };
        let name = Name::from_wire(body)?;
        let (asked, rest) = body.split_at(name.wire_len());
        let (&[t0, t1, c0, c1], rest) = rest.split_first_chunk()?;
        let edns = match (additionals, rest) {
            (0, []) => None,
            (0, _) => return Some(Reading::Malformed(None)),
            (_, &[0, 0, 41, s0, s1, _, version, flags, _, l0, l1, ref options @ ..]) => {
                let mut edns = Edns::new(u16::from_be_bytes([s0, s1]), version, flags);
                if options.len() != usize::from(u16::from_be_bytes([l0, l1]))
                    || edns.read_options(options).is_none()
                {
                    return Some(Reading::Malformed(Some(edns)));
                }
                Some(edns)
            }
            _ => return None,
        };
        let (qtype, class) = (Type(u16::from_be_bytes([t0, t1])), u16::from_be_bytes([c0, c1]));
        Some(Reading::Query(Self { asked, name, qtype, class, edns }))
    }

    /// Reads any message.
    pub fn read_any(packet: &'a [u8], client: Client) -> Reading<'a> {
        // hickory gives up on a message for one odd record. An update's records are the rules' concern.
        let frame = Message::parse(packet)
            .filter(|message| message::opcode(&message.header) == message::UPDATE)
            .map(|mut message| {
                (message.answers, message.authorities) = (Vec::new(), Vec::new());
                message.to_bytes()
            });
        let protocol = if client.is_stream() { Protocol::Tcp } else { Protocol::Udp };
        let Ok(request) =
            Request::from_bytes(frame.unwrap_or_else(|| packet.to_vec()), client.address, protocol)
        else {
            return Reading::Malformed(None);
        };
        let mut edns = None;
        if let Some(theirs) = &request.edns {
            let ours = edns.insert(Edns::new(
                theirs.max_payload(),
                theirs.version(),
                (u16::from(*theirs.flags()) >> 8) as u8,
            ));
            let note = |(code, option): &(EdnsCode, EdnsOption)| {
                ours.note((*code).into(), &Vec::try_from(option).ok()?)
            };
            if theirs.options().as_ref().iter().try_for_each(note).is_none() {
                return Reading::Malformed(edns);
            }
        }
        let [question] = request.queries.queries() else { return Reading::Malformed(edns) };
        // A question's name has nothing before it to point to, so it stands there whole.
        let Some(name) = packet.get(HEADER..).and_then(Name::from_wire) else {
            return Reading::Malformed(edns);
        };
        let asked = &packet[HEADER..][..name.wire_len()];
        Reading::Query(Self {
            asked,
            name,
            qtype: Type(question.query_type().into()),
            class: question.query_class().into(),
            edns,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{CLIENT, seeded};

    prop_compose! {
        fn plain_query()(
            head in any::<[u8; 2]>(),
            labels in vec(vec(any::<u8>(), 1..40), 0..6),
            question in any::<[u8; 4]>(),
            // hickory looks inside some options below 10.
            opt in prop::option::of((any::<[u8; 6]>(), vec((prop_oneof![Just(3), Just(10), 10..u16::MAX], vec(any::<u8>(), 0..20)), 0..3))),
        ) -> Vec<u8> {
            let mut packet = [&head[..], &[0, 0, 0, 1, 0, 0, 0, 0, 0, opt.is_some().into()]].concat();
            for label in labels {
                packet.extend([&[label.len() as u8][..], &label].concat());
            }
            packet.extend([&[0][..], &question].concat());
            if let Some((fixed, options)) = opt {
                let option = |(code, data): &(u16, Vec<u8>)| [&code.to_be_bytes()[..], &[0, data.len() as u8], data].concat();
                let options: Vec<u8> = options.iter().flat_map(option).collect();
                packet.extend([&[0, 0, 41][..], &fixed, &[0, options.len() as u8], &options].concat());
            }
            packet
        }
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn the_reader_in_place_agrees_with_hickory(packet in plain_query()) {
            prop_assert_eq!(Query::read_plain(&packet), Some(Query::read_any(&packet, CLIENT)));
        }

        #[test]
        fn they_also_agree_on_what_both_accept_after_damage(mut packet in plain_query(), at: usize, byte: u8) {
            let at = at % packet.len();
            packet[at] = byte;
            if let (Some(Reading::Query(ours)), Reading::Query(theirs)) =
                (Query::read_plain(&packet), Query::read_any(&packet, CLIENT))
            {
                prop_assert_eq!(ours, theirs);
            }
        }
    }
}
