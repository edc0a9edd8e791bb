//! Random changes through the write path, held to a naive model and to an index built afresh.

use std::collections::{BTreeMap, BTreeSet};

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::index::{Index, View};
use crate::name::WILDCARD;
use crate::number::{Digits, Key, Kind, Origin, Range};
use crate::record::{Draft, Record, Type};
use crate::store::{Resolution, Store};
use crate::testing::{commit, name, record, seeded};

type Model = BTreeMap<Key, Vec<Record>>;

fn origin() -> Origin {
    Origin::new(name("1.e164.arpa"))
}

fn digits(text: &str) -> Digits {
    Digits::parse(format!("1{text}").as_bytes()).unwrap()
}

fn any_name() -> impl Strategy<Value = Name> {
    let labels = prop::sample::select(&["", "", "", "", "*", "*", "a", "!", "a.*", "*.a", "0.*"][..]);
    ("[0-2]{0,4}", labels).prop_map(|(number, labels)| {
        let number = origin().name_of(digits(&number)).unwrap();
        if labels.is_empty() { number } else { name(&format!("{labels}.{number}")) }
    })
}

/// A target, and what to give it; nothing clears it.
fn any_edit() -> impl Strategy<Value = (Key, Option<Record>)> {
    let range = (1..4usize, 0..230u64, 0..130u64).prop_map(|(len, first, count)| {
        let top = 10u64.pow(len as u32);
        let end = |offset: u64| Digits::from_value(top + offset.min(top - 1), len + 1);
        Key::range(Range::new(end(first % top), end(first % top + count % top)).unwrap())
    });
    let key = prop_oneof![
        5 => any_name().prop_map(|name| origin().key(&name).unwrap()),
        2 => "[0-2]{0,3}".prop_map(|prefix| Key::block(digits(&prefix))),
        1 => range,
    ];
    let record = prop_oneof![
        12 => (0..9).prop_map(|host| record(&format!("9 NAPTR 100 10 u E2U+sip !^.*$!sip:h{host}! ."))),
        1 => Just(record("9 TXT x")),
        1 => Just(record("9 NS ns.example.")),
        1 => Just(record("9 DNAME example.")),
    ];
    (key, prop::option::weighted(0.75, record))
}

fn new_store(config: &Config) -> Store {
    let (mut store, mut batch) = (Store::scratch().unwrap(), Batch::default());
    batch.add_zone(origin().name(), &[name("ns.example")], Default::default()).unwrap();
    commit(&mut store, config, batch);
    store
}

fn batch_of(edits: &[(Key, Option<Record>)]) -> Batch {
    let mut batch = Batch::default();
    for (key, record) in edits {
        let op = record
            .clone()
            .map_or(Op::Clear, |record| Op::Set(Draft::new(record.rtype, record.data, Some(9))));
        batch.edit(&origin(), key.clone(), Default::default(), op).unwrap();
    }
    batch
}

fn model_of(view: View) -> Model {
    view.zone
        .targets()
        .map(|(key, set)| (key.clone(), view.sets.get(set).unpack(view.fill(&origin().owner(&key)))))
        .collect()
}

fn exported(view: View) -> Vec<(Name, Vec<Record>)> {
    let mut all: Vec<_> =
        view.export().map(|(name, records)| (name, records.unpack(view.fill(&name)))).collect();
    all.sort();
    all
}

fn is_cut(name: &Name, records: &[Record]) -> bool {
    records
        .iter()
        .any(|record| record.rtype == Type::DNAME || record.rtype == Type::NS && name != origin().name())
}

/// The export, word for word as docs/provisioning.md defines it.
fn spell_out(model: &Model) -> BTreeMap<Name, Vec<Record>> {
    let origin = origin();
    let own: BTreeMap<_, _> = model
        .iter()
        .filter(|(key, _)| !key.is_span())
        .map(|(key, records)| (origin.owner(key), records.clone()))
        .collect();
    let is_cut_off = |name: &Name| {
        name.ancestry().any(|above| own.get(&above).is_some_and(|records| is_cut(&above, records)))
    };
    let mut ranges: Vec<_> = model
        .iter()
        .filter_map(
            |(key, records)| if let Kind::Range(range) = key.kind() { Some((range, records)) } else { None },
        )
        .collect();
    ranges.sort_by_key(|(range, _)| range.count());
    let mut zone = own.clone();
    for (range, records) in ranges {
        let members = (range.first().value()..=range.last().value())
            .map(|value| Digits::from_value(value, range.first().len()));
        for member in
            members.map(|member| origin.name_of(member).unwrap()).filter(|member| !is_cut_off(member))
        {
            zone.entry(member).or_insert_with(|| records.clone());
        }
    }
    let blocks: BTreeMap<_, _> = model
        .iter()
        .filter(|(key, _)| key.kind() == Kind::Block)
        .map(|(key, records)| (origin.owner(key), records))
        .collect();
    let existing: BTreeSet<_> = zone.keys().chain(blocks.keys()).flat_map(|name| name.ancestry()).collect();
    for name in existing.iter().filter(|name| !is_cut_off(name)) {
        if let Some(records) = name.ancestry().skip(1).find_map(|above| blocks.get(&above)) {
            zone.entry(*name).or_insert_with(|| (*records).clone());
        }
        if let Some(records) = name.ancestry().find_map(|above| blocks.get(&above)) {
            zone.entry(name.join(WILDCARD).unwrap()).or_insert_with(|| (*records).clone());
        }
    }
    zone
}

