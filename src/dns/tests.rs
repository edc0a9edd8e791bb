use hickory_proto::op::Message as Parsed;
use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::testing::{CLIENT, SAMPLES, name, seeded, snapshot};

fn queries() -> Vec<Vec<u8>> {
    let names = [
        "3.8.0.0.6.9.2.3.6.1.4.4.e164.arpa",
        "5.8.0.0.6.9.2.3.6.1.4.4.e164.arpa",
        "9.4.4.e164.arpa",
        "example.net",
        "example.org",
    ];
    let query = |asked| {
        let mut query = Message::query(&name(asked), Type::NAPTR);
        query.header[..2].fill(7);
        query.add_edns(1232);
        query.additionals[0].record.data = [&[0, 10, 0, 8][..], b"a cookie"].concat();
        query.to_bytes()
    };
    names.map(query).to_vec()
}

#[test]
fn a_plain_query_allocates_nothing() {
    let (snapshot, mut out) = (snapshot(&SAMPLES), [0; 1232]);
    for query in queries() {
        let counted = allocation_counter::measure(|| {
            assert!(snapshot.respond(&query, CLIENT, &mut out).reply().is_some())
        });
        assert_eq!(counted.count_total, 0);
    }
}

#[test]
fn any_packet_gets_a_well_formed_response_or_none() {
    let snapshot = snapshot(&SAMPLES);
    let damaged = (prop::sample::select(queries()), vec(any::<(usize, u8)>(), 0..5), 0..20usize).prop_map(
        |(mut packet, damage, cut)| {
            for (at, byte) in damage {
                let at = at % packet.len();
                packet[at] = byte;
            }
            packet.truncate(packet.len() - cut.saturating_sub(10));
            packet
        },
    );
    proptest!(seeded(10_000), |(packet in prop_oneof![9 => damaged, 1 => vec(any::<u8>(), 0..80)])| {
        let mut out = [0; 1232];
        let _ = Message::parse(&packet);
        match snapshot.respond(&packet, CLIENT, &mut out).reply() {
            Some(len) => {
                prop_assert!(Parsed::from_vec(&out[..len]).is_ok());
                prop_assert_eq!(&out[..2], &packet[..2]);
                prop_assert_eq!(snapshot.respond(&out[..len], CLIENT, &mut [0; 1232]).reply(), None);
            }
            None => prop_assert!(packet.len() < HEADER || packet[2] & message::QR != 0),
        }
    });
}
