//! Each limit on a command's input, tried under a cap on memory and on processor time. The limits on
//! what comes over the network stand with their protocols.

use super::*;

/// Runs a shell's command, in which `enumd` has 400 MB and 20 seconds.
fn capped(site: &Site, command: &str) -> Run {
    let script = format!("enumd() (ulimit -d 400000 && ulimit -t 20 && exec \"$0\" \"$@\"); {command}");
    run(&mut site.command("sh", &["-c", &script, ENUMD]), b"")
}

#[track_caller]
fn assert_refused(site: &Site, command: &str, cause: &str) {
    let run = capped(site, command);
    assert_eq!(run.status, 1, "{command}: {run:?}");
    assert_has(&run.err, cause);
}

#[test]
fn a_zone_file_beyond_a_limit_is_refused() {
    let site = Site::uk();
    for depth in 0..20 {
        site.write(&format!("deep{depth}"), format!("$INCLUDE deep{}", depth + 1));
        site.write(
            &format!("wide{depth}"),
            format!("$INCLUDE wide{}\n", depth + 1).repeat(if depth < 12 { 10 } else { 0 }),
        );
    }
    for (records, cause) in [
        ("$GENERATE 0-4000000000 $ TXT x", "ten million"),
        ("$GENERATE 0-1 ${0,4000000000,n} TXT x", "width up to 255"),
        ("$INCLUDE given.zone", "this is a loop"),
        ("$INCLUDE deep0", "16 deep"),
        ("$INCLUDE wide0", "100,000"),
        ("$INCLUDE /dev/zero", "NUL byte"),
        ("$GENERATE 0-5001 a TXT $", "5,000 records"),
        ("$GENERATE 0-400 a TXT ${0,200}", "64,000 bytes"),
    ] {
        site.write("given.zone", head(UK) + records);
        assert_refused(&site, "enumd import given.zone", cause);
    }
    assert_eq!(site.json(&["zone", "list"])[0]["serial"], 1);
}

#[test]
fn endless_input_is_refused() {
    let site = Site::uk();
    let endless = |start: &str| format!("(printf '{start}'; yes x | tr -d '\\n')");
    for (command, cause) in [
        (format!("{} | enumd import -", endless("")), "1 MiB"),
        ("(echo 'a TXT ('; yes x) | enumd import -".into(), "1 MiB"),
        (format!("{} | enumd import -", endless("number,uri\\n+441,")), "1 MiB"),
        ("(printf 'number,uri\\n+441,\"'; yes x) | enumd import -".into(), "1 MiB"),
        ("yes title | enumd import --format csv -".into(), "no row names the columns"),
        (format!("{} | enumd registrar add ClientX --password-stdin", endless("")), "password"),
        (format!("{} | enumd token verify -", endless("")), "error"),
        ("yes '#' | enumd --config /dev/stdin check".into(), "64 MiB"),
        ("enumd add +440000000000..+449999999999 sip:a@x".into(), "ten million"),
    ] {
        assert_refused(&site, &command, cause);
    }
}

#[test]
fn a_workbook_that_unpacks_to_too_much_is_refused() {
    let (site, mut workbook) = (Site::uk(), rust_xlsxwriter::Workbook::new());
    workbook.add_worksheet().write_row(0, 0, ["number", "uri"]).unwrap();
    let mut bytes = workbook.save_to_buffer().unwrap();
    // The archive's directory has a part's unpacked size 22 bytes before its name.
    let at = memchr::memmem::rfind(&bytes, b"xl/sharedStrings.xml").unwrap() - 22;
    bytes[at..at + 4].copy_from_slice(&3_000_000_000u32.to_le_bytes());
    site.write("large.xlsx", bytes);
    assert_refused(&site, "enumd import large.xlsx", "unpacks to over");
}

#[test]
fn a_pathological_pattern_takes_no_time_to_judge_or_to_apply() {
    let site = Site::uk();
    let nested = |close: &str, depth| format!("{}.?{}x", "(".repeat(depth), close.repeat(depth));
    for pattern in [
        nested(")*", 75),
        nested("){255}", 32),
        nested("|.)+", 45),
        "(.*)".repeat(55) + "x",
        "(.?){255}".repeat(24),
        nested("){2,9}", 30).replace('x', ""),
    ] {
        let naptr = format!(r#"--naptr '100 10 u E2U+sip "!{pattern}!sip:a@x!" .'"#);
        let run = capped(
            &site,
            &format!(
                "enumd set '+44*' {naptr} && enumd set +441234567890123 {naptr} && enumd lookup +441234567890123 --trace"
            ),
        );
        assert!(run.out.contains("ask for") && (0..=1).contains(&run.status), "{pattern}: {run:?}");
    }
}
