//! Tables, in and out.

use crate::site::*;

fn import(site: &Site, table: impl AsRef<[u8]>) -> Run {
    site.pipe(&["import", "-"], table)
}

#[test]
fn a_porting_feed_replaces_and_removes_and_is_harmless_twice() {
    let site = Site::with(&[("1.e164.arpa", "")]);
    for number in ["+12025550100", "+12025550102", "+12025550103"] {
        site.ok(&["add", number, "sip:old@x"]);
    }
    site.write(
        "feed.csv",
        "number,rn,action\n+12025550100,+12025550199,\n+12025550101,,\n+12025550102,,remove\n",
    );
    let dry = site.ok(&["import", "feed.csv", "--dry-run"]);
    assert_has(&dry, &format!("- +12025550102 3600 IN NAPTR {}", sip(10, "old@x")));
    assert_has(&site.ok(&["import", "feed.csv"]), "2 records added, 2 removed, serial 5");
    assert_has(&site.ok(&["import", "feed.csv"]), "no change, serial 5");
    let expected = ["tel:+12025550100;npdi;rn=+12025550199", "tel:+12025550101;npdi", "", "sip:old@x"];
    assert_eq!([0, 1, 2, 3].map(|last| site.lookup(&format!("+1202555010{last}"))), expected);
    site.ok(&["import", "feed.csv", "--replace"]);
    assert_eq!(site.lookup("+12025550103"), "");
}

