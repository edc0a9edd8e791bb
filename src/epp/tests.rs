//! What takes days, with the time given rather than waited for.

use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::*;
use crate::config::Config;
use crate::provision::Batch;
use crate::registry::token::{Algorithm, Claim, Holder, Signer};
use crate::store::{Author, Resolution, Store};
use crate::testing::{commit, name, seeded};

const NAME: &str = "1.4.4.e164.arpa";
const NAPTR: &str = "<create xmlns='urn:ietf:params:xml:ns:e164epp-1.0'><naptr><order>100</order><pref>1</pref><flags>u</flags>\
                     <svc>E2U+sip</svc><regex>!.*!sip:a@x!</regex></naptr></create>";

struct World {
    store: Store,
    config: Config,
    /// Days since the beginning of 2030.
    day: i64,
}

fn certificate() -> Vec<u8> {
    CertificateDer::from_pem_slice(include_bytes!("../../tests/data/entity.pem")).unwrap().to_vec()
}

fn frame(verb: &str, inner: &str, extension: &str) -> String {
    let name = verb.split(' ').next().unwrap();
    let body = format!("<{name} xmlns='{}'><name>{NAME}</name>{inner}</{name}>", domain::NAMESPACE);
    format!(
        "<epp xmlns='{EPP}'><command><{verb}>{body}</{name}><extension>{extension}</extension></command></epp>"
    )
}

/// A token that was executed on one date and expires on another.
fn token(verb: &str, executed: &str, expires: &str) -> String {
    let [entity, registrar, method, number, serial] = ["VE", "one", "1", "+441", executed].map(String::from);
    let claim = Claim {
        serial,
        number,
        last_number: None,
        entity,
        registrar,
        method,
        executed: executed.parse().unwrap(),
        expires: expires.parse().ok(),
    };
    let signer = Signer {
        key: include_bytes!("../../tests/data/entity.key"),
        certificate: &certificate(),
        algorithm: Algorithm::RsaSha256,
    };
    let token = signer.sign(&claim, &Holder(&[])).unwrap();
    format!(
        "<{verb} xmlns='urn:ietf:params:xml:ns:e164val-1.0'><add id='{executed}'><validationInfo>{token}</validationInfo></add></{verb}>"
    )
}

impl World {
    fn new(zone_keys: &str) -> Self {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("[defaults]\nregistrars = ['one', 'two']\n{zone_keys}")).unwrap();
        let (mut store, config, mut batch) =
            (Store::scratch().unwrap(), Config::load(Some(file.path())).unwrap(), Batch::default());
        batch.add_zone(&name("4.4.e164.arpa"), &[name("ns.example")], Default::default()).unwrap();
        commit(&mut store, &config, batch);
        let mut world = Self { store, config, day: 0 };
        world.with("", |registry| {
            ["one", "two"].iter().for_each(|id| registry.transaction.put_registrar(id, "").unwrap());
            registry.transaction.put_validator("VE", &certificate()).unwrap();
        });
        world
    }

    fn with<T>(&mut self, actor: &str, work: impl FnOnce(&Registry) -> T) -> T {
        let now =
            "2030-01-01T00:00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_hours(24 * self.day);
        let transaction = self.store.write().unwrap();
        let result = work(&Registry::new(
            &transaction,
            &self.config,
            now,
            Author { front_end: "test", actor: actor.into() },
        ));
        transaction.commit().unwrap();
        result
    }

    fn send(&mut self, registrar: &str, frame: &str) -> String {
        self.with(registrar, |registry| run(registry, frame, &[]))
            .unwrap_or_else(Response::from)
            .to_frame(None, "test")
    }

    /// Moves on to a day, and tells whether the name is then in DNS.
    fn is_published_on(&mut self, day: i64) -> bool {
        self.day = day;
        self.with("", |registry| {
            assert!(registry.run_due().unwrap().is_empty());
            assert!(registry.transaction.due_objects(registry.now.as_millisecond()).unwrap().is_empty());
            let zone = registry.transaction.zones().unwrap()[0];
            matches!(registry.transaction.resolve(&zone, &name(NAME)).unwrap(), Resolution::Records(..))
        })
    }

    fn messages(&mut self, registrar: &str) -> Vec<String> {
        self.with(registrar, |registry| {
            let take = || {
                registry
                    .first_message()
                    .unwrap()
                    .inspect(|(id, _)| assert!(registry.transaction.delete_message(registrar, *id).unwrap()))
            };
            std::iter::from_fn(take).map(|(_, message)| message.text.replace(NAME, "it")).collect()
        })
    }
}

