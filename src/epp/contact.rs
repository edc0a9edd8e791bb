//! The contact mapping (RFC 5733).

use super::{Command, Response, parts};
use crate::registry::account::check_token;
use crate::registry::{Address, Code, Contact, Disclosure, Object, Phone, Result, Statuses};
use crate::store::ObjectKind;
use crate::xml::{Node, Reading, Xml};

pub const NAMESPACE: &str = "urn:ietf:params:xml:ns:contact-1.0";
const FIELDS: &str = "postalInfo* voice fax email authInfo disclose";

fn id(node: Node) -> Result<String> {
    let id = node.token();
    check_token("a contact's id", &id, 3..=16).map(|()| id)
}

pub fn run(command: Command) -> Result<Response> {
    let Command { registry, body, .. } = command;
    let own_id = |children: &str| id(body.only(children)?.need("id")?);
    match body.name() {
        "check" => parts::check(command, ObjectKind::Contact, |node| {
            Ok(registry.find::<Contact>(&id(node)?)?.map(|_| "in use".into()))
        }),
        "info" => {
            let contact = registry.read_contact(&own_id("id authInfo")?, parts::auth(body)?.as_ref())?;
            Ok(info(
                &contact,
                registry.statuses(&contact, Statuses::new())?,
                contact.sponsor == registry.client(),
            )
            .into())
        }
        "create" => {
            let (id, mut contact) = (own_id(&format!("id {FIELDS}"))?, Contact::default());
            change(&mut contact, body)?;
            Ok(parts::created(&registry.create_contact(id, parts::password(body)?, contact)?).into())
        }
        "update" => {
            let (add, remove) = (parts::statuses(body.one("add")), parts::statuses(body.one("rem")));
            registry.update_contact(&own_id("id add rem chg")?, add, &remove, |contact| {
                let Some(changed) = body.one("chg") else { return Ok(()) };
                if changed.only(FIELDS)?.one("authInfo").is_some() {
                    contact.password = parts::password(changed)?;
                }
                change(&mut contact.data, changed)
            })?;
            Ok(Code::Done.into())
        }
        "transfer" => {
            let op = command.transfer_op()?;
            Ok(parts::transferred(
                &registry.transfer_contact(&own_id("id authInfo")?, op, parts::auth(body)?.as_ref())?,
                op,
            ))
        }
        "delete" => registry.delete_contact(&own_id("id")?).map(|()| Code::Done.into()),
        other => Err(Code::NoSuchCommand.because(format_args!("contacts have no {other}"))),
    }
}

fn line(node: Node, longest: usize) -> Result<Option<String>> {
    let text = node.token();
    Code::Value.when(
        text.chars().count() > longest,
        format_args!("<{}> may have {longest} characters", node.name()),
    )?;
    Ok(Some(text).filter(|text| !text.is_empty()))
}

fn needed(parent: Node, name: &'static str) -> Result<String> {
    line(parent.need(name)?, 255)?.ok_or_else(|| Code::Missing.because(format_args!("<{name}> is empty")))
}

fn postal_type(node: Node) -> Result<String> {
    let kind = node.attribute("type").filter(|kind| ["int", "loc"].contains(kind));
    kind.map(str::to_owned)
        .ok_or_else(|| Code::Value.because(format_args!("the type of <{}> is int or loc", node.name())))
}

fn address(node: Node) -> Result<Address> {
    let optional = |name, longest| {
        Ok::<_, crate::registry::Error>(
            node.one(name).map(|field| line(field, longest)).transpose()?.flatten(),
        )
    };
    let streets = node
        .only("street* city sp pc cc")?
        .all("street")
        .filter_map(|street| line(street, 255).transpose())
        .collect::<Result<Vec<_>>>()?;
    let country = needed(node, "cc")?;
    Code::Value.when(streets.len() > 3, "an address has three street lines at most")?;
    Code::Value.when(
        country.len() != 2 || !country.bytes().all(|byte| byte.is_ascii_alphabetic()),
        "a country code has two letters",
    )?;
    Ok(Address {
        streets,
        city: needed(node, "city")?,
        province: optional("sp", 255)?,
        postcode: optional("pc", 16)?,
        country,
    })
}

