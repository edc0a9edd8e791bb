//! The domain mapping (RFC 5731).

use jiff::civil::Date;

use super::{Command, Response, extensions, parts};
use crate::registry::{Code, Contact, DomainChange, Host, Links, Period, Result};
use crate::store::ObjectKind;
use crate::xml::{self, Node, Reading, Xml};

pub const NAMESPACE: &str = "urn:ietf:params:xml:ns:domain-1.0";

pub fn run(command: Command) -> Result<Response> {
    let Command { registry, body, .. } = command;
    let name = || parts::name(body.need("name")?);
    match body.name() {
        "check" => parts::check(command, ObjectKind::Domain, |node| match parts::name(node) {
            Ok(name) => {
                Ok(registry.obstacle(&name, Some(registry.client()))?.map(|obstacle| obstacle.to_string()))
            }
            Err(_) => Ok(Some("not a domain name".into())),
        }),
        "info" => info(command),
        "create" => {
            body.only("name period ns registrant contact* authInfo")?;
            let (registrant, password) = (Some(body.field("registrant")), Some(parts::password(body)?));
            let mut change =
                DomainChange { add: links(Some(body))?, registrant, password, ..DomainChange::default() };
            extensions::read(command, &mut change)?;
            let domain = registry.create_domain(&name()?, period(body)?, change)?;
            Ok(parts::created(&domain).field("exDate", xml::time(domain.data.expires)).into())
        }
        "update" => {
            body.only("name add rem chg")?;
            let is_extended =
                extensions::NAMESPACES.into_iter().any(|space| command.extension(space).is_some());
            Code::Missing.when(
                body.elements().count() < 2 && !is_extended,
                "an update needs <add>, <rem>, <chg> or an extension",
            )?;
            let [add, remove] = ["add", "rem"]
                .map(|side| links(body.one(side).map(|side| side.only("ns contact* status*")).transpose()?));
            let mut change = DomainChange { add: add?, remove: remove?, ..DomainChange::default() };
            if let Some(changed) = body.one("chg") {
                change.registrant = changed
                    .only("registrant authInfo")?
                    .one("registrant")
                    .map(|_| changed.field("registrant"));
                change.password = changed.one("authInfo").map(|_| parts::password(changed)).transpose()?;
            }
            extensions::read(command, &mut change)?;
            registry.update_domain(&name()?, change).map(|()| Code::Done.into())
        }
        "renew" => {
            let current = body.only("name curExpDate period")?.need("curExpDate")?.token();
            let date = current
                .get(..10)
                .and_then(|date| date.parse::<Date>().ok())
                .ok_or_else(|| Code::Value.because("curExpDate isn't a date"))?;
            let domain = registry.renew_domain(
                &name()?,
                date,
                period(body)?,
                extensions::added_validations(command)?,
            )?;
            Ok(parts::data(ObjectKind::Domain, "renData", Some(&domain.name))
                .field("exDate", xml::time(domain.data.expires))
                .into())
        }
        "transfer" => {
            let (op, auth) = (command.transfer_op()?, parts::auth(body.only("name period authInfo")?)?);
            // Net::EPP sends a period of 0 where it has none.
            let period =
                if body.field("period").is_none_or(|count| count == "0") { None } else { period(body)? };
            let domain = registry.transfer_domain(
                &name()?.to_string(),
                op,
                auth.as_ref(),
                period,
                extensions::added_validations(command)?,
            )?;
            Ok(parts::transferred(&domain, op))
        }
        _ => body
            .only("name")
            .map_err(Into::into)
            .and_then(|_| registry.delete_domain(&name()?))
            .map(|()| Code::Done.into()),
    }
}

fn period(parent: Node) -> Result<Option<Period>> {
    let Some(period) = parent.one("period") else { return Ok(None) };
    let count: u16 = parts::number(period)?;
    Code::Range.when(!(1..=99).contains(&count), "a period is from 1 to 99")?;
    match period.attribute("unit") {
        Some("y") => Ok(Some(Period(12 * count))),
        Some("m") => Ok(Some(Period(count))),
        _ => Err(Code::Value.because("a period's unit is y or m")),
    }
}

fn links(parent: Option<Node>) -> Result<Links> {
    let mut links = Links { statuses: parts::statuses(parent), ..Links::default() };
    if let Some(servers) = parent.and_then(|parent| parent.one("ns")) {
        Code::NoSuchOption
            .when(servers.one("hostAttr").is_some(), "name servers are host objects here: use hostObj")?;
        links.hosts = servers.only("hostObj*")?.elements().map(parts::name).collect::<Result<_>>()?;
    }
    for contact in parent.into_iter().flat_map(|parent| parent.all("contact")) {
        let role = contact.attribute("type").unwrap_or_default();
        Code::Value.when(
            !["", "admin", "billing", "tech"].contains(&role),
            "a contact's type is admin, billing or tech",
        )?;
        links.contacts.push((role.to_owned(), contact.token()));
    }
    Ok(links)
}

fn info(Command { registry, body, .. }: Command) -> Result<Response> {
    let asked = body.only("name authInfo")?.need("name")?;
    let wanted = asked.attribute("hosts").unwrap_or("all");
    Code::Value.when(!["all", "del", "sub", "none"].contains(&wanted), "hosts is all, del, sub or none")?;
    let (domain, sees_all) = registry.read_domain(&parts::name(asked)?, parts::auth(body)?.as_ref())?;
    let (mut info, data) = (parts::info(&domain, registry.domain_statuses(&domain)?), &domain.data);
    if !sees_all {
        return Ok(info.field("clID", &domain.sponsor).into());
    }
    let contact = |id| registry.by_id::<Contact>(id).map(|contact| contact.name);
    info = info.fields("registrant", data.registrant.map(contact).transpose()?);
    for (role, id) in &data.contacts {
        let element = Xml::leaf("contact", contact(*id)?);
        info = info.child(if role.is_empty() { element } else { element.attribute("type", role) });
    }
    let servers = data
        .hosts
        .iter()
        .filter(|_| matches!(wanted, "all" | "del"))
        .map(|id| Ok(registry.by_id::<Host>(*id)?.name));
    info = info.children(Xml::new("ns").fields("hostObj", servers.collect::<Result<Vec<_>>>()?).if_filled());
    info = info.fields(
        "host",
        registry
            .subordinates(&domain)?
            .iter()
            .filter(|_| matches!(wanted, "all" | "sub"))
            .map(|host| &host.name),
    );
    let mut response = Response::from(parts::provenance(info, &domain, Some(data.expires), true));
    response.extensions = extensions::info(data, domain.sponsor == registry.client());
    Ok(response)
}
