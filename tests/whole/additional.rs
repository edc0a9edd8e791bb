//! The additional section, and the samples that show it.

use crate::site::*;
use crate::wire::*;

#[test]
fn the_samples_show_each_kind() {
    let site = Site::new();
    let config = project("config/enumd.toml");
    let mut process = site.spawn(
        ENUMD,
        &["--config", config.to_str().unwrap(), "--db", "enumd.db", "serve", "--listen", "127.0.0.1:0"],
    );
    process.await_log(" ready ");
    assert!(!process.log().contains("WARN"), "{}", process.log());
    let server = Server { address: process.listening("DNS"), process };
    let added = |reply: Reply| outline(&reply.additional).join(", ").replace("example.net.", "@");
    assert_eq!(
        added(server.number("+441632960083")),
        "@ NAPTR, _sip._udp.@ SRV, sip.@ A, sip.@ AAAA, @ MX, mail.@ A"
    );
    assert_eq!(added(server.number("+441632960084")), "www.@ A");
    assert_eq!(added(server.number("+441632960085")), "helpdesk.@ NAPTR, sip.@ A, sip.@ AAAA");
    assert_eq!(added(server.number("+441632960086")), "");
    assert_eq!(added(server.ask("example.net", "NAPTR")), "_sip._udp.@ SRV, sip.@ A, sip.@ AAAA");
    assert_eq!(added(server.ask("aaa.example.net", "NAPTR")), "diameter.@ A");
}

#[test]
fn sip_hosts_are_looked_up_as_rfc_3263_says() {
    let hosts = "*.w A 192.0.2.9\nh A 192.0.2.1\n_sip._tcp.h SRV 0 0 1 t\n_sips._tcp.h SRV 0 0 1 s\nt A 192.0.2.2\ns A 192.0.2.3\ncut NS h\nx.cut A 192.0.2.4";
    let site = Site::with(&[(UK, ""), ("ex", hosts)]);
    let cases = [
        ("sip:a@h.ex", "_sip._tcp.h.ex. SRV, t.ex. A, _sips._tcp.h.ex. SRV, s.ex. A"),
        ("sips:a@h.ex", "_sips._tcp.h.ex. SRV, s.ex. A"),
        ("sip:a@H.ex;transport=TCP", "_sip._tcp.h.ex. SRV, t.ex. A"),
        ("sip:a@h.ex;transport=udp", "h.ex. A"),
        ("sip:a@h.ex:5060", "h.ex. A"),
        ("sip:a@h.ex;maddr=t.ex", "t.ex. A"),
        ("sip:a@x.cut.ex", ""),
        ("sip:a@{number}.w.ex", ""),
        ("xmpp:t.ex/a@s.ex", "t.ex. A"),
    ];
    for (index, (uri, _)) in cases.iter().enumerate() {
        site.ok(&["add", &format!("+44{index}"), uri]);
    }
    let server = site.serve();
    for (index, (uri, expected)) in cases.iter().enumerate() {
        assert_eq!(outline(&server.number(&format!("+44{index}")).additional).join(", "), *expected, "{uri}");
    }
}

#[test]
fn additional_records_follow_changes_and_access_lists() {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}", sip(10, "a@h.ex"))), ("ex", "h A 192.0.2.1")]);
    site.configure("[zones.ex]\nallow_query = [\"127.0.0.1\"]");
    let server = site.serve();
    assert_eq!(server.number("+441").additional, ["h.ex. 3600 A 192.0.2.1"]);
    let outsider =
        Reply::read(&udp_from("127.0.0.2", server.address, &query(&name_of("+441"), "NAPTR", None)));
    assert_eq!((outsider.answer.len(), outsider.additional.len()), (1, 0));
    site.ok(&["set", "h.ex.", "--record", "A 192.0.2.2"]);
    wait_until("the new address", || server.number("+441").additional == ["h.ex. 3600 A 192.0.2.2"]);
    site.ok(&["zone", "remove", "ex"]);
    wait_until("no address", || server.number("+441").additional.is_empty());
}

#[test]
fn what_does_not_fit_is_left_out_whole_and_sets_no_flag() {
    let hosts =
        (0..40).map(|last| format!("h A 192.0.2.{last}\n")).collect::<String>() + "h AAAA 2001:db8::1";
    let site = Site::with(&[(UK, &format!("1 NAPTR {}", sip(10, "a@h.ex"))), ("ex", &hosts)]);
    let reply = Reply::read(&udp(site.serve().address, &query(&name_of("+441"), "NAPTR", None)));
    assert_eq!(
        (reply.status.as_str(), outline(&reply.additional)),
        ("NOERROR aa", vec!["h.ex. AAAA".to_owned()])
    );
}

#[test]
fn a_chain_is_followed_five_links_deep() {
    let chain: String =
        (0..8).map(|link| format!("n{link} NAPTR 100 10 \"\" \"\" \"\" n{}\n", link + 1)).collect();
    let site = Site::with(&[("ex", &chain)]);
    assert_eq!(
        outline(&site.serve().ask("n0.ex", "NAPTR").additional),
        [1, 2, 3, 4, 5].map(|link| format!("n{link}.ex. NAPTR"))
    );
}

#[test]
fn a_host_within_the_only_zone_is_added_in_any_letter_case() {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}\ngw A 192.0.2.1", sip(10, "a@GW.4.4.E164.ARPA")))]);
    assert_eq!(site.serve().number("+441").additional, ["gw.4.4.e164.arpa. 3600 A 192.0.2.1"]);
}
