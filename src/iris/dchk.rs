//! DCHK's `<domain>` result (RFC 5144 section 3.1.1). It says nothing of a holder or a registrar.

use jiff::Timestamp;

use super::DCHK;
use super::request::{Failure, Search};
use crate::name::Name;
use crate::registry::{self, Domain, Object, Obstacle};
use crate::store::Stretch;
use crate::store::{Resolution, ZoneRow};
use crate::xml::{self, Xml};

impl Search<'_> {
    /// A name that can be registered isn't found.
    pub(super) fn domain(&self, text: &str, is_idn: bool) -> registry::Result<Result<Xml, Failure>> {
        let (registry, transaction) = (self.registry, self.registry.transaction);
        let Some(name) = text
            .parse::<Name>()
            .ok()
            .filter(|name| name.is_host_name() && !text.contains('\\') && (is_idn || text.is_ascii()))
        else {
            return Ok(Err(Failure("invalidName", "that isn't a domain name")));
        };
        let Some(zone) = transaction.zone_holding(&name)?.filter(|_| name.is_within(&self.authority)) else {
            return Ok(Err(Failure("invalidSearch", "the name is outside this authority")));
        };
        if !registry.config.zone(zone.origin.name()).may_query(self.client) {
            return Ok(Err(Failure("permissionDenied", "you may not ask about that name")));
        }
        let domain = match registry.obstacle(&name, None)? {
            None => return Ok(Err(Failure("nameNotFound", "the name is available"))),
            Some(Obstacle::NoNumber) => {
                return Ok(Err(Failure("invalidName", "that isn't the name of a telephone number")));
            }
            Some(Obstacle::Registered) => Some(registry.get::<Domain>(&name.plain())?),
            Some(_) => None,
        };
        let status = Xml::new("status").child(Xml::new(if self.is_active(&zone, &name, domain.is_some())? {
            "active"
        } else {
            "inactive"
        }));
        let status = match &domain {
            Some(domain) => status.children(self.statuses(domain)?),
            None => status.child(Xml::new("reserved").attribute("actor", "registry")),
        };
        let (plain, last_change) =
            (name.plain(), transaction.changes(Stretch::last(1))?.pop().map(|change| change.time));
        let unicode = Some(idna::domain_to_unicode(&plain).0).filter(|unicode| *unicode != plain);
        let changed = domain.iter().flat_map(|domain| {
            [Some(domain.created), domain.updated.as_ref().map(|(_, time)| *time), domain.transferred]
        });
        let dates: [(_, Option<Timestamp>); 4] = [
            ("createdDateTime", domain.as_ref().map(|domain| domain.created)),
            ("initialDelegationDateTime", domain.as_ref().and_then(|domain| domain.data.first_published)),
            ("expirationDateTime", domain.as_ref().map(|domain| domain.data.expires)),
            ("lastDatabaseUpdateDateTime", changed.chain([last_change]).max().flatten()),
        ];
        let result =
            Xml::root("domain", DCHK).field("domainName", &plain).fields("idn", unicode).child(status);
        Ok(Ok(dates
            .into_iter()
            .fold(result, |result, (name, time)| result.fields(name, time.map(xml::time)))))
    }

    /// A registered domain counts by its own records, not by a block that answers in its absence.
    fn is_active(&self, zone: &ZoneRow, name: &Name, is_registered: bool) -> registry::Result<bool> {
        Ok(match self.registry.transaction.resolve(zone, name)? {
            Resolution::Records(key, _)
            | Resolution::Delegation(key, _)
            | Resolution::Redirection(key, _) => !is_registered || zone.origin.key(name) == Some(key),
            Resolution::Empty | Resolution::Missing => false,
        })
    }

    fn statuses(&self, domain: &Object<Domain>) -> registry::Result<Vec<Xml>> {
        let acted = |action: &str, actor, disposition| {
            Xml::new(action).attribute("actor", actor).attribute("disposition", disposition)
        };
        let detail = |text| Xml::leaf("subStatus", text).attribute("authority", self.authority.plain());
        let mut statuses = Vec::new();
        for status in domain.statuses.keys() {
            let (actor, rest) = status
                .strip_prefix("client")
                .map_or(("registry", status.trim_start_matches("server")), |rest| ("registrar", rest));
            statuses.push(match rest.strip_suffix("Prohibited") {
                Some(action) => acted(&action.to_ascii_lowercase(), actor, "prohibited"),
                None => Xml::new("other").attribute("actor", actor).child(detail("hold")),
            });
        }
        statuses.extend(domain.pending_transfer().map(|transfer| {
            acted("transfer", "registrar", "pending").field("appliedDate", xml::time(transfer.requested))
        }));
        if domain.data.expires <= self.registry.now {
            statuses.push(
                acted("delete", "registry", "pending").field("appliedDate", xml::time(domain.data.expires)),
            );
        }
        if self.registry.lacks_validation(domain)? {
            statuses.push(
                Xml::new("policyNoncompliant")
                    .attribute("actor", "registry")
                    .child(detail("validation-lapsed")),
            );
        }
        Ok(statuses)
    }
}
