//! What packages need of the binary: readiness, man pages and completions.

use std::os::unix::net::UnixDatagram;

use nix::sys::signal::Signal;

use crate::site::*;

#[test]
fn systemd_is_told_of_readiness_reloads_and_the_end() {
    let site = Site::with(&[(UK, &format!("1 NAPTR {}", sip(10, "a@x")))]);
    let manager = UnixDatagram::bind(site.path("notify")).unwrap();
    manager.set_read_timeout(Some(std::time::Duration::from_secs(40))).unwrap();
    let next = || {
        let mut message = [0; 200];
        let len = manager.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..len]).into_owned()
    };
    let socket = format!("NOTIFY_SOCKET={}", site.path("notify").display());
    let process = site.spawn("env", &[&socket, ENUMD, "serve", "--listen", "127.0.0.1:0"]);
    assert_has(&next(), "READY=1");
    let server = Server { address: process.listening("DNS"), process };
    assert_eq!(server.routes("+441"), ["sip:a@x"]);
    site.configure("nonsense");
    server.process.signal(Signal::SIGHUP);
    assert_has(&next(), "RELOADING=1\nMONOTONIC_USEC=");
    assert_has(&next(), "READY=1\nSTATUS=serving the old configuration");
    server.process.signal(Signal::SIGTERM);
    assert_has(&next(), "STOPPING=1");
}

#[test]
fn the_manual_the_completions_and_the_reference_have_each_command() {
    let site = Site::new();
    site.ok(&["manual", "man"]);
    let (help, reference) =
        (site.ok(&["help"]), std::fs::read_to_string(project("docs/commands.md")).unwrap());
    let scripts = ["bash", "zsh", "fish"].map(|shell| site.ok(&["completions", shell]));
    let listed = help.split("Commands:\n").nth(1).unwrap().split("  help ").next().unwrap();
    let commands: Vec<_> = listed
        .lines()
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert!(commands.contains(&"api-token"));
    for command in commands {
        assert!(site.path(&format!("man/enumd-{command}.1")).exists(), "{command}");
        scripts.iter().chain([&reference]).for_each(|text| assert_has(text, command));
    }
}
