//! Net::EPP, xmlsec1 and xmllint.

use super::*;
use crate::epp::client::*;
use crate::epp::tokens::*;

#[test]
#[ignore = "needs libnet-epp-perl, libxml2-utils, bind9-dnsutils and ENUMD_SCHEMAS"]
fn net_epp_takes_a_number_through_its_life() {
    assert!(std::env::var_os("ENUMD_SCHEMAS").is_some(), "ENUMD_SCHEMAS must name the folder of the schemas");
    let (site, server) = registry("", "");
    let [epp, dns] =
        [server.process.listening("EPP"), server.address].map(|address| address.port().to_string());
    let steps = tool(
        &site,
        "perl",
        &[project("tests/whole/peers/life.pl").to_str().unwrap(), &epp, &dns, &data("ca.pem")],
    );
    let expected = "contact 1000, host 1000, check 1, create 1000 sip:first, update 1000 sip:second, request 1001 sip:second, \
                    approve 1000 sip:second, sponsor ClientY sip:second, delete 1000";
    assert_eq!(steps.lines().collect::<Vec<_>>().join(", "), expected);
    let frames: Vec<_> = (0..)
        .map_while(|index| std::fs::read_to_string(site.path(&format!("frame-{index}.xml"))).ok())
        .collect();
    assert!(frames.len() > 12);
    validate("all-epp.xsd", &frames);
}

const ID: [&str; 2] = ["--id-attr:Id", "urn:ietf:params:xml:ns:enum-token-1.0:token"];

#[test]
#[ignore = "needs xmlsec1"]
fn xmlsec1_verifies_our_tokens() {
    let site = Site::new();
    for (key, algorithm) in
        [("entity", "rsa-sha256"), ("entity", "rsa-sha1"), ("weak", "rsa-sha256"), ("weak", "rsa-sha1")]
    {
        let token = token(
            &site,
            key,
            &format!(
                "--algorithm {algorithm} --holder organisation=Müller&Söhne --holder phone=+441 --holder ISOcountryCode=GB"
            ),
        );
        validate("all-epp.xsd", std::slice::from_ref(&token));
        for (text, status) in [(token.replace("+441<", "+442<"), 1), (token, 0)] {
            site.write("token.xml", text);
            let call = ["--verify", ID[0], ID[1], "--trusted-pem", &data(&format!("{key}.pem")), "token.xml"];
            assert_eq!(run(&mut site.command("xmlsec1", &call), b"").status, status);
        }
    }
}

/// An indented token with prefixes and an inclusive namespace, for xmlsec1 to sign.
fn template(number: &str, declarations: &str) -> String {
    let (today, dsig, exclusive) =
        (day(0), "http://www.w3.org/2000/09/xmldsig#", "http://www.w3.org/2001/10/xml-exc-c14n#");
    format!(
        r##"<t:token {declarations} Id="T1">
  <t:validation serial="{number}"><t:E164Number>{number}</t:E164Number><t:validationEntityID>VE</t:validationEntityID>
    <t:registrarID>ClientX</t:registrarID><t:methodID>1</t:methodID><t:executionDate>{today}</t:executionDate></t:validation>
  <ds:Signature xmlns:ds="{dsig}"><ds:SignedInfo><ds:CanonicalizationMethod Algorithm="{exclusive}"/>
    <ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
    <ds:Reference URI="#T1"><ds:Transforms><ds:Transform Algorithm="{dsig}enveloped-signature"/>
      <ds:Transform Algorithm="{exclusive}"><InclusiveNamespaces xmlns="{exclusive}" PrefixList="outer"/></ds:Transform></ds:Transforms>
      <ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/></ds:Reference></ds:SignedInfo>
    <ds:SignatureValue/><ds:KeyInfo><ds:X509Data/></ds:KeyInfo></ds:Signature>
</t:token>"##
    )
}

#[test]
#[ignore = "needs xmlsec1"]
fn tokens_that_xmlsec1_signs_verify_alone_and_inside_a_frame() {
    let (site, server) = registry("", REQUIRED);
    accredit(&site);
    let sign = |text: String| {
        site.write("template.xml", text);
        tool(
            &site,
            "xmlsec1",
            &[
                "--sign",
                ID[0],
                ID[1],
                "--privkey-pem",
                &format!("{},{}", data("entity.key"), data("entity.pem")),
                "template.xml",
            ],
        )
    };
    let frame = |number, token: &str| {
        let create = extension("create", "domain-1.0", &format!("<name>{}</name>", domain_name(number)));
        let frame = command(&format!(
            "<create>{create}</create><extension>{}</extension>",
            carrying("create", "add", token)
        ));
        frame.replacen(
            "<epp ",
            "<epp xmlns:outer=\"urn:example\" xmlns:t=\"urn:ietf:params:xml:ns:enum-token-1.0\" ",
            1,
        )
    };
    let alone = sign(template("+441", "xmlns:t=\"urn:ietf:params:xml:ns:enum-token-1.0\""));
    assert_eq!(site.pipe(&["token", "verify", "-"], &alone).status, 0);
    let mut client = Client::of(&server, "ClientX");
    client.send(frame("+441", alone.split_once("?>").unwrap().1)).is(1000);
    client.send(sign(frame("+442", &template("+442", "")))).is(1000);
    assert_eq!(client.domain("info", "+442", "", "").all("E164Number"), ["+442"]);
}
