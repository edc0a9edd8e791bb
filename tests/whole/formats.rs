//! The databases that releases have written. tests/data/formats has one for each format, with every
//! kind of object, and with what the commands of its release said about it.

use std::io::{Read, Write};

use crate::epp::client::*;
use crate::epp::tokens::{self, NUMBER};
use crate::http::client::{Api, HTTP};
use crate::site::*;

const FORMAT: u32 = 2;
const QUESTIONS: [&str; 12] = [
    "zone list",
    "export 4.4.e164.arpa",
    "export 4.4.e164.arpa --format csv",
    "export example.net",
    "export 9.4.e164.arpa",
    "history --limit 1000",
    "history +441",
    "history gone.example",
    "lookup +4451 --trace",
    "registrar list",
    "validator list",
    "domain list",
];
const CONTACT: &str = "<id>holder</id>";

fn configuration() -> String {
    let zone = format!("[zones.\"{UK}\"]\nregistrars = [\"ClientX\", \"ClientY\"]\n");
    format!("{}[epp]\nlisten = [\"127.0.0.1:0\"]\n{zone}", tls_section())
}

fn transcript(site: &Site) -> String {
    QUESTIONS
        .iter()
        .map(|question| format!("$ enumd {question}\n{}", site.ok(&question.split(' ').collect::<Vec<_>>())))
        .collect()
}

fn kept(format: u32, extension: &str) -> Vec<u8> {
    std::fs::read(project(&format!("tests/data/formats/{format}.{extension}"))).unwrap()
}

pub fn restore(format: u32) -> Site {
    let (site, mut database) = (Site::new(), Vec::new());
    flate2::read::GzDecoder::new(&kept(format, "db.gz")[..]).read_to_end(&mut database).unwrap();
    site.write("enumd.db", database);
    site.configure(&configuration());
    site
}

#[track_caller]
pub fn assert_unchanged(site: &Site, format: u32) {
    assert_eq!(transcript(site), String::from_utf8(kept(format, "txt")).unwrap());
}

fn populate_zones(site: &Site) {
    site.write("example.zone", std::fs::read(project("zones/example.net.zone")).unwrap());
    for command in [
        "import example.zone",
        "add +441 sip:old@example.net",
        "set +441 sip:new@example.net --ttl 60",
        "add +442079460001 sip:+442079460001@example.net",
        "add +445* sip:{number}@example.net",
        "add +4460..+4462 tel:{number};npdi",
        "add *.7.4.4.e164.arpa mailto:wild@example.net",
        "add +448 --record NS\tns.example.org.",
        "add +449 --record DNAME\t5.4.4.e164.arpa.",
        "add +443 --naptr 100\t10\t\"\"\t\"\"\t\"\"\t1.4.4.e164.arpa.",
        "add +440 sip:removed@example.net",
        "remove +440",
        "zone add gone.example --ns ns.example.org",
        "zone remove gone.example",
    ] {
        site.ok(&command.split(' ').collect::<Vec<_>>());
    }
}

fn populate_registry(site: &Site, server: &Server) {
    tokens::accredit(site);
    let [mut client, mut other] = ["ClientX", "ClientY"].map(|id| Client::of(server, id));
    let postal = "<postalInfo type=\"int\"><name>Example Holder</name><addr><city>London</city><cc>GB</cc></addr></postalInfo>";
    client
        .object("contact", "create", &format!("{CONTACT}{postal}<email>holder@example.net</email>{AUTH}"), "")
        .is(1000);
    client.object("host", "create", "<name>ns.example.org</name>", "").is(1000);
    let ds = format!(
        "<dsData><keyTag>1</keyTag><alg>13</alg><digestType>2</digestType><digest>{:064}</digest></dsData>",
        0
    );
    let links = format!(
        "<period unit=\"y\">10</period><ns><hostObj>ns.example.org</hostObj></ns><registrant>holder</registrant>{AUTH}"
    );
    client.domain("create", "+4441", &links, &extension("create", "secDNS-1.1", &ds)).is(1000);
    tokens::create(&mut client, NUMBER, &tokens::token(site, "entity", "")).is(1000);
    other.domain("transfer op=\"request\"", "+4441", AUTH, "").is(1001);
}

/// Leaves the files to keep when the format changes, in cargo's folder for the tests' files.
#[test]
fn a_database_with_every_kind_of_object_is_of_the_last_kept_format() {
    let source = Site::with(&[("9.4.e164.arpa", &format!("1 NAPTR {}", sip(10, "copied@x")))]);
    source.configure("[defaults]\nallow_transfer = [\"127.0.0.1\"]");
    let (primary, (site, server)) = (source.serve(), registry("", ""));
    populate_zones(&site);
    populate_registry(&site, &server);
    drop(server);
    site.configure(&format!(
        "{}dnssec = true\n[zones.\"9.4.e164.arpa\"]\nprimaries = [\"{}\"]",
        configuration(),
        primary.address
    ));
    site.serve().process.await_log("received an AXFR");
    site.ok(&["api-token", "add", "billing"]);
    site.ok(&["backup", "kept.db"]);
    let database = rusqlite::Connection::open(site.path("kept.db")).unwrap();
    let value = |sql: &str| database.query_row(sql, [], |row| row.get::<_, u32>(0)).unwrap();
    let tables: String = database
        .query_row("SELECT group_concat(name) FROM sqlite_schema WHERE type = 'table'", [], |row| row.get(0))
        .unwrap();
    let empty: Vec<_> =
        tables.split(',').filter(|table| value(&format!("SELECT count(*) FROM {table}")) == 0).collect();
    assert_eq!(empty, ["free_set_ids"], "only pruning fills that one");

    let file =
        |extension| format!("{}/{}.{extension}", env!("CARGO_TARGET_TMPDIR"), value("PRAGMA user_version"));
    let mut packed = flate2::write::GzEncoder::new(
        std::fs::File::create(file("db.gz")).unwrap(),
        flate2::Compression::best(),
    );
    packed
        .write_all(&std::fs::read(site.path("kept.db")).unwrap())
        .and_then(|()| packed.try_finish())
        .unwrap();
    std::fs::write(file("txt"), transcript(&site)).unwrap();
    assert_eq!(
        value("PRAGMA user_version"),
        FORMAT,
        "copy {} and its .txt to tests/data/formats",
        file("db.gz")
    );
}

#[test]
fn each_released_format_opens_whole_and_takes_changes() {
    for format in 1..=FORMAT {
        let site = restore(format);
        assert_unchanged(&site, format);
        site.ok(&["check"]);
        assert_eq!(site.json(&["api-token", "list"]).as_array().unwrap().len(), usize::from(format > 1));
        assert_eq!(site.json(&["status"])["zones"][2]["secondary"]["last_transfer"]["kind"], "AXFR");
        site.configure(&format!("{HTTP}{}dnssec = true", configuration()));
        assert_has(&site.refused(&["check"]), "it is missing");

        site.configure(&format!("{HTTP}{}", configuration()));
        let server = site.serve();
        assert_eq!(server.routes("+442079460001"), ["sip:+442079460001@example.net"]);
        Api::of(&site, &server, &["new"]).route("+441", "sip:later@x").is(200);
        let mut client = Client::of(&server, "ClientX");
        assert_eq!(client.object("contact", "info", CONTACT, "").all("city"), ["London"]);
        client.object("host", "info", "<name>ns.example.org</name>", "").is(1000);
        assert!(!client.messages().is_empty());
    }
}
