//! kdig over TLS, HTTPS and QUIC.

use super::*;
use crate::epp::client::data;

#[test]
#[ignore = "needs kdig"]
fn each_transport_gives_the_same_answers_and_takes_a_new_certificate() {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}", sip(10, "a@x"))), ("closed", "")]);
    let install = |name| {
        ["pem", "key"].map(|kind| std::fs::copy(data(&format!("{name}.{kind}")), site.path(kind)).unwrap())
    };
    install("server");
    let listen = ["tls", "https", "quic"]
        .map(|transport| format!("{transport}_listen = [\"127.0.0.1:0\"]\n"))
        .concat();
    site.configure(&format!("[tls]\ncertificate = \"pem\"\nkey = \"key\"\n[dns]\n{listen}[defaults]\ndnssec = true\n[zones.closed]\nallow_query = []"));
    let mut server = site.serve();
    let transports = [("TLS", "+tls"), ("HTTPS", "+https"), ("HTTPS", "+https-get"), ("QUIC", "+quic")]
        .map(|(protocol, option)| (server.process.listening(&format!("DNS over {protocol}")), option));
    let kdig = |address: SocketAddr, options: &[&str]| {
        tool(&site, "kdig", &[&["@127.0.0.1", "-p", &address.port().to_string()], options].concat())
    };
    let verified = format!("+tls-ca={}", data("ca.pem"));
    for (name, part) in
        [("1.4.4.e164.arpa", "sip:a@x"), ("2.4.4.e164.arpa", "NSEC"), ("closed", "18 (Prohibited)")]
    {
        let question = ["+dnssec", "+noall", "+answer", "+authority", "+opt", name, "NAPTR"];
        let plain = kdig(server.address, &question);
        assert_has(&plain, part);
        for (address, option) in transports {
            assert_eq!(kdig(address, &[&[&verified, option], &question[..]].concat()), plain, "{option}");
        }
    }
    let pins = || {
        transports.map(|(address, option)| {
            kdig(address, &["-d", option, UK, "SOA"])
                .lines()
                .find(|line| line.contains("PIN"))
                .unwrap()
                .to_owned()
        })
    };
    let before = pins();
    install("renewed");
    server.process.signal(nix::sys::signal::Signal::SIGHUP);
    server.process.await_log("reread");
    assert!(pins().iter().zip(before).all(|(after, before)| *after != before));
}