/// What a plain name server finds in a plain zone: records, none, or no such name.
fn plain_answer(zone: &BTreeMap<Name, Vec<Record>>, name: &Name) -> Option<Vec<Record>> {
    if let Some((_, records)) =
        zone.iter().find(|(owner, records)| name.is_within(owner) && is_cut(owner, records))
    {
        return Some(records.clone());
    }
    let exists = |name: &Name| zone.range(*name..).next().is_some_and(|(owner, _)| owner.is_within(name));
    let encloser = name.ancestry().find(exists)?;
    let source = if encloser == *name { encloser } else { encloser.join(WILDCARD).filter(exists)? };
    Some(zone.get(&source).cloned().unwrap_or_default())
}

fn records_of(resolution: Resolution) -> Option<Vec<Record>> {
    match resolution {
        Resolution::Records(_, records)
        | Resolution::Delegation(_, records)
        | Resolution::Redirection(_, records) => Some(records),
        Resolution::Empty => Some(Vec::new()),
        Resolution::Missing => None,
    }
}

fn assert_same(followed: &Index, fresh: &Index) {
    assert!(followed.sets.iter().eq(fresh.sets.iter()));
    assert_eq!(followed.zones().count(), fresh.zones().count());
    for (followed, fresh) in followed.zones().zip(fresh.zones()) {
        assert!(followed.zone.targets().eq(fresh.zone.targets()));
        assert_eq!(exported(followed), exported(fresh));
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn answers_and_the_export_follow_the_naive_model(edits in vec(any_edit(), 1..25), names in vec(any_name(), 60)) {
        let config = Config::default();
        let mut store = new_store(&config);
        for edit in edits {
            commit(&mut store, &config, batch_of(&[edit]));
        }
        let transaction = store.read().unwrap();
        let (index, row) = (transaction.load_index().unwrap(), transaction.zones().unwrap()[0]);
        let view = index.zones().next().unwrap();
        let plain = spell_out(&model_of(view));
        prop_assert_eq!(exported(view), plain.clone().into_iter().collect::<Vec<_>>());
        for name in names.iter().chain(plain.keys().take(40)) {
            let resolution = Resolution::of(view, name);
            prop_assert_eq!(&transaction.resolve(&row, name).unwrap(), &resolution, "{}", name);
            prop_assert_eq!(view.exported(name).is_some(), plain.contains_key(name), "{}", name);
            prop_assert_eq!(records_of(resolution), plain_answer(&plain, name), "{}", name);
        }
    }

    #[test]
    fn a_rewound_zone_is_the_earlier_one_and_differs_only_where_it_says(steps in vec(vec(any_edit(), 1..3), 2..16)) {
        let config = Config::default();
        let mut store = new_store(&config);
        let mut versions = Vec::new();
        for edits in steps {
            commit(&mut store, &config, batch_of(&edits));
            versions.push(store.read().unwrap().load_index().unwrap());
        }
        let transaction = store.read().unwrap();
        for (earlier, later) in versions.iter().zip(&versions[1..]).chain(versions.iter().zip(versions.last().into_iter().cycle())) {
            let [then, now] = [earlier, later].map(|index| index.zones().next().unwrap());
            let Some((rewound, difference)) = transaction.rewind(later, origin().name(), then.zone.serial).unwrap() else {
                prop_assert_eq!(then.zone.serial, now.zone.serial);
                continue;
            };
            let old = rewound.zones().next().unwrap();
            prop_assert_eq!(exported(old), exported(then));
            for (view, other) in [(old, now), (now, old)] {
                let differs = |name: &Name| view.exported(name).is_some() && view.exported(name) != other.exported(name);
                let mut named: Vec<_> = difference.names(view).filter(differs).collect();
                named.sort();
                prop_assert_eq!(named, exported(view).into_iter().map(|(name, _)| name).filter(differs).collect::<Vec<_>>());
            }
        }
    }

    #[test]
    fn the_index_after_any_changes_equals_one_built_afresh(
        steps in vec((vec(any_edit(), 1..4), 0..25u8, any::<bool>()), 1..40),
        max_entries in prop_oneof![Just(1), Just(8), Just(1000)],
    ) {
        let mut config = Config::default();
        config.history.max_entries = max_entries;
        let mut store = new_store(&config);
        let mut index = store.read().unwrap().load_index().unwrap();
        for (edits, dice, follows) in steps {
            let mut batch = batch_of(&edits);
            match dice {
                0 => batch.remove_zone(&origin(), Default::default()),
                1..5 if index.zones().next().is_none() => batch.add_zone(origin().name(), &[name("ns.example")], Default::default()).unwrap(),
                _ => {}
            }
            commit(&mut store, &config, batch);
            let transaction = store.read().unwrap();
            transaction.verify().unwrap();
            if follows {
                index = transaction.catch_up(&index).unwrap().unwrap_or(index);
                assert_same(&index, &transaction.load_index().unwrap());
            }
        }
    }
}

#[test]
fn the_history_is_bounded_and_frees_its_sets_for_reuse() {
    let mut config = Config::default();
    config.history.max_entries = 10;
    let (mut store, key) = (new_store(&config), Key::number(digits("5")));
    for round in 0..100 {
        commit(&mut store, &config, batch_of(&[(key.clone(), Some(record(&format!("TXT {round}"))))]));
    }
    let transaction = store.read().unwrap();
    let zone = transaction.zones().unwrap()[0];
    assert_eq!(transaction.history(&zone, &key, crate::store::Stretch::last(1000)).unwrap().len(), 10);
    assert!(transaction.node(&zone, &key).unwrap().unwrap().set < 20);
}

/// A record that may spell its number out, and whose faults may depend on the digits.
fn any_template() -> impl Strategy<Value = (String, bool)> {
    let pattern = prop::sample::select(&["^.*$", "^.*$", "^(.*)$", "^(.*)$", r"^\\+100001.$"][..]);
    let user = prop::sample::select(&["a", "{}", "+{}", r"\\1", r"\\{tail}", "{tail}5"][..]);
    (1..4, pattern, user, any::<bool>()).prop_map(|(preference, pattern, user, is_ranked)| {
        (format!("9 NAPTR 100 {preference} u E2U+sip \"!{pattern}!sip:{user}@x!\" ."), is_ranked)
    })
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn numbers_that_are_judged_together_fare_as_they_do_alone(rounds in vec(vec(any_template(), 1..4), 1..3)) {
        let config = crate::testing::config("defaults.rules.priority-tie = \"off\"");
        let (mut together, mut alone) = (new_store(&config), new_store(&config));
        let apply = |store: &mut Store, numbers: &[&str], templates: &[(String, bool)]| {
            let mut batch = Batch::default();
            for number in numbers {
                for (template, has_preference) in templates {
                    let record = record(&template.replace("{}", &format!("1{number}")).replace("{tail}", number));
                    let draft = Draft { record, has_ttl: true, has_preference: *has_preference };
                    batch.edit(&origin(), Key::number(digits(number)), Default::default(), Op::Add(draft)).unwrap();
                }
            }
            let (transaction, author) = (store.write().unwrap(), Author { front_end: "test", actor: String::new() });
            let options = Options { skip_invalid: true, ..Options::default() };
            let context = Context { transaction: &transaction, config: &config, author: &author, options, progress: &drop };
            let findings = super::apply(context, batch).unwrap().report.len();
            transaction.commit().map(|()| findings).unwrap()
        };
        let numbers = ["000010", "000011", "000012", "000020", "100000", "100001", "100002", "1000030", "200000", "999999"];
        for templates in &rounds {
            let findings: u64 = numbers.iter().map(|number| apply(&mut alone, &[number], templates)).sum();
            prop_assert_eq!(apply(&mut together, &numbers, templates), findings);
        }
        let [together, alone] = [together, alone].map(|mut store| {
            let mut model = model_of(store.read().unwrap().load_index().unwrap().zone(origin().name()).unwrap());
            model.remove(&origin().apex());
            model
        });
        prop_assert_eq!(together, alone);
    }
}
