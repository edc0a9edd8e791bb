use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::name::Name;
use crate::record::{self, Field, Record, Type};
use crate::rules::Report;
use crate::testing::{SAMPLES, name, record, seeded};

fn read(text: impl AsRef<[u8]>) -> (Vec<(Name, Record)>, Report) {
    let (mut items, mut report) = (Vec::new(), Report::default());
    let mut keep = |item: Item, _: &mut Report| {
        items.push((item.owner, item.draft.record));
        Ok(())
    };
    Reader::new(&mut report, &mut keep).read(text.as_ref(), Path::new("z"), Some(&name("example"))).unwrap();
    (items, report)
}

fn lines(text: impl AsRef<[u8]>) -> Vec<String> {
    let (items, report) = read(text);
    assert_eq!(report.to_string(), "");
    items.iter().map(|(owner, record)| format!("{owner} {record}")).collect()
}

#[test]
fn each_spelling_of_a_naptr_is_the_same_record() {
    let expected = [r#"a.example. 5 IN NAPTR 100 10 "u" "E2U+sip" "!^(.*)$!sip:\\1;npdi!" ."#];
    for text in [
        r#"a 5 NAPTR 100 10 "u" "E2U+sip" "!^(.*)$!sip:\0921;npdi!" ."#,
        "a IN 5 naptr ( 100 10 ; rank\r\n \"u\" \"E2U+sip\"\r\n\"!^(.*)$!sip:\\\\1;npdi!\" ; why\r\n\t. )",
        "\u{feff}$ttl 5s\rA\tNAPTR 100 10 u E2U+sip !^\\(.*\\)$!sip:\\\\1\\;npdi!\t.\r",
        r#"a.example. 5 CLASS1 TYPE35 100 10 "u" "E2U+sip" "!^(.*)$!sip:\\1;npdi!"."#,
    ] {
        assert_eq!(lines(text), expected, "{text}");
        let utf16: Vec<u8> =
            "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
        assert_eq!(lines(utf16), expected, "{text}");
    }
}

#[test]
fn a_missing_ttl_comes_from_the_directive_or_the_last_record_or_the_soa() {
    let text = "@ SOA a b 1 2 3 4 5\n A 192.0.2.1\n 7 A 192.0.2.2\n A 192.0.2.3\n$TTL 1w2d3h4m5\n 8 A 192.0.2.4\n A 192.0.2.5";
    assert!(read(text).0.iter().map(|item| item.1.ttl).eq([5, 5, 7, 7, 8, 788_645]));
}

#[test]
fn generate_follows_bind() {
    assert_eq!(
        lines("$TTL 1\n$GENERATE 8-12/4 ${0,3}.${2,0,x}.${250,3,n} TXT a$ \"$$ \\$\""),
        [r#"008.a.2.0.1.example. 1 IN TXT "a8" "$ $""#, r#"012.e.6.0.1.example. 1 IN TXT "a12" "$ $""#]
    );
    assert_eq!(
        lines(r#"$GENERATE 3-3 $ 1 NAPTR "1 2 \"u\" \"E2U+sip\" \"!^(.*)\$!sip:\\1@h$!\" .""#),
        [r#"3.example. 1 IN NAPTR 1 2 "u" "E2U+sip" "!^(.*)$!sip:\\1@h3!" ."#]
    );
}

#[test]
fn every_fault_is_reported_with_its_line() {
    let faults = [
        (r#"a NAPTR 1 1 u E2U+sip "!^(.*)$!sip:\1@x!" ."#, r"write \\1"),
        ("a A 192.0.2", "isn't an IPv4 address"),
        ("a TXT \"open", "isn't closed"),
        ("a MX 10", "lacks its host"),
        ("a A 192.0.2.1 x", "goes on after its last field"),
        ("a CH TXT x", "only IN is served"),
        ("a 2147483648 A 192.0.2.1", "isn't a TTL"),
        ("a..b A 192.0.2.1", "empty label"),
        ("a NAPTER 1", "isn't a record type"),
        ("a TYPE1 \\# 3 000000", "isn't a well-formed A"),
        ("a TYPE999 \\# 2 00", "that many bytes"),
        ("a TYPE41 \\# 0", "isn't a type that a zone can hold"),
        ("a NSEC b A", "already signed"),
        ("a DS 1 13 2 00", "isn't a well-formed DS"),
        ("$GENERATE 0-4000000000 $ A 192.0.2.1", "ten million at most"),
        ("$INCLUDE nowhere", "can't include"),
        ("$ORIGN x.", "isn't $ORIGIN"),
        ("a TXT )", "no \"(\""),
        ("a TXT ( x", "never closed"),
    ];
    let (items, report) = read(faults.map(|fault| format!("{}\n\n", fault.0)).concat());
    assert!(items.is_empty());
    assert_eq!(report.findings().len(), faults.len(), "{report}");
    for ((index, (_, cause)), finding) in faults.iter().enumerate().zip(report.findings()) {
        let text = finding.to_string();
        assert!(text.starts_with(&format!("z:{}: ", 2 * index + 1)) && text.contains(cause), "{text}");
    }
}

#[test]
fn an_endless_line_is_refused() {
    let mut report = Report::default();
    let is_whole =
        Reader::new(&mut report, &mut |_, _| Ok(())).read(std::io::repeat(b'a'), Path::new("z"), None);
    assert!(!is_whole.unwrap() && report.to_string().contains("over 1 MiB"));
}

#[test]
fn loc_and_svcb_have_the_wire_form_of_their_rfcs() {
    let same = |text, generic| assert_eq!(record(text), record(generic));
    same("LOC 0 N 0 0 0.001 W -100000m", r"LOC \# 16 00121613 80000000 7fffffff 00000000");
    same(
        r#"SVCB 1 . port=53 alpn="a\\,b,c" mandatory=port"#,
        r"SVCB \# 25 000100 000000020003 00010006 03612c620163 000300020035",
    );
}

fn wire_name() -> impl Strategy<Value = Vec<u8>> {
    let label = |bytes: Vec<u8>| [&[bytes.len() as u8][..], &bytes].concat();
    vec(vec(any::<u8>(), 1..8).prop_map(label), 0..4).prop_map(|labels| [labels.concat(), vec![0]].concat())
}

fn field(field: Field) -> BoxedStrategy<Vec<u8>> {
    let bytes = |len| vec(any::<u8>(), len);
    let string = || bytes(0..20).prop_map(|text| [&[text.len() as u8][..], &text].concat());
    let parameter = |key: u8, value: Vec<u8>| [&[0, key, 0, value.len() as u8][..], &value].concat();
    match field {
        Field::U8 | Field::Algorithm => (5..=255u8).prop_map(|byte| vec![byte]).boxed(),
        Field::U16 | Field::CertificateType => bytes(2..3).boxed(),
        Field::U32 | Field::Period | Field::Ipv4 => bytes(4..5).boxed(),
        Field::Ipv6 => bytes(16..17).boxed(),
        Field::Name => wire_name().boxed(),
        Field::Text => string().boxed(),
        Field::Tag => Just(b"\x05issue".to_vec()).boxed(),
        Field::Strings => vec(string(), 1..4).prop_map(|strings| strings.concat()).boxed(),
        Field::LongText => bytes(0..300).boxed(),
        Field::Hex | Field::Base64 => bytes(1..40).boxed(),
        Field::Location => (0x7000_0000..0x9000_0000u32, any::<u32>())
            .prop_map(|(angle, height)| [0x0012_9900, angle, angle, height].map(u32::to_be_bytes).concat())
            .boxed(),
        Field::Parameters => (bytes(1..9), bytes(0..9))
            .prop_map(move |(id, other)| {
                let alpn = parameter(1, [&[id.len() as u8][..], &id].concat());
                [alpn, parameter(4, vec![1; 8]), parameter(5, id), parameter(99, other)].concat()
            })
            .boxed(),
    }
}

fn any_record() -> impl Strategy<Value = Record> {
    let types: Vec<_> = Type::with_text_form().chain([Type(65_280)]).collect();
    prop::sample::select(types).prop_flat_map(|rtype| {
        let mut fields: Vec<_> = record::fields(rtype).map(field).collect();
        if fields.is_empty() {
            fields.push(field(Field::LongText));
        }
        (fields, 0..1u32 << 31).prop_map(move |(fields, ttl)| Record { rtype, data: fields.concat(), ttl })
    })
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_zone_file_round_trips_every_byte(records in vec((wire_name(), any_record()), 1..8)) {
        let records: Vec<_> = records.into_iter().map(|(owner, record)| (Name::from_wire(&owner).unwrap(), record)).collect();
        let mut file = Vec::new();
        for (owner, record) in &records {
            write_record(&mut file, &mut String::new(), owner, record).unwrap();
        }
        let (items, report) = read(&file);
        prop_assert_eq!(report.to_string(), "");
        prop_assert_eq!(items, records);
    }

    #[test]
    fn a_damaged_file_gives_records_or_findings(
        damage in vec((any::<usize>(), prop_oneof![any::<u8>(), prop::sample::select(&b"\"\\();$ \n.@"[..])]), 1..30),
    ) {
        let mut file = [SAMPLES[0], SAMPLES[1], "$GENERATE 1-3 ${1,2,n} TXT \"$\"\na LOC 1 2 3 N 4 E 5m\na SVCB 1 . alpn=\"a\""].concat().into_bytes();
        for (at, byte) in damage {
            let at = at % file.len();
            file[at] = byte;
        }
        let (items, report) = read(&file);
        prop_assert!(!items.is_empty() || !report.findings().is_empty());
    }
}
