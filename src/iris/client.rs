//! Asks a DCHK server.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use super::lwz::{self, Kind, RESERVED_ID};
use super::{DCHK, IRIS};
use crate::dns::client::exchange;
use crate::text::OneLine;
use crate::xml::{self, Node, Reading, Xml, XmlError};

/// RFC 4993 section 4 has each wait doubled.
const WAITS: [Duration; 3] = [Duration::from_secs(1), Duration::from_secs(2), Duration::from_secs(4)];

#[derive(Debug, thiserror::Error)]
pub enum AskError {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it doesn't serve that authority")]
    Authority,
    #[error("it answered {}", OneLine(.0))]
    Refused(String),
    #[error("its answer can't be read: {0}")]
    Xml(#[from] XmlError),
}

/// What a server knows of an entity.
#[derive(Debug, Default, serde::Serialize)]
pub struct Entity {
    pub found: bool,
    pub statuses: Vec<Status>,
    /// The other fields, by their elements' names.
    pub fields: BTreeMap<String, String>,
}

#[derive(Debug, serde::Serialize)]
pub struct Status {
    pub status: String,
    pub disposition: Option<String>,
    pub actor: Option<String>,
    pub sub_status: Option<String>,
}

fn words(node: Node) -> String {
    node.descendants()
        .filter(Node::is_element)
        .map(Reading::token)
        .filter(|text| !text.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

pub fn ask(server: SocketAddr, authority: &str, class: &str, name: &str) -> Result<Entity, AskError> {
    let lookup = Xml::new("lookupEntity")
        .attribute("registryType", DCHK)
        .attribute("entityClass", class)
        .attribute("entityName", name);
    let id = std::iter::repeat_with(crate::dns::message::random_id)
        .find(|id| *id != RESERVED_ID)
        .unwrap_or_default();
    let request = lwz::write_request(
        id,
        authority,
        &Xml::root("request", IRIS).child(Xml::new("searchSet").child(lookup)),
    );
    let payload = exchange(server, None, &request, &WAITS, |packet| lwz::read_response(packet, id))?;
    let payload = payload.map_err(|why| AskError::Refused(format!("wrongly: {why}")))?;
    let text = xml::decode(&payload.bytes)?;
    let document = xml::parse(&text)?;
    let root = document.root_element();
    match (payload.kind, root.attribute("type")) {
        (Kind::Xml, _) => read(root.need("resultSet")?),
        (Kind::Versions, _) => Err(AskError::Refused("that it speaks another version".into())),
        (Kind::Size, _) => Err(AskError::Refused("that the answer is too large for LWZ".into())),
        (Kind::Other, Some("authority-error")) => Err(AskError::Authority),
        (Kind::Other, kind) => {
            Err(AskError::Refused(format!("{}: {}", kind.unwrap_or("an error"), words(root))))
        }
    }
}

fn read(set: Node) -> Result<Entity, AskError> {
    let failure = set.elements().find(|element| !["answer", "additional"].contains(&element.name()));
    let result = match (set.need("answer")?.elements().next(), failure) {
        (_, Some(failure)) if failure.is(IRIS, "nameNotFound") => return Ok(Entity::default()),
        (_, Some(failure)) => {
            return Err(AskError::Refused(format!("{}: {}", failure.name(), words(failure))));
        }
        (Some(result), None) if !["entity", "searchContinuation"].contains(&result.name()) => result,
        (Some(referral), None) => {
            return Err(AskError::Refused(format!(
                "with a referral to {}",
                referral.attribute("authority").unwrap_or_default()
            )));
        }
        (None, None) => return Err(AskError::Refused("nothing".into())),
    };
    let statuses = result.all("status").flat_map(Reading::elements).map(|status| {
        let [disposition, actor] =
            ["disposition", "actor"].map(|name| status.attribute(name).map(str::to_owned));
        Status { status: status.name().to_owned(), disposition, actor, sub_status: status.field("subStatus") }
    });
    let fields = result
        .elements()
        .filter(|field| field.name() != "status")
        .map(|field| (field.name().to_owned(), words(field)));
    Ok(Entity { found: true, statuses: statuses.collect(), fields: fields.collect() })
}
