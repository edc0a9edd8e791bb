//! A domain's extensions: NAPTRs (RFC 4114), validations (RFC 5076) and DS records (RFC 5910).

use data_encoding::{HEXUPPER, HEXUPPER_PERMISSIVE};

use super::{Command, domain, parts};
use crate::name::{self, WireName};
use crate::naptr::{NO_REPLACEMENT, Naptr};
use crate::record::{self, Record, Type};
use crate::registry::account::check_token;
use crate::registry::{Code, Domain, DomainChange, Result};
use crate::xml::{self, Node, Reading, Xml};

const E164: &str = "urn:ietf:params:xml:ns:e164epp-1.0";
const VALIDATION: &str = "urn:ietf:params:xml:ns:e164val-1.0";
const SECURE: &str = "urn:ietf:params:xml:ns:secDNS-1.1";
const MOST_VALIDATION_CHANGES: usize = 26;
pub const NAMESPACES: [&str; 3] = [E164, VALIDATION, SECURE];

/// Refuses what would otherwise be ignored.
pub fn check(extension: Node, body: Node) -> Result<()> {
    for element in extension.elements() {
        let verbs: &[&str] = match element.space() {
            E164 | SECURE => &["create", "update"],
            VALIDATION => &["create", "update", "renew", "transfer"],
            other => return Err(Code::NoSuchExtension.because(other)),
        };
        let fits = body.is(domain::NAMESPACE, element.name()) && verbs.contains(&element.name());
        let is_alone = extension.elements().filter(|other| other.space() == element.space()).count() == 1;
        Code::Syntax.when(
            !fits || !is_alone,
            format_args!("this command can't have that <{}> of {}", element.name(), element.space()),
        )?;
        // Each is copied with all the namespaces that it inherits, before the domain's own limit applies.
        Code::Policy.when(
            element.space() == VALIDATION && element.elements().count() > MOST_VALIDATION_CHANGES,
            "there are too many validations",
        )?;
    }
    Ok(())
}

/// Adds the extensions of a create or an update to `change`.
pub fn read(command: Command, change: &mut DomainChange) -> Result<()> {
    let list = |parent: Option<Node>, children: &str, read: fn(Node) -> Result<Record>| match parent {
        Some(parent) => {
            parent.only(children)?.elements().filter(|child| child.name() != "all").map(read).collect()
        }
        None => Ok(Vec::new()),
    };
    let sides = |namespace| -> Result<_> {
        Ok(match command.extension(namespace) {
            Some(update) if update.name() == "update" => {
                (update.only("add rem chg")?.one("add"), update.one("rem"))
            }
            create => (create, None),
        })
    };
    let (add, remove) = sides(E164)?;
    (change.add.naptrs, change.remove.naptrs) = (list(add, "naptr*", naptr)?, list(remove, "naptr*", naptr)?);

    if let Some(secure) = command.extension(SECURE) {
        let has = |parent: Node, name| {
            parent.one(name).is_some()
                || parent.elements().any(|side| side.name() != "dsData" && side.one(name).is_some())
        };
        Code::Policy.when(has(secure, "keyData"), "give dsData, not keyData")?;
        let is_urgent = secure.attribute("urgent").map(parts::boolean).transpose()? == Some(true);
        Code::NoSuchOption
            .when(has(secure, "maxSigLife") || is_urgent, "maxSigLife and urgent aren't supported")?;
    }
    let (add, remove) = sides(SECURE)?;
    (change.add.ds, change.remove.ds) = (list(add, "dsData*", ds)?, list(remove, "all dsData*", ds)?);
    change.removes_all_ds =
        remove.and_then(|remove| remove.field("all")).as_deref().map(parts::boolean).transpose()?
            == Some(true);

    let validation = command.extension(VALIDATION).filter(|element| element.name() == "update");
    for element in validation
        .map(|update| update.only("add* rem* chg*"))
        .transpose()?
        .into_iter()
        .flat_map(Reading::elements)
    {
        if element.name() != "add" {
            change.remove.validations.push((validation_id(element)?, Vec::new()));
        }
        if element.name() != "rem" {
            change.add.validations.push(validation_info(element)?);
        }
    }
    if validation.is_none() {
        change.add.validations = added_validations(command)?;
    }
    Ok(())
}

/// Those of a create, a renew or a transfer.
pub fn added_validations(command: Command) -> Result<Vec<(String, Vec<String>)>> {
    command
        .extension(VALIDATION)
        .map(|list| list.only("add*"))
        .transpose()?
        .into_iter()
        .flat_map(Reading::elements)
        .map(validation_info)
        .collect()
}

fn validation_id(element: Node) -> Result<String> {
    let id = element.attribute("id").unwrap_or_default().trim();
    check_token("a validation's id", id, 1..=64).map(|()| id.to_owned())
}

