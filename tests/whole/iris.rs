//! DCHK over LWZ, with packets written from RFC 4993's bytes.

use std::io::{Read, Write};
use std::net::{SocketAddr, UdpSocket};

use crate::epp::client::*;
use crate::epp::tokens;
use crate::site::*;
use crate::wire::*;

const LISTEN: &str = "[iris]\nlisten = [\"127.0.0.1:0\"]\nrate_limit = 0\n";
const XML: u8 = 0x00;
const DEFLATED: u8 = 0x10;
const MAY_DEFLATE: u8 = 0x08;

fn packet(header: u8, longest: u16, authority: &str, payload: impl AsRef<[u8]>) -> Vec<u8> {
    [
        &[header, 0x12, 0x34][..],
        &longest.to_be_bytes(),
        &[authority.len() as u8],
        authority.as_bytes(),
        payload.as_ref(),
    ]
    .concat()
}

fn search(registry: &str, class: &str, name: &str) -> String {
    format!(
        "<searchSet><lookupEntity registryType=\"{registry}\" entityClass=\"{class}\" entityName=\"{name}\"/></searchSet>"
    )
}

fn request(inner: &str) -> String {
    format!("<request xmlns=\"urn:ietf:params:xml:ns:iris1\">{inner}</request>")
}

/// The response's descriptor, and its payload.
fn exchange(server: &Server, packet: &[u8]) -> ([u8; 3], Answer) {
    let response = udp(server.process.listening("IRIS"), packet);
    let mut text = String::new();
    match response[0] & DEFLATED {
        0 => (&response[3..]).read_to_string(&mut text),
        _ => flate2::read::DeflateDecoder::new(&response[3..]).read_to_string(&mut text),
    }
    .unwrap();
    validate("all-iris.xsd", std::slice::from_ref(&text));
    (*response.first_chunk().unwrap(), Answer { code: 0, text })
}

/// For each result set, the names of its statuses, or of its result, or of its error.
fn outcomes(answer: &Answer) -> Vec<String> {
    let document = roxmltree::Document::parse(&answer.text).unwrap();
    let sets = document.descendants().filter(|node| node.has_tag_name("resultSet")).map(|set| {
        let statuses = set.descendants().find(|node| node.has_tag_name("status"));
        let elements = statuses.map_or_else(
            || set.first_child().unwrap().children().chain(set.children().skip(1)).collect(),
            |all| all.children().collect::<Vec<_>>(),
        );
        let words = elements.iter().flat_map(|node| {
            [Some(node.tag_name().name()), node.attribute("disposition"), node.attribute("actor")]
        });
        words.flatten().collect::<Vec<_>>().join(" ")
    });
    sets.collect()
}

fn standing(server: &Server, number: &str) -> String {
    outcomes(
        &exchange(
            server,
            &packet(XML, 4000, UK, request(&search("dchk1", "domain-name", &domain_name(number)))),
        )
        .1,
    )
    .concat()
}

