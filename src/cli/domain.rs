//! `enumd domain`

use jiff::Timestamp;
use serde_json::{Value, json};

use super::session::{TargetArgs, actor};
use super::{Done, Failure, Session, output};
use crate::name::Name;
use crate::registry::{self, Object, Registry, Statuses};
use crate::store::Author;
use crate::xml;

/// See and overrule the domains that registrars have registered
#[derive(clap::Subcommand)]
pub enum Domain {
    /// List the domains, with their sponsors, expiry and statuses
    List,
    /// Set or lift server statuses; serverHold takes a domain out of DNS
    Status {
        #[command(flatten)]
        target: TargetArgs,
        /// Such as serverHold or serverTransferProhibited
        #[arg(long, value_name = "STATUS")]
        add: Vec<String>,
        #[arg(long, value_name = "STATUS")]
        remove: Vec<String>,
    },
    /// Delete a domain and its hosts, whatever its statuses, and tell its registrar
    Remove {
        #[command(flatten)]
        target: TargetArgs,
    },
}

fn describe(registry: &Registry, domain: &Object<registry::Domain>) -> registry::Result<Value> {
    let statuses: Vec<_> = registry.domain_statuses(domain)?.into_keys().collect();
    Ok(
        json!({ "name": domain.name, "sponsor": domain.sponsor, "expires": xml::time(domain.data.expires), "statuses": statuses }),
    )
}

impl Domain {
    pub fn run(self, session: &Session) -> Done {
        let mut store = session.open()?;
        let transaction = if matches!(self, Self::List) { store.read()? } else { store.write()? };
        let registry = Registry::new(
            &transaction,
            &session.config,
            Timestamp::now(),
            Author { front_end: "cli", actor: actor() },
        );
        let name = |target: &TargetArgs| match target.locate(session, &transaction)? {
            (_, key) if key.is_span() => Err(Failure::Usage("a domain is one number or name".into())),
            (zone, key) => Ok(zone.origin.owner(&key)),
        };
        let statuses =
            |list: &[String]| list.iter().map(|status| (status.clone(), String::new())).collect::<Statuses>();
        let mut rows = Vec::new();
        match &self {
            Self::List => registry
                .each_within(&Name::ROOT, |domain| describe(&registry, &domain).map(|row| rows.push(row)))?,
            Self::Status { target, add, remove } => {
                rows.push(describe(
                    &registry,
                    &registry.operator_sets_statuses(&name(target)?, statuses(add), &statuses(remove))?,
                )?);
            }
            Self::Remove { target } => registry.operator_deletes(&name(target)?)?,
        }
        transaction.commit()?;
        output::list(session, &["name", "sponsor", "expires", "statuses"], rows.into_iter())
    }
}
