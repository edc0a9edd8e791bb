//! The answer routine, the import and the load, without any socket. `cargo bench` runs them.

use std::fmt::Write as _;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use enumd::Responder;

const NUMBERS: u64 = 100_000;

/// Spreads the numbers over a million, in no order.
fn number(prefix: u64, index: u64) -> u64 {
    prefix * 1_000_000 + index * 618_031 % 1_000_000
}

fn query(number: u64) -> Vec<u8> {
    let labels = number.to_string().into_bytes().into_iter().rev().flat_map(|digit| [1, digit]);
    [0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0]
        .into_iter()
        .chain(labels)
        .chain(*b"\x04e164\x04arpa\0\0\x23\0\x01")
        .collect()
}

fn enumd(folder: &Path, arguments: &[&str]) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_enumd"));
    let output = command
        .current_dir(folder)
        .args(["--config", "/dev/null", "--db", "enumd.db"])
        .args(arguments)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
}

fn benchmarks(criterion: &mut Criterion) {
    let mut table = "number,uri\n+999002*,sip:{number}@gw.example\n+999003000000..+999003999998,sip:{number}@gw.example\n".to_owned();
    for index in 0..NUMBERS {
        let number = number(999_001, index);
        writeln!(table, "+{number},sip:+{number}@ims{}.example", index % 200).unwrap();
    }
    let imported = || {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("table.csv"), &table).unwrap();
        enumd(folder.path(), &["zone", "add", "9.9.9.e164.arpa", "--ns", "ns.example"]);
        enumd(folder.path(), &["import", "table.csv"]);
        folder
    };
    let folder = imported();
    let open = || Responder::open(&folder.path().join("enumd.db")).unwrap();
    let (responder, client) = (open(), "127.0.0.1:1053".parse().unwrap());

    let mut group = criterion.benchmark_group("answer");
    for (case, prefix, answers) in
        [("number", 999_001, 1), ("block", 999_002, 1), ("range", 999_003, 1), ("miss", 999_004, 0)]
    {
        let (queries, mut buffer): (Vec<_>, _) =
            ((0..NUMBERS).map(|index| query(number(prefix, index))).collect(), [0; 1232]);
        assert_eq!(responder.respond(&queries[0], client, &mut buffer).unwrap()[7], answers);
        let mut next = queries.iter().cycle();
        group.bench_function(case, |bencher| {
            bencher.iter(|| {
                responder.respond(black_box(next.next().unwrap()), client, &mut buffer).map(<[u8]>::len)
            });
        });
    }
    group.finish();

    let mut group = criterion.benchmark_group("numbers");
    group.sample_size(10).throughput(Throughput::Elements(NUMBERS));
    group.bench_function("import", |bencher| bencher.iter(imported));
    group.bench_function("load", |bencher| bencher.iter(open));
    group.finish();
}

criterion_group!(benches, benchmarks);
criterion_main!(benches);