#[test]
fn a_table_is_read_however_it_was_saved() {
    let clean = "number,uri\n+441632960083,sip:a@x;user=phone\n+441632*,sip:b@x\n+441632960083,sip:c@x\n";
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let export = |table: &[u8]| {
        let site = Site::uk();
        let run = import(&site, table);
        assert_eq!(run.status, 0, "{}: {run:?}", table.escape_ascii());
        site.ok(&["export", UK, "--format", "csv"])
    };
    let expected = export(clean.as_bytes());
    assert_eq!(expected.lines().count(), 4);
    for table in [
        format!("\u{feff}{}", clean.replace('\n', "\r\n").trim_end()).into_bytes(),
        clean.replace('\n', "\r").replace(',', "|").into_bytes(),
        utf16(&format!("\u{feff}{}", clean.replace(',', "\t")), u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
        b"sep=;\nPorted numbers, M\xe4rz;;\n\n URI ;Number;\n\"sip:a@x;user=phone\";+44\xa01632\xa0960083;\n;;\nsip:b@x;441632*\nsip:c@x;441632960083.0\n".to_vec(),
        b"number, uri\n\"=\"\"+441632960083\"\"\", sip:a@x;user=phone\nNUMBER,URI\n'+441632*, \"sip:b@x\"\n\"441,632,960,083\",sip:c@x".to_vec(),
    ] {
        assert_eq!(export(&table), expected, "{}", table.escape_ascii());
    }
}

#[test]
fn a_doubtful_row_is_refused_with_its_line_and_the_cause() {
    let site = Site::uk();
    let rows: [(&[u8], &str); 8] = [
        (b"4.41633E+11;sip:a@x", "a spreadsheet has rounded"),
        (b"01632 960083;sip:a@x", "national form"),
        (b"1632960083;sip:a@x", "national form"),
        (b"+441;sip:a@x;user=phone", "has no column"),
        (b"+441;", "has no uri"),
        (b"+441;sip:j\xf6rg@x", "--encoding"),
        (b"+441;sip:a b", "uri-absolute"),
        (b"+441;\"sip:a@x\r\n+442;sip:b@x", "never closed"),
    ];
    let run =
        import(&site, [&b"number;uri"[..], &rows.map(|row| [b"\r\n\r\n", row.0].concat()).concat()].concat());
    let errors: Vec<_> = run.err.lines().filter(|line| line.starts_with("<stdin>")).collect();
    assert_eq!((run.status, errors.len()), (1, rows.len()), "{run:?}");
    for (index, (error, (_, cause))) in errors.iter().zip(rows).enumerate() {
        assert!(
            error.starts_with(&format!("<stdin>:{}: ", 2 * index + 3)) && error.contains(cause),
            "{error}"
        );
    }
    site.pipe(&["import", "-", "--encoding", "windows-1252"], b"number;uri\n+441;sip:j\xf6rg@x");
    assert_eq!(site.lookup("+441"), "sip:j%C3%B6rg@x");
}

#[test]
fn a_skipped_row_leaves_its_target_as_it_was() {
    let site = Site::uk();
    site.ok(&["add", "+441", "sip:old@x"]);
    assert_eq!(
        site.pipe(&["import", "-", "--skip-invalid"], "number,uri\n+441,sip:a b\n+442,sip:new@x").status,
        0
    );
    assert_eq!([site.lookup("+441"), site.lookup("+442")], ["sip:old@x", "sip:new@x"]);
}

#[test]
fn a_workbook_is_read_with_its_numeric_cells() {
    let (site, mut workbook) = (Site::uk(), rust_xlsxwriter::Workbook::new());
    workbook.add_worksheet().write(0, 0, "Notes").unwrap();
    let sheet = workbook.add_worksheet();
    sheet.write(0, 1, "Ported numbers").unwrap().write_row(2, 1, ["RN", "Number"]).unwrap();
    sheet.write_row(3, 1, [441_632_960_999.0, 441_632_960_083.0]).unwrap();
    assert_eq!(import(&site, workbook.save_to_buffer().unwrap()).status, 0);
    assert_eq!(site.lookup("+441632960083"), "tel:+441632960083;npdi;rn=+441632960999");
    workbook.add_worksheet().write_row(2, 0, ["+44 1632 960084", ""]).unwrap();
    assert_has(
        &import(&site, workbook.save_to_buffer().unwrap()).err,
        "\"Sheet3\" has numbers but no header",
    );
    workbook
        .worksheet_from_index(2)
        .unwrap()
        .write(2, 0, "+441632960084")
        .unwrap()
        .write_row(0, 0, ["number", "rn"])
        .unwrap()
        .write(4, 0, 4.416_329_600_831_234e17)
        .unwrap();
    workbook.save(site.path("two.xlsx")).unwrap();
    assert_has(&site.refused(&["import", "two.xlsx"]), "--sheet");
    let error = site.refused(&["import", "two.xlsx", "--sheet", "Sheet3"]);
    assert!(error.starts_with("two.xlsx:5: ") && error.contains("rounded"), "{error}");
}

#[test]
fn the_csv_export_round_trips_and_holds_no_formula() {
    let site = Site::uk();
    for (target, record) in [
        ("+441*", r#"100 10 "u" "E2U+sip" "!^(.*)$!sip:\\1,;@x!" ."#),
        ("+44200..+44299", r#"100 10 "" "" "" Next.example."#),
        ("*.3.4.4.e164.arpa", r#"1 2 "=1" "@SUM(1)" "-\"\255\010 " \=a."#),
        ("+444", r#"1 2 "s" "'x" " =1" ."#),
    ] {
        site.ok(&["add", target, "--ttl", "7", "--naptr", record]);
    }
    let csv = site.command(ENUMD, &["export", UK, "--format", "csv"]).output().unwrap().stdout;
    for row in csv::Reader::from_reader(csv.as_slice()).byte_records() {
        assert!(
            row.unwrap()
                .iter()
                .all(|cell| cell.trim_ascii().first().is_none_or(|first| !b"=+-@".contains(first)))
        );
    }
    let copy = Site::uk();
    assert_eq!(import(&copy, &csv).status, 0);
    assert!(copy.ok(&["export", UK]).lines().skip(1).eq(site.ok(&["export", UK]).lines().skip(1)));
    assert_eq!(copy.json(&["status"])["zones"][0]["ranges"], 1);
}

#[test]
fn a_damaged_feed_is_refused_rather_than_misread() {
    let site = Site::with(&[("1.e164.arpa", "")]);
    for (rows, cause) in [
        ("+12025550101,+12025550199,\"A\n+12025550102,+12025550199,\"B\"", "isn't closed until a later row"),
        ("+12025550100", "ends before its rn column"),
        ("+12025550100,2025550199,", "national form"),
        ("1632960083,+12025550199,", "national form"),
    ] {
        assert_has(&import(&site, format!("number,rn,carrier\n{rows}")).err, cause);
    }
    assert_has(&import(&site, "12025550102,12025550199\nnumber,rn").err, "stands above the header");
    assert_has(&import(&site, "Number;Route\n+12;sip:a").err, "no row names the columns");
    assert_eq!(import(&site, ";Contact;+1 202 555 0111\n;number;rn\n;+12025550100.000;+1E23").status, 0);
    assert_eq!(site.lookup("+12025550100"), "tel:+12025550100;npdi;rn=+1E23");
}

#[test]
fn a_remove_row_takes_only_what_it_names() {
    let site = Site::uk();
    import(
        &site,
        "number,uri,service\n+441,tel:+1,voice:tel\n+441,tel:+1,sms:tel\n+441,sip:a,\n+441,mailto:a@x,",
    );
    import(&site, "number,uri,service,action\n+441,tel:+1,voice:tel,remove\n+441,,email,remove");
    assert_eq!(
        site.json(&["lookup", "+441", "--all"])["candidates"]
            .as_array()
            .unwrap()
            .iter()
            .map(|found| &found["service"])
            .collect::<Vec<_>>(),
        ["sms:tel", "sip"]
    );
}

#[test]
fn merged_cells_hold_for_each_of_their_rows() {
    let (site, mut workbook) = (Site::uk(), rust_xlsxwriter::Workbook::new());
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["number", "rn"]).unwrap().write_column(1, 0, ["+441", "+442", "+443"]).unwrap();
    sheet.merge_range(1, 1, 2, 1, "+449", &Default::default()).unwrap().write(1, 5, "a note").unwrap();
    assert_eq!(import(&site, workbook.save_to_buffer().unwrap()).status, 0);
    assert_eq!([site.lookup("+442"), site.lookup("+443")], ["tel:+442;npdi;rn=+449", "tel:+443;npdi"]);
}
