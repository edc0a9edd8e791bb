//! Hosts and contacts, and their links to domains.

use super::client::*;
use crate::site::*;

#[test]
fn a_subordinate_host_is_glue_and_goes_with_its_domain() {
    let (_site, server) = registry("", "");
    let [mut client, mut other] = ["ClientX", "ClientY"].map(|id| Client::of(&server, id));
    let (name, address) = ("<name>ns.1.4.4.e164.arpa</name>", "<addr>192.0.2.1</addr>");
    let host =
        |client: &mut Client, verb, inner: &str| client.object("host", verb, &format!("{name}{inner}"), "");
    host(&mut client, "create", address).is(2303);
    client.object("host", "create", &format!("<name>ns.example.com</name>{address}"), "").is(2306);
    client.domain("create", "+441", AUTH, "").is(1000);
    host(&mut other, "create", address).is(2201);
    host(&mut client, "create", "<addr ip=\"v6\">192.0.2.1</addr>").is(2005);
    host(&mut client, "create", address).is(1000);
    client.object("host", "create", "<name>ns.5.1.4.4.e164.arpa</name>", "").is(1000);
    client.create("+4415").is(2306);
    client.object("host", "delete", "<name>ns.5.1.4.4.e164.arpa</name>", "").is(1000);
    assert_eq!(host(&mut other, "check", "").attributes("name", "avail"), ["0"]);
    client.domain("update", "+441", "<add><ns><hostObj>ns.1.4.4.e164.arpa</hostObj></ns></add>", "").is(1000);
    assert_eq!(server.number("+4412").additional, ["ns.1.4.4.e164.arpa. 3600 A 192.0.2.1"]);
    assert_eq!(host(&mut other, "info", "").attributes("status", "s"), ["linked", "ok"]);
    host(&mut client, "delete", "").is(2305);
    client.domain("delete", "+441", "", "").is(2305);
    host(&mut client, "update", &format!("<rem>{address}</rem>")).is(2306);
    let renamed = "<name>b.1.4.4.e164.arpa</name>";
    host(
        &mut client,
        "update",
        &format!("<add><addr ip=\"v6\">2001:db8::1</addr></add><rem>{address}</rem><chg>{renamed}</chg>"),
    )
    .is(1000);
    assert_eq!(server.number("+4412").additional, ["b.1.4.4.e164.arpa. 3600 AAAA 2001:db8::1"]);
    other.domain("transfer op=\"request\"", "+441", AUTH, "").is(1001);
    client.domain("transfer op=\"approve\"", "+441", "", "").is(1000);
    assert_eq!(other.domain("info", "+441", "", "").all("host"), ["b.1.4.4.e164.arpa"]);
    other.domain("update", "+441", "<rem><ns><hostObj>b.1.4.4.e164.arpa</hostObj></ns></rem>", "").is(1000);
    other.object("host", "delete", renamed, "").is(1000);
    assert_eq!(server.number("+441").status, "NXDOMAIN aa");
}

#[test]
fn a_contact_is_private_and_stays_while_a_domain_names_it() {
    let (site, server) = registry("", "");
    let [mut client, mut other] = ["ClientX", "ClientY"].map(|id| Client::of(&server, id));
    let contact = |client: &mut Client, verb, inner: &str| {
        client.object("contact", verb, &format!("<id>holder</id>{inner}"), "")
    };
    let postal = "<postalInfo type=\"loc\"><name>Zoë &lt;Q&gt; 'x'</name><addr><street>1 Way</street><city>Town</city><cc>GB</cc></addr></postalInfo>";
    let fields = format!(
        "{postal}<voice x=\"1\">+44.1632960083</voice><fax/><email>z@example.com</email>{AUTH}<disclose flag=\"0\"><voice/><name type=\"loc\"/></disclose>"
    );
    contact(&mut client, "create", &fields.replace("loc", "int")).is(2005);
    contact(&mut client, "create", &fields.replace("+44.", "0")).is(2005);
    contact(&mut client, "create", postal).is(2003);
    contact(&mut client, "create", &fields).is(1000);
    contact(&mut other, "create", &fields).is(2302);
    contact(&mut other, "info", "").is(2201);
    let shown = contact(&mut other, "info", AUTH).is(1000);
    assert!(shown.all("name")[0] == "Zoë <Q> 'x'" && shown.all("pw").is_empty());
    contact(
        &mut client,
        "update",
        "<add/><chg><postalInfo type=\"loc\"><org>Firm</org></postalInfo><voice/></chg>",
    )
    .is(1000);
    let shown = contact(&mut client, "info", "");
    assert_eq!(
        (shown.all("org"), shown.all("city"), shown.all("voice")),
        (vec!["Firm".into()], vec!["Town".into()], vec![String::new()])
    );

    let links = "<registrant>holder</registrant><contact type=\"tech\">holder</contact>";
    other.domain("create", "+441", links, "").is(2201);
    client.domain("create", "+441", links, "").is(1000);
    let by_contact = AUTH.replace("<pw>", &format!("<pw roid=\"{}\">", shown.all("roid")[0]));
    assert_eq!(other.domain("info", "+441", &by_contact, "").all("registrant"), ["holder"]);
    client.domain("update", "+441", "<chg><registrant/></chg>", "").is(1000);
    contact(&mut client, "delete", "").is(2305);
    other.domain("transfer op=\"request\"", "+441", &by_contact, "").is(1001);
    client.domain("transfer op=\"approve\"", "+441", "", "").is(1000);
    client.domain("info", "+441", &by_contact, "").is(2202);
    client.domain("transfer op=\"request\"", "+441", &by_contact, "").is(2202);
    other.messages();
    other.domain("delete", "+441", "", "").is(1000);
    contact(&mut other, "transfer op=\"request\"", AUTH).is(1001);
    contact(&mut client, "transfer op=\"approve\"", "").is(1000);
    assert_has(&other.messages()[0], "clientApproved");
    contact(&mut other, "delete", "").is(1000);
    assert!(
        site.json(&["registrar", "list"])
            .as_array()
            .unwrap()
            .iter()
            .all(|registrar| registrar["objects"] == 0)
    );
}