#[test]
fn the_result_follows_the_registry_and_agrees_with_epp() {
    let (site, server) = registry("", &format!("{}\n{LISTEN}", tokens::REQUIRED));
    tokens::accredit(&site);
    site.ok(&["add", "+4421", "sip:operator@x"]);
    site.ok(&["add", "+443*", "sip:block@x"]);
    let [mut client, mut other] = ["ClientX", "ClientY"].map(|id| Client::of(&server, id));
    let token = |options: &str| {
        tokens::token(&site, "entity", &format!("--number +4431 --holder lastname=Holder {options}"))
    };
    assert_eq!(standing(&server, "+4431"), "nameNotFound");
    tokens::create(&mut client, "+4431", &token("")).is(1000);
    for (number, expected) in [
        ("+4431", "active"),
        ("+4421", "active reserved registry"),
        ("+442", "inactive reserved registry"),
        ("+44311", "active reserved registry"),
        ("+4432", "nameNotFound"),
    ] {
        assert_eq!(standing(&server, number), expected, "{number}");
        assert_eq!(
            other.domain("check", number, "", "").attributes("name", "avail") == ["1"],
            expected == "nameNotFound"
        );
    }
    let (_, answer) = exchange(
        &server,
        &packet(XML, 4000, UK, request(&search("dchk1", "domain-name", &domain_name("+4431")))),
    );
    let info = client.domain("info", "+4431", "", "");
    assert_eq!(
        [answer.all("createdDateTime"), answer.all("expirationDateTime")],
        [info.all("crDate"), info.all("exDate")]
    );
    assert!(
        answer.all("initialDelegationDateTime")[0].ends_with('Z')
            && answer.all("lastDatabaseUpdateDateTime")[0].ends_with('Z')
    );
    assert!(!answer.text.contains("Holder") && !answer.text.contains("Client"));
    client
        .domain(
            "update",
            "+4431",
            "<add><status s=\"clientDeleteProhibited\"/></add>",
            &extension("update", "e164val-1.0", "<rem id=\"v1\"/>"),
        )
        .is(1000);
    other
        .domain(
            "transfer op=\"request\"",
            "+4431",
            AUTH,
            &tokens::carrying("transfer", "add", &token("--registrar ClientY")),
        )
        .is(1001);
    site.ok(&["domain", "status", "+4431", "--add", "serverRenewProhibited"]);
    let expected = "inactive delete prohibited registrar renew prohibited registry transfer pending registrar policyNoncompliant registry";
    assert_eq!(standing(&server, "+4431"), expected);
}

fn open_zones(more: &str) -> (Site, Server) {
    let site = Site::with(&[
        (UK, &format!("1 NAPTR {}", sip(10, "a@x"))),
        ("example", "xn--bcher-kva A 192.0.2.1"),
        ("9.4.4.e164.arpa", ""),
    ]);
    site.configure(&format!("[defaults]\nregistrars = [\"ClientX\"]\n[zones.\"9.4.4.e164.arpa\"]\nallow_query = [\"192.0.2.1\"]\n{more}"));
    let server = site.serve();
    (site, server)
}

#[test]
fn each_search_set_gets_its_own_result_or_error() {
    let (_site, server) = open_zones(LISTEN);
    let sets = [
        (
            search("URN:IETF:params:xml:ns:DCHK1", "Domain-Name", "1.4.4.E164.arpa."),
            "active reserved registry",
        ),
        (search("dchk1", "iris", "id"), "serviceIdentification"),
        (search("dchk1", "iris", "limits"), "limits"),
        (search("dchk1", "local", "AUP"), "nameNotFound"),
        (search("dchk1", "domain-name", "a&lt;b"), "invalidName"),
        (search("dchk1", "domain-name", "example.org"), "invalidSearch"),
        (search("dchk1", "host-name", "a"), "invalidSearch"),
        (search("dchk1", "domain-name", "1.9.4.4.e164.arpa"), "permissionDenied"),
        (search("dreg1", "domain-name", "a"), "queryNotSupported"),
        ("<searchSet><find xmlns=\"urn:example\"/></searchSet>".into(), "queryNotSupported"),
        (
            search("dchk1", "iris", "id").replace("<lookup", "<bag><b xmlns=\"urn:example\"/></bag><lookup"),
            "bagUnrecognized",
        ),
    ];
    let all = request(&sets.clone().map(|set| set.0).concat());
    let (descriptor, answer) = exchange(&server, &packet(XML, 4000, UK, &all));
    assert_eq!(
        (descriptor, outcomes(&answer)),
        ([0x28, 0x12, 0x34], sets.clone().map(|set| set.1.to_owned()).to_vec())
    );
    let utf16: Vec<u8> = format!("\u{feff}{}", request(&search("dchk1", "idn", "Bücher.example")))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let (_, answer) = exchange(&server, &packet(XML, 4000, "EXAMPLE.", utf16));
    assert_eq!(
        [answer.all("domainName"), answer.all("idn")],
        [["xn--bcher-kva.example"], ["bücher.example"]]
    );
    let (_, answer) = exchange(
        &server,
        &packet(
            XML,
            4000,
            UK,
            request(&format!("<control><onlyCheckPermissions/></control>{}{}", sets[0].0, sets[7].0)),
        ),
    );
    assert_eq!(
        (answer.all("controlAccepted").len(), outcomes(&answer)),
        (1, vec![String::new(), "permissionDenied".into()])
    );
}

