//! `enumd dchk`

use std::fmt::Write;
use std::net::{IpAddr, SocketAddr};

use serde_json::json;

use super::session::Suffix;
use super::{Done, Failure, output};
use crate::iris::client::{self, AskError, Entity};
use crate::iris::discovery::{self, Finder, Method, Uri};
use crate::name::Name;
use crate::number::{Span, Target};
use crate::provision::LocateError;
use crate::text::OneLine;

/// Ask a registry whether a name or a number is taken (IRIS DCHK over LWZ)
///
/// The exit status is 0 if the registry has the name, and 1 if it is available or there is no answer.
#[derive(clap::Args)]
pub struct Dchk {
    /// A domain name, a number, or a URI such as iris:dchk1//4.4.e164.arpa/iris/id
    #[arg(value_name = "NAME|NUMBER|IRIS-URI")]
    subject: String,
    /// Ask this server, rather than find one in DNS
    #[arg(long, value_name = "ADDR:PORT")]
    server: Option<SocketAddr>,
    /// The registry's zone [default: each of the name's ancestors in turn]
    #[arg(long, value_name = "NAME")]
    authority: Option<Name>,
    /// How a server is found [default: the URI's; direct with --authority; or else bottom]
    #[arg(long)]
    method: Option<Method>,
    /// The DNS server to find it with [default: the first of /etc/resolv.conf]
    #[arg(long, value_name = "ADDR:PORT", value_parser = crate::config::server_address)]
    resolver: Option<SocketAddr>,
    #[command(flatten)]
    suffix: Suffix,
}

fn system_resolver() -> Result<SocketAddr, Failure> {
    let file = std::fs::read_to_string("/etc/resolv.conf").unwrap_or_default();
    let mut servers = file.lines().filter_map(|line| {
        line.strip_prefix("nameserver")?.split_whitespace().next()?.parse::<IpAddr>().ok()
    });
    servers
        .next()
        .map(|address| (address, 53).into())
        .ok_or_else(|| Failure::Refused("/etc/resolv.conf names no server: give --resolver".into()))
}

impl Dchk {
    fn uri(&self) -> Result<Uri, Failure> {
        if self.subject.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("iris"))
            && self.subject.contains(':')
        {
            return self.subject.parse().map_err(|why: &str| Failure::Usage(why.into()));
        }
        let name = match self.subject.parse()? {
            Target::Name(name) => *name,
            Target::Numbers { span: span @ Span::Number(digits), plus } if plus || !span.looks_national() => {
                self.suffix.name_of(digits)?
            }
            target @ Target::Numbers { span: Span::Number(_), .. } => {
                return Err(LocateError::National(target).into());
            }
            other => return Err(Failure::Usage(format!("{other} isn't a single number"))),
        };
        Ok(Uri {
            method: Method::Bottom,
            host: name.plain(),
            port: None,
            class: "domain-name".into(),
            name: name.plain(),
        })
    }

    pub fn run(self, json: bool) -> Done {
        let uri = self.uri()?;
        // An address says where to ask, but not under which authority.
        let address = uri.host.parse().ok().map(|address| discovery::well_known(address, uri.port));
        let (start, method) = match self.authority {
            Some(authority) => (authority, Method::Direct),
            None if address.is_some() => (uri.name.parse()?, Method::Bottom),
            None => (uri.host.parse()?, uri.method),
        };
        let given = self.server.or(address);
        let mut finder = given
            .is_none()
            .then(|| self.resolver.map_or_else(system_resolver, Ok))
            .transpose()?
            .map(Finder::new);
        let mut failure = "DNS names no DCHK server for it".to_owned();
        for authority in self.method.unwrap_or(method).authorities(start) {
            let found = finder.as_mut().map(|finder| finder.servers(&authority, uri.port)).transpose();
            for server in found
                .map_err(|error| Failure::Refused(format!("can't ask the resolver: {error}")))?
                .unwrap_or(given.into_iter().collect())
            {
                match client::ask(server, &authority.plain(), &uri.class, &uri.name) {
                    Ok(entity) => return print(&uri, server, &authority, &entity, json),
                    Err(error)
                        if matches!(error, AskError::Authority)
                            || given.is_none() && matches!(error, AskError::Io(_)) =>
                    {
                        failure = format!("{server}: {error}");
                    }
                    Err(error) => return Err(Failure::Refused(format!("{server}: {error}"))),
                }
            }
        }
        Err(Failure::Refused(failure))
    }
}

fn print(uri: &Uri, server: SocketAddr, authority: &Name, entity: &Entity, json: bool) -> Done {
    if json {
        let (available, Entity { statuses, fields, .. }) = (!entity.found, entity);
        output::print_json(
            &json!({ "name": uri.name, "server": server, "authority": authority, "available": available, "statuses": statuses, "fields": fields }),
        )?;
    } else {
        let statuses = entity.statuses.iter().map(|status| {
            let details = [
                status.disposition.clone(),
                status.actor.as_ref().map(|actor| format!("by {actor}")),
                status.sub_status.as_ref().map(|text| format!("({text})")),
            ];
            details
                .into_iter()
                .flatten()
                .fold(status.status.clone(), |text, detail| format!("{text} {detail}"))
        });
        let verdict = if entity.found {
            statuses.reduce(|all, next| format!("{all}, {next}")).unwrap_or("found".into())
        } else {
            "available (nameNotFound)".into()
        };
        let mut text = format!("{}: {}\n", OneLine(&uri.name), OneLine(&verdict));
        for (name, value) in entity.fields.iter().filter(|(name, _)| *name != "domainName") {
            writeln!(text, "  {name}: {}", OneLine(value))?;
        }
        output::print(text)?;
    }
    if entity.found { Ok(()) } else { Err(Failure::Reported) }
}
