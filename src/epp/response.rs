//! The frames that the server sends.

use jiff::Timestamp;

use super::{EPP, OBJECTS, extensions, parts};
use crate::registry::{Code, Error, Message};
use crate::xml::{self, Xml};

pub struct Response {
    pub code: Code,
    /// The reason for a failure, or the warnings of a success.
    pub(super) remark: String,
    queue: Option<Xml>,
    data: Option<Xml>,
    /// Each with its namespace.
    pub(super) extensions: Vec<(&'static str, Xml)>,
}

fn frame(content: Xml) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"no\"?>\n{}",
        Xml::root("epp", EPP).child(content)
    )
}

pub fn greeting(now: Timestamp) -> String {
    let flags = |name, flags: &[&str]| Xml::new(name).children(flags.iter().map(|flag| Xml::new(flag)));
    let menu = Xml::new("svcMenu").field("version", "1.0").field("lang", "en").fields("objURI", OBJECTS);
    let statement = [
        flags("purpose", &["admin", "prov"]),
        flags("recipient", &["ours", "public"]),
        flags("retention", &["business"]),
    ];
    let policy =
        Xml::new("dcp").child(flags("access", &["all"])).child(Xml::new("statement").children(statement));
    let menu = menu.child(Xml::new("svcExtension").fields("extURI", extensions::NAMESPACES));
    frame(
        Xml::new("greeting").field("svID", "enumd").field("svDate", xml::time(now)).children([menu, policy]),
    )
}

impl From<Code> for Response {
    fn from(code: Code) -> Self {
        Self { code, remark: String::new(), queue: None, data: None, extensions: Vec::new() }
    }
}

impl From<Error> for Response {
    fn from(error: Error) -> Self {
        Self { remark: error.reason, ..error.code.into() }
    }
}

impl From<Xml> for Response {
    fn from(data: Xml) -> Self {
        Self { data: Some(data), ..Code::Done.into() }
    }
}

impl Response {
    pub(super) fn message(id: i64, count: u32, message: &Message) -> Self {
        let queue = Xml::new("msgQ")
            .attribute("count", count)
            .attribute("id", id)
            .field("qDate", xml::time(message.time))
            .field("msg", &message.text);
        let data = message
            .transfer
            .as_ref()
            .map(|(kind, name, transfer)| parts::transfer_data(*kind, name, transfer));
        Self { queue: Some(queue), data, ..Code::Message.into() }
    }

    pub(super) fn acknowledged(id: &str, count: u32) -> Self {
        Self {
            queue: Some(Xml::new("msgQ").attribute("count", count).attribute("id", id)),
            ..Code::Done.into()
        }
    }

    pub fn ends_session(&self) -> bool {
        matches!(self.code as u16, 1500 | 2500..)
    }

    pub fn to_frame(&self, client_id: Option<&str>, server_id: &str) -> String {
        let text = if self.remark.is_empty() {
            self.code.text().to_owned()
        } else {
            format!("{}: {}", self.code.text(), self.remark)
        };
        let response = Xml::new("response")
            .child(Xml::new("result").attribute("code", self.code as u16).field("msg", text))
            .children(self.queue.clone())
            .children(Xml::new("resData").children(self.data.clone()).if_filled())
            .children(
                Xml::new("extension")
                    .children(self.extensions.iter().map(|(_, xml)| xml.clone()))
                    .if_filled(),
            );
        frame(response.child(Xml::new("trID").fields("clTRID", client_id).field("svTRID", server_id)))
    }
}