fn phone(node: Node) -> Result<Option<Phone>> {
    let Some(number) = line(node, 17)? else { return Ok(None) };
    let digits =
        |part: &str, most| (1..=most).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit());
    let fits = number
        .strip_prefix('+')
        .and_then(|rest| rest.split_once('.'))
        .is_some_and(|(code, rest)| digits(code, 3) && digits(rest, 14));
    Code::Value.when(!fits, format_args!("{number:?} isn't of the form +44.1632960083"))?;
    Ok(Some(Phone { number, extension: node.attribute("x").map(str::to_owned) }))
}

/// Takes over the fields that `parent` has.
fn change(contact: &mut Contact, parent: Node) -> Result<()> {
    for node in parent.all("postalInfo") {
        let kind = postal_type(node.only("name org addr")?)?;
        let is_ascii = node.descendants().filter_map(|part| part.text()).all(str::is_ascii);
        Code::Value.when(kind == "int" && !is_ascii, "postalInfo of the type int must be ASCII")?;
        let postal = contact.postal.entry(kind).or_default();
        for field in node.elements() {
            match field.name() {
                "name" => postal.name = needed(node, "name")?,
                "org" => postal.organisation = line(field, 255)?,
                _ => postal.address = Some(address(field)?),
            }
        }
    }
    for (name, stored) in [("voice", &mut contact.voice), ("fax", &mut contact.fax)] {
        *stored = parent.one(name).map_or(Ok(stored.take()), phone)?;
    }
    if parent.one("email").is_some() {
        contact.email = needed(parent, "email")?;
        Code::Value.when(!contact.email.trim_matches('@').contains('@'), "the email address has no @")?;
    }
    if let Some(node) = parent.one("disclose") {
        let mut fields = Vec::new();
        for name in ["name", "org", "addr", "voice", "fax", "email"] {
            for field in node.only("name* org* addr* voice fax email")?.all(name).take(2) {
                fields.push((
                    name.to_owned(),
                    ["name", "org", "addr"].contains(&name).then(|| postal_type(field)).transpose()?,
                ));
            }
        }
        contact.disclosure =
            Some(Disclosure { allows: parts::boolean(node.attribute("flag").unwrap_or_default())?, fields });
    }
    Ok(())
}

fn info(contact: &Object<Contact>, statuses: Statuses, is_sponsor: bool) -> Xml {
    let data = &contact.data;
    let postal = data.postal.iter().map(|(kind, postal)| {
        let address = postal.address.iter().map(|Address { streets, city, province, postcode, country }| {
            Xml::new("addr")
                .fields("street", streets)
                .field("city", city)
                .fields("sp", province)
                .fields("pc", postcode)
                .field("cc", country)
        });
        Xml::new("postalInfo")
            .attribute("type", kind)
            .field("name", &postal.name)
            .fields("org", &postal.organisation)
            .children(address)
    });
    let phones = [("voice", &data.voice), ("fax", &data.fax)].into_iter().filter_map(|(name, phone)| {
        phone.as_ref().map(|phone| {
            phone
                .extension
                .iter()
                .fold(Xml::leaf(name, &phone.number), |element, extension| element.attribute("x", extension))
        })
    });
    let disclosure = data.disclosure.iter().map(|Disclosure { allows, fields }| {
        let fields = fields.iter().map(|(name, kind)| {
            kind.iter().fold(Xml::new(name), |element, kind| element.attribute("type", kind))
        });
        Xml::new("disclose").attribute("flag", u8::from(*allows)).children(fields)
    });
    let info = parts::info(contact, statuses).children(postal).children(phones).field("email", &data.email);
    parts::provenance(info, contact, None, is_sponsor).children(disclosure)
}
