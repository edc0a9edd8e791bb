//! What the targets in fuzz/ do with an input. Each panics on a fault.

use std::cell::RefCell;
use std::io;
use std::path::Path;

use jiff::Timestamp;

use crate::dns::message::Message;
use crate::dns::{self, Client, Handling, Snapshot, Task};
use crate::formats::zone::{Item, Reader, parse_inline};
use crate::metrics::Transport;
use crate::naptr::Substitution;
use crate::provision::{self, Catalogue, Context, Format, Import, ImportOptions, Options};
use crate::registry::Registry;
use crate::rules::Report;
use crate::store::{Author, Store, Transaction};
use crate::testing::{self, CLIENT, SAMPLES};

const CONFIG: &str = r#"
    keys.k.secret = "c2VjcmV0"
    dns.nsid = "fuzz"
    defaults = { allow_transfer = ["127.0.0.1"], allow_update = ["127.0.0.1"], registrars = ["ClientX"] }
"#;

fn sample() -> (Store, Snapshot) {
    let mut store = testing::store(&SAMPLES);
    let index = store.read().unwrap().load_index().unwrap();
    (store, Snapshot::new(index, testing::config(CONFIG)))
}

/// Lends the sample zones. Whatever is written must leave a database that loads, and is undone.
fn with_sample(work: impl FnOnce(&Transaction, &Snapshot)) {
    thread_local!(static SAMPLE: RefCell<(Store, Snapshot)> = sample().into());
    SAMPLE.with_borrow_mut(|(store, snapshot)| {
        let transaction = store.write().unwrap();
        work(&transaction, snapshot);
        if let Some(followed) = transaction.catch_up(&snapshot.index).unwrap() {
            let loaded = transaction.load_index().unwrap();
            assert!(
                followed
                    .zones()
                    .flat_map(|view| view.zone.targets())
                    .eq(loaded.zones().flat_map(|view| view.zone.targets()))
            );
        }
    });
}

fn author() -> Author {
    Author { front_end: "fuzz", actor: "ClientX".into() }
}

pub fn query(packet: &[u8]) {
    with_sample(|transaction, snapshot| {
        snapshot.index.anticipate(packet.get(dns::HEADER..).into_iter());
        for (transport, limit) in [(Transport::Udp, 1232), (Transport::Tcp, 4096)] {
            let mut out = [0; 4096];
            let reply = match snapshot.respond(packet, Client { transport, ..CLIENT }, &mut out) {
                Handling::Reply(len) => out[..len].to_vec(),
                Handling::Task(Task::Update, mut request) => {
                    let result = dns::update(transaction, &snapshot.config, &request);
                    request.reply(result)
                }
                Handling::Task(..) | Handling::Ignore => continue,
            };
            assert!(reply.len() <= limit && reply[..2] == packet[..2] && Message::parse(&reply).is_some());
        }
    });
}

fn import(input: &[u8], format: Format) {
    with_sample(|transaction, Snapshot { config, .. }| {
        let options = ImportOptions { format: Some(format), ..ImportOptions::default() };
        let mut import = Import::new(Catalogue::load(transaction, config).unwrap(), config, options);
        import.read(input, Path::new("fuzz")).unwrap();
        let options = Options { skip_invalid: input.len().is_multiple_of(2), ..Options::default() };
        let context = Context { transaction, config, author: &author(), options, progress: &drop };
        provision::apply(context, import.finish().unwrap()).unwrap().report.to_string();
    });
}

pub fn zone_file(input: &[u8]) {
    // An include would read this machine's files, and UTF-16 could hide one.
    if input.windows(7).any(|word| word.eq_ignore_ascii_case(b"INCLUDE"))
        || matches!(input, [0xfe | 0xff, ..])
    {
        return;
    }
    let mut count = 0;
    let mut check = |Item { owner, draft, .. }, _: &mut Report| {
        assert_eq!(owner.to_string().parse(), Ok(owner));
        assert_eq!(parse_inline(&draft.record.to_string()).unwrap().record, draft.record);
        count += 1;
        if count > 100 { Err(io::Error::other("enough")) } else { Ok(()) }
    };
    if Reader::new(&mut Report::default(), &mut check).read(input, Path::new("fuzz"), None).is_ok() {
        import(input, Format::Zone);
    }
}

pub fn table(input: &[u8]) {
    import(input, Format::Csv);
}

/// A repaired delimiter must not change what the expression yields.
pub fn substitution(field: &[u8]) {
    let Ok(given) = Substitution::parse(&field[..field.len().min(255)]) else { return };
    let usual = given.parts.with_usual_delimiter().unwrap_or_else(|| given.parts.join());
    for subject in ["+441632960083", "+111111111111111", "7"].map(str::as_bytes) {
        let result = given.apply(subject);
        if field.iter().all(|byte| matches!(byte, b' '..=b'~'))
            && result.as_deref().is_none_or(crate::naptr::uri::is_absolute)
        {
            assert_eq!(Substitution::parse(&usual).unwrap().apply(subject), result);
        }
    }
}

/// The frames of one session, with `~~` between them.
pub fn epp(frames: &[u8]) {
    use crate::epp::{self, Frame, Response};
    with_sample(|transaction, snapshot| {
        let registry = Registry::new(transaction, &snapshot.config, Timestamp::now(), author());
        let (ends, mut start) = (memchr::memmem::find_iter(frames, "~~").take(8).chain([frames.len()]), 0);
        for end in ends {
            let (frame, id) = epp::read(&frames[std::mem::replace(&mut start, end + 2)..end]);
            let response = match frame {
                Ok(Frame::Command { text, .. }) => {
                    let run = || epp::run(&registry, &text, &epp::NAMESPACES.map(String::from));
                    transaction.attempt(run, |_| true).unwrap_or_else(Response::from)
                }
                Ok(_) => continue,
                Err(error) => error.into(),
            };
            roxmltree::Document::parse(&response.to_frame(id.as_deref(), "fuzz")).unwrap();
        }
    });
}

pub fn lwz(packet: &[u8]) {
    with_sample(|transaction, snapshot| {
        let registry = Registry::new(transaction, &snapshot.config, Timestamp::now(), author());
        let Some(response) = crate::iris::respond(packet, CLIENT.address.ip(), Some(&registry)) else {
            return;
        };
        assert!(response.len() <= 4000);
        // Unless it is compressed, the payload follows the flags and the id.
        if response[0] & 0x10 == 0 {
            roxmltree::Document::parse(str::from_utf8(&response[3..]).unwrap()).unwrap();
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seeds_and_past_finds_pass() {
        let targets = [
            ("query", query as fn(&[u8])),
            ("zone_file", zone_file),
            ("table", table),
            ("substitution", substitution),
            ("epp", epp),
            ("lwz", lwz),
        ];
        for (name, target) in targets {
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/fuzz").join(name);
            let inputs =
                folder.read_dir().unwrap().map(|entry| std::fs::read(entry.unwrap().path()).unwrap());
            assert!(inputs.inspect(|input| target(input)).count() > 0);
        }
    }
}