fn validation_info(element: Node) -> Result<(String, Vec<String>)> {
    let info = element.only("validationInfo")?.need("validationInfo")?;
    let content = info.elements().next().filter(|_| info.elements().count() == 1);
    let content = content.ok_or_else(|| Code::Syntax.because("<validationInfo> needs one element in it"))?;
    Ok((
        validation_id(element)?,
        vec![content.document().input_text()[content.range()].to_owned(), xml::detach(content)],
    ))
}

fn naptr(node: Node) -> Result<Record> {
    node.only("order pref flags svc regex repl replacement")?;
    let text = |name| node.field(name).unwrap_or_default();
    let (flags, services, regexp) = (text("flags"), text("svc"), text("regex"));
    // The RFC's own examples quote the regexp.
    let regexp = regexp.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(&regexp);
    // The schema demands services, which a non-terminal doesn't have.
    let services = if flags.is_empty() && services.eq_ignore_ascii_case("E2U") { "" } else { &services };
    let mut replacement = Vec::new();
    let target = node.field("repl").or(node.field("replacement")).unwrap_or(".".into());
    name::parse(target.as_bytes(), Some(NO_REPLACEMENT), &mut replacement)
        .map_err(|error| Code::Value.because(format_args!("bad replacement: {error}")))?;
    let (order, preference) = (parts::number(node.need("order")?)?, parts::number(node.need("pref")?)?);
    let naptr = Naptr {
        order,
        preference,
        flags: flags.as_bytes(),
        services: services.as_bytes(),
        regexp: regexp.as_bytes(),
        replacement: &replacement,
    };
    let has_flag = matches!(naptr.flags, [] | [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z']);
    Code::Value.when(!has_flag, "error[flags]: the flags are one letter or digit, or none")?;
    Code::Missing.when(
        !flags.is_empty() && services.is_empty(),
        "error[service-syntax]: a NAPTR with a flag needs <svc>",
    )?;
    Ok(Record {
        rtype: Type::NAPTR,
        data: naptr.to_data().map_err(|error| Code::Value.because(error))?,
        ttl: 0,
    })
}

fn ds(node: Node) -> Result<Record> {
    let digest = node.only("keyTag alg digestType digest keyData")?.need("digest")?.token();
    let digest = HEXUPPER_PERMISSIVE
        .decode(digest.as_bytes())
        .map_err(|_| Code::Value.because("the digest isn't hexadecimal"))?;
    let kinds: [u8; 2] = [parts::number(node.need("alg")?)?, parts::number(node.need("digestType")?)?];
    let data = [&parts::number::<u16>(node.need("keyTag")?)?.to_be_bytes()[..], &kinds, &digest].concat();
    Code::Policy.when(
        digest.len() > 64 || record::check_rdata(Type::DS, &data).is_err(),
        "the digest's length doesn't fit its type",
    )?;
    Ok(Record { rtype: Type::DS, data, ttl: 0 })
}

/// A validation may hold personal data, and is for the sponsor alone.
pub fn info(domain: &Domain, is_sponsor: bool) -> Vec<(&'static str, Xml)> {
    let naptrs = domain.naptrs.iter().filter_map(Naptr::of).map(|naptr| {
        let text = |bytes: &[u8]| (!bytes.is_empty()).then(|| String::from_utf8_lossy(bytes).into_owned());
        let element = Xml::new("naptr")
            .field("order", naptr.order)
            .field("pref", naptr.preference)
            .fields("flags", text(naptr.flags));
        let target =
            naptr.target().map(|_| WireName(naptr.replacement).to_string().trim_end_matches('.').to_owned());
        element
            .field("svc", text(naptr.services).unwrap_or("E2U".into()))
            .fields("regex", text(naptr.regexp))
            .fields("repl", target)
    });
    let validations = domain.validations.iter().filter(|_| is_sponsor).map(|(id, validation)| {
        Xml::new("inf").attribute("id", id).child(Xml::new("validationInfo").markup(validation.xml.clone()))
    });
    let ds = domain.ds.iter().filter_map(|record| record.data.split_first_chunk()).map(
        |(&[high, low, algorithm, kind], digest)| {
            let element =
                Xml::new("dsData").field("keyTag", u16::from_be_bytes([high, low])).field("alg", algorithm);
            element.field("digestType", kind).field("digest", HEXUPPER.encode(digest))
        },
    );
    let elements = [
        (E164, Xml::root("e164:infData", E164).children(naptrs)),
        (VALIDATION, Xml::root("e164val:infData", VALIDATION).children(validations)),
        (SECURE, Xml::root("secDNS:infData", SECURE).children(ds)),
    ];
    elements.into_iter().filter_map(|(namespace, element)| Some((namespace, element.if_filled()?))).collect()
}
