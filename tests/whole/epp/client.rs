//! An EPP client. With ENUMD_SCHEMAS, which names a folder that has all-epp.xsd and all-iris.xsd,
//! xmllint checks every frame that it receives.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::site::*;

pub const PASSWORD: &str = "pass-word";

pub fn data(file: &str) -> String {
    project("tests/data").join(file).display().to_string()
}

pub fn validate(schema: &str, documents: &[String]) {
    let Some(folder) = std::env::var_os("ENUMD_SCHEMAS").filter(|_| !documents.is_empty()) else { return };
    let (site, schema) = (Site::new(), std::path::absolute(folder).unwrap().join(schema));
    let mut command = site.command("xmllint", &["--nonet", "--noout", "--schema", schema.to_str().unwrap()]);
    for (index, document) in documents.iter().enumerate() {
        site.write(&format!("{index}.xml"), document);
        command.arg(format!("{index}.xml"));
    }
    let run = run(&mut command, b"");
    assert_eq!(run.status, 0, "{}\n{}", run.err, documents.join("\n"));
}

pub fn tls_section() -> String {
    format!("[tls]\ncertificate = {:?}\nkey = {:?}\n", data("server.pem"), data("server.key"))
}

#[expect(deprecated, reason = "as in the server")]
pub fn tls_client(identity: Option<&str>) -> rustls::ClientConfig {
    let (mut roots, pem) =
        (rustls::RootCertStore::empty(), |file: &str| CertificateDer::from_pem_file(data(file)).unwrap());
    roots.add(pem("ca.pem")).unwrap();
    let builder =
        rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    match identity {
        Some(name) => builder
            .with_client_auth_cert(
                vec![pem(&format!("{name}.pem"))],
                PrivateKeyDer::from_pem_file(data(&format!("{name}.key"))).unwrap(),
            )
            .unwrap(),
        None => builder.with_no_client_auth(),
    }
}

pub type Tls = rustls::StreamOwned<rustls::ClientConnection, TcpStream>;

pub fn tls(address: SocketAddr, identity: Option<&str>) -> Tls {
    let connection =
        rustls::ClientConnection::new(Arc::new(tls_client(identity)), "localhost".try_into().unwrap())
            .unwrap();
    Tls::new(connection, crate::wire::connect(address))
}

/// A registry for the UK with the registrars ClientX and ClientY, and ClientZ, who has no zone.
pub fn registry(epp_keys: &str, zone_keys: &str) -> (Site, Server) {
    let site = Site::uk();
    let zone = format!("[zones.\"{UK}\"]\nregistrars = [\"ClientX\", \"ClientY\"]\n{zone_keys}");
    site.configure(&format!("{}[epp]\nlisten = [\"127.0.0.1:0\"]\n{epp_keys}\n{zone}", tls_section()));
    for id in ["ClientX", "ClientY", "ClientZ"] {
        assert_eq!(
            site.pipe(&["registrar", "add", id, "--password-stdin"], format!("{PASSWORD}\n")).status,
            0
        );
    }
    let server = site.serve();
    (site, server)
}

pub struct Client {
    pub stream: Tls,
    frames: Vec<String>,
}

#[derive(Debug)]
pub struct Answer {
    pub code: u16,
    pub text: String,
}

impl Answer {
    /// The text of each element with this name.
    pub fn all(&self, name: &str) -> Vec<String> {
        self.each(name, |node| node.text().unwrap_or_default().to_owned())
    }

    pub fn attributes(&self, name: &str, attribute: &str) -> Vec<String> {
        self.each(name, |node| node.attribute(attribute).unwrap_or_default().to_owned())
    }

    fn each(&self, name: &str, read: impl Fn(roxmltree::Node) -> String) -> Vec<String> {
        roxmltree::Document::parse(&self.text)
            .unwrap()
            .descendants()
            .filter(|node| node.tag_name().name() == name)
            .map(read)
            .collect()
    }

    #[track_caller]
    pub fn is(self, code: u16) -> Self {
        assert_eq!(self.code, code, "{}", self.text);
        self
    }
}