#[test]
fn a_name_leaves_dns_on_its_tokens_expiry_date_and_a_new_token_brings_it_back() {
    let mut world = World::new("validation.required = true");
    world.send("one", &frame("create", "", &(token("create", "2030-01-01", "2030-01-11") + NAPTR)));
    assert!(world.is_published_on(9) && !world.is_published_on(10) && !world.is_published_on(11));
    assert_eq!(world.messages("one"), ["it is out of DNS: there is no valid validation token"]);
    world.send(
        "one",
        &frame("renew", "<curExpDate>2031-01-01</curExpDate>", &token("renew", "2030-01-12", "never")),
    );
    assert!(world.is_published_on(11) && world.is_published_on(700));
}

#[test]
fn an_expired_domain_leaves_dns_and_is_deleted_after_its_grace() {
    let mut world = World::new("");
    world.send("one", &frame("create", "<period unit='m'>1</period>", NAPTR));
    assert!(world.is_published_on(30) && !world.is_published_on(31));
    world.send("one", &frame("renew", "<curExpDate>2030-02-01</curExpDate><period unit='m'>1</period>", ""));
    assert!(world.is_published_on(31) && !world.is_published_on(59 + 29));
    assert!(
        world.send("one", &frame("info", "", "")).contains("s=\"serverHold\">the registration has expired")
    );
    world.is_published_on(59 + 30);
    assert_eq!(world.messages("one").last().unwrap(), "it was deleted: it has expired");
    assert!(world.send("two", &frame("create", "", NAPTR)).contains("code=\"1000\""));
}

#[test]
fn a_transfer_that_nobody_answers_is_approved_after_five_days() {
    let (mut world, auth) = (World::new(""), "<authInfo><pw>secret</pw></authInfo>");
    world.send("one", &frame("create", auth, NAPTR));
    world.send("two", &frame("transfer op='request'", &format!("<period unit='y'>2</period>{auth}"), ""));
    assert!(world.is_published_on(4) && world.messages("two").is_empty() && world.is_published_on(5));
    assert_eq!(world.messages("one"), ["Transfer of it: pending", "Transfer of it: serverApproved"]);
    assert!(world.send("two", &frame("info", "", "")).contains("exDate>2033-01-01T00:00:00Z<"));
}

#[test]
fn any_damage_to_a_frame_gets_a_well_formed_response() {
    let world = std::cell::RefCell::new(World::new(""));
    let frames = [
        frame("create", "<period unit='y'>1</period>", NAPTR),
        frame("update", "", &token("update", "2030-01-01", "never")),
        frame("info", "", ""),
    ];
    proptest!(seeded(600), |(which in 0..3usize, damage in prop::collection::vec(any::<(usize, u8)>(), 0..3))| {
        let mut bytes = frames[which].clone().into_bytes();
        for (at, byte) in damage {
            bytes[at % frames[which].len()] = byte;
        }
        let response = match read(&bytes).0 {
            Ok(Frame::Command { text, .. }) => world.borrow_mut().send("one", &text),
            other => other.map_or_else(Response::from, |_| Code::Done.into()).to_frame(None, "test"),
        };
        prop_assert!(xml::parse(&response).is_ok());
    });
}
