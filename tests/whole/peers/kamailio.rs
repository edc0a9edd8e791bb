//! A real INVITE, routed by Kamailio's enum module. It asks the system's resolver, so the test runs
//! again inside a network and a mount namespace of its own, where that is enumd on port 53.

use super::*;

const INSIDE: &str = "ENUMD_TEST_IN_NAMESPACE";

const CONFIGURATION: &str = r#"#!KAMAILIO
log_stderror=yes
children=1
disable_tcp=yes
auto_aliases=no
listen=udp:127.0.0.1:5060
loadmodule "sl.so"
loadmodule "pv.so"
loadmodule "enum.so"

request_route {
    if (!enum_query()) {
        sl_send_reply("404", "Not Found");
        exit;
    }
    forward();
}
"#;

fn invite(number: &str) -> String {
    let headers = [
        &format!("INVITE sip:{number}@127.0.0.1 SIP/2.0"),
        &format!("Via: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK{}", &number[1..]),
        "From: <sip:caller@example.com>;tag=1",
        &format!("To: <sip:{number}@example.com>"),
        &format!("Call-ID: {number}"),
        "CSeq: 1 INVITE",
        "Max-Forwards: 70",
        "Content-Length: 0\r\n\r\n",
    ];
    headers.join("\r\n")
}

#[test]
#[ignore = "needs kamailio, iproute2, and the right to make namespaces"]
fn kamailio_routes_a_number_a_block_and_a_number_ported_out_of_it() {
    let site = Site::with(&[(UK, ""), ("example.net", "home A 127.0.0.1\nother A 127.0.0.1")]);
    if std::env::var_os(INSIDE).is_none() {
        site.write("resolv.conf", "nameserver 127.0.0.1\n");
        let script = r#"ip link set lo up && mount --bind resolv.conf /etc/resolv.conf && exec "$@""#;
        let (this, thread) = (std::env::current_exe().unwrap(), std::thread::current());
        let call = [
            "--map-root-user",
            "--net",
            "--mount",
            "sh",
            "-c",
            script,
            "sh",
            this.to_str().unwrap(),
            "--ignored",
            "--exact",
            thread.name().unwrap(),
        ];
        let inner = run(site.command("unshare", &call).env(INSIDE, "1"), b"");
        return assert!(inner.status == 0 && inner.out.contains("1 passed"), "{}{}", inner.out, inner.err);
    }
    site.ok(&["add", "+442079460148", "sip:alice@home.example.net:5081"]);
    site.ok(&["add", "+441632*", "sip:{number}@home.example.net:5081"]);
    site.ok(&["add", "+441632960083", "sip:{number}@other.example.net:5082"]);
    let _server = site.serve_on("127.0.0.1:53");
    site.write("kamailio.cfg", CONFIGURATION);
    let _kamailio = site
        .spawn("kamailio", &["-DD", "-E", "-f", "kamailio.cfg", "-Y", site.path("run").to_str().unwrap()]);
    let [caller, home, other] = [5070, 5081, 5082].map(|port| UdpSocket::bind(("127.0.0.1", port)).unwrap());
    for (number, receiver, start) in [
        ("+442079460148", &home, "INVITE sip:alice@home.example.net:5081 "),
        ("+441632960084", &home, "INVITE sip:+441632960084@home.example.net:5081 "),
        ("+441632960083", &other, "INVITE sip:+441632960083@other.example.net:5082 "),
        ("+442079460149", &caller, "SIP/2.0 404 "),
    ] {
        receiver.set_read_timeout(Some(std::time::Duration::from_millis(200))).unwrap();
        let message = wait_for(start, || {
            let mut buffer = [0; 2000];
            caller.send_to(invite(number).as_bytes(), "127.0.0.1:5060").unwrap();
            let len = receiver.recv(&mut buffer).ok()?;
            Some(String::from_utf8_lossy(&buffer[..len]).into_owned())
                .filter(|text| text.contains(&format!("Call-ID: {number}")))
        });
        assert!(message.starts_with(start), "{message}");
    }
}
