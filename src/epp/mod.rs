//! EPP (RFC 5730) without I/O: frames in, frames out. The registry does the work.

mod contact;
mod domain;
mod extensions;
mod host;
mod parts;
mod response;
#[cfg(test)]
mod tests;

pub use response::{Response, greeting};

use crate::registry::{Code, Registry, Result, TransferOp, account};
use crate::xml::{self, Node, Reading};

const EPP: &str = "urn:ietf:params:xml:ns:epp-1.0";
const OBJECTS: [&str; 3] = [domain::NAMESPACE, host::NAMESPACE, contact::NAMESPACE];

pub use extensions::NAMESPACES;

/// What a frame asks for.
pub enum Frame {
    Hello,
    Login(Login),
    Logout,
    /// Anything else. It is parsed again where it runs.
    Command {
        text: String,
        writes: bool,
    },
}

pub struct Login {
    pub registrar: String,
    pub password: String,
    pub new_password: Option<String>,
    pub extensions: Vec<String>,
}

/// Reads a frame, and its transaction id if that much can be read.
pub fn read(bytes: &[u8]) -> (Result<Frame>, Option<String>) {
    let mut id = None;
    let frame = xml::decode(bytes).map_err(Into::into).and_then(|text| {
        let document = xml::parse(&text)?;
        let root = document.root_element();
        Code::Syntax.when(
            !root.is(EPP, "epp") || root.elements().count() != 1,
            "a frame is an <epp> element with one child",
        )?;
        let Some(command) = root.only("hello command")?.one("command") else { return Ok(Frame::Hello) };
        if let Some(given) = command.field("clTRID") {
            account::check_token("clTRID", &given, 3..=64)?;
            id = Some(given);
        }
        let verb = verb(command)?;
        Ok(match (verb.name(), verb.attribute("op")) {
            ("login", _) => Frame::Login(read_login(verb)?),
            ("logout", _) => Frame::Logout,
            (name, op) => Frame::Command {
                text: text.to_string(),
                writes: !matches!(
                    (name, op),
                    ("check" | "info", _) | ("poll", Some("req")) | ("transfer", Some("query"))
                ),
            },
        })
    });
    (frame, id)
}

fn verb<'a>(command: Node<'a, 'a>) -> Result<Node<'a, 'a>> {
    const VERBS: [&str; 10] =
        ["check", "create", "delete", "info", "login", "logout", "poll", "renew", "transfer", "update"];
    let verb = command.elements().next().filter(|verb| !["extension", "clTRID"].contains(&verb.name()));
    let verb = verb.ok_or_else(|| Code::Syntax.because("<command> names no command"))?;
    Code::UnknownCommand.when(
        verb.space() != EPP || !VERBS.contains(&verb.name()),
        format_args!("EPP has no <{}>", verb.name()),
    )?;
    command.only(&format!("{} extension clTRID", verb.name()))?;
    Ok(verb)
}

fn read_login(login: Node) -> Result<Login> {
    let (options, services) =
        (login.only("clID pw newPW options svcs")?.need("options")?, login.need("svcs")?);
    Code::Version.when(options.need("version")?.token() != "1.0", "the version is 1.0")?;
    Code::NoSuchOption
        .when(!options.need("lang")?.token().to_ascii_lowercase().starts_with("en"), "the language is en")?;
    let extensions: Vec<_> =
        services.all("svcExtension").flat_map(|list| list.all("extURI")).map(Reading::token).collect();
    for uri in services.all("objURI").map(Reading::token) {
        Code::NoSuchObject.when(!OBJECTS.contains(&uri.as_str()), &uri)?;
    }
    for uri in &extensions {
        Code::NoSuchExtension.when(!NAMESPACES.contains(&uri.as_str()), uri)?;
    }
    Ok(Login {
        registrar: login.need("clID")?.token(),
        password: login.need("pw")?.token(),
        new_password: login.field("newPW"),
        extensions,
    })
}

/// A command on an object.
#[derive(Clone, Copy)]
struct Command<'a> {
    registry: &'a Registry<'a>,
    /// Such as `<domain:create>`.
    body: Node<'a, 'a>,
    verb: Node<'a, 'a>,
    extension: Option<Node<'a, 'a>>,
}

impl<'a> Command<'a> {
    fn transfer_op(&self) -> Result<TransferOp> {
        Ok(match self.verb.attribute("op").unwrap_or_default() {
            "request" => TransferOp::Request,
            "query" => TransferOp::Query,
            "approve" => TransferOp::Approve,
            "reject" => TransferOp::Reject,
            "cancel" => TransferOp::Cancel,
            _ => return Err(Code::Value.because("op must be request, query, approve, reject or cancel")),
        })
    }

    fn extension(&self, namespace: &str) -> Option<Node<'a, 'a>> {
        self.extension?.elements().find(|element| element.space() == namespace)
    }
}

/// Runs a `Frame::Command` for the registry's client, who logged in with these extensions.
pub fn run(registry: &Registry, text: &str, extensions: &[String]) -> Result<Response> {
    Code::AuthenticationClosing.when(
        registry.transaction.password_hash(registry.client())?.is_none(),
        "the account has been removed",
    )?;
    let document = xml::parse(text)?;
    let command = document.root_element().need("command")?;
    let (verb, extension) = (verb(command)?, command.one("extension"));
    if verb.name() == "poll" {
        return poll(registry, verb);
    }
    let body =
        verb.elements().next().filter(|body| body.name() == verb.name() && verb.elements().count() == 1);
    let body = body.ok_or_else(|| {
        Code::Syntax.because(format_args!("<{0}> needs one object's <{0}> in it", verb.name()))
    })?;
    extension.map(|extension| extensions::check(extension, body)).transpose()?;
    let command = Command { registry, body, verb, extension };
    let mut response = match body.space() {
        domain::NAMESPACE => domain::run(command),
        host::NAMESPACE => host::run(command),
        contact::NAMESPACE => contact::run(command),
        other => Err(Code::NoSuchObject.because(other)),
    }?;
    // A client that lists no extension may still use them.
    response.extensions.retain(|(namespace, _)| {
        extensions.is_empty() || extensions.iter().any(|listed| listed == namespace)
    });
    response.remark = registry.warnings.take().join("; ");
    Ok(response)
}

fn poll(registry: &Registry, poll: Node) -> Result<Response> {
    let (transaction, client) = (registry.transaction, registry.client());
    match (poll.attribute("op"), poll.attribute("msgID")) {
        (Some("req"), _) => Ok(match registry.first_message()? {
            Some((id, message)) => Response::message(id, transaction.message_count(client)?, &message),
            None => Code::NoMessages.into(),
        }),
        (Some("ack"), Some(id)) => {
            let is_deleted =
                id.trim().parse().map_or(Ok(false), |id| transaction.delete_message(client, id))?;
            Code::NotFound.when(!is_deleted, format_args!("there is no message {id}"))?;
            Ok(Response::acknowledged(id.trim(), transaction.message_count(client)?))
        }
        (Some("ack"), None) => Err(Code::Missing.because("an ack needs a msgID")),
        _ => Err(Code::Value.because("op must be req or ack")),
    }
}
