//! Approves the registry's transfers, and withdraws and deletes its domains, when their time has come.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tracing::error;

use super::Server;
use crate::registry::{self, Registry};
use crate::store::{Author, StoreError};
use crate::text::OneLine;

pub async fn keep(server: Arc<Server>) {
    let (mut settled, mut reported) = (None, None);
    loop {
        let config = server.state.snapshot().config.clone();
        let is_settled = settled.as_ref().is_some_and(|settled| Arc::ptr_eq(settled, &config));
        let has_work = server.read(move |transaction, config| -> Result<_, StoreError> {
            let has_new_policy =
                !is_settled && !transaction.has_policy(&registry::policy(transaction, config)?)?;
            Ok(has_new_policy || !transaction.due_objects(Timestamp::now().as_millisecond())?.is_empty())
        });
        if has_work.await.unwrap_or(false) {
            let done = server.writer.write(move |transaction, config| {
                if !is_settled {
                    transaction.note_policy(&registry::policy(transaction, config)?)?;
                }
                Registry::new(
                    transaction,
                    config,
                    Timestamp::now(),
                    Author { front_end: "registry", actor: "the registry's schedule".into() },
                )
                .run_due()
            });
            match done.await {
                Ok(failures) => failures.iter().for_each(|failure| {
                    error!("the registry will try again in an hour: {}", OneLine(failure))
                }),
                Err(error) => {
                    let cause = Some(error.to_string());
                    if std::mem::replace(&mut reported, cause.clone()) != cause {
                        error!("the registry can't keep its schedule: {error}");
                    }
                    tokio::time::sleep(Duration::from_secs(10)).await;
                }
            }
        } else {
            (settled, reported) = (Some(config), None);
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
}
