//! `enumd backup`, and restoring as docs/backups.md says.

use std::os::unix::fs::PermissionsExt;

use crate::site::*;

#[test]
fn a_backup_under_writes_has_each_change_whole_or_not_at_all() {
    let site = Site::uk();
    let _server = site.serve();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for round in 0..15 {
                let table = format!("number,uri\n+441,sip:{round}@x\n+442,sip:{round}@x");
                assert_eq!(site.pipe(&["import", "--format", "csv", "-"], table).status, 0);
            }
        });
        for file in ["a.db", "b 'c'.db", "file:d.db"] {
            site.ok(&["backup", file]);
            assert_eq!(site.path(file).metadata().unwrap().permissions().mode() & 0o777, 0o600);
            site.ok(&["--db", file, "check"]);
            let [first, second] =
                ["+441", "+442"].map(|number| site.run(&["--db", file, "lookup", number]).out);
            assert_eq!(first, second);
        }
    });
    for taken in ["a.db", "enumd.db"] {
        assert_has(&site.refused(&["backup", taken]), "exists");
    }
    assert_has(&site.refused(&["backup", "nowhere/a.db"]), "can't back up to nowhere/a.db");
}

#[test]
fn a_restored_primary_keeps_its_key_and_brings_its_secondary_back_in_step() {
    let (site, copy) = (Site::uk(), Site::new());
    site.configure("[defaults]\ndnssec = true\nallow_transfer = [\"127.0.0.1\"]");
    site.ok(&["add", "+441", "sip:kept@x"]);
    let primary = site.serve();
    let keys = primary.ask(UK, "DNSKEY").answer;
    site.ok(&["backup", "saved"]);
    site.ok(&["add", "+442", "sip:lost@x"]);
    wait_until("the change", || primary.routes("+442") == ["sip:lost@x"]);
    let follow = |primary: &Server| {
        copy.configure(&format!("[zones.\"{UK}\"]\nprimaries = [\"{}\"]", primary.address));
        copy.serve()
    };
    let secondary = follow(&primary);
    wait_until("the transfer", || secondary.routes("+442") == ["sip:lost@x"]);
    drop((primary, secondary));

    assert!(
        site.command("sh", &["-c", "rm -r enumd.db* && cp saved enumd.db && cp -a saved.keys enumd.db.keys"])
            .status()
            .unwrap()
            .success()
    );
    site.ok(&["check"]);
    site.ok(&["set", UK, "--record", "SOA a. b. 50000 7200 900 1209600 300"]);
    site.ok(&["add", "+443", "sip:new@x"]);
    let primary = site.serve();
    assert_eq!(primary.ask(UK, "DNSKEY").answer, keys);
    let secondary = follow(&primary);
    wait_until("the restored zone", || secondary.routes("+443") == ["sip:new@x"]);
    assert_eq!(copy.ok(&["export", UK]), site.ok(&["export", UK]));
    assert_eq!([secondary.routes("+441"), secondary.routes("+442")], [&["sip:kept@x"][..], &[]]);
}