fn deflate(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

#[test]
fn each_fault_of_a_packet_gets_its_own_answer() {
    let (_site, server) = open_zones(LISTEN);
    let good = request(&search("dchk1", "iris", "id"));
    let (other, versions, size, no_id) =
        ([0x2b, 0x12, 0x34], [0x29, 0x12, 0x34], [0x2a, 0x12, 0x34], [0x2b, 0xff, 0xff]);
    for (packet, descriptor, part) in [
        (vec![0x01, 0x12, 0x34, 0x01, 0xf2, 0x00], versions, "protocolId=\"iris.lwz1\""),
        (packet(0x40, 4000, UK, &good), versions, "urn:ietf:params:xml:ns:dchk1"),
        (packet(XML, 4000, UK, good.replace("iris1", "iris2")), versions, "<versions"),
        (vec![0x00, 0x12], no_id, "descriptor-error"),
        (vec![0x00, 0xff, 0xff, 0x0f, 0xa0, 0x00], no_id, "descriptor-error"),
        (vec![0x00, 0x12, 0x34, 0x0f, 0xa0, 0x05, b'a'], other, "descriptor-error"),
        (packet(0x02, 4000, UK, ""), other, "descriptor-error"),
        (packet(0x03, 4000, UK, ""), other, "descriptor-error"),
        (packet(0x04, 4000, UK, &good), other, "descriptor-error"),
        (packet(XML, 4000, "example.org", &good), other, "authority-error"),
        (packet(XML, 4000, "9.4.4.e164.arpa", &good), other, "authority-error"),
        (packet(XML, 4000, UK, "<request"), other, "payload-error"),
        (packet(XML, 4000, UK, format!("<!DOCTYPE a>{good}")), other, "payload-error"),
        (packet(DEFLATED, 4000, UK, [0xff; 9]), other, "payload-error"),
        (packet(DEFLATED, 4000, UK, deflate(&[b' '; 2_000_000])), other, "inflates to over"),
        (packet(XML, 4000, UK, good.clone() + &" ".repeat(4000)), size, "<request><exceedsMaximum/>"),
    ] {
        let (found, answer) = exchange(&server, &packet);
        assert_eq!(found, descriptor, "{}", answer.text);
        assert_has(&answer.text, part);
    }
    let socket = socket("127.0.0.1", server.process.listening("IRIS"));
    for packet in [vec![0x20, 0, 1], vec![0x2b, 0xff, 0xff, b'<'], packet(XML, 4000, UK, &good)] {
        socket.send(&packet).unwrap();
    }
    assert_eq!(receive(&socket)[..3], [0x28, 0x12, 0x34], "a response was answered");
}

#[test]
fn a_response_is_deflated_if_allowed_and_never_exceeds_its_maximum() {
    let (_site, server) = open_zones(LISTEN);
    let many = |count| request(&search("dchk1", "domain-name", "1.4.4.e164.arpa").repeat(count));
    let needed = 8 + udp(server.process.listening("IRIS"), &packet(XML, 4000, UK, many(3))).len() as u16;
    assert_eq!(exchange(&server, &packet(XML, needed, UK, many(3))).0[0], 0x28);
    let (descriptor, answer) = exchange(&server, &packet(XML, needed - 1, UK, many(3)));
    assert_eq!((descriptor[0], answer.all("octets")), (0x2a, vec![needed.to_string()]));
    let (descriptor, answer) =
        exchange(&server, &packet(DEFLATED | MAY_DEFLATE, 1000, UK, deflate(many(33).as_bytes())));
    assert_eq!((descriptor[0], answer.all("domain").len(), answer.all("limitExceeded").len()), (0x38, 32, 1));
}

#[test]
fn a_network_over_its_rate_is_ignored_and_others_are_not() {
    let (_site, server) = open_zones(&LISTEN.replace("= 0", "= 3"));
    let (address, versions) = (server.process.listening("IRIS"), [0x01, 0x12, 0x34, 0x0f, 0xa0, 0x00]);
    let flooder = socket("127.0.1.1", address);
    server.process.signal(nix::sys::signal::Signal::SIGSTOP);
    (0..50).for_each(|_| drop(flooder.send(&versions)));
    server.process.signal(nix::sys::signal::Signal::SIGCONT);
    udp_from("127.0.2.1", address, &versions);
    flooder.set_nonblocking(true).unwrap();
    assert!((3..=6).contains(&std::iter::from_fn(|| flooder.recv(&mut [0; 999]).ok()).count()));
}

#[test]
fn the_client_finds_its_server_by_each_method() {
    let (site, server) = open_zones(LISTEN);
    let (address, closed) = (
        server.process.listening("IRIS"),
        UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port(),
    );
    for (owner, record) in [
        (UK, r#"NAPTR 10 10 "" "DCHK1:iris.xpc:iris.lwz" "" registry.example."#.to_owned()),
        (UK, r#"NAPTR 1 1 "a" "DREG1:iris.lwz" "" nowhere.example."#.to_owned()),
        ("registry.example", r#"NAPTR 10 10 "s" "dchk1:iris.lwz" "" _iris-lwz._udp.example."#.to_owned()),
        ("_iris-lwz._udp.example", format!("SRV 2 0 {} host.example.", address.port())),
        ("_iris-lwz._udp.example", format!("SRV 1 0 {closed} host.example.")),
        ("host.example", "A 127.0.0.1".to_owned()),
    ] {
        site.ok(&["add", owner, "--record", &record]);
    }
    wait_until("the records", || !server.ask("host.example", "A").answer.is_empty());
    let dchk = |call: &str| {
        site.run(&format!("dchk --resolver {} {call}", server.address).split(' ').collect::<Vec<_>>())
    };
    for call in [
        "+441".to_owned(),
        "1.4.4.e164.arpa --method top".to_owned(),
        format!("iris:dchk1//{UK}/domain-name/1.{UK}"),
        format!("iris.lwz:dchk1/bottom/7.7.{UK}/domain-name/1.{UK}"),
        format!("iris:dchk1//{address}/domain-name/1.{UK}"),
        format!("+441 --server {address}"),
    ] {
        let run = dchk(&call);
        assert!(
            run.status == 0 && run.out.starts_with("1.4.4.e164.arpa: active, reserved by registry\n"),
            "{call}: {run:?}"
        );
    }
    let free = dchk("+442");
    assert_eq!((free.status, free.out.as_str()), (1, "2.4.4.e164.arpa: available (nameNotFound)\n"));
    assert_has(&dchk(&format!("iris:dchk1//{UK}")).out, "authorities: 4.4.e164.arpa");
    assert_has(&dchk("+441 --method direct").err, "no DCHK server");
}

#[test]
fn the_client_asks_again_and_ignores_what_is_not_its_answer() {
    let (site, mock) = (Site::new(), UdpSocket::bind("127.0.0.1:0").unwrap());
    mock.set_read_timeout(Some(std::time::Duration::from_secs(20))).unwrap();
    let mut client = site.spawn(
        ENUMD,
        &["dchk", "+441", "--authority", UK, "--server", &mock.local_addr().unwrap().to_string()],
    );
    let mut buffer = [0; 1500];
    let mut hear = || -> (Vec<u8>, SocketAddr) {
        mock.recv_from(&mut buffer).map(|(len, from)| (buffer[..len].to_vec(), from)).unwrap()
    };
    let ((first, _), (second, from)) = (hear(), hear());
    assert_eq!((&first, first[0], &first[3..19]), (&second, MAY_DEFLATE, &b"\x05\xdc\x0d4.4.e164.arpa"[..]));
    let answer = "<response xmlns=\"urn:ietf:params:xml:ns:iris1\"><resultSet><answer/><nameNotFound/></resultSet></response>";
    mock.send_to(&[0x20, !first[1], first[2], b'<'], from).unwrap();
    mock.send_to(&[&[0x30, first[1], first[2]][..], &deflate(answer.as_bytes())].concat(), from).unwrap();
    client.await_log("available");
}