pub fn command(inner: &str) -> String {
    format!(
        "<epp xmlns=\"urn:ietf:params:xml:ns:epp-1.0\"><command>{inner}<clTRID>A&amp;B</clTRID></command></epp>"
    )
}

pub fn login(id: &str, password: &str, more: &str) -> String {
    let services = "<svcs><objURI>urn:ietf:params:xml:ns:domain-1.0</objURI></svcs>";
    command(&format!(
        "<login><clID>{id}</clID><pw>{password}</pw>{more}<options><version>1.0</version><lang>en</lang></options>{services}</login>"
    ))
}

pub fn domain_name(number: &str) -> String {
    name_of(number).trim_end_matches('.').to_owned()
}

pub fn extension(verb: &str, namespace: &str, inner: &str) -> String {
    format!("<{verb} xmlns=\"urn:ietf:params:xml:ns:{namespace}\">{inner}</{verb}>")
}

pub fn naptr(user: &str) -> String {
    format!(
        "<naptr><order>100</order><pref>10</pref><flags>u</flags><svc>E2U+sip</svc><regex>!^.*$!sip:{user}!</regex></naptr>"
    )
}

pub const AUTH: &str = "<authInfo><pw>secret</pw></authInfo>";

impl Client {
    pub fn connect(server: &Server) -> Self {
        let mut client = Self { stream: tls(server.process.listening("EPP"), None), frames: Vec::new() };
        assert_eq!(client.receive().unwrap().all("svID"), ["enumd"]);
        client
    }

    pub fn of(server: &Server, id: &str) -> Self {
        let mut client = Self::connect(server);
        client.send(login(id, PASSWORD, "")).is(1000);
        client
    }

    pub fn receive(&mut self) -> std::io::Result<Answer> {
        let mut len = [0; 4];
        self.stream.read_exact(&mut len)?;
        let mut frame = vec![0; u32::from_be_bytes(len) as usize - 4];
        self.stream.read_exact(&mut frame)?;
        let answer = Answer { code: 0, text: String::from_utf8(frame).unwrap() };
        self.frames.push(answer.text.clone());
        Ok(Answer {
            code: answer.attributes("result", "code").first().map_or(0, |code| code.parse().unwrap()),
            ..answer
        })
    }

    pub fn try_send(&mut self, frame: impl AsRef<[u8]>) -> std::io::Result<Answer> {
        let frame = frame.as_ref();
        self.stream.write_all(&[&(frame.len() as u32 + 4).to_be_bytes(), frame].concat())?;
        self.receive()
    }

    pub fn send(&mut self, frame: impl AsRef<[u8]>) -> Answer {
        self.try_send(frame).unwrap()
    }

    /// `verb` may have attributes.
    pub fn object(&mut self, kind: &str, verb: &str, inner: &str, extensions: &str) -> Answer {
        let name = verb.split(' ').next().unwrap();
        let extensions = if extensions.is_empty() {
            String::new()
        } else {
            format!("<extension>{extensions}</extension>")
        };
        self.send(command(&format!(
            "<{verb}>{}</{name}>{extensions}",
            extension(name, &format!("{kind}-1.0"), inner)
        )))
    }

    pub fn domain(&mut self, verb: &str, number: &str, inner: &str, extensions: &str) -> Answer {
        self.object("domain", verb, &format!("<name>{}</name>{inner}", domain_name(number)), extensions)
    }

    pub fn create(&mut self, number: &str) -> Answer {
        self.domain("create", number, AUTH, &extension("create", "e164epp-1.0", &naptr("a@x")))
    }

    pub fn statuses(&mut self, number: &str) -> Vec<String> {
        self.domain("info", number, "", "").attributes("status", "s")
    }

    /// Reads and acknowledges all messages, and returns their texts.
    pub fn messages(&mut self) -> Vec<String> {
        let mut texts = Vec::new();
        while let answer @ Answer { code: 1301, .. } = self.send(command("<poll op=\"req\"/>")) {
            self.send(command(&format!(
                "<poll op=\"ack\" msgID=\"{}\"/>",
                answer.attributes("msgQ", "id")[0]
            )))
            .is(1000);
            texts.push(answer.all("msg").remove(1));
        }
        texts
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            validate("all-epp.xsd", &self.frames);
        }
    }
}
