//! The host mapping (RFC 5732).

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::{Command, Response, parts};
use crate::registry::{Code, Host, Result, Statuses};
use crate::store::ObjectKind;
use crate::xml::{Node, Reading, Xml};

pub const NAMESPACE: &str = "urn:ietf:params:xml:ns:host-1.0";

pub fn run(command: Command) -> Result<Response> {
    let Command { registry, body, .. } = command;
    let name = |children| parts::name(body.only(children)?.need("name")?);
    match body.name() {
        "check" => parts::check(command, ObjectKind::Host, |node| match parts::name(node) {
            Ok(name) => Ok(registry.find::<Host>(&name.to_string())?.map(|_| "in use".into())),
            Err(_) => Ok(Some("not a domain name".into())),
        }),
        "info" => {
            let host = registry.get::<Host>(&name("name")?.to_string())?;
            let addresses = host
                .data
                .addresses
                .iter()
                .map(|address| Xml::leaf("addr", address).attribute("ip", version(address)));
            let info = parts::info(&host, registry.statuses(&host, Statuses::new())?).children(addresses);
            Ok(parts::provenance(info, &host, None, false).into())
        }
        "create" => {
            Ok(parts::created(&registry.create_host(&name("name addr*")?, addresses(Some(body))?)?).into())
        }
        "update" => {
            let side = |side| -> Result<_> {
                let side = body.one(side).map(|side| side.only("addr* status*")).transpose()?;
                Ok((addresses(side)?, parts::statuses(side)))
            };
            let new_name =
                body.one("chg").and_then(|changed| changed.one("name")).map(parts::name).transpose()?;
            registry
                .update_host(&name("name add rem chg")?, side("add")?, side("rem")?, new_name)
                .map(|()| Code::Done.into())
        }
        "delete" => registry.delete_host(&name("name")?).map(|()| Code::Done.into()),
        other => Err(Code::NoSuchCommand.because(format_args!("hosts have no {other}"))),
    }
}

fn version(address: &IpAddr) -> &'static str {
    if address.is_ipv4() { "v4" } else { "v6" }
}

fn addresses(parent: Option<Node>) -> Result<BTreeSet<IpAddr>> {
    let address = |node: Node| {
        let (text, wanted) = (node.token(), node.attribute("ip").unwrap_or("v4"));
        text.parse()
            .ok()
            .filter(|address| version(address) == wanted)
            .ok_or_else(|| Code::Value.because(format_args!("{text:?} isn't an IP{wanted} address")))
    };
    parent.into_iter().flat_map(|parent| parent.all("addr")).map(address).collect()
}
