//! The elements that the three object mappings share.

use std::str::FromStr;

use super::{Command, Response, contact, domain, host};
use crate::name::Name;
use crate::registry::{Auth, Code, Kind, Object, Result, Statuses, Transfer, TransferOp};
use crate::store::ObjectKind;
use crate::xml::{self, Node, Reading, Xml};

const MOST_CHECKED: usize = 500;

/// A response's element, such as `<domain:infData>`, with the object's name or id in it.
pub fn data(kind: ObjectKind, element: &str, name: Option<&str>) -> Xml {
    let (prefix, namespace) =
        [("domain", domain::NAMESPACE), ("host", host::NAMESPACE), ("contact", contact::NAMESPACE)]
            [kind as usize];
    Xml::root(&format!("{prefix}:{element}"), namespace).fields(label(kind), name)
}

fn label(kind: ObjectKind) -> &'static str {
    if kind == ObjectKind::Contact { "id" } else { "name" }
}

/// Reads a name of letters, digits and hyphens.
pub fn name(node: Node) -> Result<Name> {
    let text = node.token();
    let name = text
        .parse::<Name>()
        .ok()
        .filter(|name| text.is_ascii() && !text.contains('\\') && name.is_host_name());
    name.ok_or_else(|| Code::Value.because(format_args!("{text:?} isn't a domain name")))
}

pub fn number<T: FromStr>(node: Node) -> Result<T> {
    let text = node.token();
    let code = if text.parse::<i128>().is_ok() { Code::Range } else { Code::Value };
    text.parse().map_err(|_| code.because(format_args!("<{}> can't be {text:?}", node.name())))
}

pub fn boolean(text: &str) -> Result<bool> {
    match text.trim() {
        "1" | "true" => Ok(true),
        "0" | "false" => Ok(false),
        _ => Err(Code::Value.because(format_args!("{text:?} isn't true or false"))),
    }
}

/// The password in `parent`'s `<authInfo>`. An empty one is none.
pub fn auth(parent: Node) -> Result<Option<Auth>> {
    let Some(info) = parent.one("authInfo") else { return Ok(None) };
    Code::NoSuchOption.when(info.only("pw ext null")?.one("ext").is_some(), "authInfo must be a password")?;
    let roid = info.one("pw").and_then(|password| password.attribute("roid")).map(str::to_owned);
    Ok(info.field("pw").map(|password| Auth { password, roid }))
}

pub fn password(parent: Node) -> Result<Option<String>> {
    Ok(auth(parent)?.map(|auth| auth.password))
}

pub fn statuses(parent: Option<Node>) -> Statuses {
    let status = |status: Node| {
        (
            status.attribute("s").unwrap_or_default().trim().to_owned(),
            status.token().chars().take(255).collect(),
        )
    };
    parent.into_iter().flat_map(|parent| parent.all("status")).map(status).collect()
}

/// `obstacle` tells why a name isn't available.
pub fn check(
    command: Command,
    kind: ObjectKind,
    obstacle: impl Fn(Node) -> Result<Option<String>>,
) -> Result<Response> {
    let (label, mut data) = (label(kind), data(kind, "chkData", None));
    command.body.only(&format!("{label}*"))?.need(label)?;
    Code::Policy.when(
        command.body.elements().count() > MOST_CHECKED,
        format_args!("a check may have {MOST_CHECKED} names"),
    )?;
    for node in command.body.elements() {
        let (text, obstacle) = (node.token(), obstacle(node)?);
        Code::Value.when(!(1..=255).contains(&text.len()), "a name must have 1 to 255 characters")?;
        data = data.child(
            Xml::new("cd")
                .child(Xml::leaf(label, text).attribute("avail", u8::from(obstacle.is_none())))
                .fields("reason", obstacle),
        );
    }
    Ok(data.into())
}

pub fn created<T: Kind>(object: &Object<T>) -> Xml {
    data(T::KIND, "creData", Some(&object.name)).field("crDate", xml::time(object.created))
}

/// The beginning of an info response.
pub fn info<T: Kind>(object: &Object<T>, statuses: Statuses) -> Xml {
    let statuses =
        statuses.into_iter().map(|(status, remark)| Xml::leaf("status", remark).attribute("s", status));
    data(T::KIND, "infData", Some(&object.name)).field("roid", object.roid()).children(statuses)
}

/// Who has done what when, with a domain's expiry in its place, and the password.
pub fn provenance<T>(
    info: Xml,
    object: &Object<T>,
    expires: Option<jiff::Timestamp>,
    shows_password: bool,
) -> Xml {
    info.field("clID", &object.sponsor)
        .field("crID", &object.creator)
        .field("crDate", xml::time(object.created))
        .fields("upID", object.updated.as_ref().map(|(by, _)| by))
        .fields("upDate", object.updated.as_ref().map(|(_, time)| xml::time(*time)))
        .fields("exDate", expires.map(xml::time))
        .fields("trDate", object.transferred.map(xml::time))
        .children(
            Xml::new("authInfo")
                .fields("pw", object.password.as_ref().filter(|_| shows_password))
                .if_filled(),
        )
}

pub fn transfer_data(kind: ObjectKind, name: &str, transfer: &Transfer) -> Xml {
    data(kind, "trnData", Some(name))
        .field("trStatus", &transfer.status)
        .field("reID", &transfer.gaining)
        .field("reDate", xml::time(transfer.requested))
        .field(
            "acID",
            if transfer.status == "clientCancelled" { &transfer.gaining } else { &transfer.losing },
        )
        .field("acDate", xml::time(transfer.acted))
        .fields("exDate", transfer.expires.map(xml::time))
}

pub fn transferred<T: Kind>(object: &Object<T>, op: TransferOp) -> Response {
    let mut response = object
        .transfer
        .as_ref()
        .map_or(Code::Done.into(), |transfer| Response::from(transfer_data(T::KIND, &object.name, transfer)));
    response.code = if op == TransferOp::Request { Code::Pending } else { Code::Done };
    response
}
