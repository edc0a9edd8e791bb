//! IRIS core (RFC 3981): a request's search sets, and the entities that every registry has.

use std::net::IpAddr;

use super::lwz::Payload;
use super::{IRIS, is_dchk};
use crate::name::Name;
use crate::registry::Registry;
use crate::xml::{Node, Reading, Xml};

const MOST_SEARCHES: usize = 32;

pub struct Search<'a> {
    pub registry: &'a Registry<'a>,
    pub authority: Name,
    pub client: IpAddr,
}

/// The element that says why a search has no result, and its explanation.
pub struct Failure(pub &'static str, pub &'static str);

impl Search<'_> {
    pub fn respond(&self, request: Node) -> Result<Xml, Payload> {
        if !request.is(IRIS, "request") {
            return Err(Payload::unreadable("the payload isn't an IRIS <request>"));
        }
        request
            .only("control searchSet*")
            .and_then(|request| request.need("searchSet"))
            .map_err(Payload::unreadable)?;
        let only_checks = request.one("control").map(|control| control.one("onlyCheckPermissions").is_some());
        let reaction = only_checks.map(|known| {
            Xml::new("standardReaction").child(Xml::new(if known {
                "controlAccepted"
            } else {
                "controlUnrecognized"
            }))
        });
        let mut response = Xml::root("response", IRIS)
            .children(reaction.map(|reaction| Xml::new("reaction").child(reaction)));
        for (index, set) in request.all("searchSet").enumerate() {
            let found = if index < MOST_SEARCHES {
                self.search(set)?
            } else {
                Err(Failure("limitExceeded", "a request may have 32 search sets"))
            };
            let (result, failure) = match found {
                Err(failure @ Failure("permissionDenied", _)) => (None, Some(failure)),
                _ if only_checks == Some(true) => (None, None),
                Ok(result) => (Some(result), None),
                Err(failure) => (None, Some(failure)),
            };
            let failure = failure.map(|Failure(code, why)| {
                Xml::new(code).child(Xml::leaf("explanation", why).attribute("language", "en"))
            });
            response = response
                .child(Xml::new("resultSet").child(Xml::new("answer").children(result)).children(failure));
        }
        Ok(response)
    }

    fn search(&self, set: Node) -> Result<Result<Xml, Failure>, Payload> {
        if set.one("bag").is_some() {
            return Ok(Err(Failure("bagUnrecognized", "this server issues no bags")));
        }
        let Some(lookup) = set.one("lookupEntity") else {
            return Ok(Err(Failure("queryNotSupported", "only lookupEntity is supported")));
        };
        let [Some(registry), Some(class), Some(name)] =
            ["registryType", "entityClass", "entityName"].map(|name| lookup.attribute(name).map(str::trim))
        else {
            return Ok(Err(Failure(
                "invalidSearch",
                "lookupEntity needs registryType, entityClass and entityName",
            )));
        };
        let class = class.to_ascii_lowercase();
        let result = |element: Xml| {
            let element =
                element.attribute("authority", self.authority.plain()).attribute("registryType", "dchk1");
            element.attribute("entityClass", &class).attribute("entityName", name)
        };
        Ok(match (class.as_str(), name.to_ascii_lowercase().as_str()) {
            _ if !is_dchk(registry) => {
                Err(Failure("queryNotSupported", "the only registry type here is dchk1"))
            }
            ("domain-name" | "idn", _) => {
                self.domain(name, class == "idn").map_err(|_| Payload::system_error())?.map(result)
            }
            ("iris", "id") => Ok(result(
                Xml::new("serviceIdentification")
                    .child(Xml::new("authorities").field("authority", self.authority.plain())),
            )),
            ("iris", "limits") => Ok(result(self.limits())),
            ("iris" | "local", _) => Err(Failure("nameNotFound", "there is no such entity")),
            _ => Err(Failure("invalidSearch", "the entity classes are domain-name, idn, iris and local")),
        })
    }

    fn limits(&self) -> Xml {
        let rate = Some(self.registry.config.iris.rate_limit).filter(|rate| *rate > 0);
        let others = Xml::leaf("description", format_args!("{MOST_SEARCHES} search sets in one request"))
            .attribute("language", "en");
        Xml::new("limits")
            .children(Xml::new("totalQueries").fields("perSecond", rate).if_filled())
            .child(Xml::new("otherRestrictions").child(others))
    }
}
